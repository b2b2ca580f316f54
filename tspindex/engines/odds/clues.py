"""What one search knows of a candidate and of itself, and the clues that those sums give."""

from typing import Any, NamedTuple

import numpy as np

from tspindex._jit import borrowing, inlined, kernel, record_dtype
from tspindex._sorted import first_not_below, position_of
from tspindex.cells.directory import Entry, landmark_row
from tspindex.engines.odds.model import Clues, Progress
from tspindex.engines.pivots.bounds import Scale, table_bound
from tspindex.features.nearest import NO_ROWS, Rows
from tspindex.links.gaps import squared_gap
from tspindex.metrics.distance import ROUNDING

_SHORTEST = 0.03  # of a typical link. It is added to every length, so that 0 has a logarithm
_LONGEST = 1e20  # typical links, whose powers are still finite
_HOPELESS = 3.0  # typical links: a wider gap says no more, and would outweigh all other clues
# Of the soft minima: the higher, the nearer to a plain minimum.
_ROUTE_POWER, _NEAR_POWER, _SLANT_POWER = 12, 6, 6
_RANKS = 3  # added to a rank by features, as the first few are about alike
_FADING = 0.15  # the weight of the latest call in `overshoot`

# From `distances` on, the fields are sums over its partners. `lower` is a bound that never exceeds
# its distance, and stays 0 without the triangle inequality. Candidate 0 stands for none.
CANDIDATE = record_dtype(
    [("id", "i8"), ("score", "f8"), ("lower", "f8")]
    + [("next_in_bucket", "i4"), ("place", "i4"), ("partners", "i4")]
    + [("described", "?"), ("guessed", "?"), ("done", "?")]
    + [(name, "f8") for name in ("misfit", "centred_misfit", "offset", "widest_gap")]
    + [(name, "f8") for name in ("distances", "misfits", "lengths", "squared_gaps", "routes")]
    + [
        (name, "f4")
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


def start_state(state: np.ndarray, guesses: np.ndarray, objects: int) -> None:
    """Prepare a new state. `guesses` are those of the nearest by features, in typical links."""
    state["nearest"], state["nearness"] = _LONGEST, _LONGEST**-_NEAR_POWER
    if count := len(guesses):
        # Beyond these, ranks go on growing as a power of the guess.
        near, far = np.log(guesses[[count // 8, -1]] + _SHORTEST)
        ranks = np.log((count + _RANKS) / (count // 8 + _RANKS))
        state["ranks_per_guess"] = ranks / max(far - near, 0.01)
        state["last_rank"] = np.log(objects + _RANKS)


@borrowing
def add_partner(
    u: Any, measured: Any, leg: float, log_leg: float, link: float, has_features: bool
) -> None:
    """Add that a candidate is a `link` from an object that was `measured` at a `leg`."""
    u.partners += 1
    u.widest_gap = max(u.widest_gap, abs(leg - link))
    u.distances += log_leg
    u.misfits += measured.centred_misfit
    u.lengths += log_length(link)
    u.squared_gaps += (leg - link) ** 2
    u.routes += 1 / (leg + link + _SHORTEST) ** _ROUTE_POWER
    if has_features:
        u.misled += log_leg - measured.guess
        u.nearest_partner = min(u.nearest_partner, log_leg) if u.partners > 1 else log_leg
        u.slants += _closeness(leg, link)
        u.steep_slants += _closeness(leg, min(link, 1e6) ** 3)


@borrowing
def add_features(u: Any, guide: Guide, state: Any) -> None:
    """Add what the features say of a candidate."""
    if u.guessed:
        return
    u.guessed, slot, gaps = True, position_of(guide.rows.ids, u.id), guide.gaps
    if slot < 0 or not guide.rows.alive[slot]:
        u.done = True
        return
    gap = np.sqrt(squared_gap(guide.rows.values, slot, guide.row, np.inf))
    u.guess = log_length(in_links(gap * state.per_gap, state))
    nearer = first_not_below(gaps, gap * (1 - 1e-5))
    u.rank = np.log(_RANKS + (nearer + first_not_below(gaps, gap * (1 + 1e-5))) / 2)
    if len(gaps) and nearer == len(gaps):
        beyond = u.guess - log_length(in_links(gaps[-1] * state.per_gap, state))
        u.rank = min(u.rank + state.ranks_per_guess * beyond, state.last_rank)
    u.remoteness = log_length(in_links(guide.rows.radii[slot] * state.per_gap, state))


@kernel
def add_landmarks(u: Any, shard: Entry, slot: int, to_landmarks: np.ndarray, state: Any) -> None:
    mean = square = widest = sure = 0.0
    for landmark in range(len(to_landmarks)):
        gap = landmark_row(shard, landmark)[slot] - to_landmarks[landmark]
        mean, square, widest = mean + gap, square + gap * gap, max(widest, abs(gap))
        sure = max(sure, abs(gap) - 2 * ROUNDING * to_landmarks[landmark])
    mean, square = mean / max(len(to_landmarks), 1), square / max(len(to_landmarks), 1)
    misfit = in_links(np.sqrt(square) * state.unit, state)
    u.misfit, u.widest_gap = (
        log_length(misfit),
        max(u.widest_gap, in_links(widest * state.unit, state)),
    )
    u.centred_misfit = log_length(in_links(np.sqrt(max(square - mean**2, 0.0)) * state.unit, state))
    u.offset = np.sign(mean) * in_links(abs(mean) * state.unit, state) / (misfit + _SHORTEST)
    if state.triangle:
        u.lower = max(u.lower, table_bound(sure, 0.0, Scale(state.unit, 1.0, state.tolerance)))


@borrowing
def clues_of(u: Any) -> Clues:
    """Return a candidate's clues. Those about partners are 0 if it has none."""
    count, linked, alone = max(u.partners, 1), u.partners > 0, u.partners == 0
    share = 1 / count
    return Clues(
        misfit=u.misfit,
        centred_misfit=u.centred_misfit,
        offset=u.offset,
        widest_gap=log_length(u.widest_gap),
        plain_widest_gap=min(u.widest_gap, _HOPELESS),
        partners=np.log(count),
        inverse_partners=linked * share,
        partner_distance=u.distances * share,
        partner_misfit=u.misfits * share,
        link_length=u.lengths * share,
        link_misfit=linked * log_length(np.sqrt(u.squared_gaps * share)),
        route=np.log(u.routes + alone) * (-1 / _ROUTE_POWER),
        guess=np.float64(u.guess),
        rank=np.float64(u.rank),
        misled=u.misled * share,
        nearest_partner=np.float64(u.nearest_partner),
        slant=_softest(u.slants),
        steep_slant=_softest(u.steep_slants),
        remoteness=np.float64(u.remoteness),
    )


@borrowing
def score_of(u: Any, weights: np.ndarray) -> float:
    score = 0.0
    for i, value in enumerate(clues_of(u)):
        score += weights[i] * value
    return score


@inlined
def note_call(state: Any, leg: float, radius: float) -> None:
    """Count a call. While there are fewer than k objects, the farthest stands for the k-th."""
    reach = in_links(radius, state) if radius < np.inf else max(state.radius, leg)
    state.calls += 1
    state.fruitless_calls = (
        state.fruitless_calls + 1 if reach == state.radius and leg >= reach else 0
    )
    state.radius, state.nearest = reach, min(state.nearest, leg)
    state.nearness += 1 / (leg + _SHORTEST) ** _NEAR_POWER
    state.overshoot += _FADING * (log_length(leg) - log_length(reach) - state.overshoot)


@inlined
def progress_of(state: Any) -> Progress:
    return Progress(
        constant=1.0,
        k=np.log(state.k),
        radius=log_length(state.radius),
        nearest=log_length(state.nearest),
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
def _softest(closeness: float) -> float:
    """Return the logarithm of a soft minimum of slants, from their sum of `_closeness`."""
    return np.log(closeness) * (-1 / _SLANT_POWER) if closeness else 0.0


@borrowing
def in_links(length: float, state: Any) -> float:
    return min(length / state.typical_link, _LONGEST)


@borrowing
def log_length(length: float) -> float:
    return np.log(length + _SHORTEST)
