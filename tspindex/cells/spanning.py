"""Making and extending the spanners of cells."""

from collections.abc import Callable, Generator
from contextlib import closing
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tspindex.cells.settings import Settings
from tspindex.cells.shard import Shard, Spanners
from tspindex.graph.adjacency import from_edges
from tspindex.graph.edges import NO_PAIRS, Edges, together
from tspindex.graph.packed import PackedGraph, pack
from tspindex.links.nearest import Nearest
from tspindex.metrics.axioms import allowance, triangle_error
from tspindex.metrics.distance import Distance
from tspindex.metrics.meter import Meter, as_points
from tspindex.metrics.pairwise import Pairwise, all_whole
from tspindex.spanners.builders.incremental import join
from tspindex.spanners.builders.limits import Limits
from tspindex.spanners.builders.methods import method_named

_PAIRS_IN_ADVANCE = 2**15  # more fill the batches of more workers, and take more memory


class Spanned(NamedTuple):
    """Some cells' spanners, the calls they took, and the nearest pairs seen, which seed links."""

    spanners: Spanners
    calls: int
    near_pairs: Edges = NO_PAIRS


class Cells(NamedTuple):
    """The points of one task, each one's cell, and the rows that are `known`, as for `span`."""

    points: np.ndarray
    cell_of: np.ndarray
    known: dict[int, np.ndarray]

    @property
    def calls(self) -> int:
        sizes = np.bincount(np.delete(self.cell_of, list(self.known)))
        return int(sizes @ (sizes - 1)) // 2

    def unknown_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        slots = np.delete(np.arange(len(self.points)), list(self.known))
        u, v = np.nonzero(np.tril(self.cell_of[slots, None] == self.cell_of[slots], -1))
        return self.points[slots[u]], self.points[slots[v]]


def span_all(
    meter: Meter, settings: Settings, tasks: list[Cells], near: int
) -> Generator[tuple[int, Spanned], None, None]:
    """Yield each task's number and spanners, as they are finished.

    Whole tasks go to the workers. But batches and a cache are in this process, so then the tasks
    stay, and the pairs of many small cells are measured together beforehand.
    """
    sizes, workers = [task.calls for task in tasks], 1 if meter.is_direct else meter.workers
    measures_once = settings.builder != "massive" or bool(settings.calls_each)
    in_advance = (
        not meter.is_direct and measures_once and method_named(settings.builder).sees_every_pair
    )
    groups = np.cumsum(sizes) // _PAIRS_IN_ADVANCE if in_advance else np.zeros(len(tasks))
    for start, end in pairwise([*np.unique(groups, return_index=True)[1].tolist(), len(tasks)]):
        group, distance = tasks[start:end], meter.distance
        if in_advance and max(sizes[start:end]) <= _PAIRS_IN_ADVANCE:
            pairs = zip(*(task.unknown_pairs() for task in group), strict=True)
            distance = _Remembered(Meter(distance, workers=workers), *map(np.concatenate, pairs))
        spread = workers if distance is meter.distance else 1
        arguments = [(distance, settings, *task, near, spread) for task in group]
        with closing(meter.run(span, arguments, sizes[start:end])) as finished:
            for number, spanned in finished:
                meter.calls += spanned.calls
                yield start + number, spanned


class _Remembered(Distance):
    """Measures some pairs of points at once, and then knows those."""

    def __init__(self, meter: Meter, firsts: np.ndarray, seconds: np.ndarray) -> None:
        self.traits = meter.distance.traits._replace(batches="", batch_size=None)
        self._meter, lengths = meter, meter.measure(firsts, seconds).tolist()
        self._known = dict(
            zip(zip(map(id, firsts), map(id, seconds), strict=True), lengths, strict=True)
        )

    def pair(self, a: Any, b: Any) -> float:
        length = self._known.get((id(a), id(b)), self._known.get((id(b), id(a))))
        if length is None:
            return self._meter.measure(as_points([a]), as_points([b])).item()
        return length


def span(
    distance: Distance,
    settings: Settings,
    points: np.ndarray,
    cell_of: np.ndarray,
    known: dict[int, np.ndarray] | None = None,
    near: int = 0,
    workers: int = 1,
    advance: Callable[[int], None] | None = None,
) -> Spanned:
    """A spanner for each cell of `points`, and each point's `near` nearest cell mates.

    `known` has the distances to all the points of those whose rows are at hand.
    """
    method, known = method_named(settings.builder), known or {}
    # Shuffled, so that sorted input builds as good a spanner as any other.
    shuffled = np.random.default_rng(settings.seed).permutation(len(points))
    slots = np.append(list(known), shuffled[~np.isin(shuffled, list(known))]).astype(np.int32)
    slots = slots[np.argsort(cell_of[slots], kind="stable")]
    nearest, edges, calls, longest, whole = Nearest(len(points), near), [], 0, 0.0, True
    for cell in np.split(slots, np.bincount(cell_of).cumsum()[:-1]):

        def watch(i: np.ndarray, j: np.ndarray, lengths: np.ndarray, cell: Any = cell) -> None:
            distinct = i != j
            nearest.offer(Edges(cell[i[distinct]], cell[j[distinct]], lengths[distinct]))

        rows = [known[slot][cell] for slot in cell[: len(known)].tolist() if slot in known]
        given = np.array(rows).reshape(len(rows), len(cell))
        distances = Pairwise(
            distance, points[cell], given, advance, watch if near else None, workers
        )
        remembered = distances
        if settings.calls_each and settings.builder == "massive":  # which measures pairs again
            remembered = Pairwise(distance, points[cell], distances.matrix(), _heartbeat(distances))
        u, v, weight = method.build(remembered, settings.t)
        edges.append(Edges(cell[u], cell[v], weight))
        calls, longest = calls + distances.calls, max(longest, distances.longest)
        whole = whole and distances.whole and method.sees_every_pair
    graph = pack(from_edges(len(points), together(*edges)))
    return Spanned(Spanners(graph, longest, whole), calls, nearest.pairs())


def _heartbeat(distances: Pairwise) -> Callable[[int], None]:
    return lambda _: distances.heartbeat()


def span_one_more(
    distance: Distance,
    t: float,
    shard: Shard,
    points: np.ndarray,
    mates: np.ndarray,
    distances: np.ndarray,
) -> Spanners:
    """The shard's spanners with a new last vertex, in the cell of the slots `mates`.

    `points` are those of the mates, and then the new one.
    """
    old, longest, whole = shard.spanners
    if not isinstance(old, PackedGraph):
        return shard.spanners
    row = np.full(len(shard.ids), np.nan)
    row[mates] = distances
    longest = max(longest, float(distances.max(initial=0)))
    forgiven = allowance(distance.traits.tolerance, longest) + old.coding.error * longest
    nearest_first = mates[np.argsort(distances, kind="stable")]
    graph, u, v = join(old.unpack(1), len(row), row, nearest_first, Limits(t)(row), forgiven)
    if u >= 0:
        a, b = ends = points[mates.searchsorted([u, v])]
        apart = Meter(distance).measure(ends[:1], ends[1:]).item()
        raise triangle_error(points[-1], a, b, row[u], apart, row[v])
    return Spanners(pack(graph, old.coding), longest, whole and all_whole(distances))
