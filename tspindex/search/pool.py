"""The candidates of one query, and the kernels that bound, drop and rank them.

Invariant: `lower` never exceeds a candidate's distance to the query, and an object leaves the pool
only when it has been evaluated or its bound shows that it cannot be in the answer.
"""

from threading import Event
from typing import Any, NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex.cells.directory import alive_of, ids_of, landmark_row
from tspindex.cells.landmarks import CLAMP, FLUSH
from tspindex.cells.snapshot import Snapshot
from tspindex.graph.codes import UNDERFLOW
from tspindex.metrics.space import ROUNDING
from tspindex.search.bounds import Row, landmark_gaps, spanner_row, triangle_row

GONE = np.nan  # the bound of a candidate that has been taken; it fails every comparison
_FINITE = 1e308
_SAMPLE = 128
# Of a typical distance. Users' functions often lose half their digits near 0, as arccos does.
_UNDECLARED_NOISE = 2.0**-25

# `misfit` sums the squared gaps between its distances and the query's to landmarks and pivots.
CANDIDATE = np.dtype([("lower", "f8"), ("misfit", "f4"), ("slot", "i4")])

# A cell's candidates are `held` records from `start`; the first `live` are within the radius.
# While the cell is closed, `lower` and `misfit` speak for all its members.
CELL = np.dtype(
    [(name, "i8") for name in ("start", "live", "held", "pivots", "best")]
    + [("best_rank", "f8"), ("lower", "f8"), ("misfit", "f8"), ("opened", "?"), ("stale", "?")],
    align=True,
)

# A landmark that has been measured, in table units, and where it lives if it is no candidate.
MARK = np.dtype([("landmark", "i8"), ("distance", "f8"), ("cell", "i8"), ("slot", "i8")])

STATE = np.dtype(
    [(name, "f8") for name in ("radius", "unit", "t", "tolerance")]
    + [(name, "i8") for name in ("last_id", "first_id", "marks", "used")]
    + [("whole", "?"), ("retain", "?")],
    align=True,
)


class Pool(NamedTuple):
    """`state[0]` holds the query's scalars. The answer takes no object past (`radius`, `last_id`)
    or before `first_id`; with `retain`, those past the radius are set aside rather than dropped.
    """

    directory: np.ndarray
    ranges: np.ndarray
    candidates: np.ndarray
    cells: np.ndarray
    marks: np.ndarray
    state: np.ndarray


def new_pool(snapshot: Snapshot, first_id: int, retain: bool) -> Pool:
    space, unit = snapshot.space, snapshot.landmarks.unit
    tolerance = space.tolerance if space.name else max(space.tolerance, _UNDECLARED_NOISE * unit)
    scales = (np.inf, unit, snapshot.settings.t, tolerance)
    return Pool(
        snapshot.directory,
        snapshot.ranges,
        np.empty(snapshot.slots, CANDIDATE),  # pages that stay untouched cost nothing
        np.zeros(len(snapshot.cells), CELL),
        np.empty(len(snapshot.landmarks.ids), MARK),
        np.array([(*scales, snapshot.next_id, first_id, 0, 0, False, retain)], STATE),
    )


_loaded = Event()


def load_kernels(snapshot: Snapshot) -> None:
    """Run every kernel once, so that no timed step is charged for loading or compiling one."""
    if _loaded.is_set():
        return
    pool, nothing = new_pool(snapshot, 0, False), np.empty(0, np.int64)
    add_landmarks(pool, nothing, np.empty(0), nothing.reshape(0, 2))
    add_pivot(pool, 0, 0, 0.0, 0.0)
    refresh(pool, 0.0, 0, False, 0)
    discard(pool, 0, 0)
    take_best(pool, 0)
    best_landmark(pool, 0, 0, 0)
    _loaded.set()


@inlined
def _safe(gap: float, distance: float, state: Any) -> float:
    """A bound `gap` = |distance - other| less all that rounding and noise may have added to it."""
    return gap * (1 - ROUNDING) - 2 * ROUNDING * distance - 3 * state.tolerance - UNDERFLOW


@inlined
def _safe_in_table(gap: float, distance: float, state: Any) -> float:
    """`_safe` for values in table units, which may have underflowed in float32."""
    return _safe((gap - FLUSH) * state.unit, distance * state.unit, state)


