"""The recursive builder: section 7 of Navarro and Paredes, "Practical Construction of Metric
t-Spanners". Split the points between two distant ones, span each part, then join the points of the
smaller part to the larger, nearest first.
"""

from typing import NamedTuple

import numpy as np

from tspindex._jit import kernel
from tspindex.graph.adjacency import Graph, add_edge, empty_graph, side_by_side, to_edges
from tspindex.graph.dijkstra import improve, new_frontier, pop_nearest, relax_arcs
from tspindex.graph.edges import Edges
from tspindex.metrics.pairwise import Pairwise, row_blocks
from tspindex.spanners.builders.incremental import broken_triangle, forgiven_excess
from tspindex.spanners.builders.limits import Limits

# No part gets less than this share of its set. So on any data the depth is logarithmic, and the
# rows that wait for their merges add up to O(n).
_LEAST_SHARE = 1 / 8


class Pole(NamedTuple):
    """The point that represents a part, and its distances to the members of some set."""

    point: int
    row: np.ndarray


class Part(NamedTuple):
    """A spanner whose vertex i is `points[i]`."""

    points: np.ndarray
    graph: Graph


def recursive(distances: Pairwise, limits: Limits) -> Edges:
    """Build a spanner, evaluating each pair once: a merge reuses the two rows of its split."""
    everything = np.arange(len(distances))
    if not len(everything):
        return to_edges(empty_graph(0))
    first = Pole(0, np.append(0.0, distances.row(0, everything[1:])))
    points, graph = _span(distances, limits, everything, first)
    a, b, weight = to_edges(graph)
    u, v = np.sort([points[a], points[b]], axis=0).astype(np.int32)
    return Edges(u, v, weight)


def _span(distances: Pairwise, limits: Limits, members: np.ndarray, pole: Pole) -> Part:
    """The spanner of `members`, which are in ascending order and include the pole."""
    if len(members) == 1:
        return Part(members, empty_graph(1))
    remote = _remote_pole(distances, members, pole)
    is_remote = _leans_remote(members, pole, remote)
    sides = [(~is_remote, pole), (is_remote, remote)]
    if 2 * is_remote.sum() > len(members):
        sides.reverse()
    (large, large_pole), (small, small_pole) = (
        (_span(distances, limits, members[side], Pole(own.point, own.row[side])), own)
        for side, own in sides
    )
    large_to_small = Pole(large_pole.point, large_pole.row[members.searchsorted(small.points)])
    small_to_large = Pole(small_pole.point, small_pole.row[members.searchsorted(large.points)])
    return _merge(distances, limits, large, small, large_to_small, small_to_large)


def _remote_pole(distances: Pairwise, members: np.ndarray, pole: Pole) -> Pole:
    """The member farthest from `pole`."""
    is_pole = members == pole.point
    farthest = np.where(is_pole, -1, pole.row).argmax()
    point, row = members[farthest], np.where(is_pole, pole.row[farthest], 0)
    unknown = ~is_pole & (members != point)
    row[unknown] = distances.row(point, members[unknown])
    return Pole(point, row)


def _leans_remote(members: np.ndarray, pole: Pole, remote: Pole) -> np.ndarray:
    """Which members are nearer to `remote`, as far as that leaves neither side too small."""
    lean = pole.row - remote.row
    lean[members == pole.point], lean[members == remote.point] = -np.inf, np.inf
    least = max(1, int(_LEAST_SHARE * len(members)))
    count = min(max(int((lean > 0).sum()), least), len(members) - least)
    is_remote = np.zeros(len(members), bool)
    is_remote[np.argsort(lean, kind="stable")[-count:]] = True
    return is_remote


def _merge(
    distances: Pairwise,
    limits: Limits,
    large: Part,
    small: Part,
    large_pole: Pole,
    small_pole: Pole,
) -> Part:
    """One spanner from two. Each pole's row holds its distances to the other part's vertices."""
    points = np.concatenate([large.points, small.points])
    graph = side_by_side(large.graph, small.graph)
    nearest_first = np.argsort(large_pole.row, kind="stable")
    new_columns = large.points != large_pole.point
    for block in row_blocks(len(small.points), len(large.points)):
        joining = nearest_first[block]
        new_rows = small.points[joining] != small_pole.point
        rows = np.empty((len(joining), len(large.points)))
        rows[~new_rows], rows[:, ~new_columns] = small_pole.row, large_pole.row[joining, None]
        rows[np.ix_(new_rows, new_columns)] = distances.block(
            small.points[joining[new_rows]], large.points[new_columns]
        )
        forgiven = forgiven_excess(distances)
        orders = np.argsort(rows, kind="stable")
        newcomers = joining + len(large.points)
        for new, row, order, limit in zip(newcomers, rows, orders, limits(rows), strict=True):
            graph, u, v = _join_across(graph, new, row, order, limit, forgiven)
            if u >= 0:
                raise distances.triangle_error(*points[[new, u, v]])
    return Part(points, graph)


@kernel
def _join_across(
    graph: Graph,
    new: int,
    row: np.ndarray,
    nearest_first: np.ndarray,
    limit: np.ndarray,
    forgiven: float,
) -> tuple[Graph, int, int]:
    """Give `new` a path of at most `limit[v]` to each of the first `len(row)` vertices.

    Their labels start just above that limit, so the search never follows a path that is too long.
    Returns the graph, and two vertices whose triangle with `new` is broken, or -1 twice.
    """
    frontier = new_frontier(len(graph.degree))
    label, horizon = frontier.label, limit[nearest_first[-1]]
    for v in range(len(row)):
        label[v] = np.nextafter(limit[v], np.inf)
    improve(frontier, new, 0.0, -1)
    needed = []
    for v in nearest_first:
        while label[v] > limit[v] and frontier.size[0] and label[frontier.heap[0]] <= limit[v]:
            relax_arcs(graph, frontier, pop_nearest(frontier), horizon)
        if label[v] > limit[v]:
            improve(frontier, v, row[v], new)
            needed.append(v)
    a, b = broken_triangle(graph, row, label, forgiven)
    for v in needed:
        graph = add_edge(graph, new, v, row[v])
    return graph, a, b
