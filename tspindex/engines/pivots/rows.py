"""Many searches side by side, each for the wanted pairs of one object, its *row*.

The searches take their steps together, so that a step is one batch of pairs for any number of
workers. Objects are numbered by position, which is in order of id and stands in for it here.

Invariant: a pair belongs to the search of whichever end was opened first, and leaves it only when
it has been measured or its bound shows that neither end wants it.
"""

from typing import NamedTuple

import numpy as np

from tspindex._jit import borrowing, kernel, record_dtype
from tspindex._least import least
from tspindex._sorted import first_not_below
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.pivots.bounds import MARK, Scale, scale_of, widest_gap
from tspindex.engines.pivots.candidates import (
    FIELDS,
    GONE,
    admit,
    limits_of,
    may_win,
    rank,
    tighten,
    tighten_cell_mates,
)
from tspindex.graph.adjacency import Vertex
from tspindex.graph.components import root_of
from tspindex.links.known import Known
from tspindex.metrics.distance import ROUNDING

_FREE_PIVOTS = 256  # of a row's known partners, whose own partners they bound at no call
_FREE_PIVOTS_IN_CELLS = 8  # and whose cell mates too, which takes longer
_NOBODY = np.empty(0, np.int32)

CANDIDATE = record_dtype([*FIELDS, ("ceiling", "f8")])  # below which a tree wants the pair
SEARCH = record_dtype([("row", "i8"), ("start", "i8"), ("count", "i8")])


class Wants(NamedTuple):
    """The pairs that could still change the result, in arrays that kernels read.

    An object u wants each v that is nearer than `radii[u]`, or as near with v <= `last[u]`.
    No pair is wanted whose ends are in one component of `parents`, if there are any. If there is
    a tree, a pair is also wanted below the greatest of the `gaps` between its ends' `places`,
    unless one of those is -1.
    """

    radii: np.ndarray
    last: np.ndarray
    parents: np.ndarray = _NOBODY
    places: np.ndarray = _NOBODY
    gaps: np.ndarray = np.empty(0)


class Layout(NamedTuple):
    """An index as these searches read it. `positions[first_slots[s] + slot]` is the position of
    the object in a slot of shard s, or -1, and a row of `slots` leads back to (s, slot).
    """

    directory: np.ndarray
    ranges: np.ndarray
    scale: Scale
    first_slots: np.ndarray
    positions: np.ndarray
    slots: np.ndarray
    table: np.ndarray


def layout_of(snapshot: Snapshot, table: np.ndarray) -> Layout:
    """Lay out a snapshot for the searches, given each object's distances to the landmarks."""
    shards, scale = snapshot.built.shards, scale_of(snapshot)
    first_slots, live = np.cumsum([0, *(len(shard.ids) for shard in shards)]), shards.live_slots()
    positions, numbers = (
        np.full(shards.slots, -1, np.int32),
        first_slots.searchsorted(live, "right") - 1,
    )
    positions[live] = np.arange(len(live))
    if not snapshot.distance.is_metric:  # then the gaps only say what to measure first
        scale = scale._replace(tolerance=np.inf)
    slots = np.column_stack([numbers, live - first_slots[numbers]])
    return Layout(shards.directory, shards.ranges, scale, first_slots, positions, slots, table)


class Searches(NamedTuple):
    """The searches under way. `sizes` has the numbers of `active` ones and of `candidates` in use.

    An object that is `opened` has had its search. One that is not `wanting` wants nothing for
    itself. `sole[s]` is a member of shard s once all its members are known to be joined, else -1.
    `indices` is -1 for each object, but while one search's candidates are being looked up.
    """

    active: np.ndarray
    candidates: np.ndarray
    sizes: np.ndarray
    opened: np.ndarray
    wanting: np.ndarray
    sole: np.ndarray
    indices: np.ndarray


