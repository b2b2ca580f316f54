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

from tspindex._jit import borrowing, inlined, kernel, record_dtype
from tspindex._least import least
from tspindex._sorted import first_not_below, position_of
from tspindex.cells.directory import Entry, alive_of, ids_of, landmark_row
from tspindex.cells.roster import Roster, shard_of
from tspindex.cells.snapshot import Snapshot
from tspindex.cells.stored import NOTHING_STORED
from tspindex.engines.odds.heap import OUTSIDE, put, take
from tspindex.engines.odds.model import CLUES, Clues, Model, Progress
from tspindex.engines.pivots.bounds import Scale, safe_bound, scale_of, table_bound
from tspindex.engines.pivots.candidates import limits_of
from tspindex.features.nearest import NO_ROWS, Rows
from tspindex.links.gaps import squared_gap
from tspindex.links.store import Links, links_of
from tspindex.metrics.distance import ROUNDING

NOBODY = -1

_SHORTEST = 0.03  # of a typical link. It is added to every length, so that 0 has a logarithm
_LONGEST = 1e20  # typical links, whose powers are still finite
_HOPELESS = 3.0  # typical links: a wider gap says no more, and would outweigh all other clues
_MOST_BUCKETS = 2**14  # more take longer to clear, and fewer make long searches slower
# Of the soft minima: the higher, the nearer to a plain minimum.
_ROUTE_POWER, _NEAR_POWER, _SLANT_POWER = 12, 6, 6
_RANKS = 3  # added to a rank by features, as the first few are about alike
_FADING = 0.15  # the weight of the latest call in `overshoot`
_CENTRING = 0.8  # how far the choice of candidates by landmarks forgives an offset
_HOPE = 0.7  # the log of a factor. More describes more candidates, and less overlooks good ones
TIE = -1e9  # the score of a candidate that can at best tie

# From `distances` on, the fields are sums over its partners. `lower` is a bound that never exceeds
# its distance, and stays 0 without the triangle inequality. Candidate 0 stands for none.
CANDIDATE = record_dtype(
    [("id", "i8"), ("score", "f8"), ("lower", "f8")]
    + [("next_in_bucket", "i4"), ("place", "i4"), ("partners", "i4")]
    + [("described", "?"), ("guessed", "?"), ("done", "?")]
    + [(name, "f8") for name in ("misfit", "centred_misfit", "offset", "widest_gap")]
    + [(name, "f8") for name in ("distances", "misfits", "lengths", "squared_gaps", "routes")]
    + [
        (name, "f8")
        for name in (
            "misled",
            "nearest_partner",
            "slants",
            "steep_slants",
            "guess",
            "rank",
            "remoteness",
        )
    ],
    align=True,
)

# `frontier` is the score to expect of the objects that `admit` has yet to bring.
STATE = record_dtype(
    [(name, "f8") for name in ("unit", "tolerance", "typical_link", "k", "frontier")]
    + [(name, "f8") for name in ("radius", "nearest", "nearness", "best_misfits", "overshoot")]
    + [(name, "f8") for name in ("per_gap", "misled", "ranks_per_guess", "last_rank")]
    + [(name, "i8") for name in ("candidates", "calls", "fruitless_calls")]
    + [("triangle", "?"), ("links_are_gaps", "?")],
    align=True,
)


class Guide(NamedTuple):
    """The features of the objects and of the query, and the gaps to its nearest, ascending."""

    rows: Rows
    row: np.ndarray
    gaps: np.ndarray


