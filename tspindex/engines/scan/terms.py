"""Exact search of texts through an inverted index, of which the longest lists are seldom read.

A *term* is a word or a trigram, and its *postings* are the texts that hold it. The terms fall into
*tiers*, each twice as common as the one before. A query adds up its products with the texts a tier
at a time. As no weight is negative, such a sum is at most the cosine; and by Cauchy and Schwarz,
the tiers still unread add at most the product of the two vectors' lengths in those tiers. Once few
texts can still reach the k-th largest sum, it is quicker to measure them than to read on.

After Bayardo, Ma and Srikant, "Scaling up all pairs similarity search", and Anastasiu and Karypis,
"L2AP: fast cosine similarity search with prefix L-2 norm bounds".
"""

import math

import numpy as np

from tspindex._heap import replace_worst
from tspindex._jit import kernel
from tspindex.engines.scan.blocks import BlockScanner, Candidates
from tspindex.metrics.formulas import ANGLE
from tspindex.metrics.layouts import SparseRows
from tspindex.metrics.rows import TermDistance

_TIERS = 8  # more would cost 4 bytes a text each, and part only terms that are cheap to read
_TILE = 128  # texts tested at once, by vector instructions
_MEASURING_COST = 400  # of one pair by the formula, in postings read
_TESTING_COST = 0.3  # of one text's bound, likewise
_BLOCK_POSTINGS = 2**28  # the most that is read between two chances for Ctrl-C
_BLOCK_ANSWERS = 2**22  # the most that one block can find, if every text is an answer


class TermScanner(BlockScanner):
    def __init__(self, distance: TermDistance, points: np.ndarray) -> None:
        size, self._rows = len(points), SparseRows(points.tolist())
        columns, self._holders, values = self._rows.inverted()
        self._terms, counts = np.unique(columns, return_counts=True)
        self._starts, self._weights = np.append(0, counts.cumsum()), values.astype(np.float32)
        del columns, values
        tiers = _tier(counts, size).astype(np.uint8).repeat(counts)
        squares = np.zeros((_TIERS + 1, size))  # row t has each text's in the tiers from t on
        for tier in reversed(range(_TIERS)):
            holders, weights = self._holders[tiers == tier], self._weights[tiers == tier]
            squares[tier] = squares[tier + 1] + np.bincount(holders, weights**2, size)
        self._unread = np.sqrt(squares).astype(np.float32)
        kept = self._rows.entries, self._terms, self._starts, self._holders, self._weights
        self.nbytes = sum(array.nbytes for array in (*kept, self._unread))
        height = min(_BLOCK_POSTINGS // (len(tiers) + 1), _BLOCK_ANSWERS // (size + 1))
        super().__init__(size, height)

    def _candidates(self, queries: np.ndarray, k: int, radius: float) -> Candidates:
        asked = SparseRows(queries.tolist())
        columns, weights = asked.entries["column"], asked.entries["value"].astype(np.float32)
        firsts = self._starts[self._terms.searchsorted(columns, "left")]
        ends = self._starts[self._terms.searchsorted(columns, "right")]
        tiers = _tier(ends - firsts, self.size)
        least = math.cos(min(radius, math.pi / 2)) - 1e-12  # far more than the formula's rounding
        # The relative errors of two sums in single precision: a text's own and the k-th best's.
        keep = 1 - (asked.longest + 8) * 2.0**-22
        index = self._holders, self._weights, self._unread
        owners, positions = _promising(
            asked.starts, firsts, ends, tiers, weights, *index, k, least, keep
        )
        return owners, positions, asked.paired(ANGLE, self._rows, owners, positions)


def _tier(holders: np.ndarray, size: int) -> np.ndarray:
    """Return each term's tier by how many texts hold it.

    The last has those of over half the texts.
    """
    return np.maximum(_TIERS - np.frexp(size // np.maximum(holders, 1))[1], 0).astype(np.int64)


@kernel
def _promising(
    starts: np.ndarray,
    firsts: np.ndarray,
    ends: np.ndarray,
    tiers: np.ndarray,
    asked: np.ndarray,
    holders: np.ndarray,
    weights: np.ndarray,
    unread: np.ndarray,
    k: int,
    least: float,
    keep: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of a query and a text whose cosine may be `least` or more, and among its `k` best.

    Query q has the terms `starts[q]:starts[q + 1]`. Term t has the weight `asked[t]` there, and the
    postings `firsts[t]:ends[t]` of `holders` and `weights`.
    """
    size = unread.shape[1]
    sums, passed = np.empty(size, np.float32), np.empty(size, np.int64)
    owners, positions = [0][:0], [0][:0]  # empty lists, of known types
    for query in range(len(starts) - 1):
        sums[:] = 0
        terms = range(starts[query], starts[query + 1])
        for tier in range(_TIERS + 1):
            postings, squares = 0, 0.0
            for t in terms:
                postings += (ends[t] - firsts[t]) * (tiers[t] == tier)
                squares += asked[t] ** 2 * (tiers[t] >= tier)
            if tier == _TIERS or (tier > 0 and postings > _TESTING_COST * size):
                bar = keep * _kth_largest(sums, k, least)
                room = size if tier == _TIERS else min(postings // _MEASURING_COST, size)
                count = _reaching(sums, math.sqrt(squares), unread[tier], bar, k, passed[:room])
                if count >= 0:
                    for position in passed[:count]:
                        owners.append(query)
                        positions.append(position)
                    break
            for t in terms:
                if tiers[t] == tier:
                    weight = asked[t]
                    for p in range(np.uint64(firsts[t]), np.uint64(ends[t])):
                        sums[holders[p]] += weight * weights[p]
    return np.array(owners, np.int64), np.array(positions, np.int64)


@kernel
def _kth_largest(sums: np.ndarray, k: int, least: float) -> float:
    """The `k`-th largest sum, or `least` if that is more."""
    if k >= len(sums):
        return least
    negated, positions = np.full(k, -least), np.zeros(k, np.int64)
    for first in range(0, len(sums), _TILE):
        tile, bar, above = sums[first : first + _TILE], np.float32(-negated[0]), False
        for i in range(len(tile)):
            above |= tile[i] > bar
        if above:
            for i in range(len(tile)):
                if tile[i] > -negated[0]:
                    replace_worst(negated, positions, -np.float64(tile[i]), first + i)
    return -negated[0]


@kernel
def _reaching(
    sums: np.ndarray, length: float, lengths: np.ndarray, bar: float, k: int, passed: np.ndarray
) -> int:
    """List in `passed` the texts that may reach `bar`, and count them; -1 if they do not fit.

    Those that share no term with the query tie at a right angle, so only the first `k` are listed.
    """
    count, scale, low = 0, np.float32(length), np.float32(bar)
    for first in range(0, len(sums), _TILE):
        tile, rest, above = sums[first : first + _TILE], lengths[first : first + _TILE], False
        for i in range(len(tile)):
            above |= tile[i] + scale * rest[i] >= low
        if above:
            for i in range(len(tile)):
                most = tile[i] + scale * rest[i]
                k -= most == 0
                if most >= low and (most > 0 or k >= 0):
                    if count == len(passed):
                        return -1
                    passed[count], count = first + i, count + 1
    return count
