"""Making and extending the spanner of one cell."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tspindex.cells.cell import Cell, Links
from tspindex.cells.settings import Settings
from tspindex.graph.adjacency import Edges, from_edges
from tspindex.graph.packed import PackedGraph, pack
from tspindex.metrics.axioms import allowance, triangle_error
from tspindex.metrics.pairwise import Pairwise, all_whole
from tspindex.metrics.space import Space
from tspindex.spanners.builders.incremental import join
from tspindex.spanners.builders.methods import LARGEST_T, method_named


def link(
    space: Space,
    settings: Settings,
    points: np.ndarray,
    known: dict[int, np.ndarray] | None = None,
    advance: Callable[[int], None] | None = None,
) -> tuple[Links, int]:
    """A spanner of `points`, and the calls it took. `known` has the rows of those at hand."""
    known = known or {}
    # Shuffled, so that sorted input builds as good a spanner as any other.
    shuffled = np.random.default_rng(settings.seed).permutation(len(points)).tolist()
    order = np.array([*known, *(slot for slot in shuffled if slot not in known)], np.int32)
    rows = np.array([row[order] for row in known.values()]).reshape(len(known), len(points))
    distances = Pairwise(space, points[order], rows, advance)
    method = method_named(settings.builder)
    u, v, weight = method.build(distances, settings.t)
    graph = pack(from_edges(len(points), Edges(order[u], order[v], weight)))
    whole = distances.whole and method.sees_every_pair
    return Links(graph, distances.longest, whole), distances.calls


def link_one_more(space: Space, t: float, cell: Cell, point: Any) -> tuple[Links, int]:
    """The cell's links with `point` as a new last vertex, and the calls it took."""
    old, longest, whole = cell.links
    if not isinstance(old, PackedGraph):
        return cell.links, 0
    live, points = np.flatnonzero(cell.alive), cell.members.points
    distances = space.to_many(point, points[live])
    row = np.full(len(points), np.nan)
    row[live] = distances
    longest = max(longest, float(distances.max()))
    forgiven = allowance(space.tolerance, longest) + old.coding.error * longest
    nearest_first = live[np.argsort(distances, kind="stable")]
    graph, u, v = join(old.unpack(1), len(row), row, nearest_first, min(t, LARGEST_T), forgiven)
    if u >= 0:
        between = space.distance(points[u], points[v])
        raise triangle_error(point, points[u], points[v], row[u], between, row[v])
    return Links(pack(graph, old.coding), longest, whole and all_whole(distances)), len(live)