@kernel
def open_rows(
    layout: Layout,
    searches: Searches,
    wants: Wants,
    known: Known,
    rows: np.ndarray,
    reach: float,
    whole: bool,
) -> int:
    """Start as many of `rows` as there is room for. No pair is wanted beyond `reach`."""
    for opened, u in enumerate(rows):
        count, used = searches.sizes
        if count == len(searches.active) or used + len(layout.positions) >= len(
            searches.candidates
        ):
            return opened
        searches.opened[u] = True
        room = searches.candidates[used:]
        candidates = room[: _admit_all(layout, searches, wants, u, reach, room)]
        candidates = room[: _prune(searches.wanting, wants, u, candidates, room, whole)]
        if len(candidates):
            _use_what_is_known(layout, searches.indices, known, u, candidates)
            size = _prune(searches.wanting, wants, u, candidates, room, whole)
            search = searches.active[count]
            search.row, search.start, search.count = u, used, size
            searches.sizes[0], searches.sizes[1] = count + (size > 0), used + size
    return len(rows)


@kernel
def _admit_all(
    layout: Layout, searches: Searches, wants: Wants, u: int, reach: float, room: np.ndarray
) -> int:
    """The candidates of u that the landmarks do not rule out, in order of shard."""
    marks, ceilings, count = np.empty(layout.table.shape[1], MARK), _ceilings(wants, u), 0
    for landmark in range(len(marks)):
        marks[landmark].landmark, marks[landmark].distance = landmark, layout.table[u, landmark]
    for s in range(len(layout.directory)):
        positions, ranges = (
            layout.positions[layout.first_slots[s] : layout.first_slots[s + 1]],
            layout.ranges[s],
        )
        if _is_beyond(ranges, marks, widest_gap(reach, layout.scale)):
            continue
        if len(wants.parents) and _is_joined(searches.sole, wants.parents, s, positions, u):
            continue
        for new in admit(layout.directory[s], marks, ranges[2], reach, layout.scale, room[count:]):
            new.id, new.shard = positions[new.slot], s
            new.ceiling = ceilings[wants.places[new.id]] if len(wants.places) else 0.0
            room[count] = new
            count += not searches.opened[new.id]
    return count


@kernel
def _ceilings(wants: Wants, u: int) -> np.ndarray:
    """By place, the heaviest edge on the tree's path from u. A lighter pair would replace it."""
    ceilings = np.zeros(len(wants.places) + 1)  # the last is for the place -1
    if len(wants.places) and wants.places[u] >= 0:
        for place in range(wants.places[u] + 1, len(wants.places)):
            ceilings[place] = max(ceilings[place - 1], wants.gaps[place])
        for place in range(wants.places[u] - 1, -1, -1):
            ceilings[place] = max(ceilings[place + 1], wants.gaps[place + 1])
    return ceilings


@borrowing
def _is_beyond(ranges: np.ndarray, marks: np.ndarray, widest: float) -> bool:
    for landmark in range(len(marks)):
        d = marks[landmark].distance
        if max(ranges[0, landmark] - d, d - ranges[1, landmark]) - 2 * ROUNDING * d > widest:
            return True
    return False


@borrowing
def _is_joined(
    sole: np.ndarray, parents: np.ndarray, s: int, positions: np.ndarray, u: int
) -> bool:
    """Whether all of a shard is in u's component. This keeps a heap of copies linear."""
    root = root_of(parents, u)
    if sole[s] >= 0:
        return root_of(parents, sole[s]) == root
    for v in positions:
        if v >= 0 and root_of(parents, v) != root:
            return False
    sole[s] = u
    return True


@kernel
def _use_what_is_known(
    layout: Layout, indices: np.ndarray, known: Known, u: int, candidates: np.ndarray
) -> None:
    _index(indices, candidates, True)
    _tighten_by_cell(layout, candidates, u, 0.0)
    for order, arc in enumerate(range(known.starts[u], known.starts[u + 1])):
        p, d = np.int64(known.partners[arc]), known.lengths[arc]
        if indices[p] >= 0:
            candidates[indices[p]].lower = GONE
        if order < _FREE_PIVOTS:
            _tighten_by_partners(layout.scale, indices, known, candidates, p, d)
        if order < _FREE_PIVOTS_IN_CELLS:
            _tighten_by_cell(layout, candidates, p, d)
    _index(indices, candidates, False)


