"""Scanning points of which many are equal, as copied and blank texts are.

Copies tie, so no bound rules one out, and a graph of them would measure every pair. Here only the
first of each is scanned, and it then stands for the others in an answer.
"""

import math
import random
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from tspindex.engines.scan.scanner import Answers, Scanner

# Copies are set aside if a sample of so many times the root of the number of points repeats so
# many. Rarer copies cost less to measure than to look for.
_SAMPLE, _REPEATS = 4, 16


def has_many_copies(points: np.ndarray) -> bool:
    """Whether the average point seems to have at least a few copies."""
    size = min(_SAMPLE * math.isqrt(len(points)), len(points))
    return len(set(points[random.Random(0).sample(range(len(points)), size)])) <= size - _REPEATS


class DistinctScanner(Scanner):
    """Gives the answers of `make(points)`, from a scanner of the distinct points alone."""

    def __init__(self, make: Callable[[np.ndarray], Scanner], points: np.ndarray) -> None:
        firsts, numbers = _distinct(points)
        self._scanner = make(points[firsts])
        self._copies = numbers.argsort(kind="stable")  # those of each distinct point in turn
        self._starts = np.append(0, np.bincount(numbers).cumsum())
        self.size = len(points)
        self.nbytes = self._scanner.nbytes + self._copies.nbytes + self._starts.nbytes

    def __call__(self, queries: np.ndarray, k: int | None, radius: float, workers: int) -> Answers:
        firsts, numbers = _distinct(queries)
        found = self._scanner(queries[firsts], k, radius, workers)
        answers = self._with_copies(found, min(k or self.size, self.size)) if found else []
        return [(answers[i][0].copy(), answers[i][1].copy()) for i in numbers.tolist()]

    def _with_copies(self, found: Answers, k: int) -> Answers:
        """For each query, the first `k` among the copies of its nearest distinct points.

        Those suffice, since any other point comes after the first copy of each of them.
        """
        nearest, distances = map(np.concatenate, zip(*found, strict=True))
        owners = np.arange(len(found)).repeat([len(positions) for positions, _ in found])
        starts = self._starts[nearest]
        sizes = np.minimum(self._starts[nearest + 1] - starts, k)
        before = sizes.cumsum() - sizes
        is_farther = np.diff(distances, prepend=-1) != 0
        nearer = np.maximum.accumulate(before * is_farther) - before[owners.searchsorted(owners)]
        sizes[nearer >= k] = 0
        shifts = (starts - (sizes.cumsum() - sizes)).repeat(sizes)
        positions = self._copies[np.arange(len(shifts)) + shifts]
        owners, distances = owners.repeat(sizes), distances.repeat(sizes)
        positions = positions[np.lexsort((positions, distances, owners))]
        bounds = pairwise(owners.searchsorted(np.arange(len(found) + 1)).tolist())
        return [(positions[first:end][:k], distances[first:end][:k]) for first, end in bounds]


def _distinct(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The position of each distinct point's first copy, and which of those each point equals."""
    firsts = map({}.setdefault, points.tolist(), range(len(points)))  # type: ignore[arg-type]
    return np.unique(np.fromiter(firsts, np.int64, len(points)), return_inverse=True)
