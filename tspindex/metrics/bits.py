"""Distances between strings of bits, counted 64 at a time.

A point is a Python integer, which has any number of bits. Kernels take many of them in *tiles*:
`tiles[t, w, j]` is word w of point `t * _TILE + j`, so that one vector instruction serves several
points, however few words each has.
"""

import math
from collections.abc import Callable
from operator import or_, xor

import numpy as np

from tspindex._jit import kernel, popcount
from tspindex._memory import available_bytes
from tspindex.metrics.scanning import BlockScanner, Candidates, replace_largest
from tspindex.metrics.space import Scanner, Space

_TILE = 128  # points: a tile of fingerprints still fits in the processor's first cache
_CACHED_WORDS = 2**15  # as many as stay in the second cache from one query to the next
_BLOCK_WORDS = 2**28  # a scan's work between two chances for Ctrl-C
_BLOCK_ANSWERS = 2**24  # the most that one block can find, if every point is an answer
_FEW_ROWS = 4  # fewer do not repay the packing of a block's columns
_SMALL_BYTES = 2**28  # no need to ask whether there is room for this


class BitSpace(Space):
    """The number of bits that differ, or, if `relative`, their share of those that either sets.

    A subclass says how objects become bits.
    """

    native = True
    has_scanner = True
    relative = False

    def __init__(self, name: str) -> None:
        self.name = name

    def distance(self, a: int, b: int) -> float:
        return (a ^ b).bit_count() / ((a | b).bit_count() or 1 if self.relative else 1)

    def between(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        return self._paired(firsts.tolist(), seconds.tolist())

    def to_many(self, a: int, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        return self._paired([a] * len(points), points.tolist())

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if len(rows) < _FEW_ROWS or not len(columns):
            return super().block(rows, columns)
        return _TileScanner(columns, self.relative).block(rows)

    def scanner(self, points: np.ndarray) -> Scanner:
        return _TileScanner(points, self.relative)

    def scan_suffices(self, points: np.ndarray) -> bool:
        return True

    def whole_is_exact(self, query: int) -> bool:
        return not self.relative

    def _paired(self, firsts: list[int], seconds: list[int]) -> np.ndarray:
        def counts(combine: Callable[[int, int], int]) -> np.ndarray:
            combined = map(combine, firsts, seconds)
            return np.fromiter(map(int.bit_count, combined), np.float64, len(firsts))

        return counts(xor) / np.maximum(counts(or_), 1) if self.relative else counts(xor)


def holds_bits(row: np.ndarray) -> bool:
    return row.dtype == bool or bool((row == (row != 0)).all())


def number_of(row: np.ndarray) -> int:
    """The integer whose binary digits are the 0s and 1s of `row`, the highest first."""
    return int.from_bytes(np.packbits(row.astype(bool, copy=False)).tobytes()) >> (-row.size % 8)


def words_of(points: list[int]) -> np.ndarray:
    """A row of 64-bit words for each point, the lowest first, as long as the largest needs."""
    try:
        return np.array(points, np.uint64).reshape(-1, 1)
    except OverflowError:
        size = 8 * math.ceil(max(points).bit_length() / 64)
    if _SMALL_BYTES < (needed := 3 * size * max(len(points), _TILE)) > available_bytes():
        raise MemoryError(
            f"{len(points):,} hashes need {needed / 1e9:,.1f} GB, as each is padded to the "
            f"{8 * size:,} bits of the longest"
        )
    data = b"".join([point.to_bytes(size, "little") for point in points])
    return np.frombuffer(data, "<u8").astype(np.uint64).reshape(len(points), -1)


class _TileScanner(BlockScanner):
    def __init__(self, points: np.ndarray, relative: bool) -> None:
        words = words_of(points.tolist())
        size, width = words.shape
        words = np.pad(words, ((0, -size % _TILE), (0, 0)))
        self._tiles = words.reshape(-1, _TILE, width).transpose(0, 2, 1).copy()
        self._ones = (_ones(words) if relative else np.empty(0, np.int64)).reshape(-1, _TILE)
        self.nbytes = self._tiles.nbytes + self._ones.nbytes
        super().__init__(size, min(_BLOCK_WORDS // width, _BLOCK_ANSWERS) // max(size, 1))

    def block(self, queries: np.ndarray) -> np.ndarray:
        """The distance from each query to each point."""
        distances = _block(words_of(queries.tolist()), self._tiles, self._ones)
        return distances[:, : self._size].copy()

    def _candidates(self, queries: np.ndarray, k: int, radius: float) -> Candidates:
        beyond = math.nextafter(radius, math.inf)
        return _scan(words_of(queries.tolist()), self._tiles, self._ones, self._size, k, beyond)


def _ones(words: np.ndarray) -> np.ndarray:
    return np.bitwise_count(words).sum(axis=1, dtype=np.int64)


# Below, `ones[t, j]` counts a point's ones if distances are relative, and is empty if they are not.


@kernel
def _block(queries: np.ndarray, tiles: np.ndarray, ones: np.ndarray) -> np.ndarray:
    distances = np.empty((len(queries), len(tiles) * _TILE))
    counts = np.empty(_TILE, np.int64)
    for t in range(len(tiles)):
        for q in range(len(queries)):
            _next_tile(queries[q], tiles, ones, t, t + 1, np.inf, counts, distances[q, t * _TILE :])
    return distances


@kernel
def _scan(
    queries: np.ndarray, tiles: np.ndarray, ones: np.ndarray, size: int, k: int, beyond: float
) -> Candidates:
    """Each point that is, when its turn comes, among a query's `k` nearest below `beyond`."""
    heaps = np.full((len(queries), k if k < size else 1), beyond)
    counts, tile = np.empty(_TILE, np.int64), np.empty(_TILE)
    owners, positions, distances = [0][:0], [0][:0], [0.0][:0]  # empty lists, of known types
    step = _CACHED_WORDS // (tiles.shape[1] * _TILE) + 1
    for first in range(0, len(tiles), step):
        end = min(first + step, len(tiles))
        for q in range(len(queries)):
            query, heap = queries[q], heaps[q]
            t = _next_tile(query, tiles, ones, first, end, heap[0], counts, tile)
            while t < end:
                for j in range(min(_TILE, size - t * _TILE)):
                    if tile[j] < heap[0]:
                        owners.append(q)
                        positions.append(t * _TILE + j)
                        distances.append(tile[j])
                        if k < size:
                            replace_largest(heap, tile[j])
                t = _next_tile(query, tiles, ones, t + 1, end, heap[0], counts, tile)
    return np.array(owners, np.int64), np.array(positions, np.int64), np.array(distances)


@kernel
def _next_tile(
    query: np.ndarray,
    tiles: np.ndarray,
    ones: np.ndarray,
    first: int,
    end: int,
    bar: float,
    counts: np.ndarray,
    distances: np.ndarray,
) -> int:
    """The first of these tiles with a point nearer than `bar`, its `distances` filled in; or `end`.

    The query may have more words than the points, or fewer.
    """
    width, own, excess = tiles.shape[1], 0, 0
    for w in range(len(query)):
        own += popcount(query[w])
        excess += popcount(query[w]) if w >= width else 0
    for t in range(first, end):
        if width == 1 and not len(ones):  # for most hashes: a look that writes nothing down
            fewest = 64
            for j in range(_TILE):
                fewest = min(fewest, popcount(query[0] ^ tiles[t, 0, j]))
            if fewest + excess >= bar:
                continue
        counts[:] = excess
        for w in range(width):
            word = query[w] if w < len(query) else np.uint64(0)
            for j in range(_TILE):
                counts[j] += popcount(word ^ tiles[t, w, j])
        nearer = False
        for j in range(_TILE):
            either = max((own + ones[t, j] + counts[j]) >> 1, 1) if len(ones) else 1
            distances[j] = counts[j] / either
            nearer |= distances[j] < bar
        if nearer:
            return t
    return end
