"""How long the command line takes to answer from a cold process, its kernels already cached."""

import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.common import show, table, timed
from datasets import words


def report(quick: bool) -> dict[str, str]:
    data, runs = words(2000 if quick else 8000), 3 if quick else 9
    with tempfile.TemporaryDirectory() as folder:
        source, index = Path(folder, "words.txt"), Path(folder, "words.tsp")
        source.write_text("\n".join(data.objects), encoding="utf-8")
        linked = index.with_stem("linked")
        _python("-m", "tspindex", "build", source, "-o", index)
        _python("-m", "tspindex", "build", source, "-o", linked, "--optimize", "calls")
        query = ("-m", "tspindex", "query", "--format", "table")
        size = f"{len(data.objects):,} words"
        commands = [
            ('`python -c "import numba"`', ("-c", "import numba")),
            ("`tspindex --help`", ("-m", "tspindex", "--help")),
            (f"`tspindex query`, {size}", (*query, index, data.queries[0])),
            ("the same, built with `--optimize calls`", (*query, linked, data.queries[0])),
        ]
        seconds = [_median_seconds(arguments, runs) for _, arguments in commands]
    rows = [
        (name, taken, taken / seconds[0])
        for (name, _), taken in zip(commands, seconds, strict=True)
    ]
    return {"startup": table(["Command", "Seconds", "x importing numba"], rows)}


def _median_seconds(arguments: tuple[str | Path, ...], runs: int) -> float:
    _python(*arguments)  # fills the caches of kernels and bytecode
    return median(timed(_python, *arguments)[1] for _ in range(runs))


def _python(*arguments: str | Path) -> None:
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


if __name__ == "__main__":
    show(report)
