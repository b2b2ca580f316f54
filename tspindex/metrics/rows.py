"""Spaces whose points are dense or sparse rows of numbers, however they came by them."""

import math
import sys
from itertools import chain
from typing import Any

import numpy as np

from tspindex.metrics.formulas import (
    ANGLE,
    CHEBYSHEV,
    EUCLIDEAN,
    JACCARD,
    JENSEN_SHANNON,
    LARGEST_SQUARE,
    MANHATTAN,
    SMALLEST_SQUARE,
)
from tspindex.metrics.layouts import DenseRows, SparseRows
from tspindex.metrics.scanning import BLOCK_CELLS, BlockScanner, Candidates, best_of, shortlist
from tspindex.metrics.space import Scanner, Space

_GATHER_BYTES = 2**22  # of points copied side by side at a time
_BLOCK_TERMS = 2**27  # a scan's work between two chances for Ctrl-C
_DEAR_TERM = 16  # a term with a logarithm or a power costs about this many plain ones
# Twice the squared Jensen-Shannon distance is between log 2 and 1 times the squared Euclidean
# distance of the square roots, so the latter overstates it by at most 1 / log 2 - 1.
_ROOTS_MARGIN = 0.45
_PRODUCT_HEIGHT = 32  # the fewest queries that keep a matrix product from waiting for memory


class RowSpace(Space):
    """Distances by one of `formulas`. A subclass says how objects become rows.

    Errors are relative, so `ROUNDING` covers them, down to the subnormal numbers. That holds for
    small angles too: between two rows whose lengths miss 1 by a hair, the computed angle is
    relatively close to the true metric hypot(angle, log of the ratio of their lengths).
    """

    native = True
    has_scanner = True

    def __init__(self, name: str, formula: float, sparse: bool) -> None:
        self.name, self.formula, self.sparse = name, formula, sparse
        # A few subnormal steps would do, but arithmetic on those is slow.
        self.tolerance = 0.0 if formula in (MANHATTAN, CHEBYSHEV, JACCARD) else sys.float_info.min
        if formula == JENSEN_SHANNON:  # the root of a sum whose terms may underflow
            self.tolerance = math.sqrt(self.tolerance)

    def pack(self, points: list[bytes]) -> Any:
        """One or more points side by side."""
        return SparseRows(points) if self.sparse else DenseRows(points)

    def distance(self, a: bytes, b: bytes) -> float:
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

    def scanner(self, points: np.ndarray) -> Scanner:
        return _RowScanner(self, points.tolist())

    def _block(self, rows: list[bytes], columns: list[bytes]) -> np.ndarray:
        if not rows or not columns:
            return np.empty((len(rows), len(columns)))
        packed, step = self.pack(rows), _gathered(len(columns[0]))
        if len(columns) <= step:
            return packed.block(self.formula, self.pack(columns))
        parts = (self.pack(columns[first : first + step]) for first in range(0, len(columns), step))
        return np.hstack([packed.block(self.formula, part) for part in parts])


def _gathered(size: int) -> int:
    """How many points of `size` bytes to copy side by side at a time."""
    return _GATHER_BYTES // (size + 64) + 1


class _RowScanner(BlockScanner):
    """Where dot products can estimate the distances, only the promising pairs get the formula."""

    def __init__(self, space: RowSpace, points: list[bytes]) -> None:
        size = len(points)
        height = BLOCK_CELLS // max(size, 1)
        if points:
            self._space, self._rows = space, space.pack(points)
            self._factors = self._factors_of(self._rows)
            if self._factors is None or space.formula == JENSEN_SHANNON:
                cheap = space.formula in (MANHATTAN, EUCLIDEAN, CHEBYSHEV)
                terms = _BLOCK_TERMS if cheap else _BLOCK_TERMS // _DEAR_TERM
                height = min(height, terms // (size * self._rows.longest + 1))
            elif not space.sparse:  # the block is then no larger than the points themselves
                height = max(height, min(_PRODUCT_HEIGHT, self._rows.longest))
        super().__init__(size, height)

    def _factors_of(self, rows: Any) -> Any:
        """The rows whose dot products estimate the distances, if there are any."""
        if self._space.formula == JENSEN_SHANNON:
            return rows.roots()
        if self._space.formula not in (EUCLIDEAN, ANGLE, JACCARD):
            return None
        return rows if rows.squares.max() < LARGEST_SQUARE else None  # else they might overflow

    def _candidates(self, queries: np.ndarray, k: int, radius: float) -> Candidates:
        space, rows, asked = self._space, self._rows, self._space.pack(queries.tolist())
        factors = None if self._factors is None else self._factors_of(asked)
        if factors is None:
            return best_of(asked.block(space.formula, rows), k, radius)
        if space.formula == JACCARD:
            return best_of(asked.jaccard(rows), k, radius)
        owners, positions = self._promising(factors, k, float(space.search_radius(radius)))
        return owners, positions, space.report(asked.paired(space.formula, rows, owners, positions))

    def _promising(self, asked: Any, k: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
        rows, formula = self._factors, self._space.formula
        # With n terms and u = 2^-53, an estimate of a squared length g is within
        # (12 n + 80) u (g + scale) of the formula's, summed in any order. A margin has to span two
        # such errors: the estimate's own and that of the k-th best.
        margin = (asked.longest + rows.longest + 8) * 2.0**-46
        estimates = asked.products(rows)
        estimates *= -2
        scales = np.full(len(estimates), 4.0)
        if formula == ANGLE:  # squared chords less 2; a zero query is as far from all, bar its like
            estimates[asked.squares == 0] = -2
            return shortlist(estimates, k, -2 * math.cos(min(reach, math.pi)), margin, scales)
        if formula == JENSEN_SHANNON:
            estimates += 2
            return shortlist(estimates, k, 2 * reach * reach, _ROOTS_MARGIN, 4 * margin * scales)
        estimates += rows.squares
        estimates += asked.squares[:, None]
        return shortlist(estimates, k, reach * reach, margin, asked.squares + SMALLEST_SQUARE)
