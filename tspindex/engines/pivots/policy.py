"""The choices within one search. They change its cost, never its answer."""

import math
from dataclasses import dataclass, field

from tspindex._clock import Mean
from tspindex.cells.snapshot import Snapshot
from tspindex.metrics.distance import ROUNDING

PIVOT, SCAN = 0, -1

_FIRST_LANDMARKS = 4  # and one more for each doubling of the shards
_SETTLING_STEPS = 3  # with no change of the radius, after which it is probably near its last value
# Later pivots would eliminate most of the same candidates, so a landmark must promise far more.
_LEAST_GAIN = 8


class Policy:
    """The fewest calls, whatever the CPU cost. It reads no clock, so it is repeatable."""

    def __init__(self) -> None:
        self._live = 0
        self._radius = math.inf
        self._settled = 0  # steps since the radius last changed
        self._after_pivot = False
        self._yield = 1.0  # candidates that a recent pivot eliminated, itself included
        self._landmarks_spent = False

    def first_landmarks(self, snapshot: Snapshot) -> int:
        """How many to measure before any candidate: enough to find the query's neighbourhood."""
        wanted = _FIRST_LANDMARKS + len(snapshot.built.shards).bit_length() - 1
        return min(wanted, len(snapshot.built.landmarks.ids))

    def next_step(self, live: int, radius: float, k: int | None) -> int:
        """PIVOT, SCAN, or the number of candidates to verify in one batch."""
        if self._after_pivot and live < self._live:
            self._yield += (self._live - live - self._yield) / 2
        self._settled = self._settled + 1 if radius == self._radius < math.inf else 0
        self._live, self._radius, self._after_pivot = live, radius, False
        return PIVOT

    @property
    def radius_is_settled(self) -> bool:
        return self._settled >= _SETTLING_STEPS

    @property
    def follows_every_link(self) -> bool:
        """Even into a closed shard, which then admits all that the present radius takes in."""
        return True

    @property
    def weighs_landmarks(self) -> bool:
        """Not while the radius is falling: that eliminates more than any landmark."""
        return self.radius_is_settled and self._live > _LEAST_GAIN and not self._landmarks_spent

    def landmark_pays(self, gain: float) -> bool:
        self._landmarks_spent = gain < _LEAST_GAIN / 2
        return gain > max(_LEAST_GAIN, 2 * self._yield)

    def horizon(self, distance: float, radius: float, typical: float, t: float) -> float:
        """How far to follow paths from a pivot at this distance from the query."""
        return math.inf

    def measured(self, count: int, seconds: float) -> None:
        """Hear of some full distances."""

    def propagated(self, seconds: float) -> None:
        """Hear of a pivot."""
        self._after_pivot = True

    def verified(self, count: int, cutoff: float, seconds: float) -> None:
        """Hear of a batch."""


_TURN_SECONDS = 25e-6  # about what one turn of the engine's loop costs in Python
_PRUNING_SECONDS = 5e-9  # and what it costs for each live candidate
_LONGEST_BATCH_SECONDS = 0.25
_FAR = 1.3  # typical distances: few paths are longer, so following them so far rules out little
_LANDMARK_SHARE = 0.1  # of the time that checking every object would take


@dataclass
class Costs:
    """The seconds that the steps of one kind of query take, on this machine and this data."""

    call: Mean = field(default_factory=Mean)  # a full distance, on its own
    landmark: Mean = field(default_factory=Mean)  # a full distance, in a batch
    check: Mean = field(default_factory=Mean)  # a distance with a cutoff, in a batch
    propagation: Mean = field(default_factory=Mean)  # one pivot's paths and bounds


class TimePolicy(Policy):
    """The least time: pivots while they eliminate faster than a batch verifies, then batches."""

    def __init__(self, costs: Costs, scan_seconds: float = math.inf) -> None:
        super().__init__()
        self._costs = costs
        self._scan_seconds = scan_seconds
        self._steps = 0
        self._batch = 0

    def first_landmarks(self, snapshot: Snapshot) -> int:
        """Where candidates are cheap to check, choosing landmarks one by one is not worth it."""
        fewest, check = super().first_landmarks(snapshot), self._check
        if not self._checks_are_cheap:
            return fewest
        self._landmarks_spent = True
        affordable = _LANDMARK_SHARE * snapshot.size * check / (self._costs.landmark.value or check)
        return min(max(fewest, int(affordable)), len(snapshot.built.landmarks.ids))

    @property
    def follows_every_link(self) -> bool:
        return self.radius_is_settled or not self._checks_are_cheap

    def next_step(self, live: int, radius: float, k: int | None) -> int:
        super().next_step(live, radius, k)
        self._steps += 1
        check, turn = self._check, _TURN_SECONDS + _PRUNING_SECONDS * live
        if not self._batch and (not check or self._pivot_pays(live, turn)):
            return PIVOT
        radius_is_known = k is None or (self._batch and radius < math.inf)
        if radius_is_known and live * check > 2 * self._scan_seconds:
            return SCAN
        if k is None:
            size = live
        elif radius == math.inf:
            size = max(2 * self._batch, k, int(turn / (self._costs.landmark.value or check)))
        else:  # the best first, so that the radius shrinks before the rest are tried
            size = max(2 * self._batch, 2, int(4 * turn / check))
        self._batch = min(size, live, math.ceil(_LONGEST_BATCH_SECONDS / check))
        return self._batch

    def horizon(self, distance: float, radius: float, typical: float, t: float) -> float:
        """Far enough to eliminate what lies beyond a near pivot, or else around a far one."""
        if self._check > 4 * self._costs.propagation.value > 0:
            return math.inf
        beyond = t * (distance + radius) * (1 + 8 * ROUNDING)
        if beyond < _FAR * typical:
            return beyond
        return distance - min(radius, distance) / 2  # what is this near the pivot is mostly out

    def measured(self, count: int, seconds: float) -> None:
        (self._costs.call if count == 1 else self._costs.landmark).add(seconds, count)

    def propagated(self, seconds: float) -> None:
        super().propagated(seconds)
        self._costs.propagation.add(seconds)

    def verified(self, count: int, cutoff: float, seconds: float) -> None:
        if cutoff < math.inf:
            self._costs.check.add(max(seconds - _TURN_SECONDS, seconds / 4), count)

    @property
    def _check(self) -> float:
        """Seconds to verify one candidate, or 0 if nothing has been timed yet."""
        costs = self._costs
        return costs.check.value or costs.landmark.value or costs.call.value

    @property
    def _checks_are_cheap(self) -> bool:
        return 0 < self._check <= 2 * _TURN_SECONDS

    def _pivot_pays(self, live: int, turn: float) -> bool:
        costs, check = self._costs, self._check
        overhead, call = turn + costs.propagation.value, costs.call.value or check
        if costs.check.samples and check > 2 * overhead and 2 * check > call:
            return True  # a pivot costs little more than verifying it would
        step = overhead + call
        # Yields come in bursts. The less a pivot costs beyond a check, the longer we wait for one.
        stake = min(1, 2 * check / step)
        return self._yield * check > step or self._steps * step < stake * live * check
