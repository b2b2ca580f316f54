"""How long a new process takes: at its first use, which compiles, and with its kernels cached."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.common import show, table, timed
from datasets import words

_FIRST_USES = {
    "An index of four numbers under a function, and one query": """
from tspindex import Index
Index([1, 2, 4, 8], lambda a, b: abs(a - b)).knn(3)
""",
    "The README's search and graph": """
from sklearn.datasets import load_digits
from tspindex import Index
images = load_digits().data
index = Index(images[:1000], lambda a, b: abs(a - b).sum())
index.knn(images[1001], k=3), index.knn_graph(5, connected=True)
""",
    'A search among 2,000 short strings under `"levenshtein"`': """
from tspindex import Index
Index([hex(number**3) for number in range(2000)], "levenshtein").knn("0xabc", k=3)
""",
    "A `DynamicSpanner` of 100 numbers, and one removal": """
from tspindex.spanners import DynamicSpanner
spanner = DynamicSpanner(lambda a, b: abs(a - b), t=2)
spanner.remove([spanner.add(number) for number in range(100)][50])
""",
}


def report(quick: bool) -> dict[str, str]:
    return {"first-use": first_uses(quick), "startup": commands(quick)}


def first_uses(quick: bool) -> str:
    rows = []
    for name, program in list(_FIRST_USES.items())[: 1 if quick else None]:
        with tempfile.TemporaryDirectory() as empty:
            runs = [timed(_python, "-c", program, NUMBA_CACHE_DIR=empty)[1] for _ in range(2)]
        rows.append([name, *runs])
    return table(["A whole program", "First run, s", "Second, s"], rows)


def commands(quick: bool) -> str:
    data, runs = words(2000 if quick else 8000), 3 if quick else 5
    with tempfile.TemporaryDirectory() as folder:
        source, index = Path(folder, "words.txt"), Path(folder, "words.tsp")
        source.write_text("\n".join(data.objects), encoding="utf-8")
        linked = index.with_stem("linked")
        _python("-m", "tspindex", "build", source, "-o", index)
        _python("-m", "tspindex", "build", source, "-o", linked, "--optimize", "calls")
        query = ("-m", "tspindex", "query", "--format", "table")
        size = f"{len(data.objects):,} words"
        lines = [
            ('`python -c "import numba"`', ("-c", "import numba")),
            ("`tspindex --help`", ("-m", "tspindex", "--help")),
            (f"`tspindex query`, {size}", (*query, index, data.queries[0])),
            ("the same, built with `--optimize calls`", (*query, linked, data.queries[0])),
        ]
        seconds = [_median_seconds(arguments, runs) for _, arguments in lines]
    rows = [
        (name, taken, taken / seconds[0]) for (name, _), taken in zip(lines, seconds, strict=True)
    ]
    return table(["Command", "Seconds", "Over importing numba"], rows)


def _median_seconds(arguments: tuple[str | Path, ...], runs: int) -> float:
    _python(*arguments)  # fills the caches of kernels and bytecode
    return median(timed(_python, *arguments)[1] for _ in range(runs))


def _python(*arguments: str | Path, **variables: str) -> None:
    subprocess.run(
        [sys.executable, *arguments], env=os.environ | variables, check=True, capture_output=True
    )


if __name__ == "__main__":
    show(report)
