"""Brute force on strings of bits."""

import math

import numpy as np

from tspindex._heap import replace_worst
from tspindex._jit import kernel
from tspindex.engines.scan.blocks import BlockScanner, Candidates
from tspindex.metrics.bits import TILE, BitDistance, Tiles, next_tile, words_of

_CACHED_WORDS = 2**15  # as many as stay in the second cache from one query to the next
_BLOCK_WORDS = 2**28  # a scan's work between two chances for Ctrl-C
_BLOCK_ANSWERS = 2**24  # the most that one block can find, if every point is an answer


class BitScanner(BlockScanner):
    def __init__(self, distance: BitDistance, points: np.ndarray) -> None:
        self._tiles = tiles = Tiles(points, distance.relative)
        self.nbytes = tiles.words.nbytes + tiles.ones.nbytes
        work = min(_BLOCK_WORDS // tiles.words.shape[1], _BLOCK_ANSWERS)
        super().__init__(tiles.size, work // max(tiles.size, 1))

    def _candidates(self, queries: np.ndarray, k: int, radius: float) -> Candidates:
        tiles, beyond = self._tiles, math.nextafter(radius, math.inf)
        return _scan(words_of(queries.tolist()), tiles.words, tiles.ones, tiles.size, k, beyond)


@kernel
def _scan(
    queries: np.ndarray, tiles: np.ndarray, ones: np.ndarray, size: int, k: int, beyond: float
) -> Candidates:
    """Each point that is, when its turn comes, among a query's `k` nearest below `beyond`."""
    heaps = np.full((len(queries), k if k < size else 1), beyond)
    held = np.zeros(heaps.shape, np.int64)
    counts, tile = np.empty(TILE, np.int64), np.empty(TILE)
    owners, positions, distances = [0][:0], [0][:0], [0.0][:0]  # empty lists, of known types
    step = _CACHED_WORDS // (tiles.shape[1] * TILE) + 1
    for first in range(0, len(tiles), step):
        end = min(first + step, len(tiles))
        for q in range(len(queries)):
            query, heap = queries[q], heaps[q]
            t = next_tile(query, tiles, ones, first, end, heap[0], counts, tile)
            while t < end:
                for j in range(min(TILE, size - t * TILE)):
                    if tile[j] < heap[0]:
                        owners.append(q)
                        positions.append(t * TILE + j)
                        distances.append(tile[j])
                        if k < size:
                            replace_worst(heap, held[q], tile[j], positions[-1])
                t = next_tile(query, tiles, ones, t + 1, end, heap[0], counts, tile)
    return np.array(owners, np.int64), np.array(positions, np.int64), np.array(distances)
