"""Dropping the candidates that cannot win, and choosing what to measure next."""

from typing import Any

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex._least import least
from tspindex.cells.directory import ids_of, landmark_row
from tspindex.engines.pivots.bounds import GONE
from tspindex.engines.pivots.pool import Pool, limits, open_shard

_SAMPLE = 128
_TIE_MARGIN = 3
_LAST = 1e100  # above any ordinary rank


@kernel
def refresh(
    pool: Pool, radius: float, last_id: int, whole: bool, quota: int
) -> tuple[int, int, int, int]:
    """Sift the pool by a new limit, and open up to `quota` of the most promising shards.

    Returns the numbers of live candidates and of shards yet to open, and the best one's place.
    """
    state = pool.state[0]
    moved = (radius, last_id, whole) != (state.radius, state.last_id, state.whole)
    state.radius, state.last_id, state.whole = radius, last_id, whole
    waiting = _open_shards(pool, quota)
    live, best_shard = 0, -1
    for s in range(len(pool.shards)):
        shard = pool.shards[s]
        if shard.held and (moved or shard.stale):
            _sift(pool, s)
        if shard.live:
            live += shard.live
            if best_shard < 0 or shard.best_rank < pool.shards[best_shard].best_rank:
                best_shard = s
    best_slot = pool.candidates[pool.shards[best_shard].best].slot if live else -1
    return live, waiting, best_shard, best_slot


@kernel
def _open_shards(pool: Pool, quota: int) -> int:
    """Open the shards that may hold an answer, nearest first, and return how many must wait."""
    size, count = len(pool.shards) - pool.state[0].opened, 0
    misfits, numbers = np.empty(size), np.empty(size, np.int64)
    for s in range(len(pool.shards) if size else 0):
        shard = pool.shards[s]
        if not shard.opened and shard.lower <= limits(pool.state[0])[0]:
            misfits[count], numbers[count] = shard.misfit, s
            count += 1
    for s in least(misfits[:count], numbers[:count], quota):
        open_shard(pool, s)
    return max(count - quota, 0)


@kernel
def _sift(pool: Pool, s: int) -> None:
    """Tell which of a shard's candidates are live, drop those that are of no more use, and note
    the best.
    """
    state, shard, candidates = pool.state[0], pool.shards[s], pool.candidates
    ids = ids_of(pool.directory[s])
    limit, late_limit = limits(state)
    end, live = shard.start, 0
    may_tie = state.whole and state.last_id < state.next_id and not state.pull
    for i in range(shard.start, shard.start + shard.held):
        u = candidates[i]
        u.live = u.lower <= late_limit or (u.lower <= limit and ids[u.slot] <= state.last_id)
        if u.live:
            rank = _rank(u, state)
            if may_tie and u.lower > limit - _TIE_MARGIN:
                rank = _tie_rank(np.ceil(u.lower), ids[u.slot], state)
            if not live or rank < shard.best_rank:
                shard.best, shard.best_rank = end, rank
            live += 1
        if u.live or (state.retain and u.lower >= 0):
            if end < i:
                candidates[end] = u
            end += 1
    shard.live, shard.held, shard.stale = live, end - shard.start, False


@inlined
def _rank(candidate: Any, state: Any) -> float:
    """Lower for a candidate that sees the landmarks and pivots as the query does."""
    misfit = candidate.misfit / max(state.marks + candidate.pivots, 1)
    rank = (candidate.lower / state.unit) ** 2 + misfit
    return rank / (1 + candidate.pull) if state.pull else rank


@inlined
def _tie_rank(bound: float, id: int, state: Any) -> float:
    """For a candidate that can at best tie, or nearly: after all others, by (bound, id).

    A tie with a low id rules out every later candidate of the same bound.
    """
    return _LAST * (1 + bound + id / state.next_id)


@kernel
def take_best(pool: Pool, count: int) -> np.ndarray:
    """Take up to `count` of the best live candidates out of the pool, as (shard, slot) rows."""
    state, live = pool.state[0], 0
    for shard in pool.shards:
        live += shard.live
    ranks, found, k = np.empty(live), np.empty(live, np.int64), 0
    for s in range(len(pool.shards)):
        shard = pool.shards[s]
        for i in range(shard.start, shard.start + shard.held if shard.live else 0):
            if pool.candidates[i].live:
                ranks[k], found[k] = _rank(pool.candidates[i], state), s << 32 | i
                k += 1
    found = least(ranks, found, count)
    places = np.empty((len(found), 2), np.int64)
    for k, place in enumerate(found):
        u = pool.candidates[place & 0xFFFFFFFF]
        places[k, 0], places[k, 1], u.lower = place >> 32, u.slot, GONE
        pool.shards[place >> 32].stale = True
    return places


@kernel
def best_landmark(pool: Pool, live: int, guide_shard: int, guide: int) -> tuple[int, float]:
    """The unmeasured landmark likely to eliminate the most live candidates, and how many.

    The best candidate, the `guide`, stands in for the query; a sample stands in for the rest.
    """
    state = pool.state[0]
    gains = np.zeros(len(pool.marks))
    for mark in pool.marks[: state.marks]:
        gains[mark.landmark] = -np.inf
    step, skip = 1 + live // _SAMPLE, 0
    reach = (limits(state)[1] + 3 * state.tolerance) / state.unit
    for s in range(len(pool.shards)):
        shard, entry = pool.shards[s], pool.directory[s]
        sample = pool.candidates[shard.start + skip : shard.start + shard.held : step]
        skip = (skip - shard.held) % step
        for number in range(len(gains) if len(sample) and shard.live else 0):
            d = landmark_row(pool.directory[guide_shard], number)[guide]
            row = landmark_row(entry, number)
            for u in sample:
                gains[number] += step * (u.live and abs(row[u.slot] - d) > reach)
    best, most = -1, -1.0
    for number, gain in enumerate(gains):
        if gain > most:
            best, most = number, gain
    return best, most
