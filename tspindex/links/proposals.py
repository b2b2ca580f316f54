"""Which unmeasured pairs are likely to be near. It takes no call.

For each *source*, the *candidates* are its partners' partners, and the objects whose profiles are
most like its own. The likeliest get their clues worked out, and the best of those are proposed.
"""

from typing import Any, NamedTuple

import numpy as np

from tspindex._jit import borrowing, kernel, record_dtype
from tspindex._least import roughly_least
from tspindex.graph.adjacency import Vertex
from tspindex.graph.edges import NO_PAIRS
from tspindex.links.gaps import squared_gap
from tspindex.links.known import Known
from tspindex.links.prediction import CLUE_COUNT, CLUES, logarithms, predict, quick_log

FINISHED = -1  # in place of the cell of an object that needs no more pairs
_MEASURED = -1  # in place of the slot of a candidate
_LONE_ROUTE_DOUBT = 0.2  # a single route counts as this much longer; several agree, and count less

# What the routes to an object say about it. The fields are as in `CLUES`.
_CANDIDATE = record_dtype(
    [("object", "i4"), ("shortlisted", "i4")]
    + [(name, "f4") for name in ("routes", "lower", "upper", "squared_leg_gaps", "longer_leg")]
)


class Effort(NamedTuple):
    """How widely to look for proposals.

    More finds slightly better links, for more of our own time.
    """

    first_legs: int  # nearest partners that a route may start with; far ones reach other clusters
    second_legs: int
    by_route: int  # candidates that are shortlisted for their routes
    by_profile: int  # and for their profiles
    block: int  # objects among which profiles are compared
    rounds: float  # of a build, over the root of the calls that it has for each object


class Hints(NamedTuple):
    """What a user's features say of the objects, by number. Gaps are in `unit`s."""

    values: np.ndarray  # the rows, by slot
    slots: np.ndarray
    radii: np.ndarray
    near: Known  # the links between rows
    unit: float

    def first_pairs(self, each: int) -> tuple[np.ndarray, np.ndarray]:
        """Return every object with its nearest by features, then with its second, and so on."""
        starts, partners, _ = self.near
        ranks, u = np.nonzero(np.arange(each)[:, None] < np.diff(starts))
        return u.astype(np.int32), partners[starts[u] + ranks]


NO_HINTS = Hints(
    np.empty((0, 0), np.float32), np.empty(0, np.int64), np.empty(0), Known.of(0, NO_PAIRS), 1.0
)


class RoundStart(NamedTuple):
    """What is known at the start of a round. All but the lengths in `known` are in `unit`s."""

    known: Known
    table: np.ndarray  # a profile for each object
    remoteness: np.ndarray  # the mean of each
    profiles: np.ndarray  # `table`, less `remoteness` if `centred`
    centred: bool
    cell_of: np.ndarray  # two objects of one cell have been measured
    radii: np.ndarray
    triangle: bool  # whether a lower bound may exclude a pair, or is only a clue
    unit: float
    tiny: float  # is added to a distance before its logarithm is taken
    effort: Effort
    hints: Hints


class Proposals(NamedTuple):
    """A row for each source, best first. A `gain` is the logarithm of the source's radius over the
    predicted distance, and -inf where the row has run out.
    """

    partners: np.ndarray
    gains: np.ndarray
    clues: np.ndarray

    @classmethod
    def room_for(cls, sources: int, each: int) -> "Proposals":
        shape = sources, each
        clues = np.zeros((*shape, CLUE_COUNT), np.float32)
        return cls(np.zeros(shape, np.int32), np.full(shape, -np.inf, np.float32), clues)


