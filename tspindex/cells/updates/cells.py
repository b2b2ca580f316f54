"""Keeping every cell a t-spanner of about the right size, and every shard too.

Without a budget, a full cell splits and a thin one merges. A budget cannot pay for that, and has
links to make up for untidy cells: there a full cell takes no more members, and a new one starts.
"""

import math
from dataclasses import replace

import numpy as np

from tspindex.cells.prunability import deserves_spanners
from tspindex.cells.shard import NO_SPANNERS, SHARD_SIZE, Shard
from tspindex.cells.spanning import span, span_one_more
from tspindex.cells.updates.draft import Draft
from tspindex.graph.packed import MAX_VERTICES
from tspindex.graph.partition import partition
from tspindex.objects.members import Members

# All as shares of a cell's capacity.
_REBUILD_ALLOWANCE = 1.6  # the calls that a delete puts towards rebuilding its cell
_REBUILD_ALLOWANCE_WITH_BUDGET = 0.5
_OVERFULL = 1.5
_THIN = 0.25

_FEWEST_JUNCTIONS = 0.15  # as a share of the live members; fewer are not worth a rebuild

Place = tuple[int, int]  # a shard, and a cell in it
Distances = tuple[np.ndarray, np.ndarray]  # some ids, and how far each is


def enter(draft: Draft, new: Members, whole: bool) -> Distances:
    """Put one object into a cell, and return its distances to those that it was measured with."""
    if not draft.snapshot.shards:
        _swap(draft, [], [_spanned(draft, new, np.zeros(1, int), True, whole)])
        return np.empty(0, np.int64), np.empty(0)
    number = _nearest_shard(draft, new.table[:, 0])
    if len(draft.snapshot.shards[number].alive) == MAX_VERTICES:
        _rebuild(draft, [(number, 0)])  # only one spanner over everything can run out of slots
    shard, [point] = draft.snapshot.shards[number], new.points
    cell = _cell_to_enter(draft, shard, new.table[:, 0])
    mates = np.flatnonzero(shard.alive & (shard.homes == cell) & bool(shard.spanners.store))
    distances = draft.measure(point, shard.members.points[mates])
    spanners = span_one_more(draft.distance, draft.settings.t, shard, point, mates, distances)
    grown = shard.plus(new, np.array([cell]), spanners._replace(whole=spanners.whole and whole))
    _swap(draft, [number], [grown])
    return shard.members.ids[mates], distances


