"""Dropping the candidates that cannot win, and choosing what to measure next.

Choosing pivots farthest first, or by how many they are predicted to rule out, saves no calls.
"""

from typing import Any

import numpy as np

from tspindex._jit import borrowing, inlined, kernel
from tspindex._least import least
from tspindex.cells.directory import landmark_row
from tspindex.engines.pivots.bounds import Scale
from tspindex.engines.pivots.candidates import GONE, limits_of, may_win, rank
from tspindex.engines.pivots.pool import PivotPool, held_by, open_shard

_SAMPLE = 128  # candidates on which a landmark is tried: more choose better, and take longer
_TIE_MARGIN = (
    3  # whole units below the radius, within which a candidate seldom does better than tie
)
_LAST = 1e100  # above any ordinary rank


@kernel
def refresh(
    pool: PivotPool, radius: float, last_id: int, whole: bool, quota: int
) -> tuple[int, int, int]:
    """Prune the pool by a new limit, and open up to `quota` of the most promising shards.

    Returns the numbers of live candidates and of shards yet to open, and the best candidate's id.
    """
    state = pool.state[0]
    moved = (radius, last_id, whole) != (state.radius, state.last_id, state.whole)
    state.radius, state.last_id, state.whole = radius, last_id, whole
    waiting, live = _open_shards(pool, quota), 0
    for shard in pool.shards:
        if shard.held and (moved or shard.stale):
            _prune(held_by(pool, shard), shard, state, pool.scale)
        live += shard.live
    return live, waiting, pool.candidates[pool.shards[_best_shard(pool)].best].id if live else -1


@inlined
def _best_shard(pool: PivotPool) -> int:
    best = 0
    for s, shard in enumerate(pool.shards):
        if shard.live and (
            not pool.shards[best].live or shard.best_rank < pool.shards[best].best_rank
        ):
            best = s
    return best


@kernel
def _open_shards(pool: PivotPool, quota: int) -> int:
    """Open the shards that may hold an answer, nearest first, and return how many must wait."""
    state, count = pool.state[0], 0
    size, limit = len(pool.shards) - state.opened, limits_of(state.radius, state.whole)[0]
    misfits, numbers = np.empty(size), np.empty(size, np.int64)
    for s in range(len(pool.shards) if size else 0):
        shard = pool.shards[s]
        if not shard.opened and shard.lower <= limit:
            misfits[count], numbers[count] = shard.misfit, s
            count += 1
    for s in least(misfits[:count], numbers[:count], quota):
        open_shard(pool, s)
    return max(count - quota, 0)


@borrowing
def _prune(held: np.ndarray, shard: Any, state: Any, scale: Scale) -> None:
    """Count a shard's live candidates, drop those that are of no more use, and note the best."""
    limits, kept, live = limits_of(state.radius, state.whole), 0, 0
    may_tie = state.whole and state.last_id < state.next_id
    for i in range(len(held)):
        u = held[i]
        is_live = may_win(u.lower, limits, u.id <= state.last_id)
        if is_live:
            value = rank(u, scale)
            if may_tie and u.lower > limits[0] - _TIE_MARGIN:
                # Last, by (bound, id): a tie with a low id rules out the rest of the same bound.
                value = _LAST * (1 + np.ceil(u.lower) + u.id / state.next_id)
            if not live or value < shard.best_rank:
                shard.best, shard.best_rank = shard.start + kept, value
            live += 1
        if is_live or (state.retain and u.lower >= 0):
            if kept < i:
                held[kept] = u
            kept += 1
    shard.live, shard.held, shard.stale = live, kept, False


@kernel
def take_best(pool: PivotPool, count: int) -> np.ndarray:
    """Take up to `count` of the best live candidates out of the pool, and return their ids."""
    state, live = pool.state[0], 0
    limits = limits_of(state.radius, state.whole)
    ranks, found = np.empty(state.used), np.empty(state.used, np.int64)
    for shard in pool.shards:
        shard.stale = shard.live > 0
        for i in range(shard.start, shard.start + shard.held if shard.live else 0):
            u = pool.candidates[i]
            if may_win(u.lower, limits, u.id <= state.last_id):
                ranks[live], found[live] = rank(u, pool.scale), i
                live += 1
    found = least(ranks[:live], found[:live], count)
    for k, i in enumerate(found):
        found[k], pool.candidates[i].lower = pool.candidates[i].id, GONE
    return found


@kernel
def best_landmark(pool: PivotPool, live: int) -> tuple[int, float]:
    """The unmeasured landmark likely to eliminate the most live candidates, and how many.

    The best candidate stands in for the query, and a sample stands in for the rest.
    """
    state, best_shard = pool.state[0], _best_shard(pool)
    guide = pool.candidates[pool.shards[best_shard].best].slot
    gains, limits = np.zeros(len(pool.marks)), limits_of(state.radius, state.whole)
    for mark in pool.marks[: state.marks]:
        gains[mark.landmark] = -np.inf
    step, skip = 1 + live // _SAMPLE, 0
    reach = (limits[1] + 3 * pool.scale.tolerance) / pool.scale.unit
    for s, shard in enumerate(pool.shards):
        sample = held_by(pool, shard)[skip::step]
        skip = (skip - shard.held) % step
        for number in range(len(gains) if len(sample) and shard.live else 0):
            d = landmark_row(pool.directory[best_shard], number)[guide]
            row = landmark_row(pool.directory[s], number)
            for u in sample:
                is_live = may_win(u.lower, limits, u.id <= state.last_id)
                gains[number] += step * (is_live and abs(row[u.slot] - d) > reach)
    best, most = -1, -1.0
    for number, gain in enumerate(gains):
        if gain > most:
            best, most = number, gain
    return best, most
