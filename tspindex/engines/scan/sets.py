"""Brute force on sets, through the members that they share."""

import numpy as np

from tspindex.engines.scan.blocks import BLOCK_CELLS, BlockScanner, Candidates, best_of
from tspindex.metrics.sets import InvertedIndex, SetDistance


class SetScanner(BlockScanner):
    def __init__(self, distance: SetDistance, points: np.ndarray) -> None:
        super().__init__(len(points), BLOCK_CELLS // max(len(points), 1))
        self._sets = InvertedIndex(points)

    def _candidates(self, queries: np.ndarray, k: int, radius: float) -> Candidates:
        return best_of(self._sets.block(queries), k, radius)
