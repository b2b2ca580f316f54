"""Spaces whose points are dense or sparse rows of numbers, however they came by them."""

import math
import sys
from typing import Any

import numpy as np

from tspindex.metrics.formulas import ANGLE, EUCLIDEAN, JACCARD, LARGEST_SQUARE, SMALLEST_SQUARE
from tspindex.metrics.layouts import DenseRows, SparseRows
from tspindex.metrics.scanning import BLOCK_CELLS, BlockScanner, Candidates, best_of, shortlist
from tspindex.metrics.space import Scanner, Space

_GATHER_BYTES = 2**22  # of points copied side by side at a time
_BLOCK_TERMS = 2**27  # a scan's work between two chances for Ctrl-C
_PRODUCT_HEIGHT = 32  # the fewest queries that keep a matrix product from waiting for memory


class RowSpace(Space):
    """Distances by one of `formulas`. A subclass says how objects become rows.

    Errors are relative, so `ROUNDING` covers them, down to the subnormal numbers. That holds for
    small angles too: between two rows whose lengths miss 1 by a hair, the computed angle is
    relatively close to the true metric hypot(angle, log of the ratio of their lengths).
    """

    native = True
    has_scanner = True

    def __init__(self, name: str, formula: int, sparse: bool) -> None:
        self.name, self.formula, self.sparse = name, formula, sparse
        # A few subnormal steps would do, but arithmetic on those is slow.
        self.tolerance = sys.float_info.min if formula in (EUCLIDEAN, ANGLE) else 0.0

    def pack(self, points: list[bytes]) -> Any:
        """One or more points side by side."""
        return SparseRows(points) if self.sparse else DenseRows(points)

    def distance(self, a: bytes, b: bytes) -> float:
        return self.pack([a]).block(self.formula, self.pack([b])).item()

    def to_many(self, a: bytes, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        return self._block([a], points.tolist())[0]

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._block(rows.tolist(), columns.tolist())

    def scanner(self, points: np.ndarray) -> Scanner:
        return _RowScanner(self, points.tolist())

    def _block(self, rows: list[bytes], columns: list[bytes]) -> np.ndarray:
        if not rows or not columns:
            return np.empty((len(rows), len(columns)))
        packed, step = self.pack(rows), _GATHER_BYTES // (len(columns[0]) + 64) + 1
        if len(columns) <= step:
            return packed.block(self.formula, self.pack(columns))
        parts = (self.pack(columns[first : first + step]) for first in range(0, len(columns), step))
        return np.hstack([packed.block(self.formula, part) for part in parts])


class _RowScanner(BlockScanner):
    """Where dot products can estimate the distances, only the promising pairs get the formula."""

    def __init__(self, space: RowSpace, points: list[bytes]) -> None:
        size = len(points)
        height = BLOCK_CELLS // max(size, 1)
        if points:
            self._space, self._rows = space, space.pack(points)
            self._by_products = space.formula in (EUCLIDEAN, ANGLE, JACCARD) and _safe(self._rows)
            if not self._by_products:
                height = min(height, _BLOCK_TERMS // (size * self._rows.longest + 1))
            elif not space.sparse:  # the block is then no larger than the points themselves
                height = max(height, min(_PRODUCT_HEIGHT, self._rows.longest))
        super().__init__(size, height)

    def _candidates(self, queries: np.ndarray, k: int, radius: float) -> Candidates:
        space, rows, asked = self._space, self._rows, self._space.pack(queries.tolist())
        if not self._by_products or not _safe(asked):
            return best_of(asked.block(space.formula, rows), k, radius)
        if space.formula == JACCARD:
            return best_of(asked.jaccard(rows), k, radius)
        # With n terms and u = 2^-53, an estimate of a squared length g is within
        # (12 n + 80) u (g + scale) of the formula's, summed in any order. A margin has to span two
        # such errors: the estimate's own and that of the k-th best.
        margin = (asked.longest + rows.longest + 8) * 2.0**-46
        reach = float(space.search_radius(radius))
        estimates = asked.products(rows)
        estimates *= -2
        if space.formula == EUCLIDEAN:
            estimates += rows.squares
            estimates += asked.squares[:, None]
            limit = reach * reach
            scales = asked.squares + SMALLEST_SQUARE
        else:  # squared chords less 2; a zero query is as far from all, bar its like
            estimates[asked.squares == 0] = -2
            limit = -2 * math.cos(min(reach, math.pi))
            scales = np.full(len(queries), 4.0)
        owners, positions = shortlist(estimates, k, limit, margin, scales)
        return owners, positions, space.report(asked.paired(space.formula, rows, owners, positions))


def _safe(rows: DenseRows | SparseRows) -> bool:
    """Whether no dot product of such rows can overflow."""
    return bool(rows.squares.max() < LARGEST_SQUARE)
