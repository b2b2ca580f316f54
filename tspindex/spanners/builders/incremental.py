"""The incremental builder: section 6 of Navarro and Paredes, "Practical Construction of Metric
t-Spanners". Points join one at a time, each with the edges that it needs, cheapest first.
"""

import numpy as np

from tspindex._jit import borrowing, kernel
from tspindex.graph.adjacency import Graph, add_edge, empty_graph, to_edges
from tspindex.graph.edges import Edges
from tspindex.metrics.axioms import allowance
from tspindex.metrics.pairwise import Pairwise
from tspindex.spanners.builders.limits import Limits


def incremental(distances: Pairwise, limits: Limits) -> Edges:
    """Build a spanner, evaluating each pair once and holding a few rows of distances at a time."""
    graph = empty_graph(len(distances))
    for first, rows in distances.lower_triangle():
        forgiven = forgiven_excess(distances)
        rows[:, first:][np.triu_indices(len(rows))] = np.inf  # so that later points sort last
        orders = np.argsort(rows, kind="stable")
        graph, new, u, v = _join_all(graph, first, rows, orders, limits(rows), forgiven)
        if u >= 0:
            raise distances.triangle_error(new, u, v)
    return to_edges(graph)


def forgiven_excess(distances: Pairwise) -> float:
    """Return how far the distances seen so far may seem to break a triangle."""
    return allowance(distances.distance.traits.tolerance, distances.longest)


@kernel
def _join_all(
    graph: Graph,
    first: int,
    rows: np.ndarray,
    orders: np.ndarray,
    limits: np.ndarray,
    forgiven: float,
) -> tuple[Graph, int, int, int]:
    """Join a whole block of points in one call, so that threads seldom wait for the GIL."""
    for r in range(len(rows)):
        new = first + r
        graph, u, v = join(graph, new, rows[r, :new], orders[r, :new], limits[r, :new], forgiven)
        if u >= 0:
            return graph, new, u, v
    return graph, -1, -1, -1


@kernel
def join(
    graph: Graph,
    new: int,
    row: np.ndarray,
    nearest_first: np.ndarray,
    limit: np.ndarray,
    forgiven: float,
) -> tuple[Graph, int, int]:
    """Give `new` a path of at most `limit[v]` to every v in `nearest_first`, at distance `row[v]`.

    `label[v]` is always the length of a real path from `new`. Paths worth finding lead outwards,
    so one sweep in order of distance does the work of the paper's repeated Dijkstra.
    A vertex left out of `nearest_first` must have NaN in `row`; it is promised no path.

    Returns the graph, and two vertices whose triangle with `new` is broken, or -1 twice.
    """
    label, target, weight = np.full(len(row), np.inf), graph.target, graph.weight
    farthest = len(nearest_first) - 1  # of the vertices that still lack a short path
    needed, count = np.empty(len(nearest_first), np.int32), 0
    for v in nearest_first:
        # Unsigned, which spares every access a test for a negative index.
        first, end = np.uint64(graph.start[v]), np.uint64(graph.start[v] + graph.degree[v])
        if label[v] > limit[v]:  # a short path may yet come back from a farther vertex
            shortest = label[v]
            for arc in range(first, end):
                shortest = min(shortest, label[np.uint32(target[arc])] + weight[arc])
            label[v] = shortest
        if label[v] > limit[v]:
            label[v], needed[count] = row[v], v
            count += 1
        while farthest >= 0 and label[nearest_first[farthest]] <= limit[nearest_first[farthest]]:
            farthest -= 1
        if farthest < 0:
            break
        base, horizon = label[v], limit[nearest_first[farthest]]
        for arc in range(first, end):
            length, far = base + weight[arc], np.uint32(target[arc])
            if length > horizon:
                break
            if length < label[far]:
                label[far] = length
    u, v = broken_triangle(graph, row, label, forgiven)
    for neighbour in needed[:count]:
        graph = add_edge(graph, new, neighbour, row[neighbour])
    return graph, u, v


@borrowing
def broken_triangle(
    graph: Graph, row: np.ndarray, label: np.ndarray, forgiven: float
) -> tuple[int, int]:
    """An edge that makes no triangle with the point whose distances are `row`, or -1 twice.

    Where a path beats the direct distance, every edge is a suspect. Elsewhere only the shortest
    and the longest are tried, which are the likeliest to fail.
    """
    for v in range(len(row)):
        first, degree = graph.start[v], graph.degree[v]
        step = 1 if label[v] < row[v] - forgiven else max(degree - 1, 1)
        for arc in range(first, first + degree, step):
            u, weight = graph.target[arc], graph.weight[arc]
            if u < len(row) and (
                weight + forgiven < abs(row[u] - row[v]) or weight - forgiven > row[u] + row[v]
            ):
                return u, v
    return -1, -1