@kernel
def add_landmarks(
    pool: Pool, numbers: np.ndarray, distances: np.ndarray, places: np.ndarray
) -> None:
    """Apply the query's distances to some landmarks. `places` are those to take from the pool."""
    state = pool.state[0]
    for i, number in enumerate(numbers):
        mark = pool.marks[state.marks]
        state.marks += 1
        d = min(distances[i] / state.unit, CLAMP)
        mark.landmark, mark.distance, mark.cell, mark.slot = number, d, places[i, 0], places[i, 1]
        for c in range(len(pool.cells)):
            cell = pool.cells[c]
            if not cell.opened:
                gap = max(pool.ranges[c, 0, number] - d, d - pool.ranges[c, 1, number])
                cell.lower = max(cell.lower, _safe_in_table(gap, d, state))
                cell.misfit += (pool.ranges[c, 2, number] - d) ** 2
                continue
            row, cell.stale = landmark_row(pool.directory[c], number), True
            for u in pool.candidates[cell.start : cell.start + cell.held]:
                gap = abs(row[u.slot] - d)
                u.misfit += gap * gap
                _raise_bound(u, _safe_in_table(gap, d, state))
                if c == mark.cell and u.slot == mark.slot:
                    u.lower = GONE


@kernel
def add_pivot(pool: Pool, c: int, pivot: int, d: float, horizon: float) -> None:
    """Take out the member `pivot` of cell `c`, at distance `d`, and bound its cell mates by it."""
    state, cell, entry = pool.state[0], pool.cells[c], pool.directory[c]
    discard(pool, c, pivot)
    wanted = np.empty(cell.held, np.uint32)
    for i in range(cell.held):
        wanted[i] = pool.candidates[cell.start + i].slot
    if entry.offsets:
        horizon = min(horizon, state.t * entry.longest * (1 + entry.error + ROUNDING), _FINITE)
        _tighten(pool, c, d, spanner_row(entry, pivot, wanted, state.t, horizon, state.tolerance))
    elif entry.codes:
        _tighten(pool, c, d, triangle_row(entry, pivot, wanted))


@kernel
def _tighten(pool: Pool, c: int, d: float, row: Row) -> None:
    state, cell = pool.state[0], pool.cells[c]
    cell.pivots += 1
    for u in pool.candidates[cell.start : cell.start + cell.held]:
        low, high = row.low[u.slot], row.high[u.slot]
        _raise_bound(u, _safe(max(d - high, low - d), d, state))
        likely = (low + high) / 2 if high < np.inf else max(low, d)
        u.misfit += ((likely - d) / state.unit) ** 2


@inlined
def _raise_bound(candidate: Any, bound: float) -> None:
    if bound > candidate.lower:
        candidate.lower = bound


@kernel
def discard(pool: Pool, c: int, slot: int) -> None:
    cell = pool.cells[c]
    if not cell.opened:
        _open(pool, c)
    cell.stale = True
    for u in pool.candidates[cell.start : cell.start + cell.held]:
        if u.slot == slot:
            u.lower = GONE


@kernel
def refresh(
    pool: Pool, radius: float, last_id: int, whole: bool, quota: int
) -> tuple[int, int, int, int]:
    """Sift the pool by a new limit, and open up to `quota` of the most promising cells.

    Returns the numbers of live candidates and of cells yet to open, and the best one's place.
    """
    state = pool.state[0]
    moved = (radius, last_id, whole) != (state.radius, state.last_id, state.whole)
    state.radius, state.last_id, state.whole = radius, last_id, whole
    waiting = _open_cells(pool, quota)
    live, best_cell = 0, -1
    for c in range(len(pool.cells)):
        cell = pool.cells[c]
        if cell.held and (moved or cell.stale):
            _sift(pool, c)
        if cell.live:
            live += cell.live
            if best_cell < 0 or cell.best_rank < pool.cells[best_cell].best_rank:
                best_cell = c
    best_slot = pool.candidates[pool.cells[best_cell].best].slot if live else -1
    return live, waiting, best_cell, best_slot


@inlined
def _limits(state: Any) -> tuple[float, float]:
    """The greatest bounds that can still win: for ids up to `last_id`, and for the others.

    Between whole numbers, any bound above r - 1 already means r.
    """
    if state.whole and state.radius < 2.0**52:
        return np.floor(state.radius * (1 + ROUNDING)), np.ceil(state.radius) - 1
    return state.radius, state.radius if state.radius else -1.0


@kernel
def _open_cells(pool: Pool, quota: int) -> int:
    """Open the cells that may hold an answer, nearest first, and return how many must wait."""
    misfits, numbers, count = np.empty(len(pool.cells)), np.empty(len(pool.cells), np.int64), 0
    for c in range(len(pool.cells)):
        cell = pool.cells[c]
        if not cell.opened and cell.lower <= _limits(pool.state[0])[0]:
            misfits[count], numbers[count] = cell.misfit, c
            count += 1
    for c in _least(misfits[:count], numbers[:count], quota):
        _open(pool, c)
    return max(count - quota, 0)


