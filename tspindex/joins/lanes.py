"""Many searches side by side, each for the wanted pairs of one object, its *row*.

A search is a *lane*: its row's candidates, each with a lower bound on its distance. The lanes take
their steps together, so that a step is one batch of pairs for any number of workers.

Invariant: a pair belongs to the lane of whichever end was opened first, and leaves it only when it
has been measured or its bound shows that neither end wants it.
"""

from typing import Any, NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel, record_dtype
from tspindex._least import least
from tspindex.cells.directory import homes_of
from tspindex.cells.landmarks import FLUSH
from tspindex.engines.pivots.bounds import (
    GONE,
    MARK,
    cell_row,
    landmark_gaps,
    likely_distance,
    limits_of,
    safe_bound,
)
from tspindex.graph.adjacency import Vertex
from tspindex.graph.codes import UNDERFLOW
from tspindex.graph.components import root_of
from tspindex.joins.goals import Wants
from tspindex.links.known import Known
from tspindex.metrics.distance import ROUNDING

_FREE_PIVOTS = 256  # of a row's known partners, whose own partners they bound at no call
_FREE_PIVOTS_IN_CELLS = 8  # and whose cell mates too, which takes longer

# `ceiling` is the distance below which a tree wants the pair.
CANDIDATE = record_dtype(
    [("lower", "f8"), ("ceiling", "f8"), ("misfit", "f4"), ("pivots", "f4"), ("partner", "i8")]
)
LANE = record_dtype([("row", "i8"), ("start", "i8"), ("count", "i8")])


class Ground(NamedTuple):
    """An index as lanes read it. `positions[first_slots[s] + slot]` is the position of the object
    in a slot of shard s, or -1, and `places` is the way back.
    """

    directory: np.ndarray
    ranges: np.ndarray
    first_slots: np.ndarray
    positions: np.ndarray
    places: np.ndarray
    table: np.ndarray
    unit: float
    t: float
    tolerance: float


class Lanes(NamedTuple):
    """`sizes` has the numbers of `lanes` and of `candidates` in use.

    An object that is `taken` has had its lane. One that is not `wanting` wants nothing for itself.
    `sole[s]` is a member of shard s once all its members are known to be joined, and else -1.
    `indices` is -1 for each object, but while a lane's candidates are being looked up.
    """

    lanes: np.ndarray
    candidates: np.ndarray
    sizes: np.ndarray
    taken: np.ndarray
    wanting: np.ndarray
    sole: np.ndarray
    indices: np.ndarray


@kernel
def open_rows(
    ground: Ground,
    lanes: Lanes,
    wants: Wants,
    known: Known,
    rows: np.ndarray,
    reach: float,
    whole: bool,
) -> int:
    """Give lanes to as many of `rows` as there is room for. No pair is wanted beyond `reach`."""
    for opened, u in enumerate(rows):
        count, used = lanes.sizes
        if count == len(lanes.lanes) or used + len(lanes.taken) > len(lanes.candidates):
            return opened
        lanes.taken[u] = True
        candidates = _admit(ground, lanes, wants, u, reach, whole, lanes.candidates[used:])
        if len(candidates):
            _use_what_is_known(ground, lanes.indices, known, u, candidates)
            size = _sift(lanes.wanting, wants, u, candidates, candidates, whole)
            lane = lanes.lanes[count]
            lane.row, lane.start, lane.count = u, used, size
            lanes.sizes[0], lanes.sizes[1] = count + (size > 0), used + size
    return len(rows)


