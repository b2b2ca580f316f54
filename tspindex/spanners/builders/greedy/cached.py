"""The greedy spanner by algorithm 2.1 of Bose, Carmi, Farshi, Maheshwari and Smid, "Computing the
Greedy Spanner in Near-Quadratic Time": keep the result of every search, and search again only for
a pair that no kept length satisfies.

A search here does not start afresh. It corrects the source's last result for the edges added since.
"""

from typing import NamedTuple

import numpy as np

from tspindex._jit import kernel
from tspindex.graph.adjacency import Graph, add_edge
from tspindex.graph.dijkstra import Frontier, improve, new_frontier, settle, with_labels
from tspindex.graph.edges import Edges
from tspindex.metrics.pairwise import Pairwise
from tspindex.spanners.builders.greedy.common import (
    WORK_PER_CALL,
    Pairs,
    run_greedy,
    surely_within,
    unknown_lengths,
)
from tspindex.spanners.builders.limits import Limits

_LOOK_AHEAD = 6  # a fresh search goes this many times farther than its pair needs, for later pairs


class Cache(NamedTuple):
    """`lengths[u]` is the result of a search from u to `horizon[u]` among the first `age[u]` edges.

    `recent` is a ring of the latest edges, and `n_edges[0]` counts all that were added.
    """

    lengths: np.ndarray
    horizon: np.ndarray
    age: np.ndarray
    recent: Edges
    n_edges: np.ndarray
    frontier: Frontier


def greedy_cached(distances: Pairwise, limits: Limits) -> Edges:
    n = len(distances)
    lengths, ring = unknown_lengths(n), 32 * n
    recent = Edges(np.empty(ring, np.int32), np.empty(ring, np.int32), np.empty(ring))
    age, n_edges = np.zeros(n, np.int64), np.zeros(1, np.int64)
    cache = Cache(lengths, np.zeros(n), age, recent, n_edges, new_frontier(n))
    return run_greedy(distances, limits, _scan, cache, lengths)


@kernel
def _scan(graph: Graph, cache: Cache, pairs: Pairs, i: int) -> tuple[Graph, int]:
    lengths, recent, work = cache.lengths, cache.recent, 0
    while i < len(pairs.u) and work < WORK_PER_CALL:
        u, v, distance = pairs.u[i], pairs.v[i], pairs.distance[i]
        limit = pairs.limit[i]
        if lengths[u, v] > limit and not surely_within(lengths[v, u], limit, pairs.slack):
            _search(graph, cache, u, limit)
            work += graph.used[0]
            if lengths[u, v] > limit:
                graph = add_edge(graph, u, v, distance)
                slot = cache.n_edges[0] % len(recent.u)
                recent.u[slot], recent.v[slot], recent.weight[slot] = u, v, distance
                cache.n_edges[0] += 1
        i += 1
    return graph, i


@kernel
def _search(graph: Graph, cache: Cache, source: int, limit: float) -> None:
    """Make `lengths[source]` true of the current graph, at least as far as `limit`."""
    label, recent, n_edges = cache.lengths[source], cache.recent, cache.n_edges[0]
    frontier = with_labels(cache.frontier, label)
    if limit > cache.horizon[source] or n_edges - cache.age[source] > len(recent.u):
        cache.horizon[source] = _LOOK_AHEAD * limit
        label[:] = np.inf
        improve(frontier, source, 0.0, -1)
    else:
        horizon = cache.horizon[source]
        slot = cache.age[source] % len(recent.u)
        for _ in range(cache.age[source], n_edges):
            a, b, weight = np.uint32(recent.u[slot]), np.uint32(recent.v[slot]), recent.weight[slot]
            slot = slot + 1 if slot + 1 < len(recent.u) else 0
            length = min(label[a], label[b]) + weight
            if length < max(label[a], label[b]) and length <= horizon:
                improve(frontier, a if label[a] > label[b] else b, length, -1)
    horizon = min(cache.horizon[source], label.max())
    settle(graph, frontier, horizon, horizon)
    cache.age[source] = n_edges
