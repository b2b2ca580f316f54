"""Searches whose cost follows the part of the graph that they visit."""

from typing import NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex.graph.adjacency import Graph, Vertex
from tspindex.graph.dijkstra import Frontier, improve, new_frontier, pop_nearest

_SAFE_SQUARES = 1e-280, 1e300  # a sum of squares between these has lost nothing


class Trail(NamedTuple):
    """A frontier that can be wiped without a pass over all vertices.

    `length` is the frontier's labels. It is finite for `seen[: n_seen[0]]` alone.
    `work[0]` counts the arcs followed, so that a kernel knows when to give Ctrl-C a chance.
    """

    frontier: Frontier
    length: np.ndarray
    seen: np.ndarray
    n_seen: np.ndarray
    work: np.ndarray


def new_trail(n: int) -> Trail:
    counters = np.zeros(1, np.int64), np.zeros(1, np.int64)
    frontier = new_frontier(n)
    return Trail(frontier, frontier.label, np.empty(n, np.int32), *counters)


@kernel
def has_path(
    graph: Graph, a: int, b: int, limit: float, lightest: float, forth: Trail, back: Trail
) -> bool:
    """Whether some path between two vertices is at most `limit` long. Searches from both ends.

    No edge weighs less than `lightest`.
    """
    _set_out(forth, a)
    _set_out(back, b)
    while forth.frontier.size[0] and back.frontier.size[0]:
        if forth.frontier.size[0] > back.frontier.size[0]:
            forth, back = back, forth
        # The least that is left to go from a vertex which the other search has not reached.
        rest = back.length[back.frontier.heap[0]] + lightest
        u = pop_nearest(forth.frontier)
        if forth.length[u] + rest > limit:
            return False
        forth.work[0] += graph.degree[u]
        for arc in range(graph.start[u], graph.start[u] + graph.degree[u]):
            v, length = graph.target[arc], forth.length[u] + graph.weight[arc]
            if length > limit:
                break
            if back.length[v] < np.inf and length + back.length[v] <= limit:
                return True
            if length < forth.length[v] and length + rest <= limit:
                _reach(forth, v, length)
    return False


@kernel
def search_until(graph: Graph, source: int, wanted: np.ndarray, count: int, trail: Trail) -> None:
    """Find the shortest paths to the `count` vertices that are `wanted`, and unmark them."""
    _set_out(trail, source)
    while count and trail.frontier.size[0]:
        u = pop_nearest(trail.frontier)
        count, wanted[u] = count - int(wanted[u]), False
        trail.work[0] += graph.degree[u]
        for arc in range(np.uint64(graph.start[u]), np.uint64(graph.start[u] + graph.degree[u])):
            v, length = np.uint32(graph.target[arc]), trail.length[u] + graph.weight[arc]
            if length < trail.length[v]:
                _reach(trail, v, length)


@inlined
def gap(points: np.ndarray, a: int, b: int) -> float:
    """The Euclidean distance between two rows, at any scale."""
    total = 0.0
    for axis in range(points.shape[1]):
        total += (points[a, axis] - points[b, axis]) ** 2
    if _SAFE_SQUARES[0] < total < _SAFE_SQUARES[1]:
        return np.sqrt(total)
    total = 0.0
    for axis in range(points.shape[1]):
        total = np.hypot(total, points[a, axis] - points[b, axis])
    return total


@kernel
def _set_out(trail: Trail, source: int) -> None:
    for v in trail.seen[: trail.n_seen[0]]:
        trail.length[v], trail.frontier.place[v] = np.inf, -1
    trail.n_seen[0] = trail.frontier.size[0] = 0
    trail.work[0] += 1
    _reach(trail, source, 0.0)


@inlined
def _reach(trail: Trail, v: Vertex, length: float) -> None:
    if trail.length[v] == np.inf:
        trail.seen[trail.n_seen[0]] = v
        trail.n_seen[0] += 1
    improve(trail.frontier, v, length, -1)
