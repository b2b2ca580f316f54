"""The time that a search to a recall spends on itself, for each distance call."""

from time import process_time
from typing import Any

import numpy as np

import datasets
from benchmarks.common import show, table
from datasets.debian import cache_folder
from tspindex import Index
from tspindex.named.registry import resolve
from tspindex.storage import describe

K, RECALL = 10, 0.95


def _calibrated(data: datasets.DataSet) -> tuple[Index, int]:
    """An index, and its calibration's calls. The largest takes minutes, so it is kept."""
    built, calibrated = (
        cache_folder() / f"gauss-{len(data.objects)}{s}.tsp" for s in ("", "-calibrated")
    )
    if not built.exists():
        Index(data.objects, data.metric, optimize="calls").save(built)
    if not calibrated.exists():
        index = Index.load(built)
        index.optimize = "time"  # the fewest calls would take hours to choose
        index.calibrate(K, RECALL)
        index.optimize = "calls"
        index.save(calibrated)
    index = Index.load(calibrated)
    return index, index.stats.build_calls - describe(built)["build_calls"]


def _row(n: int) -> list[Any]:
    data = datasets.gauss(n, sigma=0.3)
    index, calibration = _calibrated(data)
    encoder = resolve(data.metric).fit(data.queries)
    a, b = encoder.encode(list(data.queries[:2]))
    own, metric = [], []
    for _ in range(3):
        started = process_time()
        calls = sum(index.knn(query, K, recall=RECALL).calls for query in data.queries)
        searched = process_time()
        for _ in range(calls):
            encoder.distance.pair(a, b)
        own.append((searched - started) / calls)
        metric.append((process_time() - searched) / calls)
    return [n, round(calls / len(data.queries)), calibration, 1e6 * (np.min(own) - np.min(metric))]


def report(quick: bool) -> dict[str, str]:
    header = ["Objects", "Calls", "Calibration's calls", "Own time, microseconds a call"]
    return {"recall-time": table(header, map(_row, (2000,) if quick else (10_000, 1_000_000)))}


if __name__ == "__main__":
    show(report)
