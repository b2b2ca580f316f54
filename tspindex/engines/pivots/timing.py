"""The choices of a search that is to save time, from what its steps have been seen to cost.

To *check* a candidate is to measure it in a batch, with the radius as a cutoff. That is cheaper
than making it a pivot, but eliminates no other candidate.
"""

import math
from dataclasses import dataclass, field

from tspindex._clock import Mean
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.pivots.policy import PIVOT, SCAN, Policy
from tspindex.metrics.distance import ROUNDING

_TURN_SECONDS = 25e-6  # about what one turn of the search's loop costs in Python
_PRUNING_SECONDS = 5e-9  # and what it costs for each live candidate
_TURNS_A_BATCH = 4  # shorter batches spend their time on turns; longer ones on a stale radius
_LONGEST_BATCH_SECONDS = 0.25  # so that Ctrl-C is felt
_LANDMARK_SHARE = 0.1  # of the time that checking every object would take
_FAR = 1.3  # typical distances: few paths are longer, so following them so far rules out little
_CLEARLY = 2  # the timings are rough, so one cost must be so many times another to count as more


@dataclass
class Costs:
    """The seconds that the steps of one kind of query take, on this machine and this data."""

    call: Mean = field(default_factory=Mean)  # a full distance, on its own
    landmark: Mean = field(default_factory=Mean)  # a full distance, in a batch
    check: Mean = field(default_factory=Mean)
    propagation: Mean = field(default_factory=Mean)  # one pivot's paths and bounds


class TimePolicy(Policy):
    """Takes pivots while they eliminate candidates faster than checks would, and then batches."""

    def __init__(self, costs: Costs, scan_seconds: float = math.inf) -> None:
        super().__init__()
        self._costs = costs
        self._scan_seconds = scan_seconds
        self._steps = 0
        self._batch = 0

    def first_landmarks(self, snapshot: Snapshot) -> int:
        """Take more landmarks at once where checks are cheap, as choosing them would not pay."""
        fewest = super().first_landmarks(snapshot)
        if not self._checks_are_cheap:
            return fewest
        self._landmarks_spent = True
        affordable = _LANDMARK_SHARE * snapshot.size * self._check / self._full_distance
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
        if radius_is_known and live * check > _CLEARLY * self._scan_seconds:
            return SCAN
        # Batches take the best first and double, so the radius shrinks before most are tried.
        if k is None:
            size = live
        elif radius == math.inf:
            size = max(2 * self._batch, k, int(turn / self._full_distance))
        else:
            size = max(2 * self._batch, 2, int(_TURNS_A_BATCH * turn / check))
        self._batch = min(size, live, math.ceil(_LONGEST_BATCH_SECONDS / check))
        return self._batch

    def horizon(self, distance: float, radius: float, typical: float, t: float) -> float:
        """Follow paths far enough to eliminate what is beyond a near pivot or around a far one."""
        if self._check > _CLEARLY**2 * self._costs.propagation.value > 0:
            return math.inf  # beside a call, all the paths cost next to nothing
        beyond = t * (distance + radius) * (1 + 8 * ROUNDING)  # with room for the bounds' margins
        if beyond < _FAR * typical:
            return beyond
        return distance - min(radius, distance) / 2  # only what is nearer the pivot can be out

    def measured(self, count: int, seconds: float) -> None:
        self._costs.call.add(seconds, count)

    def surveyed(self, count: int, seconds: float) -> None:
        (self._costs.call if count == 1 else self._costs.landmark).add(seconds, count)

    def propagated(self, seconds: float) -> None:
        super().propagated(seconds)
        self._costs.propagation.add(seconds)

    def verified(self, count: int, cutoff: float, seconds: float) -> None:
        if cutoff < math.inf:  # less the turn's own time, which on a quick machine is overstated
            self._costs.check.add(max(seconds - _TURN_SECONDS, seconds / 4), count)

    @property
    def _check(self) -> float:
        """The seconds that it takes to check one candidate, or 0 if nothing has been timed yet."""
        costs = self._costs
        return costs.check.value or costs.landmark.value or costs.call.value

    @property
    def _full_distance(self) -> float:
        return self._costs.landmark.value or self._check

    @property
    def _checks_are_cheap(self) -> bool:
        return 0 < self._check <= _CLEARLY * _TURN_SECONDS

    def _pivot_pays(self, live: int, turn: float) -> bool:
        costs, check = self._costs, self._check
        overhead, call = turn + costs.propagation.value, costs.call.value or check
        if costs.check.samples and check > _CLEARLY * overhead and _CLEARLY * check > call:
            return True  # a pivot costs little more than checking it would
        pivot = overhead + call
        if self._yield * check > pivot:
            return True
        # One lucky pivot can eliminate most candidates, so go on for a share of the time that
        # checking them all would take: a larger share, the less a pivot costs beyond a check.
        share = min(1, _CLEARLY * check / pivot)
        return self._steps * pivot < share * live * check
