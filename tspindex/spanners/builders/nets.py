"""The builder that makes the structure of a `DynamicSpanner` for a fixed set."""

import numpy as np

from tspindex.graph.edges import Edges
from tspindex.metrics.pairwise import Pairwise
from tspindex.spanners.builders.limits import Limits
from tspindex.spanners.dynamic.updates import NetSpanner


def nets(distances: Pairwise, limits: Limits) -> Edges:
    """Build a spanner of constant stretch from O(n log n) pairs, if the data has few dimensions."""

    def measure(firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        found, order = np.empty(len(firsts)), firsts.argsort(kind="stable")
        for run in np.split(order, np.flatnonzero(np.diff(firsts[order])) + 1):
            found[run] = distances.row(firsts[run[0]] - 1, seconds[run] - 1)
        return found

    def triangle_error(a: int, b: int, c: int) -> Exception:
        return distances.triangle_error(a - 1, b - 1, c - 1)

    spanner = NetSpanner(limits.sure_t, distances.distance.traits.tolerance)
    spanner.fill(len(distances), measure, triangle_error)
    return spanner.edges()
