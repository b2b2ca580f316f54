"""The pairs of strings that are at most one edit apart, by hashing.

Such strings become equal once the edited place is blanked in both, deleted from the longer, or
swapped back. A string's hash is the sum of its letters times a weight for each place, so the hash
of each variant costs a step or two. Strings whose hashes meet are then compared.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tspindex._jit import kernel
from tspindex.engines.engine import Pairs
from tspindex.engines.strings.by_length import ByLength
from tspindex.engines.strings.scales import DAMERAU, HAMMING, INDEL, distance_of

_Rows = tuple[np.ndarray, np.ndarray]


def pairs_of_class(
    strings: ByLength, length_class: int, metric: int, radius: float
) -> Iterator[Pairs]:
    """The pairs of slots whose first is of this length class, where `radius` is below two edits."""
    (length, first, _), (next_length, next_first, _) = strings.table[
        length_class : length_class + 2
    ].tolist()
    hashed = _Hashed(strings.ranks(length_class))
    change, insertion = (distance_of(metric, length, n, 1) for n in (length, length + 1))
    kinds = [(hashed.equals(), first, 0.0)]
    if change <= radius and metric != INDEL:
        kinds.append((hashed.substitutions(), first, change))
    if change <= radius and metric == DAMERAU:
        kinds.append((hashed.swaps(), first, change))
    if insertion <= radius and next_length == length + 1:
        longer, only_last = _Hashed(strings.ranks(length_class + 1)), metric == HAMMING
        kinds.append((hashed.insertions(longer, only_last), next_first, insertion))
    for rows, second, distance in kinds:
        for a, b in rows:
            yield first + a, second + b, np.full(len(a), distance)


class _Hashed:
    """Strings of one length, as rows of letters. Each method yields arrays of paired rows."""

    def __init__(self, rows: np.ndarray) -> None:
        self.rows, self.columns = rows, np.ascontiguousarray(rows.T)
        self.weights = _weights(len(self.columns))
        self.hashes = np.zeros(len(rows), np.int64)
        for column, weight in zip(self.columns, self.weights, strict=True):
            self.hashes += column * weight

    @cached_property
    def table(self) -> _Rows:
        return _table(self.hashes)

    def equals(self) -> Iterator[_Rows]:
        """Yield the rows with the same letters, as a text and its bytes have."""
        a, b = _found_in(self.table, self.hashes, self.hashes[:0])
        same = (self.rows[a] == self.rows[b]).all(axis=1)
        yield a[same], b[same]

    def substitutions(self) -> Iterator[_Rows]:
        for column, weight in zip(self.columns, self.weights, strict=True):
            blanked = self.hashes - column * weight
            a, b = _found_in(_table(blanked), blanked, blanked[:0])
            true = (column[a] != column[b]) & ((self.rows[a] != self.rows[b]).sum(axis=1) == 1)
            yield a[true], b[true]

    def swaps(self) -> Iterator[_Rows]:
        for place in range(len(self.columns) - 1):
            rise = self.columns[place + 1].astype(np.int64) - self.columns[place]
            swapped = self.hashes + rise * self.weights[place] - rise * self.weights[place + 1]
            a, b = _found_in(self.table, self.hashes, swapped)
            rows = self.rows[b]
            rows[:, [place, place + 1]] = rows[:, [place + 1, place]]
            true = (rise[b] > 0) & (self.rows[a] == rows).all(axis=1)  # each pair once
            yield a[true], b[true]

    def insertions(self, longer: "_Hashed", only_last: bool) -> Iterator[_Rows]:
        """Delete each letter of the longer strings in turn, from the last to the first."""
        last = len(self.columns)
        hashes = longer.hashes - longer.columns[last] * longer.weights[last]
        for place in range(last, last - 1 if only_last else -1, -1):
            fresh = np.ones(len(hashes), np.bool_)  # not the same variant as the last, as in "ll"
            if place < last:
                gained = longer.columns[place + 1].astype(np.int64) - longer.columns[place]
                hashes += gained * self.weights[place]
                fresh = gained != 0
            a, b = _found_in(self.table, self.hashes, hashes)
            true = fresh[b] & (self.rows[a] == np.delete(longer.rows[b], place, 1)).all(axis=1)
            yield a[true], b[true]


def _weights(count: int) -> np.ndarray:
    """Return random weights for a hash. The first ones are the same for any count."""
    return np.random.default_rng(0).integers(-(2**63), 2**63, count)


@kernel
def _table(hashes: np.ndarray) -> _Rows:
    """Chains of the rows in each bucket: the last row of each, and for each row the one before."""
    buckets = 2
    while buckets < 4 * len(hashes):
        buckets *= 2
    lasts, earlier = np.full(buckets, -1, np.int32), np.empty(len(hashes), np.int32)
    for row in range(len(hashes)):
        bucket = hashes[row] >> 24 & (buckets - 1)
        earlier[row], lasts[bucket] = lasts[bucket], row
    return lasts, earlier


@kernel
def _found_in(table: _Rows, hashes: np.ndarray, others: np.ndarray) -> _Rows:
    """The rows of `hashes` and of `others` that are equal. With no others, those of `hashes`."""
    lasts, earlier = table
    sought, pairs = others if len(others) else hashes, [0]
    pairs.pop()  # it has told numba the type
    for b in range(len(sought)):
        a = lasts[sought[b] >> 24 & (len(lasts) - 1)] if len(others) else earlier[b]
        while a >= 0:
            if hashes[a] == sought[b]:
                pairs.append(b << 32 | a)
            a = earlier[a]
    firsts, seconds = np.empty(len(pairs), np.int64), np.empty(len(pairs), np.int64)
    for i in range(len(pairs)):
        firsts[i], seconds[i] = pairs[i] & 0xFFFFFFFF, pairs[i] >> 32
    return firsts, seconds
