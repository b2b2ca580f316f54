"""Short strings laid out for the kernels: by length, with a plane for each group of features.

A string's *features* are its letters, numbered by repeat: "noon" has n1, o1, o2 and n2. An edit
removes at most one feature and adds at most one, so strings that share few are far apart. Letting
several features share a plane can only make strings seem nearer.
"""

import heapq
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex.engines.strings.edits import LONGEST_QUERY
from tspindex.engines.strings.numbers import flatten
from tspindex.engines.strings.planes import empty_planes

# More planes rule out more strings and cost only memory: a query reads one for each of its letters.
_PLANES_PER_LETTER = 5
_FEWEST_PLANES, _MOST_PLANES = 48, 1024
_LETTERS_AT_ONCE = 2**24  # in one call of a kernel, which Ctrl-C must wait for

LENGTH, SLOT, LETTER = range(3)  # the columns of `ByLength.table`


class ByLength(NamedTuple):
    """Each distinct string has a *slot*, in the order of (length, position). A *length class* is
    the slots of one length.
    """

    alphabet: np.ndarray  # the numbers of the letters, ascending
    letters: np.ndarray  # their ranks in it, slot after slot, as `edits` describes
    width: int
    table: np.ndarray  # rows of (length, first slot, first letter), and one to end the last
    positions: np.ndarray  # of each slot's string among the points
    copies: np.ndarray  # the positions of the strings that equal an earlier one
    copied: np.ndarray  # and the slot of that one, ascending
    plane_starts: np.ndarray  # in `planes`, by the low byte of a letter and its repeat; 0 for none
    planes: np.ndarray  # the first is empty

    @classmethod
    def of(cls, points: np.ndarray) -> "ByLength":
        listed = points.tolist()
        positions, later, originals = _distinct(listed)
        numbers, ends = flatten(points[positions].tolist() if len(later) else listed)
        lengths = np.diff(ends, prepend=0)
        order = np.argsort(lengths.astype(np.min_scalar_type(lengths.max())), kind="stable")
        sources, lengths = (ends - lengths)[order], lengths[order]
        starts = np.append(0, lengths.cumsum())
        firsts = np.flatnonzero(np.diff(lengths, prepend=-1, append=-1))
        alphabet, ranks = _ranked(numbers)
        letters, plane_of, planes = _letters_and_planes(ranks, sources, starts)
        slot_of = np.empty(len(points), np.int64)
        slot_of[positions[order]] = np.arange(len(order))
        by_slot = np.argsort(slot_of[originals], kind="stable")
        return cls(
            alphabet,
            letters.ravel(),
            len(letters),
            np.column_stack([np.append(lengths, 0)[firsts], firsts, starts[firsts]]),
            positions[order].astype(np.uint32),
            later[by_slot].astype(np.uint32),
            slot_of[originals[by_slot]].astype(np.uint32),
            plane_of[: len(alphabet)] * planes.shape[1],
            planes.ravel(),
        )

    def ranks(self, length_class: int) -> np.ndarray:
        """The letters of a length class, with a row for each string."""
        (length, first, start), (_, end, stop) = self.table[
            length_class : length_class + 2
        ].tolist()
        ranks = self.letters.reshape(self.width, -1)[:, start:stop].T.copy().view(f"<u{self.width}")
        return ranks.reshape(end - first, length)


