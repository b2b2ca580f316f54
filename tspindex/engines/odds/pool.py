"""The candidates of one search: only the objects that it has come across, never all of them.

A candidate comes by a link from a measured object, or by its fit to the landmarks. Its `score` is
its own part of its log-odds. Those with partners are in one heap and the rest in another, as the
other part, the search's `Progress`, weighs differently on the two kinds.

In a large index, to look up an object's distances to the landmarks takes longer than all the rest.
So one that comes by a link is *described* only when it reaches the top of its heap. Until then it
is hoped to fit the landmarks much better than its partners do.
"""

from typing import Any, NamedTuple

import numpy as np

from tspindex._jit import borrowing, inlined, kernel
from tspindex._least import least
from tspindex._sorted import position_of
from tspindex.cells.directory import Entry, alive_of, ids_of, landmark_row
from tspindex.cells.roster import Roster, shard_of
from tspindex.cells.snapshot import Snapshot
from tspindex.cells.stored import NOTHING_STORED
from tspindex.engines.odds.clues import (
    CANDIDATE,
    STATE,
    Guide,
    add_features,
    add_landmarks,
    add_partner,
    clues_of,
    in_links,
    log_length,
    note_call,
    progress_of,
    score_of,
    start_state,
)
from tspindex.engines.odds.heap import OUTSIDE, put, take
from tspindex.engines.odds.model import CLUES, Model
from tspindex.engines.pivots.bounds import safe_bound, scale_of
from tspindex.engines.pivots.candidates import limits_of
from tspindex.links.store import Links, links_of
from tspindex.metrics.distance import ROUNDING

NOBODY = -1

_MOST_BUCKETS = 2**14  # more take longer to clear, and fewer make long searches slower
_CENTRING = 0.8  # how far the choice of candidates by landmarks forgives an offset
_HOPE = 0.7  # the log of a factor. More describes more candidates, and less overlooks good ones
TIE = -1e9  # the score of a candidate that can at best tie


class OddsPool(NamedTuple):
    directory: np.ndarray
    to_landmarks: np.ndarray  # the query's distances to the first few, in the table's units
    weights: np.ndarray
    candidates: np.ndarray
    buckets: np.ndarray  # of a hash table from ids to candidates
    heaps: np.ndarray
    clues: np.ndarray  # of the candidate that was chosen last
    guide: Guide
    state: np.ndarray


def new_pool(
    snapshot: Snapshot, model: Model, k: int, to_landmarks: np.ndarray, guide: Guide, per_gap: float
) -> OddsPool:
    """Make a search's pool. `per_gap` turns a gap between features into a guess at a distance."""
    stored, state = snapshot.stored or NOTHING_STORED, np.zeros(1, STATE)
    if snapshot.stored:
        state["unit"], _, state["tolerance"] = scale_of(snapshot)
    state[["typical_link", "k", "per_gap", "frontier"]] = model.typical_link, k, per_gap, np.inf
    state[["triangle", "links_are_gaps"]] = snapshot.prunes, not snapshot.stored
    start_state(state, guide.gaps * per_gap / model.typical_link, snapshot.size)
    shards, links = stored.shards, stored.links  # which may lead to removed objects too
    linked = len(links.ids) + len(links.older.ids) + len(links.newest.ids)
    objects = max(shards.slots, len(guide.rows.ids))
    ids = int(guide.rows.ids[-1:].max(initial=snapshot.next_id))  # rows may be ahead of an insert
    room = 2 + min(shards.slots + len(guide.rows.ids) + linked, ids)
    heaps = np.empty((2, room), np.int32)
    heaps[:, 0] = 0
    return OddsPool(
        shards.directory,
        to_landmarks.astype(np.float64),
        model.weights,
        np.empty(room, CANDIDATE),  # pages that stay untouched cost nothing
        np.zeros(min(2 ** objects.bit_length(), _MOST_BUCKETS), np.int32),
        heaps,
        np.empty(len(CLUES)),
        guide,
        state,
    )


