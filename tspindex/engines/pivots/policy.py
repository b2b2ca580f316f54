"""The choices within one search. They change its cost, never its answer."""

import math

from tspindex.cells.snapshot import Snapshot

PIVOT, SCAN = 0, -1

_FIRST_LANDMARKS = 4  # and one more for each doubling of the shards
_SETTLING_STEPS = 3  # with no change of the radius, after which it is probably near its last value
# Later pivots would eliminate most of the same candidates, so a landmark must promise far more.
_LEAST_GAIN = 8


class Policy:
    """Steers a search to the fewest calls. It reads no clock, so it is repeatable."""

    def __init__(self) -> None:
        self._live = 0
        self._radius = math.inf
        self._settled = 0  # steps since the radius last changed
        self._after_pivot = False
        self._yield = 1.0  # candidates that a recent pivot eliminated, itself included
        self._landmarks_spent = False

    def first_landmarks(self, snapshot: Snapshot) -> int:
        """Return how many landmarks to measure first: enough to find the query's neighbourhood."""
        wanted = _FIRST_LANDMARKS + len(snapshot.built.shards).bit_length() - 1
        return min(wanted, len(snapshot.built.landmarks.ids))

    def next_step(self, live: int, radius: float, k: int | None) -> int:
        """PIVOT, SCAN, or the number of candidates to verify in one batch."""
        if self._after_pivot and live < self._live:
            self._yield = (self._yield + self._live - live) / 2
        self._settled = self._settled + 1 if radius == self._radius < math.inf else 0
        self._live, self._radius, self._after_pivot = live, radius, False
        return PIVOT

    @property
    def radius_is_settled(self) -> bool:
        return self._settled >= _SETTLING_STEPS

    @property
    def follows_every_link(self) -> bool:
        """Whether to follow links even into a closed shard, which then admits all in the radius."""
        return True

    @property
    def weighs_landmarks(self) -> bool:
        """Whether to consider another landmark. A falling radius eliminates more than any would."""
        return self.radius_is_settled and self._live > _LEAST_GAIN and not self._landmarks_spent

    def landmark_pays(self, gain: float) -> bool:
        """Whether a landmark that eliminates `gain` is worth it. A poor one ends the weighing."""
        self._landmarks_spent = gain < _LEAST_GAIN / 2
        return gain > max(_LEAST_GAIN, 2 * self._yield)

    def horizon(self, distance: float, radius: float, typical: float, t: float) -> float:
        """How far to follow paths from a pivot at this distance from the query."""
        return math.inf

    def measured(self, count: int, seconds: float) -> None:
        """Note the time that it took to measure some pivots."""

    def surveyed(self, count: int, seconds: float) -> None:
        """Note the time that it took to measure some landmarks."""

    def propagated(self, seconds: float) -> None:
        """Note the time that it took to raise the bounds by a pivot."""
        self._after_pivot = True

    def verified(self, count: int, cutoff: float, seconds: float) -> None:
        """Note the time that it took to measure a batch."""
