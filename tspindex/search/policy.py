"""The choices within one search. They change its cost, never its answer."""

import math
import os

from tspindex.cells.snapshot import Snapshot
from tspindex.metrics.space import ROUNDING
from tspindex.search.costs import Costs

F0, F1 = float(os.environ.get("F0", 4)), float(os.environ.get("F1", 2))
G0, G1 = float(os.environ.get("G0", 3)), float(os.environ.get("G1", 1))


class Policy:
    """The fewest calls, whatever the CPU cost. It reads no clock, so it is repeatable."""

    def __init__(self) -> None:
        self._live = 0
        self._last_was_pivot = False
        self._yield = 1.0  # candidates eliminated by a recent pivot, itself included
        self._landmarks_spent = False

    def first_landmarks(self, snapshot: Snapshot) -> int:
        """How many to measure before any candidate: enough to find the query's neighbourhood."""
        wanted = F0 + F1 * math.log2(max(len(snapshot.cells), 1))
        return min(round(wanted), len(snapshot.landmarks.ids))

    def batch_size(self, live: int, radius: float, k: int | None) -> int:
        """How many candidates to verify at once; 0 for a pivot, negative to give up and scan."""
        if self._last_was_pivot and live < self._live:
            self._yield += (self._live - live - self._yield) / 2
        self._live, self._last_was_pivot = live, False
        return 0

    def weighs_landmarks(self, radius: float) -> bool:
        return radius < math.inf and not self._landmarks_spent

    def landmark_pays(self, gain: float) -> bool:
        return gain > max(G0, G1 * self._yield)

    def horizon(self, distance: float, radius: float, typical: float, t: float) -> float:
        return math.inf

    def measured(self, count: int, seconds: float) -> None:
        """Hear of full distances."""

    def propagated(self, seconds: float) -> None:
        self._last_was_pivot = True

    def verified(self, count: int, cutoff: float, seconds: float) -> None:
        """Hear of a batch."""


_STEP_SECONDS = 25e-6  # about what one turn of the engine's loop costs in Python
_SIFT_SECONDS = 5e-9  # and what it costs for each live candidate
_LONGEST_BATCH_SECONDS = 0.25
_INVESTMENT = 0.1  # the share of the work ahead that may be staked on reducing it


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
        if not check or check > 2 * _STEP_SECONDS:
            return fewest
        self._landmarks_spent = True
        affordable = _INVESTMENT * snapshot.size * check / (self._costs.landmark.value or check)
        return min(max(fewest, int(affordable)), len(snapshot.landmarks.ids))

    def batch_size(self, live: int, radius: float, k: int | None) -> int:
        super().batch_size(live, radius, k)
        self._steps += 1
        check, turn = self._check, _STEP_SECONDS + _SIFT_SECONDS * live
        if not self._batch and (not check or self._pivot_pays(live, turn)):
            return 0
        ordered = k is not None and (not self._batch or radius == math.inf)
        if not ordered and live * check > 2 * self._scan_seconds:
            return -1
        if k is None:
            self._batch = live
        elif radius == math.inf:
            self._batch = max(2 * self._batch, k, int(turn / (self._costs.landmark.value or check)))
        else:  # the best first, so that the radius shrinks before the rest are tried
            self._batch = max(2 * self._batch, 2, int(4 * turn / check))
        self._batch = min(self._batch, live, math.ceil(_LONGEST_BATCH_SECONDS / check))
        return self._batch

    def horizon(self, distance: float, radius: float, typical: float, t: float) -> float:
        """Far enough to eliminate: beyond a near pivot, or else around a far one."""
        if self._check > 4 * self._costs.propagation.value > 0:
            return math.inf
        beyond = t * (distance + radius) * (1 + 8 * ROUNDING)
        if beyond < 1.3 * typical:
            return beyond
        return distance - radius / 2 if radius < distance else distance / 2

    def measured(self, count: int, seconds: float) -> None:
        (self._costs.call if count == 1 else self._costs.landmark).add(seconds, count)

    def propagated(self, seconds: float) -> None:
        super().propagated(seconds)
        self._costs.propagation.add(seconds)

    def verified(self, count: int, cutoff: float, seconds: float) -> None:
        if cutoff < math.inf:
            self._costs.check.add(max(seconds - _STEP_SECONDS, seconds / 4), count)

    @property
    def _check(self) -> float:
        costs = self._costs
        return costs.check.value or costs.landmark.value or costs.call.value

    def _pivot_pays(self, live: int, turn: float) -> bool:
        costs, check = self._costs, self._check
        overhead = turn + costs.propagation.value
        if costs.check.samples and check > 2 * overhead and 2 * check > costs.call.value:
            return True
        step = overhead + (costs.call.value or check)
        return self._yield * check > step or self._steps * step < _INVESTMENT * live * check
