"""A build's own time and memory as collections grow."""

import math
import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import datasets
from benchmarks.common import show, table, timed
from tspindex import Index


def _build(n: int) -> list[Any]:
    """Runs in a process of its own, so that the peak memory is this build's."""
    points = [tuple(point) for point in datasets.gauss(n, sigma=0.3).objects.tolist()]
    Index(points[:1500], math.dist)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    index, seconds = timed(Index, points, math.dist)
    peak = 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)
    return [n, 1e3 * seconds / n, round(peak / n), round(index.stats.nbytes / n)]


def growth(quick: bool) -> str:
    rows = []
    for n in (2_000, 5_000) if quick else (10_000, 100_000):
        with ProcessPoolExecutor(1, get_context("forkserver")) as process:
            rows.append(process.submit(_build, n).result())
    return table(["Objects", "Build, ms each", "Peak bytes each", "Index bytes each"], rows)


def cheap_metrics(quick: bool) -> str:
    rows = []
    for data in (datasets.gauss(500 if quick else 4000), datasets.words(500 if quick else 8000)):
        seconds = []
        for size in ("auto", 1024):
            options: dict[str, Any] = {"cell_size": size, "optimize": "calls"}
            builds = (timed(Index, data.objects, data.metric, **options)[1] for _ in range(3))
            seconds.append(min(builds))
        rows.append([f"{data.name}, `{data.metric}`", *seconds, seconds[0] / seconds[1]])
    return table(["Build", "Default budget, s", "`cell_size=1024`, s", "Ratio"], rows)


def report(quick: bool) -> dict[str, str]:
    return {"growth": growth(quick), "cheap-builds": cheap_metrics(quick)}


if __name__ == "__main__":
    show(report)
