"""Distances for one update of a net spanner: measured in batches, and each only once."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from tspindex.metrics.axioms import allowance
from tspindex.metrics.space import Space


class Ruler:
    """`measure(a, others)` gives the distances between points, named by number."""

    def __init__(self, space: Space, measure: Callable[[int, list[int]], np.ndarray]) -> None:
        # A built-in metric's tolerance only covers underflow, and its zeros are real.
        self.tolerance = space.tolerance if space.tolerance > sys.float_info.min else 0.0
        self.known: dict[int, dict[int, float]] = defaultdict(dict)
        self.longest = 0.0
        self._underflow = space.tolerance - self.tolerance
        self._measure = measure

    def row(self, a: int, others: list[int]) -> list[float]:
        known = self.known[a]
        known[a] = 0.0
        if missing := [b for b in dict.fromkeys(others) if b not in known]:
            distances = self._measure(a, missing).tolist()
            self.longest = max(self.longest, *distances)
            for b, distance in zip(missing, distances, strict=True):
                known[b] = self.known[b][a] = distance
        return [known[b] for b in others]

    def pairs(self, ends: Iterable[tuple[int, int]]) -> None:
        """Make the distances known."""
        rows = defaultdict(list)
        for a, b in ends:
            rows[a].append(b)
        for a, others in rows.items():
            self.row(a, others)

    def doubt(self, length: float) -> float:
        """How far measured distances up to `length` may break one triangle inequality."""
        return allowance(self.tolerance + (self._underflow if length else 0.0), length)
