"""Counting for many strings at once, one bit of each in a vector.

A *plane* is a row with one bit for each string. Adding planes gives a count for each string,
which is kept as `depth` planes, one for each binary digit. Rows are cut into blocks of one vector,
and digit d of block b is vector `b * depth + d` of `counts`.
"""

import numpy as np

from tspindex._jit import borrowing, inlined, kernel
from tspindex.engines.strings.lanes import LANES, Lanes, load, lowest_bit, nonzero, splat, store

BLOCK = 64 * LANES  # strings


def empty_planes(count: int, strings: int) -> np.ndarray:
    """Make zeroed planes, aligned, as a vector that straddles two cache lines costs two loads."""
    words = -(-strings // BLOCK) * LANES
    room = np.zeros(count * words + LANES, np.int64)
    first = -room.ctypes.data // 8 % LANES
    return room[first : first + count * words].reshape(count, words)


@inlined
def _add(a: Lanes, b: Lanes, c: Lanes) -> tuple[Lanes, Lanes]:
    """The sum of three bits, and its carry."""
    return a ^ b ^ c, (a & b) | ((a ^ b) & c)


@borrowing
def add_planes(
    planes: np.ndarray, rows: np.ndarray, counts: np.ndarray, depth: int, first: int, end: int
) -> None:
    """Sum the planes that begin at `rows`, four at a time, for the blocks from `first` to `end`."""
    for block in range(first, end):
        at, digits = block * LANES, block * depth * LANES
        ones = twos = splat(0)
        for digit in range(2, depth):
            store(counts, digits + digit * LANES, ones)
        for i in range(0, len(rows), 4):
            ones, a = _add(ones, load(planes, rows[i] + at), load(planes, rows[i + 1] + at))
            ones, b = _add(ones, load(planes, rows[i + 2] + at), load(planes, rows[i + 3] + at))
            twos, carry = _add(twos, a, b)
            for digit in range(2, depth):
                old = load(counts, digits + digit * LANES)
                store(counts, digits + digit * LANES, old ^ carry)
                carry = old & carry
        store(counts, digits, ones)
        store(counts, digits + LANES, twos)


@inlined
def _at_least(so_far: Lanes, digit: Lanes, wanted: int) -> Lanes:
    """Whether a count reaches a number, given one more digit of each, from the lowest up."""
    return (digit & so_far) | (splat((wanted & 1) - 1) & (digit | so_far))


@borrowing
def select(
    counts: np.ndarray,
    depth: int,
    least: int,
    most: int,
    first: int,
    end: int,
    chosen: np.ndarray,
    size: int,
) -> tuple[int, int]:
    """Append to `chosen[:size]` the strings from `first` to `end` with counts from `least` to
    `most`, while it has room for a block and a vector. Returns where to go on, and the new size.
    """
    spare = len(chosen) - LANES
    while first < end and size + BLOCK <= spare:
        block = first // BLOCK
        enough = excess = splat(-1)
        for digit in range(depth):
            bits = load(counts, (block * depth + digit) * LANES)
            enough = _at_least(enough, bits, least >> digit)
            excess = _at_least(excess, bits, (most + 1) >> digit)
        hits = enough & ~excess
        lanes = nonzero(hits)
        store(chosen, spare, hits)
        while lanes:
            lane = lowest_bit(lanes)
            word = chosen[spare + lane]
            while word:
                string = block * BLOCK + lane * 64 + lowest_bit(word)
                chosen[size] = string
                size += first <= string < end
                word &= word - 1
            lanes &= lanes - 1
        first = (block + 1) * BLOCK
    return first, size


@kernel
def read_counts(counts: np.ndarray, depth: int, strings: int) -> np.ndarray:
    """The counts as plain numbers."""
    numbers = np.empty(strings + 64, np.int64)
    places = np.empty(64, np.int64)
    for bit in range(64):
        places[bit] = bit
    for first in range(0, strings, 64):
        at = first // BLOCK * depth * LANES + first // 64 % LANES
        for bit in range(0, 64, LANES):
            number = splat(0)
            for digit in range(depth):
                bits = (splat(counts[at + digit * LANES]) >> load(places, bit)) & splat(1)
                number = number | (bits << splat(digit))
            store(numbers, first + bit, number)
    return numbers[:strings]
