"""The candidates of one query, laid out for the kernels that bound and choose them.

Invariant: `lower` never exceeds a candidate's distance to the query, and an object leaves the pool
only when it has been evaluated or its bound shows that it cannot be in the answer.
"""

from typing import Any, NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex.cells.directory import alive_of, ids_of
from tspindex.cells.landmarks import FLUSH
from tspindex.cells.snapshot import Snapshot
from tspindex.graph.codes import UNDERFLOW
from tspindex.metrics.space import ROUNDING
from tspindex.search.bounds import landmark_gaps

GONE = np.nan  # the bound of a candidate that has been taken; it fails every comparison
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
    + [(name, "i8") for name in ("next_id", "last_id", "first_id", "marks", "used")]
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
        np.array([(*scales, *[snapshot.next_id] * 2, first_id, 0, 0, False, retain)], STATE),
    )


@inlined
def safe_bound(gap: float, distance: float, state: Any) -> float:
    """A bound `gap` = |distance - other| less all that rounding and noise may have added to it."""
    return gap * (1 - ROUNDING) - 2 * ROUNDING * distance - 3 * state.tolerance - UNDERFLOW


@inlined
def safe_table_bound(gap: float, distance: float, state: Any) -> float:
    """`safe_bound` for values in table units, which may have underflowed in float32."""
    return safe_bound((gap - FLUSH) * state.unit, distance * state.unit, state)


@inlined
def limits(state: Any) -> tuple[float, float]:
    """The greatest bounds that can still win: for ids up to `last_id`, and for the others.

    Between whole numbers, any bound above r - 1 already means r.
    """
    if state.whole and state.radius < 2.0**52:
        return np.floor(state.radius * (1 + ROUNDING)), np.ceil(state.radius) - 1
    return state.radius, state.radius if state.radius else -1.0


@kernel
def open_cell(pool: Pool, c: int) -> None:
    """Admit the members that the landmarks measured so far do not rule out."""
    state, cell, entry = pool.state[0], pool.cells[c], pool.directory[c]
    marks = pool.marks[: state.marks]
    limit = np.inf if state.retain else limits(state)[0]
    # `safe_table_bound` backwards, and a little wider: the sift that follows has the last word.
    widest = (limit + 3 * state.tolerance + UNDERFLOW) / state.unit * (1 + 2 * ROUNDING) + FLUSH
    slots, gaps, misfits = landmark_gaps(entry, marks, pool.ranges[c, 2], np.float32(widest))
    for mark in marks:
        if mark.cell == c:
            gaps[mark.slot] = GONE
    ids, alive, end = ids_of(entry), alive_of(entry), state.used
    for u in slots:
        if gaps[u] <= widest and alive[u] and ids[u] >= state.first_id:
            new = pool.candidates[end]
            new.lower = max(safe_table_bound(gaps[u], 0.0, state), 0.0)
            new.misfit, new.slot = misfits[u], u
            end += 1
    cell.start, cell.held, cell.opened, cell.stale = state.used, end - state.used, True, True
    state.used = end