@kernel
def follow(
    pool: OddsPool, links: Links, roster: Roster, id: int, distance: float, radius: float
) -> None:
    """Take in the query's `distance` to an object, after which the k-th least is `radius`."""
    state, candidates = pool.state[0], pool.candidates
    unlinked, linked, weights = pool.heaps[0], pool.heaps[1], pool.weights[1]
    measured, guide = candidates[_dismissed(pool, id)], pool.guide
    _describe(measured, pool, roster)
    leg = in_links(distance, state)
    note_call(state, leg, radius)
    ids, lengths = links_of(links, id)
    log_leg, has_features = log_length(leg), len(pool.guide.row) > 0
    state.misled += has_features * (log_leg - measured.guess)
    for arc in range(len(ids)):
        number = _number_of(ids[arc], candidates, pool.buckets, state)
        u = candidates[number]
        if has_features and not u.guessed:
            add_features(u, guide, state)
        if state.links_are_gaps:
            u.described, lengths[arc] = True, lengths[arc] * state.per_gap
        if u.done:
            continue
        if state.triangle:
            bound = safe_bound(abs(distance - lengths[arc]), distance, state.tolerance)
            u.lower = max(u.lower, bound)
        if u.lower > radius * (1 + ROUNDING):
            continue  # it will be dropped if it ever comes to the top
        if not u.partners:
            take(unlinked, candidates, number)
        add_partner(u, measured, leg, log_leg, in_links(lengths[arc], state), has_features)
        if not u.described:
            u.misfit = u.centred_misfit = u.misfits / u.partners - _HOPE
        u.score = score_of(u, weights)
        put(linked, candidates, number)


@kernel
def follow_and_choose(
    pool: OddsPool,
    links: Links,
    roster: Roster,
    news: tuple[int, float, float],
    limits: tuple[float, int, bool, bool],
) -> tuple[int, float]:
    """Do both in one call from Python, which takes about as long as either."""
    follow(pool, links, roster, news[0], news[1], news[2])
    return choose(pool, roster, limits[0], limits[1], limits[2], limits[3])


@kernel
def dismiss(pool: OddsPool, ids: np.ndarray) -> None:
    """See that some objects are never chosen."""
    for id in ids:
        _dismissed(pool, id)


@borrowing
def _dismissed(pool: OddsPool, id: int) -> int:
    """Take an object out of the heaps for good, and return its number as a candidate."""
    number = _number_of(id, pool.candidates, pool.buckets, pool.state[0])
    u = pool.candidates[number]
    u.done = True
    take(pool.heaps[min(u.partners, 1)], pool.candidates, number)
    return number


@kernel
def best_fits(
    pool: OddsPool, shards: np.ndarray, count: int, widest: float
) -> tuple[np.ndarray, bool]:
    """Return the ids of the `count` objects in some shards that fit the landmarks best, of those
    with no gap above `widest`, and whether that leaves any out.
    """
    size, found = 0, 0
    for s in shards:
        size += pool.directory[s].size
    misfits, ids = np.empty(size), np.empty(size, np.int64)
    for s in shards:
        found += _fits(pool.directory[s], pool.to_landmarks, widest, misfits[found:], ids[found:])
    return least(misfits[:found], ids[:found], count), found > count


@kernel
def admit(pool: OddsPool, roster: Roster, best: np.ndarray, leads: bool) -> None:
    """Make candidates of some objects. If they are the ones that `leads` bring, those still to
    come are expected to be no better.
    """
    state = pool.state[0]
    is_first, total = leads and state.frontier == np.inf, 0.0
    for id in best:
        number = _number_of(id, pool.candidates, pool.buckets, state)
        u = pool.candidates[number]
        was_hoped = u.place != OUTSIDE and not u.described
        _describe(u, pool, roster)
        if was_hoped:
            u.score = score_of(u, pool.weights[1])
            put(pool.heaps[1], pool.candidates, number)
        total += 0.0 if u.done else u.centred_misfit
        if not u.done and not u.partners and u.place == OUTSIDE:
            u.score = score_of(u, pool.weights[0])
            state.frontier = min(state.frontier, u.score) if leads else state.frontier
            put(pool.heaps[0], pool.candidates, number)
    if is_first and len(best):
        state.best_misfits = total / len(best)


