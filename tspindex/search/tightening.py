"""Raising the candidates' bounds with each distance that the query has measured."""

from typing import Any

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex.cells.directory import landmark_row
from tspindex.cells.landmarks import CLAMP
from tspindex.metrics.space import ROUNDING
from tspindex.search.bounds import Row, spanner_row, triangle_row
from tspindex.search.pool import GONE, Pool, open_cell, safe_bound, safe_table_bound

_FINITE = 1e308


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
                cell.lower = max(cell.lower, safe_table_bound(gap, d, state))
                cell.misfit += (pool.ranges[c, 2, number] - d) ** 2
                continue
            row, cell.stale = landmark_row(pool.directory[c], number), True
            for u in pool.candidates[cell.start : cell.start + cell.held]:
                gap = abs(row[u.slot] - d)
                u.misfit += gap * gap
                _raise_bound(u, safe_table_bound(gap, d, state))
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
        _raise_bound(u, safe_bound(max(d - high, low - d), d, state))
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
        open_cell(pool, c)
    cell.stale = True
    for u in pool.candidates[cell.start : cell.start + cell.held]:
        if u.slot == slot:
            u.lower = GONE
