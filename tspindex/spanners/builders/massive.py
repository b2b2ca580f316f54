"""The massive-insertion builder: section 5 of Navarro and Paredes, "Practical Construction of
Metric t-Spanners". Edges go in by the tree and by the handful, so that few searches are needed.

A pair is *pending* while it is not known to have a short enough path. The pending pairs form a
second graph, whose sorted lists give each point's cheapest ones first.
"""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from tspindex._jit import kernel
from tspindex.graph.adjacency import Graph, add_edge, empty_graph, remove_edge, to_edges
from tspindex.graph.dijkstra import new_frontier, shortest_paths
from tspindex.graph.edges import Edges
from tspindex.metrics.pairwise import Pairwise, row_blocks
from tspindex.spanners.builders.greedy.cached import greedy_cached
from tspindex.spanners.builders.incremental import broken_triangle, forgiven_excess, join
from tspindex.spanners.builders.limits import Limits
from tspindex.spanners.builders.trees import successive_trees

_PENDING_PER_EDGE = 1.2  # the paper's H2
_SAMPLE = 256
_MOST_REMEMBERED = 1024  # objects, whose matrix of 8 MB spares the repeated calls


def massive(distances: Pairwise, limits: Limits) -> Edges:
    """Build a spanner, evaluating each pair of a large set a few times so as to hold only edges."""
    if len(distances) <= _MOST_REMEMBERED:
        matrix, heartbeat = distances.matrix(), distances.heartbeat
        distances = Pairwise(distances.distance, distances.points, matrix, lambda _: heartbeat())
    graph = empty_graph(len(distances))
    if len(distances) < 2:
        return to_edges(graph)
    per_point = _expected_edges_per_point(distances, limits)
    points, trees = _distinct_points_and_trees(distances, math.ceil(2 * per_point))
    graph, pending = _lay_backbone(distances, limits, points, trees, per_point / 2)
    graph = _reduce_pending(
        distances, graph, pending, limits, len(points), math.ceil(per_point / 4)
    )
    graph = _insert(graph, pending, to_edges(pending))
    return to_edges(_join_copies(distances, limits, graph, points))