@kernel
def propose(
    evidence: RoundStart,
    block: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    draws: np.ndarray,
    slots: np.ndarray,
    out: Proposals,
) -> None:
    """Fill the rows of `sources`, which are all in `block`.

    If there are `draws`, a number in [0, 1) for each object, a row starts with a random one of the
    shortlist. `slots` is scratch space, a zero for each object, that says where its candidate is.
    """
    block_profiles = np.empty((evidence.table.shape[1], len(block)), np.float32)
    for i in range(len(block)):
        for landmark in range(len(block_profiles)):
            block_profiles[landmark, i] = evidence.profiles[block[i], landmark]
    effort = evidence.effort
    room = effort.first_legs * effort.second_legs + 3 * effort.by_profile
    candidates = np.empty(room + 2, _CANDIDATE)  # slot 0 takes the routes to measured objects
    for u in sources:
        _set_slots_of_partners(evidence.known, u, slots, _MEASURED)
        end = _follow_routes(evidence, u, slots, candidates)
        if len(evidence.hints.slots):
            end = _shortlist_by_features(evidence, u, slots, candidates, end)
        if len(block_profiles):
            end = _shortlist_by_profile(evidence, u, block, block_profiles, slots, candidates, end)
        _shortlist_by_route(evidence, u, candidates[1:end])
        partners, clues = _clues(evidence, u, candidates[1:end])
        log_radius = quick_log(np.float32(evidence.radii[u] + evidence.tiny))
        gains = np.empty(len(partners), np.float32)
        for i in range(len(partners)):
            gains[i] = log_radius - predict(weights, clues[i])
        if len(draws) and len(partners):
            gains[int(draws[u] * len(partners))] = np.inf
        _keep_best(out, u, partners, gains, clues)
        for slot in range(1, end):
            slots[candidates[slot].object] = 0
        _set_slots_of_partners(evidence.known, u, slots, 0)


@borrowing
def _set_slots_of_partners(known: Known, u: int, slots: np.ndarray, value: int) -> None:
    slots[u] = value
    for arc in range(known.starts[u], known.starts[u + 1]):
        slots[known.partners[arc]] = value


@borrowing
def _follow_routes(evidence: RoundStart, u: int, slots: np.ndarray, candidates: np.ndarray) -> int:
    """Make a candidate of each near partner's near partner. Returns the first free slot."""
    starts, partners, lengths = evidence.known
    end, scale, effort = 1, 1 / evidence.unit, evidence.effort
    for first in range(starts[u], min(starts[u + 1], starts[u] + effort.first_legs)):
        via, a = partners[first], np.float32(lengths[first] * scale)
        for second in range(starts[via], min(starts[via + 1], starts[via] + effort.second_legs)):
            v, b = np.uint32(partners[second]), np.float32(lengths[second] * scale)
            _start(candidates[end], v)  # and kept only if v is new, which saves a branch
            is_new = slots[v] == 0
            slots[v] += is_new * end
            end += is_new
            found = candidates[np.uint32(max(slots[v], 0))]
            found.routes += np.float32(1)
            found.squared_leg_gaps += (a - b) * (a - b)
            found.lower, found.upper = max(found.lower, abs(a - b)), min(found.upper, a + b)
            found.longer_leg = min(found.longer_leg, max(a, b))
    return end


@borrowing
def _start(candidate: Any, v: Vertex) -> None:
    candidate.object, candidate.shortlisted = v, False
    candidate.routes = candidate.lower = candidate.squared_leg_gaps = 0
    candidate.upper = candidate.longer_leg = np.inf


@kernel
def _shortlist_by_profile(
    evidence: RoundStart,
    u: int,
    block: np.ndarray,
    block_profiles: np.ndarray,
    slots: np.ndarray,
    candidates: np.ndarray,
    end: int,
) -> int:
    """Shortlist the objects whose profiles are most like u's, and return the first free slot."""
    gaps, cell_of = np.empty(len(block), np.float32), evidence.cell_of
    gaps[:] = 0
    for landmark in range(len(block_profiles)):
        own = evidence.profiles[u, landmark]
        for i in range(len(block)):
            gaps[i] += (block_profiles[landmark, i] - own) * (block_profiles[landmark, i] - own)
    keys, others, count = np.empty(len(block)), np.empty(len(block), np.int64), 0
    for i in range(len(block)):
        v = np.uint32(block[i])
        keys[count], others[count] = gaps[i], v
        count += (slots[v] != _MEASURED) & _may_pair(cell_of[u], cell_of[v])
    for v in roughly_least(keys[:count], others[:count], evidence.effort.by_profile):
        end = _shortlist(v, slots, candidates, end)
    return end


@borrowing
def _shortlist_by_features(
    evidence: RoundStart, u: int, slots: np.ndarray, candidates: np.ndarray, end: int
) -> int:
    """Shortlist the objects that features put near u, and return the first free slot."""
    (starts, partners, _), cell_of, room = (
        evidence.hints.near,
        evidence.cell_of,
        evidence.effort.by_profile,
    )
    for v in partners[starts[u] : starts[u + 1]]:
        if room and slots[v] != _MEASURED and _may_pair(cell_of[u], cell_of[v]):
            end, room = _shortlist(np.int64(v), slots, candidates, end), room - 1
    return end