@kernel
def _admit(
    ground: Ground, lanes: Lanes, wants: Wants, u: int, reach: float, whole: bool, room: np.ndarray
) -> np.ndarray:
    """The candidates of u that the landmarks do not rule out."""
    unit, tolerance, count = ground.unit, ground.tolerance, 0
    marks, ceilings = np.empty(ground.table.shape[1], MARK), _ceilings(wants, u)
    for landmark in range(len(marks)):
        marks[landmark].landmark, marks[landmark].distance = landmark, ground.table[u, landmark]
    widest = (reach + 3 * tolerance + UNDERFLOW) / unit * (1 + 4 * ROUNDING) + FLUSH
    for s in range(len(ground.directory)):
        positions = ground.positions[ground.first_slots[s] : ground.first_slots[s + 1]]
        if _is_beyond(ground.ranges[s], marks, widest) or _is_joined(lanes, wants, s, positions, u):
            continue
        shard, means = ground.directory[s], ground.ranges[s, 2]
        slots, gaps, misfits = landmark_gaps(shard, marks, means, np.float32(widest))
        for slot in slots:
            v = positions[slot]
            if v >= 0 and not lanes.taken[v]:
                new = room[count]
                new.lower = max(
                    safe_bound((np.float64(gaps[slot]) - FLUSH) * unit, 0.0, tolerance), 0.0
                )
                new.ceiling = ceilings[wants.places[v]] if len(ceilings) else 0.0
                new.misfit, new.pivots, new.partner = misfits[slot], len(marks), v
                count += 1
    return room[: _sift(lanes.wanting, wants, u, room[:count], room, whole)]


@kernel
def _ceilings(wants: Wants, u: int) -> np.ndarray:
    """By place, the heaviest edge on the tree's path from u. A lighter pair would replace it."""
    ceilings = np.zeros(len(wants.places))
    if len(ceilings):
        for place in range(wants.places[u] + 1, len(ceilings)):
            ceilings[place] = max(ceilings[place - 1], wants.gaps[place])
        for place in range(wants.places[u] - 1, -1, -1):
            ceilings[place] = max(ceilings[place + 1], wants.gaps[place + 1])
    return ceilings


@kernel
def _is_beyond(ranges: np.ndarray, marks: np.ndarray, widest: float) -> bool:
    for landmark in range(len(marks)):
        d = marks[landmark].distance
        if max(ranges[0, landmark] - d, d - ranges[1, landmark]) - 2 * ROUNDING * d > widest:
            return True
    return False


@kernel
def _is_joined(lanes: Lanes, wants: Wants, s: int, positions: np.ndarray, u: int) -> bool:
    """Whether all of a shard is in u's component. This keeps a heap of copies linear."""
    parents = wants.parents
    if not len(parents):
        return False
    root = root_of(parents, u)
    if lanes.sole[s] >= 0:
        return root_of(parents, lanes.sole[s]) == root
    for v in positions:
        if v >= 0 and root_of(parents, v) != root:
            return False
    lanes.sole[s] = u
    return True


@kernel
def _use_what_is_known(
    ground: Ground, indices: np.ndarray, known: Known, u: int, candidates: np.ndarray
) -> None:
    _index(indices, candidates, True)
    _bound_by_cell(ground, candidates, u, 0.0)
    for order, arc in enumerate(range(known.starts[u], known.starts[u + 1])):
        p, d = np.int64(known.partners[arc]), known.lengths[arc]
        if indices[p] >= 0:
            candidates[indices[p]].lower = GONE
        if order < _FREE_PIVOTS:
            _bound_by_partners(ground, indices, known, candidates, p, d)
        if order < _FREE_PIVOTS_IN_CELLS:
            _bound_by_cell(ground, candidates, p, d)
    _index(indices, candidates, False)


