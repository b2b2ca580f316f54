"""Brute force on rows of numbers."""

import math
from typing import Any

import numpy as np

from tspindex.engines.scan.blocks import BLOCK_CELLS, BlockScanner, Candidates, best_of, shortlist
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
from tspindex.metrics.rows import RowDistance

_BLOCK_TERMS = 2**27  # a scan's work between two chances for Ctrl-C
_DEAR_TERM = 16  # a term with a logarithm or a power costs about this many plain ones
# Twice the squared Jensen-Shannon distance is between log 2 and 1 times the squared Euclidean
# distance of the square roots, so the latter overstates it by at most 1 / log 2 - 1.
_ROOTS_MARGIN = 0.45
_PRODUCT_HEIGHT = 32  # the fewest queries that keep a matrix product from waiting for memory


class RowScanner(BlockScanner):
    """Scans vectors. Where dot products can estimate distances, only near pairs are measured."""

    def __init__(self, distance: RowDistance, points: np.ndarray) -> None:
        size = len(points)
        height = BLOCK_CELLS // max(size, 1)
        if size:
            self._distance, self._rows = distance, distance.pack(points.tolist())
            self._factors = self._factors_of(self._rows)
            if self._factors is None or distance.formula == JENSEN_SHANNON:
                cheap = distance.formula in (MANHATTAN, EUCLIDEAN, CHEBYSHEV)
                terms = _BLOCK_TERMS if cheap else _BLOCK_TERMS // _DEAR_TERM
                height = min(height, terms // (size * self._rows.longest + 1))
            elif not distance.sparse:  # the block is then no larger than the points themselves
                height = max(height, min(_PRODUCT_HEIGHT, self._rows.longest))
        super().__init__(size, height)

    def _factors_of(self, rows: Any) -> Any:
        """The rows whose dot products estimate the distances, if there are any."""
        if self._distance.formula == JENSEN_SHANNON:
            return rows.roots()
        if self._distance.formula not in (EUCLIDEAN, ANGLE, JACCARD):
            return None
        return rows if rows.squares.max() < LARGEST_SQUARE else None  # else they might overflow

    def _candidates(self, queries: np.ndarray, k: int, radius: float) -> Candidates:
        distance, rows, asked = self._distance, self._rows, self._distance.pack(queries.tolist())
        factors = None if self._factors is None else self._factors_of(asked)
        if factors is None:
            return best_of(asked.block(distance.formula, rows), k, radius)
        if distance.formula == JACCARD:
            return best_of(asked.jaccard(rows), k, radius)
        owners, positions = self._promising(factors, k, float(distance.search_radius(radius)))
        return (
            owners,
            positions,
            distance.report(asked.paired(distance.formula, rows, owners, positions)),
        )

    def _promising(self, asked: Any, k: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
        rows, formula = self._factors, self._distance.formula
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
