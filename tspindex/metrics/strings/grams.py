"""Bounds for long sequences, from their *q-grams*: the runs of q letters.

A q-gram of the query that a sequence lacks must be broken by an edit. One edit cannot break two
that do not overlap, so there are at least as many edits as there are such q-grams side by side.
This is the location filter of Xiao, Wang and Lin, "Ed-Join".
"""

import math
from typing import Any

import numpy as np

from tspindex._jit import kernel
from tspindex.metrics.strings.lanes import LANES, load, splat, store
from tspindex.metrics.strings.planes import BLOCK, empty_planes, read_counts
from tspindex.metrics.strings.sequences import flatten, lengths_of, profile, relative

# A longer q-gram is less often present by chance, but fewer of them fit side by side.
_CHANCE = 0.4
_LONGEST_GRAM = 12
_BITS_PER_LETTER = 8  # fewer make more q-grams seem present
_MOST_PLANE_BITS = 18
_LETTERS_AT_ONCE = 2**22
_MIXER = np.int64(0x5851F42D4C957F2D)  # Knuth's 64-bit multiplier


class GramSketch:
    """A plane for each hash of a q-gram, which says what sequences have it."""

    def __init__(self, points: np.ndarray, name: str) -> None:
        self._lengths = lengths_of(points)
        typical, agreement = max(self._lengths.mean(), 2), profile(points)[1]
        rare = (q for q in range(1, _LONGEST_GRAM) if typical * agreement**q <= _CHANCE)
        self._q = next(rare, _LONGEST_GRAM)
        self._stride = self._q + (name == "damerau_levenshtein")  # a swap touches two letters
        self._relative = name == "relative_levenshtein"
        bits = min(round(math.log2(_BITS_PER_LETTER * typical)), _MOST_PLANE_BITS)
        self._planes = empty_planes(2**bits, len(points))
        step = math.ceil(_LETTERS_AT_ONCE / typical)
        for first in range(0, len(points), step):
            numbers, ends = flatten(points[first : first + step].tolist())
            _mark(numbers.astype(np.int64), ends, first, self._q, self._planes)
        self.nbytes = self._planes.nbytes + self._lengths.nbytes

    def bounds(self, query: Any) -> np.ndarray:
        planes, lengths = self._planes, self._lengths
        hashes = _hashes(flatten([query])[0].astype(np.int64), self._q, len(planes))
        breaks = _count_breaks(planes.ravel(), hashes * planes.shape[1], self._stride, len(lengths))
        edits = np.maximum(breaks, np.abs(lengths - len(query)))
        return relative(edits, lengths + len(query)) if self._relative else edits.astype(float)


@kernel
def _hashes(numbers: np.ndarray, q: int, count: int) -> np.ndarray:
    """A number below `count` for each q-gram."""
    hashes = np.empty(max(len(numbers) - q + 1, 0), np.int64)
    rolling, oldest = np.int64(0), np.int64(1)
    for _ in range(q):
        oldest *= _MIXER
    for i in range(len(numbers)):
        rolling = rolling * _MIXER + numbers[i] - (numbers[i - q] * oldest if i >= q else 0)
        if i >= q - 1:
            hashes[i - q + 1] = ((rolling ^ rolling >> 29) * _MIXER >> 40) & (count - 1)
    return hashes


@kernel
def _mark(numbers: np.ndarray, ends: np.ndarray, first: int, q: int, planes: np.ndarray) -> None:
    for i in range(len(ends)):
        word, bit = (first + i) // 64, np.int64(1) << (first + i) % 64
        for plane in _hashes(numbers[ends[i - 1] if i else 0 : ends[i]], q, len(planes)):
            planes[plane, word] |= bit


@kernel
def _count_breaks(planes: np.ndarray, rows: np.ndarray, stride: int, strings: int) -> np.ndarray:
    """From left to right, take each lacking q-gram that starts at least `stride` after the last
    one taken. So a window of `stride` q-grams adds at most one to each count.
    """
    blocks, depth = (strings + BLOCK - 1) // BLOCK, 1
    while (len(rows) // stride + 1) >> depth:
        depth += 1
    counts = np.zeros(blocks * depth * LANES, np.int64)
    recent = np.zeros(
        blocks * stride * LANES, np.int64
    )  # what the last window took, place by place
    resting = np.zeros(blocks * LANES, np.int64)  # the sequences that took one of those
    for window in range(0, len(rows), stride):
        for block in range(blocks):
            rests, carry = load(resting, block * LANES), splat(0)
            for place in range(min(stride, len(rows) - window)):
                at = (block * stride + place) * LANES
                rests = rests ^ load(recent, at)
                taken = ~(load(planes, rows[window + place] + block * LANES) | rests)
                store(recent, at, taken)
                rests = rests | taken
                carry = carry | taken
            store(resting, block * LANES, rests)
            for digit in range(block * depth * LANES, (block + 1) * depth * LANES, LANES):
                old = load(counts, digit)
                store(counts, digit, old ^ carry)
                carry = old & carry
    return read_counts(counts, depth, strings)
