"""Classify time series by their nearest neighbour under dynamic time warping (DTW).

DTW breaks the triangle inequality, so an exact search must look at every series, if only by a
cheap lower bound. A search to a recall need not. Both are timed beside dtaidistance's own search.

The series are simulated gestures: each class has a shape, which is played at an uneven pace.

    python examples/time_series.py [NUMBER OF SERIES [LENGTH ...]]
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from time import process_time
from typing import Any

import numpy as np
from dtaidistance import dtw
from dtaidistance.subsequence.dtw import subsequence_search

from tspindex import Index, Metric

CLASSES, RECALL = 30, 0.95
FIRST, QUERIES = 100, 40  # the first queries are slower, as the index learns from them when to stop


def gestures(count: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Series, and their classes."""
    rng = np.random.default_rng(0)
    shapes, classes = rng.normal(size=(CLASSES, 12)), rng.integers(CLASSES, size=count)
    series = []
    for shape in shapes[classes] + rng.normal(0, 0.5, (count, 12)):
        beats = rng.uniform(0.6, 1.4, 12).cumsum()
        series.append(np.interp(np.linspace(beats[0], beats[-1], length), beats, shape))
    return np.array(series) + rng.normal(0, 0.05, (count, length)), classes


def warping(window: int) -> Metric:
    options = {"window": window, "use_c": True}
    return Metric(
        partial(dtw.distance, **options),
        cutoff=lambda a, b, limit: dtw.distance(a, b, max_dist=limit, **options),
        lower_bound=partial(dtw.lb_keogh, **options),
        triangle=False,
    )


def timed(find: Callable[[np.ndarray], Any], queries: np.ndarray) -> tuple[np.ndarray, float]:
    """The id that is found for each query, and the seconds for one."""
    started = process_time()
    return np.array([find(query) for query in queries]), (process_time() - started) / len(queries)


def compare(size: int, length: int) -> None:
    everything, classes = gestures(size + FIRST + QUERIES, length)
    series, queries, window = everything[:size], everything[-QUERIES:], length // 10 + 1

    def own_search(query: np.ndarray) -> int:
        search = subsequence_search(query, series, {"window": window}, use_c=True)
        return int(search.best_match().idx)

    started = process_time()
    index = Index(series, warping(window), labels=classes[:size])
    index.knn_many(everything[size:-QUERIES], recall=RECALL)
    setup = process_time() - started

    with warnings.catch_warnings(action="ignore"):  # that a recall would be quicker
        results = {
            "dtaidistance": timed(own_search, queries),
            "exact": timed(lambda query: index.knn(query).ids[0], queries),
            f"recall={RECALL}": timed(
                lambda query: index.knn(query, recall=RECALL).ids[0], queries
            ),
        }
    (truth, theirs), _, (_, ours) = results.values()
    print(f"\n{size:,} series of length {length}. Build and first {FIRST} queries: {setup:.1f} s")
    for name, (ids, seconds) in results.items():
        right = np.mean([index.label(id) for id in ids] == classes[-QUERIES:])
        print(
            f"  {name:13}{1e3 * seconds:6.1f} ms a query, {np.mean(ids == truth):4.0%} of the "
            f"true nearest, {right:4.0%} classified right"
        )
    if ours < theirs:
        repaid = FIRST + max(setup - FIRST * theirs, 0) / (theirs - ours)
        print(f"  The index has paid for itself within {repaid:,.0f} queries.")


def main(size: int = 1000, *lengths: int) -> None:
    series, _ = gestures(300, 16)  # so that no timing includes compiling
    Index(series[FIRST:], warping(2)).knn_many(series[:FIRST], recall=RECALL)
    for length in lengths or (16, 64, 256):
        compare(size, length)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
