"""The builders beside each other, and beside the figures that their authors published."""

import math
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from benchmarks.common import looked_up, show, table, timed
from datasets import LOADERS, DataSet
from tspindex import Index
from tspindex.metrics.pairwise import Pairwise
from tspindex.metrics.registry import resolve
from tspindex.spanners import build_spanner
from tspindex.spanners.builders.methods import METHODS

T = 1.4
GREEDY = ["greedy-basic", "greedy-propagate", "greedy-cached", "greedy-buckets"]
SLOW = ["greedy-basic", "greedy-buckets", "nets"]

# Navarro and Paredes fit a * n^(1 + b / (t - 1)) to their edge counts. These are their (a, b).
FITTED = ["greedy-propagate", "massive", "incremental", "recursive"]
GAUSSIAN_FITS = {
    0.1: [(5.76, 0.10), (6.50, 0.18), (6.17, 0.13), (5.77, 0.14)],
    0.3: [(5.69, 0.16), (5.41, 0.19), (6.52, 0.19), (6.50, 0.18)],
    0.5: [(4.89, 0.21), (4.50, 0.22), (5.20, 0.22), (5.37, 0.21)],
}
STRING_FITS = {"incremental": (8.03, 0.16), "recursive": (8.45, 0.15)}


def report(quick: bool) -> dict[str, str]:
    for method in METHODS:  # compiles, so that no timing includes it
        Index(_plane(40), "euclidean", builder=method, cell_size=None)
    return {
        "builders": _methods(*((80, 250, 10) if quick else (400, 2000, 100))),
        "builders-greedy-race": _greedy_race([250, 500] if quick else [500, 1000, 2000]),
        "builders-greedy-plane": _greedy_plane([250, 1000] if quick else [1000, 2000, 4000, 8000]),
        "builders-greedy-powers": _powers_of_two([100, 200] if quick else [250, 500, 1000, 2000]),
        "builders-gaussian-fits": _gaussian_fits(
            *((300, [1.5]) if quick else (2000, [1.4, 1.7, 2.0]))
        ),
        "builders-string-fits": _string_fits(500 if quick else 3000),
        "builders-recursive-calls": _recursive_calls(quick),
    }


def _methods(small: int, large: int, n_queries: int) -> str:
    """Distances are looked up, so the times are the builders' own."""
    rows = []
    for name in ("rrna", "words"):
        whole = looked_up(name)
        for n, left_out in ((large, ["greedy", *SLOW]), (small, ["greedy"])):
            data = replace(whole, objects=whole.objects[:n], queries=whole.queries[:n_queries])
            methods = (method for method in METHODS if method not in left_out)
            rows += [[name, n, method, *_costs(data, method)] for method in methods]
    header = ["set", "n", "method", "edges", "build calls", "build s, metric aside", "peak MB"]
    return table([*header, "1-NN calls", "10-NN calls"], rows)


def _costs(data: DataSet, method: str) -> list[Any]:
    index, seconds = timed(
        Index, data.objects, data.metric, t=T, builder=method, cell_size=None, optimize="calls"
    )
    calls = [np.mean([index.knn(query, k).calls for query in data.queries]) for k in (1, 10)]
    tracemalloc.start()
    METHODS[method].build(_pairwise(data), T)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [index.stats.edges, index.stats.build_calls, seconds, peak / 1e6, *calls]


def _greedy_race(sizes: list[int]) -> str:
    rows = [
        [n, *(timed(build_spanner, _plane(n), "euclidean", 1.1, method)[1] for method in GREEDY)]
        for n in sizes
    ]
    return table(["points in the plane, t = 1.1", *(f"{method}, s" for method in GREEDY)], rows)


def _greedy_plane(sizes: list[int]) -> str:
    rows: list[list[Any]] = []
    for n in sizes:
        spanner, seconds = timed(build_spanner, _plane(n), "euclidean", 1.1, "greedy")
        graph = spanner.to_scipy()
        # A greedy spanner contains a minimum spanning tree of its points.
        lightness = graph.sum() / 2 / minimum_spanning_tree(graph).sum()
        rows.append([n, spanner.n_edges, np.diff(graph.indptr).max(), lightness, seconds])
    rows = [*_with_growth(rows), ["8,000 in Bose et al.", "about 36,000", 14, 11, "", ""]]
    header = [
        "points in the plane, t = 1.1",
        "edges",
        "largest degree",
        "weight / MST",
        "greedy, s",
    ]
    return table([*header, "time grows as n to the"], rows)


def _powers_of_two(sizes: list[int]) -> str:
    """The set on which "greedy-cached" needs a search for every pair. Floats end at n = 2,000."""
    rows: list[list[Any]] = []
    for method, own_sizes in (("greedy-buckets", sizes), ("greedy-cached", sizes[:2])):
        timings = []
        for n in own_sizes:
            points = 2.0 ** (np.arange(n) - n // 2)[:, None]
            timings.append([n, timed(build_spanner, points, "manhattan", 1.1, method)[1]])
        rows += [[method, *row] for row in _with_growth(timings)]
    return table(["method", "points 2^i", "s", "time grows as n to the"], rows)


def _gaussian_fits(n: int, stretches: list[float]) -> str:
    rows = []
    for sigma, fits in GAUSSIAN_FITS.items():
        data = LOADERS["gauss"](n, sigma)
        for t in stretches:
            cells = (_beside_fit(data, t, *fitted) for fitted in zip(FITTED, fits, strict=True))
            rows.append([sigma, t, *cells])
    return table([f"sigma, n = {n:,}", "t", *(f"{m}: edges / fit" for m in FITTED)], rows)


def _string_fits(n: int) -> str:
    data = LOADERS["words"](n)
    rows = [
        [t, *(_beside_fit(data, t, method, fit) for method, fit in STRING_FITS.items())]
        for t in (1.4, 1.7, 2.0)
    ]
    return table([f"t, {n:,} words", *(f"{method}: edges / fit" for method in STRING_FITS)], rows)


def _beside_fit(data: DataSet, t: float, method: str, fit: tuple[float, float]) -> str:
    edges = build_spanner(data.objects, data.metric, t, method).n_edges
    fitted = fit[0] * len(data.objects) ** (1 + fit[1] / (t - 1))
    return f"{edges:,} / {fitted:,.0f} = {edges / fitted:.2f}"


def _recursive_calls(quick: bool) -> str:
    n = 200 if quick else 1000
    sets = [looked_up(name, n) for name in ("rrna", "words", "gauss")]
    rows = []
    for data in sets if quick else [*sets, looked_up("digits", n), LOADERS["docs"](n)]:
        distances = _pairwise(data)
        METHODS["recursive"].build(distances, T)
        rows.append([data.name, n, distances.calls, f"{distances.calls / math.comb(n, 2):.3f}"])
    return table(["set", "n", "calls of recursive", "calls / pairs"], rows)


def _with_growth(rows: list[list[Any]]) -> Iterator[list[Any]]:
    """Add to rows of [n, ..., seconds] the exponent of the growth since the first."""
    first, *others = rows
    yield [*first, ""]
    for row in others:
        yield [*row, math.log(row[-1] / first[-1], row[0] / first[0])]


def _pairwise(data: DataSet) -> Pairwise:
    space = resolve(data.metric).fit(data.objects)
    return Pairwise(space, space.encode(data.objects))


def _plane(n: int) -> np.ndarray:
    return np.random.default_rng(0).random((n, 2))


if __name__ == "__main__":
    show(report)
