"""Keeping every cell a t-spanner of about the right size, and every shard too."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tspindex.cells.prunability import deserves_spanners
from tspindex.cells.shard import NO_SPANNERS, SHARD_SIZE, Shard
from tspindex.cells.spanning import span, span_one_more
from tspindex.cells.updates.draft import Distances, Draft
from tspindex.graph.packed import MAX_VERTICES
from tspindex.graph.partition import partition
from tspindex.metrics.pairwise import all_whole
from tspindex.objects.members import Members

_THIN = 0.25  # of the capacity of a cell or a shard: one with less looks for another to merge with
_FEWEST_JUNCTIONS = 0.15  # as a share of the live members; fewer are not worth a rebuild

Place = tuple[int, int]  # a shard, and a cell in it
# A newcomer's cell, from each member's cell and misfit to it, and the capacity of a cell.
Choice = Callable[[np.ndarray, np.ndarray, int], int]


def nearest_one(cell_of: np.ndarray, misfits: np.ndarray, capacity: int) -> int:
    return int(cell_of[misfits.argmin()])


def near_one_with_room(cell_of: np.ndarray, misfits: np.ndarray, capacity: int) -> int:
    """Return the number of a nearby cell that has room, or else that of a new cell."""
    near, sizes = cell_of[np.argsort(misfits)[: 2 * capacity]], np.bincount(cell_of)
    roomy = near[sizes[near] < capacity]
    return int(roomy[0]) if len(roomy) else len(sizes)


def enter(draft: Draft, new: Members, to_landmarks: np.ndarray, choose: Choice) -> Distances:
    """Put one object into a cell, and return its distances to those that it was measured with."""
    column, whole = draft.landmarks.tabulate(to_landmarks), all_whole(to_landmarks)
    if not draft.shards:
        draft.objects = draft.objects.plus(new)
        first = _spanned(draft, new.ids, column[:, None], draft.distance.is_metric, whole)
        _swap(draft, [], [first])
        return np.empty(0, np.int64), np.empty(0)
    number = _nearest_shard(draft, column)
    if len(draft.shards[number].ids) == MAX_VERTICES:
        rebuild(draft, [(number, 0)])  # only one spanner over everything can run out of slots
    shard, cell, draft.objects = draft.shards[number], 0, draft.objects.plus(new)
    if draft.shares.cell_size:
        cell = choose(shard.cell_of, _misfits(shard.table, column), draft.capacity)
    mates = np.flatnonzero(shard.alive & (shard.cell_of == cell) & bool(shard.spanners.store))
    points = draft.points_of(np.append(shard.ids[mates], new.ids))
    distances = draft.measure(points[-1], points[:-1])
    spanners = span_one_more(draft.distance, draft.settings.t, shard, points, mates, distances)
    spanners = spanners._replace(whole=spanners.whole and whole)
    _swap(draft, [number], [shard.plus(new.ids.item(), column, cell, spanners)])
    return shard.ids[mates], distances


def leave(draft: Draft, id: int) -> Place | None:
    """Turn a member into a junction, and return its cell unless its whole shard has gone."""
    number, slot = draft.shards.locate(id)
    shard, draft.objects = draft.shards[number].without(id), draft.objects.without(id)
    draft.shards = draft.shards.replacing([number], [shard] if shard.size else [])
    return (number, int(shard.cell_of[slot])) if shard.size else None


def merge_if_thin(draft: Draft, place: Place) -> bool:
    shard = draft.shards[place[0]]
    is_alone = shard.cells == len(draft.shards) == 1
    if is_alone or not 0 < shard.cell_sizes[place[1]] < _THIN * draft.capacity:
        return False
    rebuild(draft, [place, _nearest_other_cell(draft, *place)])
    return True


def tidy(draft: Draft, place: Place, allowance: float) -> None:
    """Rebuild a cell if its junctions, at so many calls each, have paid for that. Or else merge
    its shard with another, if that has become thin.
    """
    (number, cell), shard = place, draft.shards[place[0]]
    size, slots = int(shard.cell_sizes[cell]), int((shard.cell_of == cell).sum())
    if slots - size >= max(_FEWEST_JUNCTIONS * size, size**2 / 2 / allowance):
        rebuild(draft, [place])
    elif shard.size < _THIN * SHARD_SIZE and len(draft.shards) > 1:
        other = _nearest_shard(draft, shard.ranges[2], other_than=number)
        neighbour = draft.shards[other]
        alike = bool(neighbour.spanners.store) == bool(shard.spanners.store)
        if alike and shard.size + neighbour.size <= SHARD_SIZE:
            _swap(draft, [number, other], [Shard.joined([shard, neighbour])])


# Choosing by the landmarks


def _misfits(columns: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    return np.square(columns - coordinates[:, None], dtype=np.float64).sum(axis=0)


def _nearest_column(columns: np.ndarray, coordinates: np.ndarray, other_than: int | None) -> int:
    misfits = _misfits(columns, coordinates)
    if other_than is not None:
        misfits[other_than] = np.inf
    return int(misfits.argmin())


def _nearest_shard(draft: Draft, coordinates: np.ndarray, other_than: int | None = None) -> int:
    return _nearest_column(draft.shards.ranges[:, 2].T, coordinates, other_than)


def _nearest_other_cell(draft: Draft, number: int, cell: int) -> Place:
    shards = draft.shards
    centre = shards[number].centres()[:, cell]
    if shards[number].cells > 1:
        return number, _nearest_column(shards[number].centres(), centre, cell)
    number = _nearest_shard(draft, centre, other_than=number)
    return number, _nearest_column(shards[number].centres(), centre, None)


# Rebuilding


def rebuild(draft: Draft, places: list[Place]) -> None:
    """Replace these cells by as few as hold their live members."""
    numbers, parts, rests = sorted({number for number, _ in places}), [], []
    for number in numbers:
        shard, cells = draft.shards[number], [c for n, c in places if n == number]
        parts.append((shard, np.isin(shard.cell_of, cells) & shard.alive))
        if len(cells) < shard.cells:
            rests.append(shard.only(np.delete(np.arange(shard.cells), cells)))
    ids = np.concatenate([shard.ids[live] for shard, live in parts])
    table = np.hstack([shard.table[:, live] for shard, live in parts]).take(np.argsort(ids), axis=1)
    ids, whole = np.sort(ids), all(shard.spanners.whole for shard, _ in parts)
    deserved = bool(rests[0].spanners.store) if rests else _spanners_are_deserved(draft)
    fresh = [
        _spanned(draft, ids[part], table.take(part, axis=1), deserved, whole)
        for part in partition(table, math.ceil(len(ids) / draft.capacity))
    ]
    if rests or len(ids) <= SHARD_SIZE:
        fresh = [Shard.joined([*rests[:1], *fresh])]
    _swap(draft, numbers, [*fresh, *rests[1:]])


def _spanned(
    draft: Draft,
    ids: np.ndarray,
    table: np.ndarray,
    deserved: bool,
    whole: bool,
    cell_of: np.ndarray | None = None,
) -> Shard:
    """A shard of these members, who are all in one cell unless they have `cell_of`."""
    spanners, cell_of = NO_SPANNERS, np.zeros(len(ids), int) if cell_of is None else cell_of
    if deserved:
        spanners, calls, _ = span(draft.distance, draft.settings, draft.points_of(ids), cell_of)
        draft.calls += calls
    return Shard.of(ids, table, spanners._replace(whole=spanners.whole and whole), cell_of)


def _spanners_are_deserved(draft: Draft) -> bool:
    tables = [shard.table for shard in draft.shards]
    return deserves_spanners(tables, draft.settings, draft.warn)


def _swap(draft: Draft, numbers: list[int], new: list[Shard]) -> None:
    parts = [part for shard in new for part in _within_size(draft, shard)]
    draft.shards = draft.shards.replacing(numbers, parts)


def _within_size(draft: Draft, shard: Shard) -> list[Shard]:
    """Return the shard, or its halves if it is too large.

    A split asks anew whether spanners are of use.
    """
    if shard.size <= SHARD_SIZE or shard.cells == 1:
        return [shard]
    if not _spanners_are_deserved(draft):
        shard = replace(shard, spanners=shard.spanners._replace(store=None))
    elif not shard.spanners.store:
        live, cell_of = shard.alive, np.unique(shard.cell_of[shard.alive], return_inverse=True)[1]
        table = shard.table.compress(live, axis=1)
        shard = _spanned(draft, shard.ids[live], table, True, shard.spanners.whole, cell_of)
    return [shard.only(cells) for cells in partition(shard.centres(), 2)]
