"""Finding each object's near partners in rounds: propose pairs, predict them, measure the best."""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tspindex.graph.edges import Edges, first_occurrences
from tspindex.graph.partition import partition
from tspindex.links.known import Known
from tspindex.links.prediction import Predictor
from tspindex.links.proposals import NOWHERE, Effort, Proposals, Scene, propose
from tspindex.metrics.distance import Distance

_CAREFUL = Effort(fan=32, from_hops=40, from_block=32, block=512, rounds=1.2)
_HASTY = Effort(fan=12, from_hops=16, from_block=16, block=256, rounds=0.5)
_THOROUGH = Effort(fan=96, from_hops=150, from_block=128, block=4096, rounds=1.2)
_SMALL_POINT = 600  # bytes

_TRIAL_SHARE = 0.06  # of the first round's calls, on random proposals, to learn from failures
_MOST_TRIALS = 1000
_EVEN_ROUNDS = 3  # in which every object gets its turn, as the radii mean little as yet
_SPARE = 3  # proposals kept for each that can be measured
_LESSON = 20_000  # pairs of a batch to learn from
_FARTHEST = 2.0**60  # in units, as in a landmark table

Measure = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Outcome(NamedTuple):
    """The pairs that a round measured, and how many fell inside the radius of one of their ends."""

    pairs: Edges
    hits: int


class Rounds:
    """Each round adds to `known`. An object's radius is the distance to its k-th nearest partner,
    and the aim is to find the pairs that shrink it.

    `table[u, l]` is u's distance to landmark l, in multiples of `unit`. No pair is proposed whose
    ends have the same entry in `homes`, or of which one has `NOWHERE`.
    """

    def __init__(
        self,
        known: Known,
        table: np.ndarray,
        unit: float,
        homes: np.ndarray,
        k: int,
        seed: int,
        effort: Effort,
    ) -> None:
        self.known = known
        self._table = table
        self._unit = unit
        self._homes = homes
        self._k = k
        self._effort = effort
        self._random = np.random.default_rng([seed, len(known.partners)])
        self._predictor = Predictor()
        self._number = 0

    def run(self, calls: int, measure: Measure, evenly: bool = False) -> Outcome:
        """One round of at most `calls` calls, shared `evenly` or spent where most is gained."""
        n, scene = len(self._homes), self._scene()
        blocks = self._blocks(scene.profiles)
        self._predictor.age()
        self._number += 1
        trials = min(int(_TRIAL_SHARE * calls / self._number), _MOST_TRIALS, n)
        askers = np.zeros(n, np.bool_)
        askers[self._random.choice(n, trials, replace=False)] = True
        at_random = self._propose(scene, blocks, askers, 1, self._random.random(n))
        tried = self._measure_best(scene, at_random, -at_random.gains, trials, measure)

        calls -= len(tried.u)
        scene = scene._replace(known=self.known)
        everyone, each = np.ones(n, np.bool_), math.ceil(_SPARE * calls / n) + 1
        best = self._propose(scene, blocks, everyone, each, np.empty(0))
        place = np.arange(each, dtype=np.float32)
        order = (place if evenly else 0.01 * place) - best.gains * (0.001 if evenly else 1)
        chosen = self._measure_best(scene, best, order, calls, measure)

        pairs = Edges(*map(np.concatenate, zip(tried, chosen, strict=True)))
        widest = np.maximum(scene.radii[pairs.u], scene.radii[pairs.v])
        return Outcome(pairs, int((self._in_units(pairs.weight) < widest).sum()))

    def _blocks(self, profiles: np.ndarray) -> list[np.ndarray]:
        """Cut anew each round, by a random third of the landmarks, or no link would cross a cut."""
        n, landmarks = profiles.shape
        some = self._random.permutation(landmarks)[: max(landmarks // 3, 2)]
        return partition(
            np.ascontiguousarray(profiles[:, some].T), math.ceil(n / self._effort.block)
        )

    def _scene(self) -> Scene:
        # An object with under k partners may find them as far away as a landmark, or farther.
        radii = self._in_units(self.known.radii(self._k))
        short = np.diff(self.known.starts) < self._k
        radii[short] = self._table[short].max(axis=1, initial=0)
        typical = float(np.median(radii[radii > 0])) if radii.any() else 1.0
        tiny = max(0.03 * typical, 1e-30)
        table, remoteness = self._table, self._table.sum(axis=1) / max(self._table.shape[1], 1)
        # The neighbours of an outlier are seldom outliers: they lie in its direction, but nearer
        # to everything. So every other round forgives an object for being remote.
        forgiving = self._number % 2 == 1
        profiles = table - remoteness[:, None] if forgiving else table
        arrays = table, remoteness, profiles, self._homes, radii
        return Scene(self.known, *arrays, self._unit, tiny, forgiving, self._effort)

    def _propose(
        self, scene: Scene, blocks: list[np.ndarray], asks: np.ndarray, each: int, dice: np.ndarray
    ) -> Proposals:
        n, weights = len(asks), self._predictor.weights
        out, numbers = Proposals.room_for(n, each), np.zeros(n, np.int32)
        asks = asks & (self._homes != NOWHERE) & (scene.radii > 0)
        for block in blocks:
            if len(askers := block[asks[block]]):
                propose(scene, block, askers, weights, dice, numbers, out)
        return out

    def _measure_best(
        self, scene: Scene, proposals: Proposals, order: np.ndarray, calls: int, measure: Measure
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
        step = 1 + len(best) // _LESSON
        clues = proposals.clues[u[::step], best[::step] % each]
        self._predictor.learn(clues, np.log(self._in_units(pairs.weight[::step]) + scene.tiny))
        return pairs

    def _in_units(self, lengths: np.ndarray) -> np.ndarray:
        return np.minimum(lengths, _FARTHEST * self._unit) / self._unit


def calls_are_cheap(distance: Distance, points: np.ndarray) -> bool:
    """Whether one takes about a microsecond, so that a careful choice costs more than it saves.

    That is judged by size and not by the clock, so that a build is repeatable.
    """
    sample = points[:: 1 + len(points) // 64]
    return distance.traits.cheap and sum(map(sys.getsizeof, sample)) <= _SMALL_POINT * len(sample)


def effort_for(distance: Distance, points: np.ndarray, after_build: bool = False) -> Effort:
    """The neighbours that are still missing `after_build` are the hard ones."""
    if calls_are_cheap(distance, points):
        return _HASTY
    return _THOROUGH if after_build else _CAREFUL


def schedule(calls: int, n: int, effort: Effort) -> list[tuple[int, bool]]:
    """The calls made by the end of each round of a build, and whether it shares them evenly."""
    count = math.ceil(effort.rounds * math.sqrt(calls / max(n, 1)))
    even = min(_EVEN_ROUNDS, (count + 1) // 2)
    return [(calls * (number + 1) // count, number < even) for number in range(count)]
