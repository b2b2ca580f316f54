"""The candidates of one query, and how each distance that it measures raises their bounds.

Invariant: an object leaves the pool only when it has been measured, or its bound shows that it
cannot be in the answer.
"""

from typing import Any, NamedTuple

import numpy as np

from tspindex._jit import borrowing, inlined, kernel, record_dtype
from tspindex._sorted import position_of
from tspindex.cells.directory import ids_of, landmark_row
from tspindex.cells.landmarks import CLAMP
from tspindex.cells.roster import Roster, shard_of
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.pivots.bounds import MARK, Scale, scale_of, table_bound
from tspindex.engines.pivots.candidates import (
    FIELDS,
    GONE,
    admit,
    limits_of,
    raise_bound,
    tighten,
    tighten_cell_mates,
)
from tspindex.links.store import Links, links_of

CANDIDATE = record_dtype(FIELDS)

# A shard's candidates are `held` records from `start`, of which so many are `live`: able to win.
# While the shard is closed, `lower` and `misfit` speak for all its members.
SHARD = record_dtype(
    [(name, "i8") for name in ("start", "live", "held", "best")]
    + [("best_rank", "f8"), ("lower", "f8"), ("misfit", "f8"), ("opened", "?"), ("stale", "?")],
    align=True,
)

# The answer takes no object past (`radius`, `last_id`). With `retain`, those past it are set aside
# rather than dropped. So many `marks` and candidates are in use, and so many shards `opened`.
STATE = record_dtype(
    [("radius", "f8")]
    + [(name, "i8") for name in ("next_id", "last_id", "marks", "used", "opened")]
    + [("whole", "?"), ("retain", "?")],
    align=True,
)


class PivotPool(NamedTuple):
    directory: np.ndarray
    ranges: np.ndarray
    scale: Scale
    candidates: np.ndarray
    shards: np.ndarray
    marks: np.ndarray
    state: np.ndarray  # one record


def new_pool(snapshot: Snapshot, retain: bool) -> PivotPool:
    shards, next_id = snapshot.built.shards, snapshot.next_id
    return PivotPool(
        shards.directory,
        shards.ranges,
        scale_of(snapshot),
        np.empty(shards.slots + 1, CANDIDATE),  # pages that stay untouched cost nothing
        np.zeros(len(shards), SHARD),
        np.empty(shards.ranges.shape[2], MARK),
        np.array([(np.inf, next_id, next_id, 0, 0, 0, False, retain)], STATE),
    )


@inlined
def held_by(pool: PivotPool, shard: Any) -> np.ndarray:
    return pool.candidates[shard.start : shard.start + shard.held]


@inlined
def _admission_limit(state: Any) -> float:
    return np.inf if state.retain else limits_of(state.radius, state.whole)[0]


@kernel
def open_shard(pool: PivotPool, s: int) -> None:
    """Admit the members that the landmarks measured so far do not rule out."""
    state, shard = pool.state[0], pool.shards[s]
    marks, room = pool.marks[: state.marks], pool.candidates[state.used :]
    limit = _admission_limit(state)
    admitted = admit(pool.directory[s], marks, pool.ranges[s, 2], limit, pool.scale, room)
    for mark in marks:
        _drop(admitted, mark.id)
    shard.start, shard.held, shard.opened, shard.stale = state.used, len(admitted), True, True
    state.used, state.opened = state.used + len(admitted), state.opened + 1


@kernel
def add_landmarks(
    pool: PivotPool, numbers: np.ndarray, distances: np.ndarray, ids: np.ndarray
) -> None:
    """Apply the query's distances to some landmarks, and take their `ids` from the pool."""
    state, scale = pool.state[0], pool.scale
    for i, number in enumerate(numbers):
        mark, d = pool.marks[state.marks], min(distances[i] / scale.unit, CLAMP)
        mark.landmark, mark.distance, mark.id = number, d, ids[i]
        state.marks += 1
        for s in range(len(pool.shards)):
            shard = pool.shards[s]
            if not shard.opened:
                gap = max(pool.ranges[s, 0, number] - d, d - pool.ranges[s, 1, number])
                raise_bound(shard, table_bound(gap, d, scale))
                shard.misfit += (pool.ranges[s, 2, number] - d) ** 2
                continue
            row, shard.stale = landmark_row(pool.directory[s], number), True
            for u in held_by(pool, shard):
                gap = abs(row[u.slot] - d)
                u.misfit, u.pivots = u.misfit + gap * gap, u.pivots + 1
                raise_bound(u, table_bound(gap, d, scale))
            _drop(held_by(pool, shard), mark.id)


@kernel
def add_pivot(
    pool: PivotPool, roster: Roster, links: Links, id: int, d: float, horizon: float, may_open: bool
) -> None:
    """Take out an object at distance `d`, and bound its cell mates and its partners by it.

    Partners in closed shards are passed over, unless it `may_open` those. Spreading the bounds
    further, to the partners' partners, would save under 2% of the calls.
    """
    state, s = pool.state[0], discard(pool, roster, id)
    held, entry = held_by(pool, pool.shards[s]), pool.directory[s]
    tighten_cell_mates(held, entry, position_of(ids_of(entry), id), d, horizon, pool.scale)
    partners, lengths = links_of(links, id)
    for arc in range(len(partners)):
        s = shard_of(roster, partners[arc])
        if not 0 <= s < len(pool.shards):
            continue
        shard = pool.shards[s]
        if may_open and not shard.opened and shard.lower <= _admission_limit(state):
            open_shard(pool, s)
        held = held_by(pool, shard)
        i = position_of(held["id"], partners[arc])
        if i >= 0:
            shard.stale = True
            tighten(held[i], d, lengths[arc], lengths[arc], pool.scale)


@kernel
def discard(pool: PivotPool, roster: Roster, id: int) -> int:
    """Take out an object, and return the number of its shard."""
    s = shard_of(roster, id)
    if not pool.shards[s].opened:
        open_shard(pool, s)
    pool.shards[s].stale = True
    _drop(held_by(pool, pool.shards[s]), id)
    return s


@borrowing
def _drop(candidates: np.ndarray, id: int) -> None:
    i = position_of(candidates["id"], id)
    if i >= 0:
        candidates[i].lower = GONE
