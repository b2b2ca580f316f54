"""A metric in the form that builders and searches use."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from tspindex._collection import object_array

# The relative error allowed to any computed distance, enough for single-precision arithmetic.
ROUNDING = 2.0**-19

Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]  # two positions and a distance each


class Scanner(Protocol):
    """A native brute-force search of a fixed array of points."""

    def __call__(
        self, queries: np.ndarray, k: int | None, radius: float, workers: int
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each query, the positions and float64 distances of its answer.

        The answer is the first `k` points (all, if None) within `radius`, sorted by
        (reported distance, position). `radius` and the distances are on the reported scale.
        """


class Sketch(Protocol):
    """A summary of a fixed array of points, which bounds their distances and holds none of them."""

    nbytes: int

    def bounds(self, query: Any) -> np.ndarray:
        """For each point, a number that its distance from `query` is not below."""


class Space(ABC):
    """Distances between *points*, the form that `encode` gives to a user's objects.

    Collections of points are one-dimensional object arrays. Every method gives the same float64
    for the same pair, bit for bit, or answers would depend on how a query was planned.
    A space is immutable and can be pickled.
    """

    name: str | None = None  # None for a user's function
    tolerance = 0.0  # how far a distance may be from that of a true metric, beyond ROUNDING
    native = False  # compiled code that releases the GIL and is known to be a metric
    has_scanner = False
    lower_bound: Callable[[Any, Any], float] | None = None

    @property
    def given(self) -> Any:
        """The `metric` argument that this space stands for."""
        return self.name

    def fit(self, objects: Sequence[Any]) -> "Space":
        """The space with what it learns from its first objects (a width, a vocabulary) fixed.

        A space that has already learnt it, or is given no objects, returns itself.
        """
        return self

    def learnt(self) -> dict[str, Any]:
        """What `fit` fixed, as text, numbers, arrays and lists of them, for an index file."""
        return {}

    def restore(self, learnt: dict[str, Any]) -> "Space":
        """The inverse of `learnt`. Raises ValueError for anything that it could not have given."""
        return self

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        """The points of `objects`. Raises TypeError or ValueError naming one that has none."""
        return object_array(objects)

    def plain(self, obj: Any) -> Any:
        """An object with the same point, made of Python's and numpy's types, which a file holds."""
        return obj

    @abstractmethod
    def distance(self, a: Any, b: Any) -> float: ...

    def between(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """The distance of each point of `firsts` to the one at its place in `seconds`."""
        return np.array(list(map(self.distance, firsts, seconds)), dtype=np.float64)

    def to_many(self, a: Any, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        """Distances from `a`. One above `cutoff` may come back as any value above `cutoff`."""
        return np.array([self.distance(a, b) for b in points], dtype=np.float64)

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The matrix of distances between two collections."""
        distances = np.empty((len(rows), len(columns)))
        for i, a in enumerate(rows):
            distances[i] = self.to_many(a, columns)
        return distances

    def scanner(self, points: np.ndarray) -> Scanner:
        raise TypeError(f"{type(self).__name__} has no native scan")

    def sketch(self, points: np.ndarray) -> Sketch | None:
        """A summary that rules points out far more cheaply than measuring them, if there is one."""
        return None

    def scan_suffices(self, points: np.ndarray) -> bool:
        """Whether the scanner is so quick on these points that a search would never be chosen."""
        return False

    def pairs_within(
        self, points: np.ndarray, radius: float, workers: int
    ) -> Iterator[Pairs] | None:
        """Every pair within the reported `radius` once, in batches, if there is a quicker way to
        find them than a query for each point.
        """
        return None

    def whole_is_exact(self, query: Any) -> bool:
        """Whether a whole-number distance from `query` is exact, not a rounded fraction."""
        return False

    def report(self, distances: np.ndarray) -> np.ndarray:
        """Distances on the scale that users see, which never reverses their order."""
        return distances

    def search_radius(self, reported: float) -> float:
        """A radius that takes in every distance reported as at most `reported`."""
        return reported
