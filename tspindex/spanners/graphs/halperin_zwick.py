"""Halperin and Zwick's spanner of an unweighted graph, in linear time."""

import numpy as np

from tspindex._jit import kernel
from tspindex.spanners.graphs.foreign import ForeignGraph


def halperin_zwick(read: ForeignGraph, t: float) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the edges to keep."""
    matrix, n = read.matrix, len(read.nodes)
    if matrix.nnz and matrix.data.min() < matrix.data.max():
        weights = read.edges().weight  # loops do not count
        if len(weights) and weights.min() < weights.max():
            raise ValueError(
                "method='halperin-zwick' is for unweighted graphs, but the weights run from "
                f"{weights.min():g} to {weights.max():g}. Use method='greedy'"
            )
    k = min(int((t - 1) // 2), n)
    starts, targets = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
    return _grow_clusters(starts, targets, k, n ** (1 / (k + 1)))


@kernel
def _grow_clusters(
    starts: np.ndarray, targets: np.ndarray, k: int, growth: float
) -> tuple[np.ndarray, np.ndarray]:
    """Cut off one ball at a time, and keep a breadth-first tree of it and its neighbours.

    A ball takes in its neighbours while that multiplies its size by more than `growth`. That can
    happen at most k times, so an edge out of it has a path of 2k + 1 edges; and when it stops, the
    tree has fewer than `growth` edges for each vertex that is cut off.
    """
    n = len(starts) - 1
    u, v, kept = np.empty(len(targets), np.int32), np.empty(len(targets), np.int32), 0
    cut, last_met_by, queue = np.zeros(n, np.bool_), np.full(n, -1), np.empty(n, np.int32)
    for centre in range(n):
        if cut[centre]:
            continue
        queue[0], last_met_by[centre], ball, met = centre, centre, 0, 1
        for _ in range(k + 1):
            rim, ball = queue[ball:met], met
            for inner in rim:
                cut[inner] = True
                for outer in targets[starts[inner] : starts[inner + 1]]:
                    if not cut[outer] and last_met_by[outer] != centre:
                        last_met_by[outer], queue[met] = centre, outer
                        u[kept], v[kept] = inner, outer
                        met, kept = met + 1, kept + 1
            if met <= growth * ball:
                break
    return u[:kept], v[:kept]
