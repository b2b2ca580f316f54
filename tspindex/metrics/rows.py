"""Distances between dense or sparse rows of numbers."""

import math
import sys
from itertools import chain
from typing import Any

import numpy as np

from tspindex.metrics.distance import BUILT_IN, Distance
from tspindex.metrics.formulas import (
    ANGLE,
    CHEBYSHEV,
    JACCARD,
    JENSEN_SHANNON,
    MANHATTAN,
    one_minus_cosines,
    widest_angle,
)
from tspindex.metrics.layouts import DenseRows, SparseRows

_GATHER_BYTES = 2**22  # of points copied side by side at a time


class RowDistance(Distance):
    """The distance between rows of numbers, by one of `formulas`.

    Errors are relative, so `ROUNDING` covers them, down to the subnormal numbers. That holds for
    small angles too: between two rows whose lengths miss 1 by a hair, the computed angle is
    relatively close to the true metric hypot(angle, log of the ratio of their lengths).
    """

    def __init__(self, formula: float, sparse: bool = False, prunable: bool = True) -> None:
        self.formula, self.sparse = formula, sparse
        # A few subnormal steps would do, but arithmetic on those is slow.
        tolerance = 0.0 if formula in (MANHATTAN, CHEBYSHEV, JACCARD) else sys.float_info.min
        if formula == JENSEN_SHANNON:  # the root of a sum whose terms may underflow
            tolerance = math.sqrt(tolerance)
        self.traits = BUILT_IN._replace(tolerance=tolerance, prunable=prunable)

    def pack(self, points: list[bytes]) -> Any:
        """Lay one or more points side by side."""
        return SparseRows(points) if self.sparse else DenseRows(points)

    def pair(self, a: bytes, b: bytes) -> float:
        return self.pack([a]).block(self.formula, self.pack([b])).item()

    def between(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        distances = np.empty(len(firsts))
        step = _gathered(sum(map(len, chain(firsts, seconds))) // max(len(firsts), 1))
        for start in range(0, len(firsts), step):
            part = slice(start, start + step)
            a, b = self.pack(firsts[part].tolist()), self.pack(seconds[part].tolist())
            pairs = np.arange(len(distances[part]))
            distances[part] = a.paired(self.formula, b, pairs, pairs)
        return distances

    def to_many(self, a: bytes, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        return self._block([a], points.tolist())[0]

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._block(rows.tolist(), columns.tolist())

    def _block(self, rows: list[bytes], columns: list[bytes]) -> np.ndarray:
        if not rows or not columns:
            return np.empty((len(rows), len(columns)))
        packed, step = self.pack(rows), _gathered(sum(map(len, columns)) // len(columns))
        if len(columns) <= step:
            return packed.block(self.formula, self.pack(columns))
        parts = (self.pack(columns[first : first + step]) for first in range(0, len(columns), step))
        return np.hstack([packed.block(self.formula, part) for part in parts])


class CosineDistance(RowDistance):
    """1 - cos is no metric, but it sorts as the angle does: search that, and report this."""

    def report(self, distances: np.ndarray) -> np.ndarray:
        angles = np.array(distances, dtype=np.float64, order="C")
        return one_minus_cosines(angles.ravel()).reshape(angles.shape)

    def search_radius(self, reported: float) -> float:
        return widest_angle(reported)


class TermDistance(RowDistance):
    """The angle between sparse rows of length 1 whose values are positive, and far from tiny."""

    def __init__(self) -> None:
        super().__init__(ANGLE, sparse=True, prunable=False)  # most are at right angles


def _gathered(size: int) -> int:
    """How many points of `size` bytes to copy side by side at a time."""
    return _GATHER_BYTES // (size + 64) + 1