@kernel
def choose(
    pool: OddsPool, roster: Roster, radius: float, last_id: int, whole: bool, more: bool
) -> tuple[int, float]:
    """The id and log-odds of the best candidate that may come before (`radius`, `last_id`).

    The id is `NOBODY` if there is none, or if there are `more` objects to admit and it is their
    turn.
    """
    state, candidates, progress = pool.state[0], pool.candidates, progress_of(pool.state[0])
    best, best_odds = 0, -np.inf
    for kind in range(2):
        number = _top(pool, roster, kind, limits_of(radius, whole), last_id)
        odds = candidates[number].score if number else -np.inf
        if kind == 0 and more and odds <= TIE:
            number, odds = 0, state.frontier
        for i, value in enumerate(progress):
            odds += pool.weights[kind, i - len(progress)] * value
        if odds > best_odds:
            best, best_odds = number, odds
    if not best:
        return NOBODY, best_odds
    for i, value in enumerate(clues_of(candidates[best])):
        pool.clues[i] = value
    for i, value in enumerate(progress):
        pool.clues[i - len(progress)] = value
    return candidates[best].id, best_odds


@inlined
def _top(
    pool: OddsPool, roster: Roster, kind: int, limits: tuple[float, float], last_id: int
) -> int:
    """The best of a heap, once it has been described. Those that cannot win are dropped, and those
    that can only tie are put last.
    """
    heap, candidates = pool.heaps[kind], pool.candidates
    while heap[0]:
        number = np.int64(heap[1]).item()
        u = candidates[number]
        if u.done or u.lower > limits[0] or (u.lower > limits[1] and u.id > last_id):
            u.done = True
            take(heap, candidates, number)
            continue
        if not u.described:
            _describe(u, pool, roster)
            u.score = score_of(u, pool.weights[kind])
        elif u.lower > limits[1] and u.score > TIE:
            u.score = TIE
        else:
            return number
        put(heap, candidates, number)
    return 0


# Finding and making candidates


@borrowing
def _number_of(id: int, candidates: np.ndarray, buckets: np.ndarray, state: Any) -> int:
    """The candidate with this id, made if need be."""
    bucket = id & (len(buckets) - 1)
    number = np.int64(buckets[bucket]).item()
    while number and candidates[number].id != id:
        number = np.int64(candidates[number].next_in_bucket).item()
    if not number:
        state.candidates += 1
        number, u = state.candidates, candidates[state.candidates]
        u.id, u.next_in_bucket, buckets[bucket] = id, buckets[bucket], number
        u.place, u.partners, u.described, u.done = OUTSIDE, 0, False, False
        u.guessed = False
        u.misled = u.nearest_partner = u.slants = u.steep_slants = u.guess = u.rank = (
            u.remoteness
        ) = 0.0
        u.lower = u.misfit = u.centred_misfit = u.offset = u.widest_gap = 0.0
        u.distances = u.misfits = u.lengths = u.squared_gaps = u.routes = 0.0
    return number


@kernel
def _describe(u: Any, pool: OddsPool, roster: Roster) -> None:
    """Add what the landmarks say of a candidate. One that has been removed can no longer win."""
    if u.described:
        return
    u.described, state = True, pool.state[0]
    if len(pool.guide.row):
        add_features(u, pool.guide, state)
    if state.links_are_gaps:
        return
    number = shard_of(roster, u.id)
    if 0 <= number < len(pool.directory):
        shard = pool.directory[number]
        slot = position_of(ids_of(shard), u.id)
        if slot >= 0 and alive_of(shard)[slot]:
            add_landmarks(u, shard, slot, pool.to_landmarks, pool.state[0])
            return
    u.done = True


@kernel
def _fits(
    shard: Entry, to_landmarks: np.ndarray, widest: float, misfits: np.ndarray, ids: np.ndarray
) -> int:
    """Write out the members with no gap above `widest`, and how ill they fit. Returns how many."""
    sums = np.zeros((3, shard.size), np.float32)
    totals, squares, gaps = sums[0], sums[1], sums[2]
    for landmark in range(len(to_landmarks)):
        row, distance = landmark_row(shard, landmark), np.float32(to_landmarks[landmark])
        for u in range(shard.size):
            gap = row[u] - distance
            totals[u] += gap
            squares[u] += gap * gap
            sure = abs(gap) - np.float32(2 * ROUNDING) * distance
            gaps[u] = sure if sure > gaps[u] else gaps[u]
    members, alive, count = ids_of(shard), alive_of(shard), 0
    centring = _CENTRING / max(len(to_landmarks), 1)
    for u in range(shard.size):
        misfits[count], ids[count] = squares[u] - centring * totals[u] * totals[u], members[u]
        count += alive[u] & (gaps[u] <= widest)
    return count
