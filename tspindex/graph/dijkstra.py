"""Dijkstra's algorithm in pieces, so that a search can be bounded, seeded and resumed."""

from typing import NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex.graph.adjacency import Graph, Vertex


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
    """Settle the vertices that are within `until`, and ignore paths past `horizon`."""
    while frontier.size[0] and frontier.label[frontier.heap[0]] <= until:
        relax_arcs(graph, frontier, pop_nearest(frontier), horizon)


@inlined
def relax_arcs(graph: Graph, frontier: Frontier, u: int, horizon: float) -> None:
    label, parent, heap, place, size = frontier
    target, weight, base, first = graph.target, graph.weight, label[u], graph.start[u]
    # Unsigned indices spare numba its test for negative ones.
    for arc in range(np.uint64(first), np.uint64(first + graph.degree[u])):
        length, v = base + weight[arc], np.uint32(target[arc])
        if length > horizon:
            break
        if length < label[v]:
            label[v], parent[v] = length, u
            size[0] = _sift_up(label, heap, place, size[0], v)


@inlined
def improve(frontier: Frontier, v: Vertex, length: float, parent: int) -> None:
    """Record a shorter path to `v`, and queue `v` even if it was settled before."""
    frontier.label[v], frontier.parent[v] = length, parent
    frontier.size[0] = _sift_up(frontier.label, frontier.heap, frontier.place, frontier.size[0], v)


@inlined
def pop_nearest(frontier: Frontier) -> int:
    label, heap, place = frontier.label, frontier.heap, frontier.place
    size = frontier.size[0] = frontier.size[0] - 1
    nearest, last, at = heap[0], heap[size], 0
    key = label[last]
    while 2 * at + 1 < size:
        left = 2 * at + 1  # a missing right child reads as `last`, which ends the descent
        child = left + (label[np.uint32(heap[left + 1])] < label[np.uint32(heap[left])])
        below = np.uint32(heap[child])
        if label[below] >= key:
            break
        heap[at], place[below] = below, at
        at = child
    heap[at], place[last] = last, at
    place[nearest] = -1
    return nearest


@inlined
def _sift_up(label: np.ndarray, heap: np.ndarray, place: np.ndarray, size: int, v: Vertex) -> int:
    """Move `v` to its place in the heap, and return the new size.

    Takes bare arrays: numba would count references to all of a Frontier's on every call.
    """
    at, key = np.int64(place[v]), label[v]
    if at < 0:
        at, size = np.int64(size), size + 1
    while at > 0:
        above = np.uint32(heap[(at - 1) >> 1])
        if label[above] <= key:
            break
        heap[at], place[above] = above, at
        at = (at - 1) >> 1
    heap[at], place[v] = v, at
    return size
