"""How builds grow with the collection and shrink with workers, and the builder's own time."""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np
from joblib.externals.loky import get_reusable_executor

import datasets
from benchmarks.common import looked_up, show, table, timed
from tspindex import Index, Metric


def _build_big(n: int) -> list[Any]:
    """Runs in a process of its own, so that the peak memory is this build's."""
    words = datasets.big(n).objects
    Index(words[:300], "levenshtein", cell_size=100)
    index, seconds = timed(Index, words, "levenshtein")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    return [n, seconds, peak, index.stats.nbytes / 1e6, index.stats.build_calls / n]


def growth(quick: bool) -> str:
    rows = []
    for n in (2_000, 20_000) if quick else (66_000, 660_000):
        with ProcessPoolExecutor(1, get_context("forkserver")) as process:
            rows.append(process.submit(_build_big, n).result())
    small, large = (np.array(row[1:]) for row in rows)
    rows.append(["Ratio", *(large / small)])
    return table(["Words", "Seconds", "Peak MB", "Index MB", "Calls per object"], rows)


def workers(quick: bool) -> str:
    builds = [
        ("`levenshtein` on big", datasets.big(4096 if quick else 65_536), 1024),
        ("`levenshtein` on rrna", datasets.rrna(256 if quick else 2048), 256),
        ("a Python function on digits", datasets.digits(128 if quick else 1024), 128),
    ]
    rows = []
    for title, data, cell_size in builds:
        Index(data.objects[:128], data.metric, cell_size=16, workers=2)  # starts the workers
        one, two = (
            timed(Index, data.objects, data.metric, cell_size=cell_size, workers=count)[1]
            for count in (1, 2)
        )
        rows.append([title, len(data.objects), cell_size, one, two, one / two])
    get_reusable_executor(reuse=True).shutdown()  # or this process would wait for them to time out
    return table(["Metric", "Objects", "Cell size", "One worker, s", "Two, s", "Speed-up"], rows)


def own_time(quick: bool) -> str:
    data, inside = looked_up("rrna", 300 if quick else None), 0.0
    metric: Any = data.metric

    def one_to_many(a: int, others: list[int]) -> Any:
        nonlocal inside
        started = perf_counter()
        distances = metric.one_to_many(a, others)
        inside += perf_counter() - started
        return distances

    Index(data.objects[:50], metric)
    clocked = Metric(metric.function, one_to_many=one_to_many)
    index, seconds = timed(Index, data.objects, clocked, t=1.4, cell_size=None)
    pairs = index.stats.build_calls
    return table(
        ["Pairs", "Seconds outside the metric", "Microseconds per pair"],
        [[pairs, seconds - inside, (seconds - inside) / pairs * 1e6]],
    )


def loading(quick: bool) -> str:
    data = datasets.rrna(300) if quick else datasets.rrna()
    index, building = timed(Index, data.objects, data.metric)
    with TemporaryDirectory() as folder:
        path = Path(folder, "rrna.tsp")
        saving, loading = timed(index.save, path)[1], timed(Index.load, path)[1]
        row = [path.stat().st_size / 1e6, building, saving, loading, building / loading]
    return table(["File, MB", "Build, s", "Save, s", "Load, s", "Build / load"], [row])


def report(quick: bool) -> dict[str, str]:
    parts = {"growth": growth, "workers": workers, "own-time": own_time, "loading": loading}
    return {slug: part(quick) for slug, part in parts.items()}


if __name__ == "__main__":
    show(report)
