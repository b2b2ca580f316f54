"""A distance in the form that builders and engines use."""

import math
from abc import ABC, abstractmethod
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from tspindex.metrics.cache import Cache
from tspindex.metrics.lower_bound import LowerBound
from tspindex.metrics.pace import Pace

# The relative error allowed to any computed distance, enough for single-precision arithmetic.
ROUNDING = 2.0**-19
_LARGEST_BATCH = 2**16  # pairs, where there is no `batch_size`


class Traits(NamedTuple):
    """What is known of a distance beforehand. The defaults are those of a user's function."""

    # Whether the triangle inequality holds. If it is only assumed, builds keep testing it.
    triangle: Literal["proved", "assumed", "absent"] = "assumed"
    tolerance: float = 0.0  # how far a value may be from that of a true metric, beyond ROUNDING
    whole: bool = False  # every value is a whole number
    cheap: bool = False  # a pair of small points takes about a microsecond
    releases_gil: bool = False  # so workers can be threads
    has_cutoff: bool = False  # the user gave a form that stops early
    prunable: bool = True  # False if nearly all points are equally far apart, whatever the data
    # The user's best form for many pairs: of one point with others, or of any pairs.
    batches: Literal["", "one_to_many", "paired"] = ""
    batch_size: int | None = None  # the most pairs in one call of that form

    def batch_ends(self, firsts: Any, n: int, most: int = _LARGEST_BATCH) -> list[int]:
        """Return where each batch of n pairs ends. With no `batch_size`, one holds the `most`."""
        size, starts = self.batch_size or min(most, _LARGEST_BATCH), [0]
        if self.batches == "one_to_many":
            starts += [i for i, (a, b) in enumerate(pairwise(firsts), 1) if a is not b]
        runs = pairwise([*starts, n])
        return [min(at + size, end) for start, end in runs for at in range(start, end, size)]


BUILT_IN = Traits("proved", cheap=True, releases_gil=True)


class Distance(ABC):
    """Measures *points*, the form that an `Encoder` gives to a user's objects.

    Collections of points are one-dimensional object arrays. Every method gives the same float64
    for the same pair, bit for bit, or answers would depend on how a query was planned.
    A distance is immutable and can be pickled.
    """

    traits: Traits
    # Only a user's function has these.
    lower_bound: LowerBound | None = None
    cache: Cache | None = None
    pace: Pace
    features: Any = None

    @abstractmethod
    def pair(self, a: Any, b: Any) -> float: ...

    def between(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """The distance of each point of `firsts` to the one at its position in `seconds`."""
        return np.array(
            [self.pair(*pair) for pair in zip(firsts, seconds, strict=True)], np.float64
        )

    def to_many(self, a: Any, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        """Distances from `a`. One above `cutoff` may come back as any value above `cutoff`."""
        return np.array([self.pair(a, b) for b in points], dtype=np.float64)

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The matrix of distances between two collections."""
        distances = np.empty((len(rows), len(columns)))
        for i, a in enumerate(rows):
            distances[i] = self.to_many(a, columns)
        return distances

    @property
    def is_metric(self) -> bool:
        """Whether the triangle inequality is proved or assumed."""
        return self.traits.triangle != "absent"

    def without_features(self) -> "Distance":
        """Return the part that measures. Workers need no more, so features need not be pickled."""
        return self

    def whole_is_exact(self, query: Any) -> bool:
        """Whether a whole-number distance from `query` is exact, not a rounded fraction."""
        return self.traits.whole

    def report(self, distances: np.ndarray) -> np.ndarray:
        """Distances on the scale that users see, which never reverses their order."""
        return distances

    def search_radius(self, reported: float) -> float:
        """A radius that takes in every distance reported as at most `reported`."""
        return reported

    def cutoff(self, radius: Any) -> Any:
        """The distance past which a point cannot even tie with one at `radius`, once reported."""
        return radius * (1 + ROUNDING) + self.traits.tolerance
