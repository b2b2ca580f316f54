"""What the greedy builders share: the order of the pairs, and the rule that decides each.

The greedy spanner takes the pairs u < v in order of (distance, u, v), and gives one an edge if
Dijkstra's algorithm from u finds no path within the limit for its distance. The builders differ
only in how they avoid running that search for every pair.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex._memory import require_memory
from tspindex.graph.adjacency import Graph, empty_graph, to_edges
from tspindex.graph.dijkstra import new_frontier, shortest_path
from tspindex.graph.edges import Edges
from tspindex.metrics.pairwise import Pairwise
from tspindex.spanners.builders.incremental import broken_triangle, forgiven_excess
from tspindex.spanners.builders.limits import Limits

WORK_PER_CALL = 10_000_000  # array reads, roughly, after which a scan lets Python see a Ctrl-C
_BATCHES = 32
_SAMPLES_PER_BATCH = 64
_SUMMING_ERROR = 2.0**-32  # far above what the order of addition can do to a path's length


class Pairs(NamedTuple):
    """Some pairs in the greedy order, and the terms on which they are judged.

    `slack` is the relative error of a path length that was not summed from u onwards.
    """

    u: np.ndarray
    v: np.ndarray
    distance: np.ndarray
    limit: np.ndarray
    slack: float


# (graph, state, pairs, first) -> the graph, and the first pair that is still to be decided
Scan = Callable[[Graph, Any, Pairs, int], tuple[Graph, int]]


def unknown_lengths(n: int, other_bytes: int = 0) -> np.ndarray:
    """The path lengths of a graph with no edges, once it is clear that the whole build fits.

    `other_bytes` is what else the builder keeps for each entry.
    """
    require_memory(
        n * n * (17 + other_bytes),  # these lengths, the distances and one batch
        f"a greedy spanner of {n:,} objects",
        "The methods 'incremental', 'recursive' and 'massive' need memory only for the edges; an "
        "Index can also take a smaller cell_size",
    )
    lengths = np.full((n, n), np.inf)
    np.fill_diagonal(lengths, 0)
    return lengths


def run_greedy(
    distances: Pairwise, limits: Limits, scan: Scan, state: Any, lengths: np.ndarray
) -> Edges:
    """Feed the pairs to `scan`, which keeps only the lengths of real paths in `lengths`."""
    n, matrix = len(distances), distances.matrix()
    sums_are_exact = distances.whole and n * distances.longest < 2**53
    slack = 0.0 if sums_are_exact else _SUMMING_ERROR
    graph = empty_graph(n)
    for low, high in pairwise(_batch_borders(matrix)):
        u, v = np.divmod(_open_pairs(matrix, lengths, limits.sure_t, slack, low, high), n)
        distance = matrix[u, v]
        order = np.argsort(distance, kind="stable")
        with np.errstate(over="ignore"):  # any stretch from n up gives the minimum spanning tree
            limit = np.minimum(limits(distance), n * distance)
        pairs, first = Pairs(u[order], v[order], distance[order], limit[order], slack), 0
        while first < len(order):
            graph, first = scan(graph, state, pairs, first)
            distances.heartbeat()
    forgiven = forgiven_excess(distances)
    for apex in range(n):
        a, b = broken_triangle(graph, matrix[apex], lengths[apex], forgiven)
        if a >= 0:
            raise distances.triangle_error(apex, a, b)
    return to_edges(graph)


@inlined
def surely_within(length: float, limit: float, slack: float) -> bool:
    return length * (1 + slack) <= limit


@kernel
def needs_edge(graph: Graph, pairs: Pairs, i: int, shortest: float) -> bool:
    """Decide a pair from its `shortest` path, summed in any order.

    A call too close for that goes to the defining search, so all builders agree to the last bit.
    """
    limit = pairs.limit[i]
    if surely_within(shortest, limit, pairs.slack):
        return False
    if shortest > limit * (1 + pairs.slack):
        return True
    frontier = new_frontier(len(graph.degree))
    return shortest_path(graph, pairs.u[i], pairs.v[i], limit, frontier) > limit


def _batch_borders(matrix: np.ndarray) -> Iterator[tuple[float, int]]:
    """Keys (distance, u * n + v) that cut the pairs into even batches, even among ties.

    Most pairs have a path before their batch comes up, and so are never sorted.
    """
    n = len(matrix)
    count = min(n // 16, _BATCHES) * _SAMPLES_PER_BATCH
    u, v = np.sort(np.random.default_rng(0).integers(n, size=(2, count)), axis=0)
    sample = sorted(zip(matrix[u, v].tolist(), (u * n + v).tolist(), strict=True))
    yield 0.0, 0
    yield from sample[_SAMPLES_PER_BATCH::_SAMPLES_PER_BATCH]
    yield np.inf, 0


@kernel
def _open_pairs(
    matrix: np.ndarray,
    lengths: np.ndarray,
    t: float,
    slack: float,
    low: tuple[float, int],
    high: tuple[float, int],
) -> np.ndarray:
    """List as u * n + v the pairs with keys from `low` up to `high` and no known t-path."""
    n, found = len(matrix), []
    for u in range(n):
        for v, distance in enumerate(matrix[u, u + 1 :], u + 1):
            if (
                (low[0] <= distance) & (distance <= high[0])
                and low <= (distance, u * n + v) < high
                and not surely_within(lengths[u, v], t * distance, slack)
            ):
                found.append(u * n + v)
    return np.array(found)
