"""Finding each object's near partners in rounds: propose pairs, measure the best, learn from them.

An object's *partners* are those that it has been measured against, and its *radius* is the distance
to the k-th nearest of them. The aim is to find the pairs that shrink a radius.
"""

import math
from collections.abc import Callable
from operator import length_hint
from typing import NamedTuple

import numpy as np

from tspindex.graph.edges import Edges, first_occurrences, together
from tspindex.graph.partition import partition
from tspindex.links.known import Known
from tspindex.links.prediction import Predictor
from tspindex.links.proposals import (
    FINISHED,
    NO_HINTS,
    Effort,
    Hints,
    Proposals,
    RoundStart,
    propose,
)
from tspindex.metrics.distance import Distance

_HASTY = Effort(first_legs=12, second_legs=12, by_route=16, by_profile=16, block=256, rounds=0.5)
_CAREFUL = Effort(first_legs=96, second_legs=32, by_route=40, by_profile=32, block=512, rounds=1.2)
_THOROUGH = Effort(
    first_legs=256, second_legs=64, by_route=128, by_profile=48, block=1024, rounds=1.2
)
_SHORT_POINT = 560  # letters or bytes, which a built-in metric measures in about a microsecond

# Some calls go to random proposals, or the predictor would never see what it wrongly passes over.
_TRIAL_SHARE = 0.06  # of the first round's calls; half as many in the second, and so on
_MOST_TRIALS = 1000
_MOST_LEARNT = 20_000  # pairs of a batch: more would slow the fit, and not improve it
_EVEN_ROUNDS = 3  # in which every object gets its turn, as the radii mean little as yet
# Proposals kept for each source: so many times its even share of a round, and at least so many.
# More let an outlier take the calls that it needs, and each takes 56 bytes.
_OVER_EVEN_SHARE, _FEWEST_PROPOSED = 3, 24
_RANK_PENALTY = 0.003  # on a source's later proposals, as each hit shrinks its radius
_PARTNER_PENALTY = 0.15  # on the logarithm of its partners, or a few outliers take every round
_TINY_SHARE = 0.03  # of the typical radius: the predictor need not tell smaller distances apart

Measure = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Outcome(NamedTuple):
    """The pairs that a round measured, and how many fell inside the radius of one of their ends."""

    pairs: Edges
    hits: int


