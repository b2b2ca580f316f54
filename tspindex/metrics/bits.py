"""Distances between strings of bits, counted 64 at a time.

A point is a Python integer, which has any number of bits. Kernels take many of them in *tiles*:
`tiles[t, w, j]` is word w of point `t * TILE + j`, so that one vector instruction serves several
points, however few words each has.
"""

import math
from collections.abc import Callable
from operator import or_, xor

import numpy as np

from tspindex._jit import kernel, popcount
from tspindex._memory import available_bytes
from tspindex.metrics.distance import BUILT_IN, Distance

TILE = 128  # points: a tile of fingerprints still fits in the processor's first cache
_FEW_ROWS = 4  # fewer do not repay the packing of a block's columns
_SMALL_BYTES = 2**28  # no need to ask whether there is room for this


class BitDistance(Distance):
    """The number of bits that differ, or, if `relative`, their share of those that either sets."""

    def __init__(self, relative: bool) -> None:
        self.relative = relative
        self.traits = BUILT_IN._replace(whole=not relative)

    def pair(self, a: int, b: int) -> float:
        return (a ^ b).bit_count() / ((a | b).bit_count() or 1 if self.relative else 1)

    def between(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        return self._paired(firsts.tolist(), seconds.tolist())

    def to_many(self, a: int, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        return self._paired([a] * len(points), points.tolist())

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if len(rows) < _FEW_ROWS or not len(columns):
            return super().block(rows, columns)
        tiles = Tiles(columns, self.relative)
        return _block(words_of(rows.tolist()), tiles.words, tiles.ones)[:, : tiles.size].copy()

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
    if _SMALL_BYTES < (needed := 3 * size * max(len(points), TILE)) > available_bytes():
        raise MemoryError(
            f"{len(points):,} hashes need {needed / 1e9:,.1f} GB, as each is padded to the "
            f"{8 * size:,} bits of the longest"
        )
    data = b"".join([point.to_bytes(size, "little") for point in points])
    return np.frombuffer(data, "<u8").astype(np.uint64).reshape(len(points), -1)


class Tiles:
    """Bit rows laid out in tiles for a scan.

    `ones[t, j]` counts a point's ones if distances are relative, and is otherwise empty.
    """

    def __init__(self, points: np.ndarray, relative: bool) -> None:
        words = words_of(points.tolist())
        self.size, width = words.shape
        words = np.pad(words, ((0, -self.size % TILE), (0, 0)))
        self.words = words.reshape(-1, TILE, width).transpose(0, 2, 1).copy()
        self.ones = (_ones(words) if relative else np.empty(0, np.int64)).reshape(-1, TILE)


def _ones(words: np.ndarray) -> np.ndarray:
    return np.bitwise_count(words).sum(axis=1, dtype=np.int64)


@kernel
def _block(queries: np.ndarray, tiles: np.ndarray, ones: np.ndarray) -> np.ndarray:
    distances = np.empty((len(queries), len(tiles) * TILE))
    counts = np.empty(TILE, np.int64)
    for t in range(len(tiles)):
        for q in range(len(queries)):
            next_tile(queries[q], tiles, ones, t, t + 1, np.inf, counts, distances[q, t * TILE :])
    return distances


@kernel
def next_tile(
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
            for j in range(TILE):
                fewest = min(fewest, popcount(query[0] ^ tiles[t, 0, j]))
            if fewest + excess >= bar:
                continue
        counts[:] = excess
        for w in range(width):
            word = query[w] if w < len(query) else np.uint64(0)
            for j in range(TILE):
                counts[j] += popcount(word ^ tiles[t, w, j])
        nearer = False
        for j in range(TILE):
            either = max((own + ones[t, j] + counts[j]) >> 1, 1) if len(ones) else 1
            distances[j] = counts[j] / either
            nearer |= distances[j] < bar
        if nearer:
            return t
    return end
