"""The candidates of one query, laid out for the kernels that bound and choose them.

Invariant: `lower` never exceeds a candidate's distance to the query, and an object leaves the pool
only when it has been evaluated or its bound shows that it cannot be in the answer.
"""

from typing import Any, NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel, record_dtype
from tspindex.cells.directory import alive_of
from tspindex.cells.landmarks import FLUSH
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.pivots.bounds import (
    GONE,
    MARK,
    landmark_gaps,
    limits_of,
    noise_of,
    safe_bound,
)
from tspindex.graph.codes import UNDERFLOW
from tspindex.metrics.distance import ROUNDING

# `misfit` sums the squared gaps between its distances and the query's, to the landmarks and to so
# many `pivots`. `pull` grows with each link from a near pivot. A `live` one is within the radius.
CANDIDATE = record_dtype(
    [
        *[("lower", "f8"), ("misfit", "f4"), ("pull", "f4")],
        *[("slot", "i4"), ("pivots", "u2"), ("live", "?")],
    ],
    align=True,
)

# A shard's candidates are `held` records from `start`, in order of slot.
# While the shard is closed, `lower` and `misfit` speak for all its members.
SHARD = record_dtype(
    [(name, "i8") for name in ("start", "live", "held", "best")]
    + [("best_rank", "f8"), ("lower", "f8"), ("misfit", "f8"), ("opened", "?"), ("stale", "?")],
    align=True,
)

STATE = record_dtype(
    [(name, "f8") for name in ("radius", "unit", "t", "tolerance", "pull")]
    + [(name, "i8") for name in ("next_id", "last_id", "marks", "used", "opened")]
    + [("whole", "?"), ("retain", "?")],
    align=True,
)


class Pool(NamedTuple):
    """`state[0]` holds the query's scalars. The answer takes no object past (`radius`, `last_id`).
    With `retain`, those past the radius are set aside rather than dropped.
    """

    directory: np.ndarray
    ranges: np.ndarray
    candidates: np.ndarray
    shards: np.ndarray
    marks: np.ndarray
    state: np.ndarray


def new_pool(snapshot: Snapshot, retain: bool, pull: float) -> Pool:
    unit, next_id = snapshot.landmarks.unit, snapshot.next_id
    scales = (np.inf, unit, snapshot.settings.t, noise_of(snapshot), pull)
    return Pool(
        snapshot.directory,
        snapshot.ranges,
        np.empty(snapshot.slots, CANDIDATE),  # pages that stay untouched cost nothing
        np.zeros(len(snapshot.shards), SHARD),
        np.empty(len(snapshot.landmarks.ids), MARK),
        np.array([(*scales, next_id, next_id, 0, 0, 0, False, retain)], STATE),
    )


@inlined
def safe_table_bound(gap: float, distance: float, state: Any) -> float:
    """`safe_bound` for values in table units, which may have underflowed in float32."""
    return safe_bound((gap - FLUSH) * state.unit, distance * state.unit, state.tolerance)


@inlined
def limits(state: Any) -> tuple[float, float]:
    """`limits_of` the radius: for ids up to `last_id`, and for the others."""
    return limits_of(state.radius, state.whole)


@inlined
def admission_limit(state: Any) -> float:
    return np.inf if state.retain else limits(state)[0]


@kernel
def open_shard(pool: Pool, s: int) -> None:
    """Admit the members that the landmarks measured so far do not rule out."""
    state, shard, entry = pool.state[0], pool.shards[s], pool.directory[s]
    marks, limit = pool.marks[: state.marks], admission_limit(state)
    # `safe_table_bound` backwards, and a little wider: the sift that follows has the last word.
    widest = (limit + 3 * state.tolerance + UNDERFLOW) / state.unit * (1 + 2 * ROUNDING) + FLUSH
    slots, gaps, misfits = landmark_gaps(entry, marks, pool.ranges[s, 2], np.float32(widest))
    for mark in marks:
        if mark.shard == s:
            gaps[mark.slot] = GONE
    alive, end = alive_of(entry), state.used
    for u in slots:
        if gaps[u] <= widest and alive[u]:
            new = pool.candidates[end]
            new.lower = max(safe_table_bound(gaps[u], 0.0, state), 0.0)
            new.misfit, new.pull, new.slot, new.pivots = misfits[u], 0.0, u, 0
            end += 1
    shard.start, shard.held, shard.opened, shard.stale = state.used, end - state.used, True, True
    state.used, state.opened = end, state.opened + 1


@inlined
def find_candidate(candidates: np.ndarray, shard: Any, slot: int) -> int:
    """The index of the candidate at a slot of an open shard, or -1."""
    low, high = shard.start, shard.start + shard.held
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if candidates[middle].slot < slot else (low, middle)
    return low if low < shard.start + shard.held and candidates[low].slot == slot else -1
