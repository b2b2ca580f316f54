"""The builders beside each other, and beside the figures that their authors published."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from benchmarks.common import looked_up, show, table, timed
from datasets import LOADERS, DataSet
from tspindex import Index
from tspindex.metrics.pairwise import Pairwise
from tspindex.named.registry import resolve
from tspindex.spanners import build_spanner
from tspindex.spanners.builders.methods import METHODS

T = 1.4
RISING, RISING_BETWEEN = (1.2, 1.8), (0.01, 0.5)  # stretches, at these quantiles of the distances
GREEDY = ["greedy-basic", "greedy-propagate", "greedy-cached", "greedy-buckets"]
# Without "nets", which is for few dimensions.
COMPARED = ["incremental", "recursive", "massive", "greedy", "greedy-propagate"]

# Navarro and Paredes fit a * n^(1 + b / (t - 1)) to their edge counts. These are their (a, b).
FITTED = ["incremental", "recursive", "greedy"]
GAUSSIAN_FITS = {
    0.1: [(6.17, 0.13), (5.77, 0.14), (5.76, 0.10)],
    0.3: [(6.52, 0.19), (6.50, 0.18), (5.69, 0.16)],
    0.5: [(5.20, 0.22), (5.37, 0.21), (4.89, 0.21)],
}
STRING_FITS = [(8.03, 0.16), (8.45, 0.15)]
FIT_T = 1.7


def report(quick: bool) -> dict[str, str]:
    for method in METHODS:  # compiles, so that no timing includes it
        build_spanner(_plane(40), "euclidean", T, method)
    return {
        "builders": _methods(*((150, 10) if quick else (1000, 30))),
        "builders-greedy-race": _greedy_race(*((250, 100) if quick else (1000, 500))),
        "builders-greedy-plane": _greedy_plane([250, 1000] if quick else [1000, 3000]),
        "builders-fits": _fits(*((300, 300) if quick else (2000, 2000))),
    }


def _methods(n: int, n_queries: int) -> str:
    """Distances are looked up, so the times are the builders' own."""
    rows = []
    for name in ("rrna", "words"):
        data = looked_up(name, n)
        data = replace(data, queries=data.queries[:n_queries])
        rising = _rising(data)
        for method in COMPARED:
            varied = build_spanner(data.objects, data.metric, rising, method)
            rows.append([name, method, *_costs(data, method), varied.n_edges])
    header = [f"{n:,} objects of", "method", "edges", "build calls", "build seconds"]
    return table([*header, "calls of a 10-NN query", "edges at a rising t"], rows)


def _rising(data: DataSet) -> Callable[[float], float]:
    matrix = _pairwise(data).matrix()
    near_and_far = np.quantile(matrix[np.triu_indices(len(matrix), 1)], RISING_BETWEEN)
    return lambda distance: float(np.interp(distance, near_and_far, RISING))


def _costs(data: DataSet, method: str) -> list[Any]:
    distances = _pairwise(data)
    edges, seconds = timed(METHODS[method].build, distances, T)
    index = Index(data.objects, data.metric, t=T, builder=method, cell_size=None, optimize="calls")
    calls = np.mean([index.knn(query, 10).calls for query in data.queries])
    return [len(edges.u), distances.calls, seconds, calls]


def _greedy_race(n_plane: int, n_powers: int) -> str:
    powers = 2.0 ** np.arange(n_powers)[:, None]
    sets = {f"{n_plane:,} points in the plane": _plane(n_plane), f"{n_powers} points 2^i": powers}
    rows = [
        [name, *(timed(build_spanner, points, "euclidean", 1.1, method)[1] for method in GREEDY)]
        for name, points in sets.items()
    ]
    return table(["seconds at t = 1.1", *GREEDY], rows)


def _greedy_plane(sizes: list[int]) -> str:
    rows: list[list[Any]] = []
    for n in sizes:
        graph = build_spanner(_plane(n), "euclidean", 1.1, "greedy").to_scipy()
        # A greedy spanner contains a minimum spanning tree of its points.
        lightness = graph.sum() / 2 / minimum_spanning_tree(graph).sum()
        rows.append([n, graph.nnz / 2 / n, np.diff(graph.indptr).max(), lightness])
    header = ["points, t = 1.1", "edges a point", "largest degree", "weight / spanning tree's"]
    return table(header, [*rows, ["8,000 in Bose et al.", "about 4.5", 14, 11]])


def _fits(n_vectors: int, n_words: int) -> str:
    gauss = LOADERS["gauss"]
    rows = [
        [f"{n_vectors:,} vectors, sigma {sigma}", *_over_fits(gauss(n_vectors, sigma), fits)]
        for sigma, fits in GAUSSIAN_FITS.items()
    ]
    rows.append([f"{n_words:,} words", *_over_fits(LOADERS["words"](n_words), STRING_FITS), ""])
    return table([f"our edges / their formula, t = {FIT_T}", *FITTED], rows)


def _over_fits(data: DataSet, fits: list[tuple[float, float]]) -> Iterator[str]:
    for method, (a, b) in zip(FITTED, fits, strict=False):
        edges = build_spanner(data.objects, data.metric, FIT_T, method).n_edges
        yield f"{edges / (a * len(data.objects) ** (1 + b / (FIT_T - 1))):.2f}"


def _pairwise(data: DataSet) -> Pairwise:
    encoder = resolve(data.metric).fit(data.objects)
    return Pairwise(encoder.distance, encoder.encode(data.objects))


def _plane(n: int) -> np.ndarray:
    return np.random.default_rng(0).random((n, 2))


if __name__ == "__main__":
    show(report)
