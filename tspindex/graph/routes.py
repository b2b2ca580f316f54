"""Searches between two vertices, whose cost follows the part of the graph that they visit."""

from typing import NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex.graph.adjacency import Graph
from tspindex.graph.dijkstra import Frontier, improve, new_frontier, pop_nearest

_SAFE_SQUARES = 1e-280, 1e300  # a sum of squares between these has lost nothing


class Trail(NamedTuple):
    """A frontier that can be wiped without a pass over all vertices.

    `length[v]` is that of the best path to v so far. It is finite for `seen[: n_seen[0]]` alone.
    `work[0]` counts the arcs followed, so that a kernel knows when to give Ctrl-C a chance.
    """

    frontier: Frontier
    length: np.ndarray
    seen: np.ndarray
    n_seen: np.ndarray
    work: np.ndarray


def new_trail(n: int) -> Trail:
    counters = np.zeros(1, np.int64), np.zeros(1, np.int64)
    return Trail(new_frontier(n), np.full(n, np.inf), np.empty(n, np.int32), *counters)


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
                _reach(forth, v, length, length)
    return False


@kernel
def directed_path(
    graph: Graph, points: np.ndarray, a: int, b: int, pull: float, trail: Trail
) -> float:
    """The length of a path found by A*, which takes `pull` times the straight line as what is left.

    It is a shortest path if no edge weighs less than `pull` times the gap between its ends.
    A stronger pull finds some path sooner.
    """
    _set_out(trail, a)
    while trail.frontier.size[0]:
        u = pop_nearest(trail.frontier)
        if u == b:
            break
        trail.work[0] += graph.degree[u]
        for arc in range(graph.start[u], graph.start[u] + graph.degree[u]):
            v, length = graph.target[arc], trail.length[u] + graph.weight[arc]
            settled = trail.length[v] < np.inf and trail.frontier.place[v] < 0
            if length < trail.length[v] and not settled:
                _reach(trail, v, length, length + pull * gap(points, v, b))
    return trail.length[b]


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
    _reach(trail, source, 0.0, 0.0)


@inlined
def _reach(trail: Trail, v: int, length: float, priority: float) -> None:
    if trail.length[v] == np.inf:
        trail.seen[trail.n_seen[0]] = v
        trail.n_seen[0] += 1
    trail.length[v] = length
    improve(trail.frontier, v, priority, -1)