def split_if_due(draft: Draft) -> None:
    """Split the largest cell if it is past `cell_size`.

    A fresh build leaves every cell nearly full. Splitting them all at once would cost half a
    build, so a split may wait for credit while the cells are within size on average.
    """
    if draft.has_budget:
        return
    snapshot, capacity = draft.snapshot, draft.capacity
    sizes = [shard.largest_cell for shard in snapshot.shards]
    largest, cells = max(sizes), sum(shard.cells for shard in snapshot.shards)
    urgent = largest >= _OVERFULL * capacity or snapshot.size > capacity * cells
    if largest > capacity and (urgent or snapshot.credit >= largest**2 // 4):
        number = sizes.index(largest)
        _rebuild(draft, [(number, int(snapshot.shards[number].cell_sizes.argmax()))])


def leave(draft: Draft, number: int, slot: int) -> None:
    """Turn a member into a junction, and tidy its cell if the junctions have paid for that."""
    shard = draft.snapshot.shards[number].without(slot)
    if not shard.size:
        return _swap(draft, [number], [])
    draft.replace_shard(number, shard)
    cell, capacity = int(shard.homes[slot]), draft.capacity
    size, slots = int(shard.cell_sizes[cell]), int((shard.homes == cell).sum())
    allowance = _REBUILD_ALLOWANCE * capacity
    if draft.has_budget:
        allowance = _REBUILD_ALLOWANCE_WITH_BUDGET * max(capacity, slots)
    alone = shard.cells == len(draft.snapshot.shards) == 1
    if 0 < size < _THIN * capacity and not alone and not draft.has_budget:
        _rebuild(draft, [(number, cell), _nearest_other_cell(draft, number, cell)])
    elif slots - size >= max(_FEWEST_JUNCTIONS * size, size**2 / 2 / allowance):
        _rebuild(draft, [(number, cell)])
    elif shard.size < _THIN * SHARD_SIZE and len(draft.snapshot.shards) > 1:
        other = _nearest_shard(draft, shard.ranges[2], other_than=number)
        neighbour = draft.snapshot.shards[other]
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
    return _nearest_column(draft.snapshot.ranges[:, 2].T, coordinates, other_than)


def _nearest_other_cell(draft: Draft, number: int, cell: int) -> Place:
    shards = draft.snapshot.shards
    centre = shards[number].centres()[:, cell]
    if shards[number].cells > 1:
        return number, _nearest_column(shards[number].centres(), centre, cell)
    number = _nearest_shard(draft, centre, other_than=number)
    return number, _nearest_column(shards[number].centres(), centre, None)


def _cell_to_enter(draft: Draft, shard: Shard, coordinates: np.ndarray) -> int:
    """That of the nearest member. Under a budget, a near one with room, or else a new one."""
    if draft.shares.cell_size is None:
        return 0
    misfits = _misfits(shard.members.table, coordinates)
    if not draft.has_budget:
        return int(shard.homes[misfits.argmin()])
    near = shard.homes[np.argsort(misfits)[: 2 * draft.capacity]]
    roomy = near[np.bincount(shard.homes)[near] < draft.capacity]
    return int(roomy[0]) if len(roomy) else shard.cells


# Rebuilding


def _rebuild(draft: Draft, places: list[Place]) -> None:
    """Replace these cells by as few as hold their live members."""
    numbers, parts, rests, whole = sorted({number for number, _ in places}), [], [], True
    for number in numbers:
        shard, cells = draft.snapshot.shards[number], [c for n, c in places if n == number]
        parts.append(shard.members.take(np.flatnonzero(np.isin(shard.homes, cells) & shard.alive)))
        whole = whole and shard.spanners.whole
        if len(cells) < shard.cells:
            rests.append(shard.only(np.delete(np.arange(shard.cells), cells)))
    members = Members.followed_by(*parts)
    members = members.take(np.argsort(members.ids))
    deserved = bool(rests[0].spanners.store) if rests else _spanners_are_deserved(draft)
    fresh = [
        _spanned(draft, members.take(part), np.zeros(len(part), int), deserved, whole)
        for part in partition(members.table, math.ceil(len(members.ids) / draft.capacity))
    ]
    if rests or len(members.ids) <= SHARD_SIZE:
        fresh = [Shard.joined([*rests[:1], *fresh])]
    _swap(draft, numbers, [*fresh, *rests[1:]])


def _spanned(
    draft: Draft, members: Members, homes: np.ndarray, deserved: bool, whole: bool
) -> Shard:
    spanners = NO_SPANNERS
    if deserved:
        spanners, calls, _ = span(draft.distance, draft.settings, members.points, homes)
        draft.spend(calls)
    return Shard.of(members, spanners._replace(whole=spanners.whole and whole), homes)


def _spanners_are_deserved(draft: Draft) -> bool:
    tables = [shard.members.table for shard in draft.snapshot.shards]
    return deserves_spanners(tables, draft.settings, draft.warn)


def _swap(draft: Draft, numbers: list[int], new: list[Shard]) -> None:
    parts = [part for shard in new for part in _within_size(draft, shard)]
    draft.snapshot = draft.snapshot.with_shards(numbers, parts)


def _within_size(draft: Draft, shard: Shard) -> list[Shard]:
    """The shard, or its halves. That is rare enough to ask again whether spanners are of use."""
    if shard.size <= SHARD_SIZE or shard.cells == 1:
        return [shard]
    if not _spanners_are_deserved(draft):
        shard = replace(shard, spanners=shard.spanners._replace(store=None))
    elif not shard.spanners.store:
        live = np.flatnonzero(shard.alive)
        members, homes = shard.members.take(live), shard.homes[live]
        shard = _spanned(draft, members, homes, True, shard.spanners.whole)
    return [shard.only(cells) for cells in partition(shard.centres(), 2)]
