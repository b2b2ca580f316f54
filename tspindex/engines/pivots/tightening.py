"""Raising the candidates' bounds with each distance that the query has measured."""

from typing import Any

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex.cells.directory import homes_of, landmark_row
from tspindex.cells.landmarks import CLAMP
from tspindex.cells.roster import Roster
from tspindex.engines.pivots.bounds import GONE, cell_row, likely_distance, safe_bound
from tspindex.engines.pivots.pool import (
    Pool,
    admission_limit,
    find_candidate,
    open_shard,
    safe_table_bound,
)
from tspindex.links.store import Links, links_of, position_of

_MOST_PIVOTS = 2**16 - 1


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
        mark.landmark, mark.distance, mark.shard, mark.slot = number, d, places[i, 0], places[i, 1]
        for s in range(len(pool.shards)):
            shard = pool.shards[s]
            if not shard.opened:
                gap = max(pool.ranges[s, 0, number] - d, d - pool.ranges[s, 1, number])
                shard.lower = max(shard.lower, safe_table_bound(gap, d, state))
                shard.misfit += (pool.ranges[s, 2, number] - d) ** 2
                continue
            row, shard.stale = landmark_row(pool.directory[s], number), True
            for u in pool.candidates[shard.start : shard.start + shard.held]:
                gap = abs(row[u.slot] - d)
                u.misfit += gap * gap
                _raise_bound(u, safe_table_bound(gap, d, state))
                if s == mark.shard and u.slot == mark.slot:
                    u.lower = GONE


@kernel
def add_pivot(pool: Pool, s: int, pivot: int, d: float, horizon: float) -> None:
    """Take out the member `pivot` of shard `s`, at distance `d`, and bound its cell mates by it."""
    state, shard, entry = pool.state[0], pool.shards[s], pool.directory[s]
    discard(pool, s, pivot)
    if not entry.offsets and not entry.codes:
        return
    homes, held = homes_of(entry), pool.candidates[shard.start : shard.start + shard.held]
    mates, slots, count = np.empty(len(held), np.int64), np.empty(len(held), np.uint32), 0
    for i in range(len(held)):
        mates[count], slots[count] = i, held[i].slot
        count += homes[held[i].slot] == homes[pivot] and held[i].lower >= 0
    if count:
        row = cell_row(entry, pivot, slots[:count], state.t, horizon, state.tolerance)
        for i in mates[:count]:
            _tighten(held[i], d, row.low[held[i].slot], row.high[held[i].slot], state)


@kernel
def follow_links(pool: Pool, links: Links, roster: Roster, id: int, d: float, scale: float) -> None:
    """Bound the partners of the object `id`, which is at distance `d` from the query.

    A partner is pulled forward by as much as the way to it through `id` is short beside `scale`.
    """
    state = pool.state[0]
    partners, lengths = links_of(links, id)
    for arc in range(len(partners)):
        at = position_of(roster.ids, partners[arc])
        if at < 0:
            continue
        s, slot = np.int64(roster.places[at, 0]).item(), np.int64(roster.places[at, 1]).item()
        shard = pool.shards[s]
        if not shard.opened and shard.lower <= admission_limit(state):
            open_shard(pool, s)
        i = find_candidate(pool.candidates, shard, slot)
        if i >= 0:
            u, shard.stale = pool.candidates[i], True
            _tighten(u, d, lengths[arc], lengths[arc], state)
            if state.pull and scale > 0:
                way = (d / scale) ** 2 + (lengths[arc] / scale) ** 2
                u.pull += state.pull * min(2 / way, 2.0) ** 2


@inlined
def _tighten(candidate: Any, d: float, low: float, high: float, state: Any) -> None:
    """By a pivot at `d` from the query, and from `low` to `high` from the candidate."""
    _raise_bound(candidate, safe_bound(max(d - high, low - d), d, state.tolerance))
    candidate.misfit += ((likely_distance(low, high, d) - d) / state.unit) ** 2
    candidate.pivots += candidate.pivots < _MOST_PIVOTS


@inlined
def _raise_bound(candidate: Any, bound: float) -> None:
    if bound > candidate.lower:
        candidate.lower = bound


@kernel
def discard(pool: Pool, s: int, slot: int) -> None:
    shard = pool.shards[s]
    if not shard.opened:
        open_shard(pool, s)
    i, shard.stale = find_candidate(pool.candidates, shard, slot), True
    if i >= 0:
        pool.candidates[i].lower = GONE
