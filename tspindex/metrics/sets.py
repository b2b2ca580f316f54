"""The Jaccard distance between sets of anything hashable."""

import math
from collections import defaultdict
from operator import and_

import numpy as np

from tspindex.metrics.distance import Distance, Traits
from tspindex.metrics.formulas import jaccard

_FEW_ROWS = 16  # too few to repay an inverted index


class SetDistance(Distance):
    """The share of two sets' union that only one of them holds; 0 for two empty sets."""

    traits = Traits("proved")

    def pair(self, a: frozenset, b: frozenset) -> float:
        shared = len(a & b)
        union = len(a) + len(b) - shared
        return (union - shared) / max(union, 1)

    def between(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        a, b = firsts.tolist(), seconds.tolist()
        shared = np.fromiter(map(len, map(and_, a, b)), np.float64, len(a))
        return jaccard(shared, _sizes(a) + _sizes(b))

    def to_many(self, a: frozenset, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        sets = points.tolist()
        return jaccard(_sizes([a & b for b in sets]), len(a) + _sizes(sets))

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if len(rows) < _FEW_ROWS:
            return super().block(rows, columns)
        return np.ascontiguousarray(InvertedIndex(rows).block(columns).T)


class InvertedIndex:
    """For each member, the sets that hold it."""

    def __init__(self, sets: np.ndarray) -> None:
        holders = defaultdict(list)
        for position, members in enumerate(sets):
            for member in members:
                holders[member].append(position)
        self._holders = {member: np.array(held).tobytes() for member, held in holders.items()}
        self._members = frozenset(holders)
        self._sizes = _sizes(sets.tolist())

    def block(self, queries: np.ndarray) -> np.ndarray:
        """The distance from each query to each set."""
        shared = np.empty((len(queries), len(self._sizes)))
        for row, query in zip(shared, queries, strict=True):
            holders = b"".join([self._holders[member] for member in query & self._members])
            row[:] = np.bincount(np.frombuffer(holders, np.intp), minlength=len(self._sizes))
        return jaccard(shared, _sizes(queries.tolist())[:, None] + self._sizes)


def _sizes(sets: list[frozenset]) -> np.ndarray:
    return np.fromiter(map(len, sets), np.float64, len(sets))