@borrowing
def _shortlist(v: Vertex, slots: np.ndarray, candidates: np.ndarray, end: int) -> int:
    if slots[v] == 0:
        _start(candidates[end], v)
        slots[v] = end
        end += 1
    candidates[slots[v]].shortlisted = True
    return end


@kernel
def _shortlist_by_route(evidence: RoundStart, u: int, candidates: np.ndarray) -> None:
    cell_of, limit = evidence.cell_of, evidence.radii[u] if evidence.triangle else np.inf
    keys, slots, count = np.empty(len(candidates)), np.empty(len(candidates), np.int64), 0
    for slot in range(len(candidates)):
        c = candidates[slot]
        # An outlier's routes have unequal legs, which a centred round does not hold against them.
        length = c.longer_leg + (0 if evidence.centred else c.lower)
        keys[count], slots[count] = length * (1 + _LONE_ROUTE_DOUBT / c.routes), slot
        is_open = _may_pair(cell_of[u], cell_of[np.uint32(c.object)]) & (c.lower < limit)
        count += is_open & (not c.shortlisted)
    for slot in roughly_least(keys[:count], slots[:count], evidence.effort.by_route):
        candidates[slot].shortlisted = True


@borrowing
def _may_pair(own_cell: int, other_cell: int) -> bool:
    return (other_cell != own_cell) & (other_cell != FINISHED)


@kernel
def _clues(evidence: RoundStart, u: int, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shortlisted objects, less those sure to lie outside u's radius, and their clues."""
    radii, remoteness, tiny = evidence.radii, evidence.remoteness, np.float32(evidence.tiny)
    hints, has_features = evidence.hints, len(evidence.hints.slots) > 0
    most = 2 * evidence.effort.by_route + 3 * evidence.effort.by_profile + 1
    partners, clues, kept = np.empty(most, np.int32), np.empty(most, CLUES), 0
    for c in candidates:
        if not c.shortlisted:
            continue
        v, clue = c.object, clues[kept]
        lower, upper, mean_square = _compare_profiles(evidence.table, u, v, c.lower, c.upper)
        if upper == np.inf and has_features:
            upper = radii[u] + radii[v]  # no bound, but as long as a route might be
        if upper == np.inf or (evidence.triangle and lower >= radii[u]):
            continue
        clue.routes, clue.constant = c.routes, 0
        clue.profile_gap = np.sqrt(mean_square)
        clue.centred_gap = np.sqrt(abs(mean_square - (remoteness[u] - remoteness[v]) ** 2))
        clue.leg_gap = np.sqrt(c.squared_leg_gaps / c.routes) if c.routes else 0
        clue.lower_bound, clue.upper_bound = lower, upper
        clue.longer_leg = min(c.longer_leg, upper)
        clue.lesser_radius, clue.greater_radius = min(radii[u], radii[v]), max(radii[u], radii[v])
        clue.source_remoteness, clue.candidate_remoteness = remoteness[u], remoteness[v]
        clue.feature_gap = clue.feature_radius = 0
        if has_features:
            gap = squared_gap(hints.values, hints.slots[v], hints.values[hints.slots[u]], np.inf)
            clue.feature_gap, clue.feature_radius = (
                np.sqrt(gap) / hints.unit,
                hints.radii[v] / hints.unit,
            )
        partners[kept], kept = v, kept + 1
    return partners[:kept], logarithms(clues[:kept], tiny, has_features)


@borrowing
def _compare_profiles(
    table: np.ndarray, u: int, v: int, lower: float, upper: float
) -> tuple[float, float, Any]:
    """The bounds as the landmarks tighten them, and the mean of the squared differences."""
    squares = np.float32(0)
    for landmark in range(table.shape[1]):
        a, b = table[u, landmark], table[v, landmark]
        lower, upper = max(lower, abs(a - b)), min(upper, a + b)
        squares += (a - b) * (a - b)
    return lower, upper, squares / max(table.shape[1], 1)


@borrowing
def _keep_best(
    out: Proposals, u: int, partners: np.ndarray, gains: np.ndarray, clues: np.ndarray
) -> None:
    for rank in range(min(out.gains.shape[1], len(partners))):
        best, most = -1, -np.inf
        for i in range(len(partners)):
            best, most = (i, gains[i]) if gains[i] > most else (best, most)
        if best < 0:
            return
        out.partners[u, rank], out.gains[u, rank] = partners[best], gains[best]
        for i in range(CLUE_COUNT):
            out.clues[u, rank, i] = clues[best, i]
        gains[best] = -np.inf