@kernel
def choose(
    searches: Searches, wants: Wants, scale: Scale, whole: bool, one_in: int, fewest: int
) -> np.ndarray:
    """Drop what is no longer wanted and the searches that are done, and take the best candidates
    of the others: the `fewest`, and one more for every `one_in` that a search has.

    Returns rows of (search, u, v).
    """
    chosen = np.empty((searches.sizes[0] * fewest + searches.sizes[1] // one_in, 3), np.int64)
    count, used, picked = 0, 0, 0
    for old in searches.active[: searches.sizes[0]]:
        u, candidates = old.row, searches.candidates[old.start : old.start + old.count]
        size = _prune(searches.wanting, wants, u, candidates, searches.candidates[used:], whole)
        if not size:
            continue
        candidates, ranks = searches.candidates[used : used + size], np.empty(size)
        for i, candidate in enumerate(candidates):
            ranks[i] = rank(candidate, scale)
        for i in least(ranks, np.arange(size), fewest + size // one_in):
            chosen[picked, 0], chosen[picked, 1], chosen[picked, 2] = count, u, candidates[i].id
            candidates[i].lower, picked = GONE, picked + 1
        search = searches.active[count]
        search.row, search.start, search.count = u, used, size
        count, used = count + 1, used + size
    searches.sizes[0], searches.sizes[1] = count, used
    return chosen[:picked]


@borrowing
def _prune(
    wanting: np.ndarray, wants: Wants, u: int, candidates: np.ndarray, kept: np.ndarray, whole: bool
) -> int:
    """Copy the wanted candidates to `kept`, which starts no later than they do."""
    radii, last, parents, count = wants.radii, wants.last, wants.parents, 0
    limits = limits_of(radii[u], whole) if wanting[u] else (-1.0, -1.0)
    for i in range(len(candidates)):
        v, lower = candidates[i].id, candidates[i].lower
        wanted = (
            may_win(lower, limits, v <= last[u])
            or (wanting[v] and may_win(lower, limits_of(radii[v], whole), u <= last[v]))
            or may_win(lower, limits_of(candidates[i].ceiling, whole), False)
        )
        if wanted and not (len(parents) and root_of(parents, u) == root_of(parents, v)):
            kept[count] = candidates[i]
            count += 1
    return count


@kernel
def add_pivots(
    layout: Layout, searches: Searches, known: Known, chosen: np.ndarray, distances: np.ndarray
) -> None:
    """Bound each search's candidates by those that it has just measured."""
    for e in range(len(chosen)):
        number, p = chosen[e, 0], chosen[e, 2]
        search = searches.active[number]
        candidates = searches.candidates[search.start : search.start + search.count]
        if e == 0 or chosen[e - 1, 0] != number:
            _index(searches.indices, candidates, True)
            _tighten_by_cell(layout, candidates, p, distances[e])
        _tighten_by_partners(layout.scale, searches.indices, known, candidates, p, distances[e])
        if e + 1 == len(chosen) or chosen[e + 1, 0] != number:
            _index(searches.indices, candidates, False)


@borrowing
def _index(indices: np.ndarray, candidates: np.ndarray, on: bool) -> None:
    for i in range(len(candidates)):
        indices[candidates[i].id] = i if on else -1


@borrowing
def _tighten_by_partners(
    scale: Scale, indices: np.ndarray, known: Known, candidates: np.ndarray, p: Vertex, d: float
) -> None:
    starts, partners, lengths = known
    for arc in range(starts[p], starts[p + 1]):
        i = indices[np.uint32(partners[arc])]
        if i >= 0:
            tighten(candidates[i], d, lengths[arc], lengths[arc], scale)


@kernel
def _tighten_by_cell(layout: Layout, candidates: np.ndarray, p: Vertex, d: float) -> None:
    s, shards = layout.slots[p, 0], candidates["shard"]
    own = candidates[first_not_below(shards, s) : first_not_below(shards, s + 1)]
    tighten_cell_mates(own, layout.directory[s], layout.slots[p, 1], d, np.inf, layout.scale)