def _distinct(points: Sequence[Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The positions of the first copies, those of the others, and the first copy of each other."""
    everyone = np.arange(len(points))
    hashes = np.fromiter(map(hash, points), np.int64, len(points))
    ordered = np.sort(hashes)
    suspects = np.flatnonzero(np.isin(hashes, ordered[1:][ordered[1:] == ordered[:-1]]))
    originals, seen = everyone.copy(), dict[Any, int]()
    originals[suspects] = [seen.setdefault(points[i], i) for i in suspects.tolist()]
    later = originals != everyone
    return everyone[~later], everyone[later], originals[later]


def _ranked(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct numbers, and the rank of each number among them in as few bytes as hold it."""
    if numbers.dtype == np.int64:  # not code points, so too large to index a table
        alphabet, ranks = np.unique(numbers, return_inverse=True)
        return alphabet, ranks.astype(np.min_scalar_type(len(alphabet)).newbyteorder("<"))
    present = np.zeros(int(numbers.max(initial=0)) + 1, np.bool_)
    present[numbers] = True
    alphabet = np.flatnonzero(present)
    rank_of = np.zeros(len(present), np.min_scalar_type(len(alphabet)).newbyteorder("<"))
    rank_of[alphabet] = np.arange(len(alphabet))
    return alphabet, rank_of[numbers]


def _letters_and_planes(
    ranks: np.ndarray, sources: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the strings moved from `sources` to `starts`, each feature's plane, and the planes."""
    slots, letters = len(sources), np.empty((ranks.itemsize, len(ranks)), np.uint8)
    cuts = starts.searchsorted(np.arange(0, len(ranks) + 1, _LETTERS_AT_ONCE)).tolist()
    runs, tally = list(pairwise([*cuts, slots])), np.zeros((256, LONGEST_QUERY), np.int64)
    for first, end in runs:
        _copy_and_tally(ranks.view(np.uint8), sources, starts, first, end, letters, tally)
    count = _PLANES_PER_LETTER * len(ranks) // slots
    plane_of = _balanced(tally, min(max(count, _FEWEST_PLANES), _MOST_PLANES))
    planes = empty_planes(plane_of.max(initial=0) + 1, slots)
    for first, end in runs:
        _mark(letters[0], starts, first, end, plane_of, planes)
    return letters, plane_of, planes


def _balanced(tally: np.ndarray, count: int) -> np.ndarray:
    """A plane from 1 to `count` for each feature: the commonest first, to the emptiest so far."""
    tally = tally[:, : tally.any(axis=0).sum()]
    plane_of, loads = np.zeros(tally.shape, np.int64), [(0, plane + 1) for plane in range(count)]
    for feature in np.argsort(-tally, axis=None, kind="stable")[: np.count_nonzero(tally)].tolist():
        load, plane = loads[0]
        plane_of.flat[feature] = plane
        heapq.heapreplace(loads, (load + tally.item(feature), plane))
    return plane_of


@inlined
def next_repeat(seen: np.ndarray, letter: int, string: int) -> int:
    """How often `letter` has come in this string so far. Strings must come in ascending order:
    each counts from a higher floor, so that `seen` need never be cleared.
    """
    floor = string << 32
    count = max(seen[letter], floor)
    seen[letter] = count + 1
    return count - floor


@kernel
def _copy_and_tally(
    ranks: np.ndarray,
    sources: np.ndarray,
    starts: np.ndarray,
    first: int,
    end: int,
    letters: np.ndarray,
    tally: np.ndarray,
) -> None:
    seen, width = np.zeros(256, np.int64), len(letters)
    for slot in range(first, end):
        for at in range(starts[slot], starts[slot + 1]):
            for byte in range(width):
                letters[byte, at] = ranks[(sources[slot] + at - starts[slot]) * width + byte]
            repeat = next_repeat(seen, letters[0, at], slot)
            if repeat < tally.shape[1]:
                tally[letters[0, at], repeat] += 1


@kernel
def _mark(
    letters: np.ndarray,
    starts: np.ndarray,
    first: int,
    end: int,
    plane_of: np.ndarray,
    planes: np.ndarray,
) -> None:
    seen = np.zeros(256, np.int64)
    for slot in range(first, end):
        for at in range(starts[slot], starts[slot + 1]):
            repeat = next_repeat(seen, letters[at], slot)
            if repeat < plane_of.shape[1]:
                planes[plane_of[letters[at], repeat], slot // 64] |= np.int64(1) << slot % 64