@kernel
def choose(lanes: Lanes, wants: Wants, unit: float, whole: bool, one_in: int) -> np.ndarray:
    """Drop what is no longer wanted and the lanes that are done, and take the best candidates of
    the others: one, and one more for every `one_in` that a lane has. Rows of (lane, u, v).
    """
    chosen = np.empty((lanes.sizes[0] + lanes.sizes[1] // one_in, 3), np.int64)
    count, used, picked = 0, 0, 0
    for old in lanes.lanes[: lanes.sizes[0]]:
        u, candidates = old.row, lanes.candidates[old.start : old.start + old.count]
        size = _sift(lanes.wanting, wants, u, candidates, lanes.candidates[used:], whole)
        if not size:
            continue
        candidates, ranks = lanes.candidates[used : used + size], np.empty(size)
        for i, candidate in enumerate(candidates):
            ranks[i] = (candidate.lower / unit) ** 2 + candidate.misfit / max(candidate.pivots, 1)
        for i in least(ranks, np.arange(size), 1 + size // one_in):
            chosen[picked, 0], chosen[picked, 1], chosen[picked, 2] = (
                count,
                u,
                candidates[i].partner,
            )
            candidates[i].lower, picked = GONE, picked + 1
        lane = lanes.lanes[count]
        lane.row, lane.start, lane.count = u, used, size
        count, used = count + 1, used + size
    lanes.sizes[0], lanes.sizes[1] = count, used
    return chosen[:picked]


@kernel
def _sift(
    wanting: np.ndarray, wants: Wants, u: int, candidates: np.ndarray, kept: np.ndarray, whole: bool
) -> int:
    """Copy the wanted candidates to `kept`, which starts no later than they do."""
    radii, last, parents, count = wants.radii, wants.last, wants.parents, 0
    limit, late_limit = limits_of(radii[u], whole) if wanting[u] else (-1.0, -1.0)
    for i in range(len(candidates)):
        v, lower = candidates[i].partner, candidates[i].lower
        wanted = lower <= late_limit or (lower <= limit and v <= last[u])
        if not wanted and wanting[v]:
            its_limit, its_late_limit = limits_of(radii[v], whole)
            wanted = lower <= its_late_limit or (lower <= its_limit and u <= last[v])
        wanted = wanted or lower <= limits_of(candidates[i].ceiling, whole)[1]
        if wanted and not (len(parents) and root_of(parents, u) == root_of(parents, v)):
            kept[count] = candidates[i]
            count += 1
    return count


@kernel
def add_pivots(
    ground: Ground, lanes: Lanes, known: Known, chosen: np.ndarray, distances: np.ndarray
) -> None:
    """Bound each lane's candidates by those that it has just measured."""
    for e in range(len(chosen)):
        number, p = chosen[e, 0], chosen[e, 2]
        lane = lanes.lanes[number]
        candidates = lanes.candidates[lane.start : lane.start + lane.count]
        if e == 0 or chosen[e - 1, 0] != number:
            _index(lanes.indices, candidates, True)
            _bound_by_cell(ground, candidates, p, distances[e])
        _bound_by_partners(ground, lanes.indices, known, candidates, p, distances[e])
        if e + 1 == len(chosen) or chosen[e + 1, 0] != number:
            _index(lanes.indices, candidates, False)


@kernel
def _index(indices: np.ndarray, candidates: np.ndarray, on: bool) -> None:
    for i in range(len(candidates)):
        indices[candidates[i].partner] = i if on else -1


@kernel
def _bound_by_partners(
    ground: Ground, indices: np.ndarray, known: Known, candidates: np.ndarray, p: Vertex, d: float
) -> None:
    starts, partners, lengths = known
    for arc in range(starts[p], starts[p + 1]):
        i = indices[np.uint32(partners[arc])]
        if i >= 0:
            _tighten(candidates[i], d, lengths[arc], lengths[arc], ground.unit, ground.tolerance)


@kernel
def _bound_by_cell(ground: Ground, candidates: np.ndarray, p: Vertex, d: float) -> None:
    places = ground.places
    shard, pivot = ground.directory[places[p, 0]], places[p, 1]
    if not shard.offsets:
        return
    homes, count = homes_of(shard), 0
    mates, slots = np.empty(len(candidates), np.int64), np.empty(len(candidates), np.uint32)
    for i in range(len(candidates)):
        v = candidates[i].partner
        if places[v, 0] == places[p, 0] and homes[places[v, 1]] == homes[pivot]:
            mates[count], slots[count] = i, places[v, 1]
            count += candidates[i].lower >= 0
    if count:
        low, high = cell_row(shard, pivot, slots[:count], ground.t, np.inf, ground.tolerance)
        for i in range(count):
            slot = slots[i]
            _tighten(candidates[mates[i]], d, low[slot], high[slot], ground.unit, ground.tolerance)


@inlined
def _tighten(
    candidate: Any, d: float, low: float, high: float, unit: float, tolerance: float
) -> None:
    bound = safe_bound(max(d - high, low - d), d, tolerance)
    if bound > candidate.lower:
        candidate.lower = bound
    candidate.misfit += ((likely_distance(low, high, d) - d) / unit) ** 2
    candidate.pivots += 1
