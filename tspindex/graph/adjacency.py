"""The growing undirected graph that every builder works on."""

from typing import NamedTuple

import numpy as np

from tspindex._jit import borrowing, kernel
from tspindex.graph.edges import Edges, taken

Vertex = int | np.integer


class Graph(NamedTuple):
    """Adjacency lists in one arena, each sorted by weight so that a search can leave it early.

    The arcs of u are at `start[u] : start[u] + degree[u]` of `target` and `weight`. A list that
    outgrows its `room` moves to `used[0]`, the end of the arena, with twice as much.
    """

    start: np.ndarray
    degree: np.ndarray
    room: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    used: np.ndarray


def empty_graph(n: int) -> Graph:
    return Graph(
        np.zeros(n, np.int64),
        np.zeros(n, np.int64),
        np.zeros(n, np.int64),
        np.empty(8 * n, np.int32),
        np.empty(8 * n, np.float64),
        np.zeros(1, np.int64),
    )


def from_edges(n: int, edges: Edges) -> Graph:
    source = np.concatenate([edges.u, edges.v])
    target = np.concatenate([edges.v, edges.u]).astype(np.int32)
    weight = np.concatenate([edges.weight, edges.weight]).astype(np.float64)
    order = np.lexsort((weight, source))
    degree = np.bincount(source, minlength=n).astype(np.int64)
    return from_lists(degree, target[order], weight[order])


def from_lists(degree: np.ndarray, target: np.ndarray, weight: np.ndarray) -> Graph:
    """The graph whose sorted adjacency lists lie back to back in `target` and `weight`."""
    used = np.array([len(target)], np.int64)
    return Graph(np.cumsum(degree) - degree, degree, degree.copy(), target, weight, used)


def side_by_side(a: Graph, b: Graph) -> Graph:
    """Two graphs as one, in which the vertices of `b` come after those of `a`."""
    end_a, end_b = a.used[0], b.used[0]
    return Graph(
        np.concatenate([a.start, b.start + end_a]),
        np.concatenate([a.degree, b.degree]),
        np.concatenate([a.room, b.room]),
        np.concatenate([a.target[:end_a], b.target[:end_b] + len(a.start)]),
        np.concatenate([a.weight[:end_a], b.weight[:end_b]]),
        a.used + b.used,
    )


def to_lists(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """The targets and weights of all the adjacency lists, back to back."""
    count = graph.degree.sum()
    target, weight = np.empty(count, np.int32), np.empty(count)
    _copy_lists(graph, target, weight)
    return target, weight


@borrowing
def _copy_lists(graph: Graph, target: np.ndarray, weight: np.ndarray) -> None:
    at = 0
    for u in range(len(graph.start)):
        for arc in range(graph.start[u], graph.start[u] + graph.degree[u]):
            target[at], weight[at] = graph.target[arc], graph.weight[arc]
            at += 1


def to_edges(graph: Graph) -> Edges:
    """The edges, each with u < v."""
    source = np.arange(len(graph.degree), dtype=np.int32).repeat(graph.degree)
    arcs = Edges(source, *to_lists(graph))
    return taken(arcs, arcs.u < arcs.v)


@kernel
def add_edge(graph: Graph, u: Vertex, v: Vertex, weight: float) -> Graph:
    """Add an edge and return the graph, which replaces the argument: its arena may have moved."""
    return _add_arc(_add_arc(graph, u, v, weight), v, u, weight)


@borrowing
def remove_edge(graph: Graph, u: Vertex, v: Vertex) -> float:
    """Remove an edge and return its weight, or infinity if there is none."""
    _remove_arc(graph, v, u)
    return _remove_arc(graph, u, v)


@borrowing
def _remove_arc(graph: Graph, u: Vertex, v: Vertex) -> float:
    first, last = graph.start[u], graph.start[u] + graph.degree[u] - 1
    for arc in range(last, first - 1, -1):
        if graph.target[arc] == v:
            weight = graph.weight[arc]
            for at in range(arc, last):
                graph.target[at], graph.weight[at] = graph.target[at + 1], graph.weight[at + 1]
            graph.degree[u] -= 1
            return weight
    return np.inf


@kernel
def _add_arc(graph: Graph, u: Vertex, v: Vertex, weight: float) -> Graph:
    if graph.degree[u] == graph.room[u]:
        graph = _with_more_room(graph, u)
    arc = graph.start[u] + graph.degree[u]
    while arc > graph.start[u] and graph.weight[arc - 1] > weight:
        graph.target[arc], graph.weight[arc] = graph.target[arc - 1], graph.weight[arc - 1]
        arc -= 1
    graph.target[arc], graph.weight[arc] = v, weight
    graph.degree[u] += 1
    return graph


@kernel
def _with_more_room(graph: Graph, u: Vertex) -> Graph:
    graph.room[u] = max(4, 2 * graph.room[u])
    if graph.used[0] + graph.room[u] <= len(graph.target):
        _move_list(graph, graph, u)
        return graph
    size = 0
    for room in graph.room:  # `sum` takes numba longer to compile than all the rest
        size += 2 * room
    target, weight = np.empty(size, np.int32), np.empty(size, np.float64)
    larger = Graph(graph.start, graph.degree, graph.room, target, weight, graph.used)
    larger.used[0] = 0
    for v in range(len(graph.start)):
        _move_list(graph, larger, v)
    return larger


@borrowing
def _move_list(old: Graph, new: Graph, u: Vertex) -> None:
    source, end = old.start[u], new.used[0]
    for i in range(old.degree[u]):
        new.target[end + i], new.weight[end + i] = old.target[source + i], old.weight[source + i]
    new.start[u] = end
    new.used[0] += new.room[u]