NO_GUIDE = Guide(NO_ROWS, np.empty(0, np.float32), np.empty(0))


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
    """`per_gap` turns a gap between rows of features into a guess at a distance."""
    stored, state = snapshot.stored or NOTHING_STORED, np.zeros(1, STATE)
    if snapshot.stored:
        state["unit"], _, state["tolerance"] = scale_of(snapshot)
    state[["typical_link", "k", "per_gap", "frontier"]] = model.typical_link, k, per_gap, np.inf
    state[["triangle", "links_are_gaps"]] = snapshot.prunes, not snapshot.stored
    state["nearest"], state["nearness"] = _LONGEST, _LONGEST**-_NEAR_POWER
    if len(gaps := guide.gaps):
        # Beyond the nearest few, ranks go on growing as a power of the guess.
        near, far = np.log(gaps[[len(gaps) // 8, -1]] * per_gap / model.typical_link + _SHORTEST)
        state["ranks_per_guess"] = np.log((len(gaps) + _RANKS) / (len(gaps) // 8 + _RANKS)) / max(
            far - near, 0.01
        )
        state["last_rank"] = np.log(snapshot.size + _RANKS)
    shards, links = stored.shards, stored.links  # which may lead to removed objects too
    linked = len(links.ids) + len(links.older.ids) + len(links.newest.ids)
    objects = max(shards.slots, len(guide.rows.ids))
    room = 1 + min(shards.slots + len(guide.rows.ids) + linked, snapshot.next_id)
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
    measured = candidates[dismiss(pool, id)]
    _describe(measured, pool, roster)
    leg = _in_links(distance, state)
    _note_call(state, leg, radius)
    ids, lengths = links_of(links, id)
    log_leg, has_features = _log(leg), len(pool.guide.row) > 0
    state.misled += has_features * (log_leg - measured.guess)
    for arc in range(len(ids)):
        number = _number_of(ids[arc], candidates, pool.buckets, state)
        u = candidates[number]
        if state.links_are_gaps:
            _describe(u, pool, roster)
            lengths[arc] *= state.per_gap
        elif has_features:
            _guess(u, pool.guide, state)
        if u.done:
            continue
        if state.triangle:
            bound = safe_bound(abs(distance - lengths[arc]), distance, state.tolerance)
            u.lower = max(u.lower, bound)
        if u.lower > radius * (1 + ROUNDING):
            continue  # it will be dropped if it ever comes to the top
        if not u.partners:
            take(unlinked, candidates, number)
        link = _in_links(lengths[arc], state)
        u.partners += 1
        u.widest_gap = max(u.widest_gap, abs(leg - link))
        u.distances += log_leg
        u.misfits += measured.centred_misfit
        u.lengths += _log(link)
        u.squared_gaps += (leg - link) ** 2
        u.routes += 1 / (leg + link + _SHORTEST) ** _ROUTE_POWER
        if has_features:
            u.misled += log_leg - measured.guess
            u.nearest_partner = min(u.nearest_partner, log_leg) if u.partners > 1 else log_leg
            u.slants += _closeness(leg, link)
            u.steep_slants += _closeness(leg, min(link, 1e6) ** 3)
        if not u.described:
            u.misfit = u.centred_misfit = u.misfits / u.partners - _HOPE
        u.score = _score(u, weights)
        put(linked, candidates, number)


@kernel
def dismiss(pool: OddsPool, id: int) -> int:
    """See that an object is never chosen, and return its number as a candidate."""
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
            u.score = _score(u, pool.weights[1])
            put(pool.heaps[1], pool.candidates, number)
        total += 0.0 if u.done else u.centred_misfit
        if not u.done and not u.partners and u.place == OUTSIDE:
            u.score = _score(u, pool.weights[0])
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
    state, candidates, progress = pool.state[0], pool.candidates, _progress(pool.state[0])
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
    for i, value in enumerate(_clues(candidates[best])):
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
            u.score = _score(u, pool.weights[kind])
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
        _guess(u, pool.guide, state)
    if state.links_are_gaps:
        return
    number = shard_of(roster, u.id)
    if 0 <= number < len(pool.directory):
        shard = pool.directory[number]
        slot = position_of(ids_of(shard), u.id)
        if slot >= 0 and alive_of(shard)[slot]:
            _compare(u, shard, slot, pool.to_landmarks, pool.state[0])
            return
    u.done = True


@borrowing
def _guess(u: Any, guide: Guide, state: Any) -> None:
    """Add what the features say of a candidate."""
    if u.guessed:
        return
    u.guessed, slot, gaps = True, position_of(guide.rows.ids, u.id), guide.gaps
    if slot < 0 or not guide.rows.alive[slot]:
        u.done = True
        return
    gap = np.sqrt(squared_gap(guide.rows.values, slot, guide.row, np.inf))
    u.guess = _log(_in_links(gap * state.per_gap, state))
    nearer = first_not_below(gaps, gap * (1 - 1e-5))
    u.rank = _rough_log(_RANKS + (nearer + first_not_below(gaps, gap * (1 + 1e-5))) / 2)
    if len(gaps) and nearer == len(gaps):
        beyond = u.guess - _log(_in_links(gaps[-1] * state.per_gap, state))
        u.rank = min(u.rank + state.ranks_per_guess * beyond, state.last_rank)
    u.remoteness = _log(_in_links(guide.rows.radii[slot] * state.per_gap, state))


@kernel
def _compare(u: Any, shard: Entry, slot: int, to_landmarks: np.ndarray, state: Any) -> None:
    mean = square = widest = sure = 0.0
    for landmark in range(len(to_landmarks)):
        gap = landmark_row(shard, landmark)[slot] - to_landmarks[landmark]
        mean, square, widest = mean + gap, square + gap * gap, max(widest, abs(gap))
        sure = max(sure, abs(gap) - 2 * ROUNDING * to_landmarks[landmark])
    mean, square = mean / max(len(to_landmarks), 1), square / max(len(to_landmarks), 1)
    misfit = _in_links(np.sqrt(square) * state.unit, state)
    u.misfit, u.widest_gap = _log(misfit), max(u.widest_gap, _in_links(widest * state.unit, state))
    u.centred_misfit = _log(_in_links(np.sqrt(max(square - mean**2, 0.0)) * state.unit, state))
    u.offset = np.sign(mean) * _in_links(abs(mean) * state.unit, state) / (misfit + _SHORTEST)
    if state.triangle:
        u.lower = max(u.lower, table_bound(sure, 0.0, Scale(state.unit, 1.0, state.tolerance)))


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


# Clues


@borrowing
def _clues(u: Any) -> Clues:
    """Those about partners are 0 if it has none."""
    count, linked, alone = max(u.partners, 1), u.partners > 0, u.partners == 0
    share = 1 / count
    return Clues(
        misfit=u.misfit,
        centred_misfit=u.centred_misfit,
        offset=u.offset,
        widest_gap=_log(u.widest_gap),
        plain_widest_gap=min(u.widest_gap, _HOPELESS),
        partners=_rough_log(count),
        inverse_partners=linked * share,
        partner_distance=u.distances * share,
        partner_misfit=u.misfits * share,
        link_length=u.lengths * share,
        link_misfit=linked * _log(np.sqrt(u.squared_gaps * share)),
        route=_rough_log(u.routes + alone) * (-1 / _ROUTE_POWER),
        guess=u.guess,
        rank=u.rank,
        misled=u.misled * share,
        nearest_partner=u.nearest_partner,
        slant=_rough_log(u.slants + (u.slants == 0)) * (-1 / _SLANT_POWER),
        steep_slant=_rough_log(u.steep_slants + (u.steep_slants == 0)) * (-1 / _SLANT_POWER),
        remoteness=u.remoteness,
    )


@borrowing
def _score(u: Any, weights: np.ndarray) -> float:
    score = 0.0
    for i, value in enumerate(_clues(u)):
        score += weights[i] * value
    return score


@inlined
def _note_call(state: Any, leg: float, radius: float) -> None:
    """While there are fewer than k objects, the farthest stands for the k-th."""
    reach = _in_links(radius, state) if radius < np.inf else max(state.radius, leg)
    state.calls += 1
    state.fruitless_calls = (
        state.fruitless_calls + 1 if reach == state.radius and leg >= reach else 0
    )
    state.radius, state.nearest = reach, min(state.nearest, leg)
    state.nearness += 1 / (leg + _SHORTEST) ** _NEAR_POWER
    state.overshoot += _FADING * (_log(leg) - _log(reach) - state.overshoot)


@inlined
def _progress(state: Any) -> Progress:
    return Progress(
        constant=1.0,
        k=np.log(state.k),
        radius=_log(state.radius),
        nearest=_log(state.nearest),
        soft_nearest=-np.log(state.nearness) / _NEAR_POWER,
        best_misfits=state.best_misfits,
        calls=np.log(state.calls + 1.0),
        fruitless_calls=np.log(state.fruitless_calls + 1.0),
        overshoot=state.overshoot,
        all_misled=state.misled / max(state.calls, 1),
    )


@borrowing
def _closeness(leg: float, link: float) -> float:
    return 1 / (leg * leg + link * link + _SHORTEST**2) ** (_SLANT_POWER // 2)


@borrowing
def _in_links(length: float, state: Any) -> float:
    return min(length / state.typical_link, _LONGEST)


@borrowing
def _log(length: float) -> float:
    return _rough_log(length + _SHORTEST)


@borrowing
def _rough_log(x: float) -> float:
    """Within 0.001, and quicker: the exponent's bits, and a cubic in the fraction's."""
    bits = np.float64(x).view(np.int64)
    f = (bits & (2**52 - 1)) * 2.0**-52
    return float(((bits >> 52) - 1023) * np.log(2) + f * (0.98620 + f * (-0.40151 + f * 0.10846)))
