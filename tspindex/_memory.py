"""Refusing a build that cannot fit, before it has cost any distance calls."""

import math
import os
import re
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_quadratic_memory(n: int, bytes_per_entry: int) -> None:
    """Raise MemoryError unless n x n entries of that size fit."""
    needed, available = n * n * bytes_per_entry, available_bytes()
    if needed > available:
        raise MemoryError(
            f"a greedy spanner of {n:,} objects needs {needed / 1e9:,.1f} GB for its tables of all "
            f"pairs, and {available / 1e9:,.1f} GB are available. The methods 'incremental', "
            "'recursive' and 'massive' need memory only for the edges; an Index can also take a "
            "smaller cell_size"
        )


def available_bytes() -> float:
    """The least of what the system, a container and `ulimit -v` allow; infinity if none says."""
    free = 1024 * _number_in("/proc/meminfo", r"MemAvailable:\s+(\d+)")
    if free == math.inf and hasattr(os, "sysconf"):
        free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    address_space = _number_in("/proc/self/limits", r"Max address space\s+(\d+)")
    return min(free, address_space, *(_number_in(file, r"(\d+)") for file in _CONTAINER_LIMITS))


def _number_in(file: str, pattern: str) -> float:
    try:
        found = re.search(pattern, Path(file).read_text())
    except OSError:
        return math.inf
    return int(found[1]) if found else math.inf
