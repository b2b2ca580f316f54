"""Refusing a build that cannot fit, before it has cost any distance calls."""

import math
import os
import re
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(needed: int, job: str, alternatives: str) -> None:
    """Raise MemoryError unless a `job` that keeps tables of all pairs has room for them."""
    if needed > (available := available_bytes()):
        raise MemoryError(
            f"{job} needs {needed / 1e9:,.1f} GB for its tables of all pairs, and "
            f"{available / 1e9:,.1f} GB are available. {alternatives}"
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