def _expected_edges_per_point(distances: Pairwise, limits: Limits) -> float:
    """Estimate the paper's H1, by a power law through the greedy spanners of two samples."""
    n = len(distances)
    size = min(max(n // 4, 2), _SAMPLE)
    chosen = np.random.default_rng(0).permutation(n)[:size]
    matrix, per_point = distances.block(chosen, chosen), []
    for count in (size // 2, size):
        sample = Pairwise(
            distances.distance, distances.points[chosen[:count]], matrix[:count, :count]
        )
        per_point.append(max(len(greedy_cached(sample, limits).u) / count, 1))
    exponent = min(max(math.log2(per_point[1] / per_point[0]), 0), 1)
    return per_point[1] * (n / size) ** exponent


def _distinct_points_and_trees(
    distances: Pairwise, expected: int
) -> tuple[np.ndarray, Iterator[Edges]]:
    """Leave out each point at distance 0 from an earlier one: trees would waste edges on it."""
    points = np.arange(len(distances), dtype=np.int32)
    trees = successive_trees(distances, points, expected)
    first = next(trees)
    if first.weight.all():
        return points, chain([first], trees)
    points = np.delete(points, first.v[first.weight == 0])
    return points, successive_trees(distances, points, expected)


def _lay_backbone(
    distances: Pairwise, limits: Limits, points: np.ndarray, trees: Iterator[Edges], few: float
) -> tuple[Graph, Graph]:
    """Stage 1: check each point's pairs, with one more tree whenever too many are pending."""
    n = len(distances)
    graph, pending, frontier = empty_graph(n), empty_graph(n), new_frontier(n)
    for block in row_blocks(len(points), len(points)):
        later = points[block.start + 1 :]
        rows = distances.block(points[block], later)
        for u, known in zip(points[block].tolist(), rows, strict=True):
            crowded = pending.degree.sum() > _PENDING_PER_EDGE * graph.degree.sum()
            if (u == points[0] or crowded) and (tree := next(trees, None)):
                graph = _insert(graph, pending, tree)
            row = np.full(n, np.nan)
            row[later] = known
            row[: u + 1] = np.nan
            shortest_paths(graph, u, limits.of(distances.longest), frontier)
            _drop_satisfied(pending, u, limits(_weights(pending, u)), frontier.label)
            pending = _add_unsatisfied(pending, u, limits(row), frontier.label, row)
            _check_triangles(distances, graph, u, row, frontier.label)
            if pending.degree[u] <= few:
                graph = _insert(graph, pending, _cheapest(pending, u, n))
    return graph, pending


def _reduce_pending(
    distances: Pairwise, graph: Graph, pending: Graph, limits: Limits, n: int, handful: int
) -> Graph:
    """Stage 2: give a handful of edges to each of the neediest points, n edges to a round."""
    frontier = new_frontier(len(graph.degree))
    while pending.degree.sum() // 2 > n / 2:
        inserted = 0
        for u in np.argsort(-pending.degree, kind="stable")[: np.count_nonzero(pending.degree)]:
            if inserted > n:
                break
            distances.heartbeat()
            if pending.degree[u] >= handful:
                limit = limits(_weights(pending, u))
                shortest_paths(graph, u, limit[-1], frontier)
                _drop_satisfied(pending, u, limit, frontier.label)
            edges = _cheapest(pending, u, handful)
            graph, inserted = _insert(graph, pending, edges), inserted + len(edges.u)
    return graph


def _join_copies(distances: Pairwise, limits: Limits, graph: Graph, points: np.ndarray) -> Graph:
    """Add the points that were left out. One edge each will do, unless the metric is noisy."""
    for copy in np.setdiff1d(np.arange(len(distances)), points):
        row = np.full(len(distances), np.nan)
        row[points] = distances.row(copy, points)
        forgiven = forgiven_excess(distances)
        nearest_first = row.argsort(kind="stable")[: len(points)]
        graph, a, b = join(graph, copy, row, nearest_first, limits(row), forgiven)
        if a >= 0:
            raise distances.triangle_error(copy, a, b)
        points = np.append(points, copy)
    return graph


def _check_triangles(
    distances: Pairwise, graph: Graph, u: int, row: np.ndarray, label: np.ndarray
) -> None:
    """Raise if an edge makes no triangle with `u`, whose `row` has NaN for pairs not evaluated."""
    forgiven = forgiven_excess(distances)
    if (label < row - forgiven).any():  # a shortcut, and the culprit may be any point on it
        row[:u] = distances.row(u, np.arange(u))
    a, b = broken_triangle(graph, row, label, forgiven)
    if a >= 0:
        raise distances.triangle_error(u, a, b)


def _weights(pending: Graph, u: int) -> np.ndarray:
    return pending.weight[pending.start[u] :][: pending.degree[u]]


def _cheapest(pending: Graph, u: int, count: int) -> Edges:
    arcs = slice(pending.start[u], pending.start[u] + min(pending.degree[u], count))
    others = pending.target[arcs].copy()
    return Edges(np.full_like(others, u), others, pending.weight[arcs].copy())


@kernel
def _insert(graph: Graph, pending: Graph, edges: Edges) -> Graph:
    """Add the edges, which are then no longer pending. Of two for one pair, the lighter stays."""
    for e in range(len(edges.u)):
        u, v = edges.u[e], edges.v[e]
        weight = min(edges.weight[e], remove_edge(pending, u, v), remove_edge(graph, u, v))
        graph = add_edge(graph, u, v, weight)
    return graph


@kernel
def _drop_satisfied(pending: Graph, u: int, limit: np.ndarray, label: np.ndarray) -> None:
    """Drop the pending pairs of `u` that have a path within their `limit`, given in their order."""
    for arc in range(pending.start[u] + pending.degree[u] - 1, pending.start[u] - 1, -1):
        v = pending.target[arc]
        if label[v] <= limit[arc - pending.start[u]]:
            remove_edge(pending, u, v)


@kernel
def _add_unsatisfied(
    pending: Graph, u: int, limit: np.ndarray, label: np.ndarray, row: np.ndarray
) -> Graph:
    for v in range(len(row)):
        if label[v] > limit[v]:
            pending = add_edge(pending, u, v, row[v])
    return pending