class Rounds:
    """Proposes and measures likely near pairs, a round at a time, and adds them to `known`.

    `table[u, l]` is u's distance to landmark l, in multiples of `unit`.
    No pair is proposed whose ends have the same entry in `cell_of`, or of which one is `FINISHED`.
    """

    def __init__(
        self,
        known: Known,
        table: np.ndarray,
        unit: float,
        cell_of: np.ndarray,
        k: int,
        seed: int,
        effort: Effort,
        triangle: bool,
        hints: Hints = NO_HINTS,
        least_radius: float = 0.0,
    ) -> None:
        self._hints, self._least_radius = hints, least_radius
        self.known = known
        self._table = table
        self._unit = unit
        self._cell_of = cell_of
        self._k = k
        self._effort = effort
        self._triangle = triangle
        self._random = np.random.default_rng([seed, len(known.partners)])
        self._predictor = Predictor()
        self._number = 0

    def run(self, calls: int, measure: Measure, evenly: bool = False) -> Outcome:
        """One round of at most `calls` calls, shared `evenly` or spent where most is gained."""
        n, evidence = len(self._cell_of), self._evidence()
        blocks = self._blocks(evidence.profiles)
        self._predictor.age()
        self._number += 1
        trials = min(int(_TRIAL_SHARE * calls / self._number), _MOST_TRIALS, n)
        sources = np.zeros(n, np.bool_)
        sources[self._random.choice(n, trials, replace=False)] = True
        at_random = self._propose(evidence, blocks, sources, 1, self._random.random(n))
        tried = self._measure_first(evidence, at_random, -at_random.gains, trials, measure)

        calls -= len(tried.u)
        evidence = evidence._replace(known=self.known)
        each = max(math.ceil(_OVER_EVEN_SHARE * calls / n), _FEWEST_PROPOSED)
        best = self._propose(evidence, blocks, np.ones(n, np.bool_), each, np.empty(0))
        order = _rank_by_rank(best.gains) if evenly else _greatest_first(best.gains, self.known)
        pairs = together(tried, self._measure_first(evidence, best, order, calls, measure))
        widest = np.maximum(evidence.radii[pairs.u], evidence.radii[pairs.v])
        return Outcome(pairs, int((self._in_units(pairs.weight) < widest).sum()))

    def _blocks(self, profiles: np.ndarray) -> list[np.ndarray]:
        """Cut the objects into blocks by random landmarks, anew each round so links cross cuts."""
        n, landmarks = profiles.shape
        if not landmarks:
            return np.array_split(np.arange(n), math.ceil(n / self._effort.block))
        some = self._random.permutation(landmarks)[: max(landmarks // 3, 2)]
        return partition(
            np.ascontiguousarray(profiles[:, some].T), math.ceil(n / self._effort.block)
        )

    def _evidence(self) -> RoundStart:
        table, radii = self._table, self._in_units(self.known.radii(self._k))
        # An object with under k partners may find them as far away as a landmark, or farther.
        short = np.diff(self.known.starts) < self._k
        radii[short] = (
            table[short].max(axis=1) if table.shape[1] else 4 * bool(len(self._hints.slots))
        )
        radii = np.maximum(radii, min(self._least_radius / self._unit, 1e30))
        typical = float(np.median(radii[radii > 0])) if radii.any() else 1.0
        # The neighbours of an outlier are seldom outliers: they lie in its direction, but nearer
        # to everything. So two rounds in three compare profiles without their means.
        centred, remoteness = self._number % 3 != 1, table.sum(axis=1) / max(table.shape[1], 1)
        return RoundStart(
            known=self.known,
            table=table,
            remoteness=remoteness,
            profiles=table - remoteness[:, None] if centred else table,
            centred=centred,
            cell_of=self._cell_of,
            radii=radii,
            triangle=self._triangle,
            unit=self._unit,
            tiny=max(_TINY_SHARE * typical, 1e-30),
            effort=self._effort,
            hints=self._hints,
        )

    def _propose(
        self,
        evidence: RoundStart,
        blocks: list[np.ndarray],
        is_source: np.ndarray,
        each: int,
        draws: np.ndarray,
    ) -> Proposals:
        n, predictor = len(is_source), self._predictor
        weights = predictor.optimistic_weights if self._triangle else predictor.weights
        out, slots = Proposals.room_for(n, each), np.zeros(n, np.int32)
        is_source = is_source & (self._cell_of != FINISHED) & (evidence.radii > 0)
        for block in blocks:
            if len(sources := block[is_source[block]]):
                propose(evidence, block, sources, weights, draws, slots, out)
        return out

    def _measure_first(
        self,
        evidence: RoundStart,
        proposals: Proposals,
        order: np.ndarray,
        calls: int,
        measure: Measure,
    ) -> Edges:
        """Measure the `calls` distinct pairs that come first in `order`, and learn from them."""
        order, partners = order.ravel(), proposals.partners.ravel()
        each, best = proposals.partners.shape[1], np.flatnonzero(order < np.inf)
        if len(best) > 2 * calls:  # a pair is proposed by at most its two ends
            best = best[order[best] <= np.partition(order[best], 2 * calls)[2 * calls]]
        best = best[np.argsort(order[best], kind="stable")]
        best = np.sort(best[first_occurrences(best // each, partners[best])][:calls])
        u, v = (best // each).astype(np.int32), partners[best]
        pairs = Edges(u, v, measure(u, v))
        self.known = self.known.plus(pairs)
        step = 1 + len(best) // _MOST_LEARNT
        clues = proposals.clues[u[::step], best[::step] % each]
        self._predictor.learn(clues, np.log(self._in_units(pairs.weight[::step]) + evidence.tiny))
        return pairs

    def _in_units(self, lengths: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):  # the predictor leaves out what is not finite
            return lengths / self._unit


def _rank_by_rank(gains: np.ndarray) -> np.ndarray:
    """An order with every source's best proposal before any second best. Gains only break ties."""
    return np.arange(gains.shape[1], dtype=np.float32) - gains * 0.001


def _greatest_first(gains: np.ndarray, known: Known) -> np.ndarray:
    ranks = np.arange(gains.shape[1], dtype=np.float32)
    partners = np.log1p(np.diff(known.starts), dtype=np.float32)
    return _RANK_PENALTY * ranks + _PARTNER_PENALTY * partners[:, None] - gains


def calls_are_cheap(distance: Distance, points: np.ndarray) -> bool:
    """Whether one takes about a microsecond, so that a careful choice costs more than it saves.

    That is judged by length and not by the clock, so that a build is repeatable.
    """
    return distance.traits.cheap and sum(map(length_hint, points)) <= _SHORT_POINT * len(points)


def effort_for(distance: Distance, points: np.ndarray, after_build: bool = False) -> Effort:
    """Choose the effort of the rounds.

    The neighbours still missing `after_build` are the hard ones.
    """
    if calls_are_cheap(distance, points):
        return _HASTY
    return _THOROUGH if after_build else _CAREFUL


def schedule(calls: int, n: int, effort: Effort) -> list[tuple[int, bool]]:
    """The calls made by the end of each round of a build, and whether it shares them evenly."""
    count = math.ceil(effort.rounds * math.sqrt(calls / max(n, 1)))
    even = min(_EVEN_ROUNDS, (count + 1) // 2)
    return [(calls * (number + 1) // count, number < even) for number in range(count)]
