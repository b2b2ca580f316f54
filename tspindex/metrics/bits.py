"""Distances between strings of bits, counted 64 at a time.

A point is a Python integer, which has any number of bits. Kernels take many of them in *tiles*:
`tiles[t, w, j]` is word w of point `t * _TILE + j`, so that one vector instruction serves several
points, however few words each has.
"""

import math
from collections.abc import Callable
from operator import or_, xor

import numpy as np

from tspindex._jit import inlined, kernel, popcount
from tspindex._memory import available_bytes
from tspindex.metrics.scanning import BlockScanner, Candidates, replace_largest
from tspindex.metrics.space import Scanner, Space

_TILE = 128  # points: a tile of fingerprints still fits in the processor's first cache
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
        self._ones = _ones(words) if relative else np.empty(0, np.int64)
        self.nbytes = self._tiles.nbytes + self._ones.nbytes
        super().__init__(size, min(_BLOCK_WORDS // width, _BLOCK_ANSWERS) // max(size, 1))

    def block(self, queries: np.ndarray) -> np.ndarray:
        """The distance from each query to each point."""
        return _block(*self._asked(queries), self._tiles, self._ones)[:, : self._size].copy()

    def _candidates(self, queries: np.ndarray, k: int, radius: float) -> Candidates:
        beyond = math.nextafter(radius, math.inf)
        return _scan(*self._asked(queries), self._tiles, self._ones, self._size, k, beyond)

    def _asked(self, queries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The queries' words at the points' width, and how many ones each has beyond that."""
        given, width = words_of(queries.tolist()), self._tiles.shape[1]
        words = np.zeros((len(given), width), np.uint64)
        words[:, : given.shape[1]] = given[:, :width]
        return words, _ones(given[:, width:])


def _ones(words: np.ndarray) -> np.ndarray:
    return np.bitwise_count(words).sum(axis=1, dtype=np.int64)


@kernel
def _block(
    queries: np.ndarray, excess: np.ndarray, tiles: np.ndarray, ones: np.ndarray
) -> np.ndarray:
    distances = np.empty((len(queries), len(tiles) * _TILE))
    counts = np.empty(_TILE, np.int64)
    for t in range(len(tiles)):
        for q in range(len(queries)):
            _count_differences(queries, q, excess[q], tiles, t, counts)
            own = excess[q] + _count_ones(queries, q)
            for j in range(_TILE):
                distances[q, t * _TILE + j] = _distance(counts[j], own, ones, t * _TILE + j)
    return distances


@kernel
def _scan(
    queries: np.ndarray,
    excess: np.ndarray,
    tiles: np.ndarray,
    ones: np.ndarray,
    size: int,
    k: int,
    beyond: float,
) -> Candidates:
    """Each point that is, when its turn comes, among a query's `k` nearest below `beyond`."""
    heaps = np.full((len(queries), k if k < size else 1), beyond)
    counts = np.empty(_TILE, np.int64)
    owners, positions, distances = [0][:0], [0][:0], [0.0][:0]
    for t in range(len(tiles)):
        for q in range(len(queries)):
            fewest = _count_differences(queries, q, excess[q], tiles, t, counts)
            if not len(ones) and fewest >= heaps[q, 0]:
                continue
            own = excess[q] + _count_ones(queries, q)
            if len(ones) and not _any_share_below(heaps[q, 0], counts, own, ones, t):
                continue
            for position in range(t * _TILE, min((t + 1) * _TILE, size)):
                distance = _distance(counts[position - t * _TILE], own, ones, position)
                if distance < heaps[q, 0]:
                    owners.append(q)
                    positions.append(position)
                    distances.append(distance)
                    if k < size:
                        replace_largest(heaps[q], distance)
    return np.array(owners), np.array(positions), np.array(distances)


@inlined
def _count_differences(
    queries: np.ndarray, q: int, excess: int, tiles: np.ndarray, t: int, counts: np.ndarray
) -> int:
    """Fill in the bits that differ between a query and each point of a tile; return the fewest."""
    word = queries[q, 0]
    for j in range(_TILE):
        counts[j] = excess + popcount(word ^ tiles[t, 0, j])
    for w in range(1, tiles.shape[1]):
        word = queries[q, w]
        for j in range(_TILE):
            counts[j] += popcount(word ^ tiles[t, w, j])
    fewest = counts[0]
    for j in range(_TILE):
        fewest = min(fewest, counts[j])
    return fewest


@inlined
def _count_ones(queries: np.ndarray, q: int) -> int:
    total = 0
    for w in range(queries.shape[1]):
        total += popcount(queries[q, w])
    return total


@inlined
def _any_share_below(bar: float, counts: np.ndarray, own: int, ones: np.ndarray, t: int) -> bool:
    found = False
    for j in range(_TILE):
        found |= _share(counts[j], own + ones[np.uint64(t * _TILE + j)]) < bar
    return found


@inlined
def _distance(differing: int, own: int, ones: np.ndarray, position: int) -> float:
    """A share if the points' `ones` were counted, and else the plain count."""
    return _share(differing, own + ones[position]) if len(ones) else float(differing)


@inlined
def _share(differing: int, summed_ones: int) -> float:
    return differing / max((summed_ones + differing) >> 1, 1)
