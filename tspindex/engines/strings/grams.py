"""Bounds for long sequences, from their *q-grams*: the runs of q letters.

A q-gram of the query that a sequence lacks must be broken by an edit. One edit cannot break two
that do not overlap, so there are at least as many edits as there are such q-grams side by side.
This is the location filter of Xiao, Wang and Lin, "Ed-Join". Where a q-gram is present by chance,
the run of q + 1 letters that ends with it is tried too.
"""

import math
from typing import Any

import numpy as np

from tspindex._jit import kernel
from tspindex.engines.scan.scanner import Packed
from tspindex.engines.strings.lanes import LANES, load, splat, store
from tspindex.engines.strings.numbers import flatten, profile
from tspindex.engines.strings.planes import BLOCK, empty_planes, read_counts
from tspindex.metrics.edits import lengths_of, relative

# How many times a given q-gram may be expected in a sequence by chance. A longer q-gram is rarer,
# but fewer of them fit side by side.
_CHANCE = 1.0
_LONGEST_GRAM = 12  # for sequences of nearly one letter, where no q-gram is rare
_BITS_PER_LETTER = 8  # fewer make more q-grams seem present
_MOST_PLANE_BITS = 18  # so at most 32 kB a sequence
_LETTERS_AT_ONCE = 2**22  # in one call of a kernel, which Ctrl-C must wait for
_MIXER = np.int64(0x5851F42D4C957F2D)  # Knuth's 64-bit multiplier


class GramSketch(Packed):
    """A plane for each hash of a q-gram, which says what sequences have it."""

    def __init__(self, points: np.ndarray, name: str) -> None:
        self.size, self._lengths = len(points), lengths_of(points)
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
    """Two numbers below `count` for each q-gram: its own, and that of the q + 1 letters that end
    with it. The first q-gram has its own twice.
    """
    hashes = np.empty(2 * max(len(numbers) - q + 1, 0), np.int64)
    short, oldest = np.int64(0), np.int64(1)
    for _ in range(q):
        oldest *= _MIXER
    for i in range(len(numbers)):
        long = short * _MIXER + numbers[i] + 1  # so that no letter is 0, and leaves no trace
        short = long - ((numbers[i - q] + 1) * oldest if i >= q else 0)
        if i >= q - 1:
            for at, value in ((2 * (i - q + 1), short), (2 * (i - q + 1) + 1, long)):
                hashes[at] = ((value ^ value >> 29) * _MIXER >> 40) & (count - 1)
    return hashes


@kernel
def _mark(numbers: np.ndarray, ends: np.ndarray, first: int, q: int, planes: np.ndarray) -> None:
    for i in range(len(ends)):
        word, bit = (first + i) // 64, np.int64(1) << (first + i) % 64
        for plane in _hashes(numbers[ends[i - 1] if i else 0 : ends[i]], q, len(planes)):
            planes[plane, word] |= bit


@kernel
def _count_breaks(planes: np.ndarray, rows: np.ndarray, stride: int, strings: int) -> np.ndarray:
    """From left to right, take each lacking run that starts at least `stride` after the start of
    the last q-gram taken. So a window of `stride` q-grams adds at most one to each count.
    """
    grams, blocks, depth = len(rows) // 2, (strings + BLOCK - 1) // BLOCK, 1
    while (grams // stride + 1) >> depth:
        depth += 1
    counts = np.zeros(blocks * depth * LANES, np.int64)
    recent = np.zeros(blocks * stride * LANES, np.int64)  # taken at each place of the last window
    resting = np.zeros(blocks * LANES, np.int64)  # the sequences that took one of those
    for window in range(0, grams, stride):
        for block in range(blocks):
            rests, carry = load(resting, block * LANES), splat(0)
            for place in range(min(stride, grams - window)):
                at = (block * stride + place) * LANES
                has_short = load(planes, rows[2 * (window + place)] + block * LANES)
                has_long = load(planes, rows[2 * (window + place) + 1] + block * LANES)
                waking = load(recent, at)
                rests = rests ^ waking
                taken = ~(rests | (has_short & (has_long | waking)))
                store(recent, at, taken)
                rests = rests | taken
                carry = carry | taken
            store(resting, block * LANES, rests)
            for digit in range(block * depth * LANES, (block + 1) * depth * LANES, LANES):
                old = load(counts, digit)
                store(counts, digit, old ^ carry)
                carry = old & carry
    return read_counts(counts, depth, strings)
