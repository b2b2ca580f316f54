"""Dropping the candidates that cannot win, and choosing what to measure next."""

from typing import Any

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex.cells.directory import ids_of, landmark_row
from tspindex.search.pool import GONE, Pool, limits, open_cell

_SAMPLE = 128
_TIE_MARGIN = 3
_LAST = 1e100  # above any ordinary rank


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


@kernel
def _open_cells(pool: Pool, quota: int) -> int:
    """Open the cells that may hold an answer, nearest first, and return how many must wait."""
    misfits, numbers, count = np.empty(len(pool.cells)), np.empty(len(pool.cells), np.int64), 0
    for c in range(len(pool.cells)):
        cell = pool.cells[c]
        if not cell.opened and cell.lower <= limits(pool.state[0])[0]:
            misfits[count], numbers[count] = cell.misfit, c
            count += 1
    for c in _least(misfits[:count], numbers[:count], quota):
        open_cell(pool, c)
    return max(count - quota, 0)


@kernel
def _sift(pool: Pool, c: int) -> None:
    """Move the cell's live candidates to the front, and note the best."""
    state, cell, candidates = pool.state[0], pool.cells[c], pool.candidates
    ids = ids_of(pool.directory[c])
    limit, late_limit = limits(state)
    end, may_tie = cell.start, state.whole and state.last_id < state.next_id
    for i in range(cell.start, cell.start + cell.held):
        u = candidates[i]
        if u.lower <= late_limit or (u.lower <= limit and ids[u.slot] <= state.last_id):
            rank = _rank(u, cell, state)
            if may_tie and u.lower > limit - _TIE_MARGIN:
                rank = _tie_rank(np.ceil(u.lower), ids[u.slot], state)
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


@inlined
def _tie_rank(bound: float, id: int, state: Any) -> float:
    """For a candidate that can at best tie, or nearly: after all others, by (bound, id).

    A tie with a low id rules out every later candidate of the same bound.
    """
    return _LAST * (1 + bound + id / state.next_id)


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
        reach = (limits(state)[1] + 3 * state.tolerance) / state.unit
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