@kernel
def _open(pool: Pool, c: int) -> None:
    """Admit the members that the landmarks measured so far do not rule out."""
    state, cell, entry = pool.state[0], pool.cells[c], pool.directory[c]
    marks = pool.marks[: state.marks]
    limit = np.inf if state.retain else _limits(state)[0]
    # `_safe_in_table` backwards, and a little wider: the sift that follows has the last word.
    widest = (limit + 3 * state.tolerance + UNDERFLOW) / state.unit * (1 + 2 * ROUNDING) + FLUSH
    slots, gaps, misfits = landmark_gaps(entry, marks, pool.ranges[c, 2], np.float32(widest))
    for mark in marks:
        if mark.cell == c:
            gaps[mark.slot] = GONE
    ids, alive, end = ids_of(entry), alive_of(entry), state.used
    for u in slots:
        if gaps[u] <= widest and alive[u] and ids[u] >= state.first_id:
            new = pool.candidates[end]
            new.lower = max(_safe_in_table(gaps[u], 0.0, state), 0.0)
            new.misfit, new.slot = misfits[u], u
            end += 1
    cell.start, cell.held, cell.opened, cell.stale = state.used, end - state.used, True, True
    state.used = end


@kernel
def _sift(pool: Pool, c: int) -> None:
    """Move the cell's live candidates to the front, and note the best."""
    state, cell, candidates = pool.state[0], pool.cells[c], pool.candidates
    ids = ids_of(pool.directory[c])
    limit, late_limit = _limits(state)
    end = cell.start
    for i in range(cell.start, cell.start + cell.held):
        u = candidates[i]
        if u.lower <= late_limit or (u.lower <= limit and ids[u.slot] <= state.last_id):
            rank = _rank(u, cell, state)
            if end == cell.start or rank < cell.best_rank:
                cell.best, cell.best_rank = end, rank
            _swap(u, candidates[end])
            end += 1
    cell.live, cell.stale = end - cell.start, False
    if not state.retain:
        cell.held = cell.live


@inlined
def _swap(a: Any, b: Any) -> None:
    a.lower, b.lower = b.lower, a.lower
    a.misfit, b.misfit = b.misfit, a.misfit
    a.slot, b.slot = b.slot, a.slot


@inlined
def _rank(candidate: Any, cell: Any, state: Any) -> float:
    """Lower for a candidate that sees the landmarks and pivots as the query does."""
    misfit = candidate.misfit / max(state.marks + cell.pivots, 1)
    return (candidate.lower / state.unit) ** 2 + misfit


@kernel
def take_best(pool: Pool, count: int) -> np.ndarray:
    """Take up to `count` of the best live candidates out of the pool, as (cell, slot) rows."""
    state, live = pool.state[0], 0
    for cell in pool.cells:
        live += cell.live
    ranks, found, k = np.empty(live), np.empty(live, np.int64), 0
    for c in range(len(pool.cells)):
        cell = pool.cells[c]
        for i in range(cell.start, cell.start + cell.live):
            ranks[k], found[k] = _rank(pool.candidates[i], cell, state), c << 32 | i
            k += 1
    found = _least(ranks, found, count)
    places = np.empty((len(found), 2), np.int64)
    for k, place in enumerate(found):
        u = pool.candidates[place & 0xFFFFFFFF]
        places[k, 0], places[k, 1], u.lower = place >> 32, u.slot, GONE
        pool.cells[place >> 32].stale = True
    return places


@kernel
def _least(keys: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The values of the `count` least keys, by quickselect in place."""
    low, high = 0, len(keys) - 1
    while low < count <= high:
        middle, i, j = keys[(low + high) // 2], low, high
        while i <= j:
            while keys[i] < middle:
                i += 1
            while keys[j] > middle:
                j -= 1
            if i <= j:
                keys[i], keys[j], values[i], values[j] = keys[j], keys[i], values[j], values[i]
                i, j = i + 1, j - 1
        low, high = (low, j) if count <= j else (i, high)
    return values[:count]


@kernel
def best_landmark(pool: Pool, live: int, guide_cell: int, guide: int) -> tuple[int, float]:
    """The unmeasured landmark likely to eliminate the most live candidates, and how many.

    The best candidate, the `guide`, stands in for the query; a sample stands in for the rest.
    """
    state = pool.state[0]
    gains = np.zeros(len(pool.marks))
    for mark in pool.marks[: state.marks]:
        gains[mark.landmark] = -np.inf
    step, skip = 1 + live // _SAMPLE, 0
    for c in range(len(pool.cells)):
        cell, entry = pool.cells[c], pool.directory[c]
        reach = (_limits(state)[1] + 3 * state.tolerance) / state.unit
        sample = pool.candidates[cell.start + skip : cell.start + cell.live : step]
        skip = (skip - cell.live) % step
        for number in range(len(gains) if len(sample) else 0):
            d, row = (
                landmark_row(pool.directory[guide_cell], number)[guide],
                landmark_row(entry, number),
            )
            for u in sample:
                gains[number] += step * (abs(row[u.slot] - d) > reach)
    best, most = -1, -1.0
    for number, gain in enumerate(gains):
        if gain > most:
            best, most = number, gain
    return best, most
