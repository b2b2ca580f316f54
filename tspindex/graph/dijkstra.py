"""Dijkstra's algorithm in pieces, so that a search can be bounded, seeded and resumed."""

from typing import NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex.graph.adjacency import Graph


class Frontier(NamedTuple):
    """Path lengths found so far, and a heap of the vertices whose arcs are yet to be followed.

    `heap[: size[0]]` is ordered by `label`; `place[v]` is v's position in it, or -1.
    """

    label: np.ndarray
    parent: np.ndarray
    heap: np.ndarray
    place: np.ndarray
    size: np.ndarray


@kernel
def new_frontier(n: int) -> Frontier:
    return Frontier(
        np.full(n, np.inf),
        np.full(n, -1, np.int32),
        np.empty(n, np.int32),
        np.full(n, -1, np.int32),
        np.zeros(1, np.int64),
    )


@inlined
def with_labels(frontier: Frontier, label: np.ndarray) -> Frontier:
    """An idle frontier's heap over other labels, so that many searches can share it in turn."""
    return Frontier(label, frontier.parent, frontier.heap, frontier.place, frontier.size)


@kernel
def shortest_paths(graph: Graph, source: int, horizon: float, frontier: Frontier) -> None:
    """Label every vertex within `horizon` of `source`, and the others with infinity."""
    restart(frontier, source)
    settle(graph, frontier, horizon, horizon)


@kernel
def shortest_path(
    graph: Graph, source: int, goal: int, horizon: float, frontier: Frontier
) -> float:
    """The length of a shortest path to `goal`, or infinity if that is past `horizon`."""
    restart(frontier, source)
    while frontier.size[0] and frontier.label[frontier.heap[0]] < frontier.label[goal]:
        relax_arcs(graph, frontier, pop_nearest(frontier), min(horizon, frontier.label[goal]))
    return frontier.label[goal]


@kernel
def restart(frontier: Frontier, source: int) -> None:
    """Forget the last search, and queue `source` alone."""
    for v in range(len(frontier.label)):
        frontier.label[v], frontier.parent[v], frontier.place[v] = np.inf, -1, -1
    frontier.size[0] = 0
    improve(frontier, source, 0.0, -1)


@kernel
def settle(graph: Graph, frontier: Frontier, until: float, horizon: float) -> None:
    """Go on while the nearest waiting vertex is within `until`; ignore paths past `horizon`."""
    while frontier.size[0] and frontier.label[frontier.heap[0]] <= until:
        relax_arcs(graph, frontier, pop_nearest(frontier), horizon)


@inlined
def relax_arcs(graph: Graph, frontier: Frontier, u: int, horizon: float) -> None:
    label, target, weight = frontier.label, graph.target, graph.weight
    base = label[u]
    for arc in range(graph.start[u], graph.start[u] + graph.degree[u]):
        length = base + weight[arc]
        if length > horizon:
            break
        if length < label[target[arc]]:
            improve(frontier, target[arc], length, u)


@inlined
def improve(frontier: Frontier, v: int, length: float, parent: int) -> None:
    """Record a shorter path to `v`, and queue `v` even if it was settled before."""
    label, heap, place = frontier.label, frontier.heap, frontier.place
    label[v], frontier.parent[v] = length, parent
    at = np.int64(place[v])
    if at < 0:
        at = frontier.size[0]
        frontier.size[0] += 1
    while at and label[heap[(at - 1) >> 1]] > length:
        heap[at] = heap[(at - 1) >> 1]
        place[heap[at]] = at
        at = (at - 1) >> 1
    heap[at], place[v] = v, at


@inlined
def pop_nearest(frontier: Frontier) -> int:
    label, heap, place = frontier.label, frontier.heap, frontier.place
    size = frontier.size[0] = frontier.size[0] - 1
    nearest, last, at = heap[0], heap[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and label[heap[child + 1]] < label[heap[child]]:
            child += 1
        if label[heap[child]] >= label[last]:
            break
        heap[at] = heap[child]
        place[heap[at]] = at
        at = child
    heap[at], place[last] = last, at
    place[nearest] = -1
    return nearest
