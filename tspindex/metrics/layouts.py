"""Many vectors in the arrays that kernels take.

A vector's point is a `bytes`: nobody can change it, and one `join` gathers a thousand of them in
microseconds. A dense point holds its float64 values, a sparse point an `ENTRY` for each non-zero.
"""

from copy import copy
from functools import cached_property
from itertools import accumulate
from typing import Self

import numpy as np

from tspindex._jit import kernel
from tspindex.metrics.formulas import JACCARD, jaccard, measure

ENTRY = np.dtype([("column", np.int64), ("value", np.float64)])
_CACHED_VALUES = 2**14  # as many as stay in the processor's cache from one row to the next
_FEW_QUERIES = 4  # fewer do not repay the threads of a matrix product, or an inverted index


def sparse_point(columns: np.ndarray, values: np.ndarray | float) -> bytes:
    """The point with `values` at `columns`, which are sorted and distinct."""
    entries = np.empty(len(columns), ENTRY)
    entries["column"], entries["value"] = columns, values
    return entries.tobytes()


class DenseRows:
    """One or more dense points of one width."""

    def __init__(self, points: list[bytes]) -> None:
        self.longest = len(points[0]) // 8
        self.values = np.ndarray((len(points), self.longest), np.float64, b"".join(points))

    def roots(self) -> Self:
        """The same rows with the square root of each value. Ask before anything is cached."""
        roots = copy(self)
        roots.values = np.sqrt(self.values)
        return roots

    def block(self, formula: float, others: Self) -> np.ndarray:
        """The distance from each row to each of `others`."""
        self._check_width(others)
        return _dense_block(formula, self.values, others.values)

    def paired(self, formula: float, others: Self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """`block(formula, others)[i, j]`, without the rest of the block."""
        self._check_width(others)
        return _dense_paired(formula, self.values, others.values, i, j)

    def products(self, others: Self) -> np.ndarray:
        """The dot product of each row with each of `others`, rounded in no fixed order."""
        if len(self.values) < _FEW_QUERIES:
            return np.vecdot(self.values[:, None], others.values)
        return self.values @ others.values.T

    @cached_property
    def squares(self) -> np.ndarray:
        """Each row's squared length, infinite where that overflows."""
        return np.einsum("ij,ij->i", self.values, self.values)

    def _check_width(self, others: Self) -> None:
        if self.longest != others.longest:  # a kernel would read out of bounds
            raise ValueError(f"vectors of {self.longest} and {others.longest} numbers do not match")


class SparseRows:
    """One or more sparse points. Nothing here takes time or memory for each of their columns."""

    def __init__(self, points: list[bytes]) -> None:
        ends = accumulate(map(len, points), initial=0)
        self.starts = np.fromiter(ends, np.int64, len(points) + 1) // ENTRY.itemsize
        self.entries = np.frombuffer(b"".join(points), ENTRY)
        self.longest = max(map(len, points), default=0) // ENTRY.itemsize

    def roots(self) -> Self:
        roots = copy(self)
        roots.entries = self.entries.copy()
        roots.entries["value"] = np.sqrt(self.entries["value"])
        return roots

    def block(self, formula: float, others: Self) -> np.ndarray:
        shape = len(self.starts) - 1, len(others.starts) - 1
        if formula == JACCARD and shape[0] >= _FEW_QUERIES:
            return others.jaccard(self).T.copy()
        i, j = np.divmod(np.arange(shape[0] * shape[1]), shape[1])
        return self.paired(formula, others, i, j).reshape(shape)

    def paired(self, formula: float, others: Self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        scratch = np.empty((2, self.longest + others.longest))
        return _sparse_paired(
            formula, self.starts, self.entries, others.starts, others.entries, i, j, scratch
        )

    def products(self, others: Self) -> np.ndarray:
        columns, owners, values = others._by_column
        first = columns.searchsorted(self.entries["column"], side="left")
        last = columns.searchsorted(self.entries["column"], side="right")
        products = np.zeros((len(self.starts) - 1, len(others.starts) - 1))
        _add_products(self.starts, self.entries, first, last, owners, values, products)
        return products

    def jaccard(self, others: Self) -> np.ndarray:
        """`block(JACCARD, others)` by dot products, which are exact counts as all values are 1."""
        return jaccard(self.products(others), self.squares[:, None] + others.squares)

    @cached_property
    def squares(self) -> np.ndarray:
        with np.errstate(over="ignore", under="ignore"):
            squares = self.entries["value"] ** 2
        return np.bincount(self._owners(), squares, len(self.starts) - 1).astype(np.float64)

    def inverted(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """An inverted index: the column, row and value of every entry, sorted by column."""
        order = self.entries["column"].argsort()
        return self.entries["column"][order], self._owners()[order], self.entries["value"][order]

    _by_column = cached_property(inverted)

    def _owners(self) -> np.ndarray:
        return np.arange(len(self.starts) - 1, dtype=np.uint32).repeat(np.diff(self.starts))


@kernel
def _dense_block(formula: float, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    distances = np.empty((len(rows), len(others)))
    step = _CACHED_VALUES // rows.shape[1] + 1
    for first in range(0, len(others), step):
        tile = slice(first, first + step)
        for i in range(len(rows)):
            measure(formula, rows[i], others[tile], distances[i, tile])
    return distances


@kernel
def _dense_paired(
    formula: float, rows: np.ndarray, others: np.ndarray, i: np.ndarray, j: np.ndarray
) -> np.ndarray:
    distances = np.empty(len(i))
    for pair in range(len(i)):
        measure(formula, rows[i[pair]], others[j[pair] : j[pair] + 1], distances[pair:])
    return distances


@kernel
def _sparse_paired(
    formula: float,
    starts: np.ndarray,
    entries: np.ndarray,
    other_starts: np.ndarray,
    other_entries: np.ndarray,
    i: np.ndarray,
    j: np.ndarray,
    scratch: np.ndarray,
) -> np.ndarray:
    distances = np.empty(len(i))
    for pair in range(len(i)):
        a = entries[starts[i[pair]] : starts[i[pair] + 1]]
        b = other_entries[other_starts[j[pair]] : other_starts[j[pair] + 1]]
        union = _align(a, b, scratch[0], scratch[1])
        if formula == JACCARD:
            distances[pair] = (2 * union - len(a) - len(b)) / max(union, 1)
        else:
            measure(formula, scratch[0, :union], scratch[1:], distances[pair:])
    return distances


@kernel
def _align(a: np.ndarray, b: np.ndarray, dense_a: np.ndarray, dense_b: np.ndarray) -> int:
    """Write two sparse rows out over the columns that either has, and count those columns."""
    i = j = union = 0
    while i < len(a) and j < len(b):  # arithmetic, as a branch here is mispredicted half the time
        x, y = a[np.uint64(i)], b[np.uint64(j)]
        in_a, in_b = x["column"] <= y["column"], y["column"] <= x["column"]
        dense_a[union], dense_b[union] = x["value"] * in_a, y["value"] * in_b
        i, j, union = i + in_a, j + in_b, union + 1
    for x in a[i:]:
        dense_a[union], dense_b[union], union = x["value"], 0.0, union + 1
    for y in b[j:]:
        dense_a[union], dense_b[union], union = 0.0, y["value"], union + 1
    return union


@kernel
def _add_products(
    starts: np.ndarray,
    entries: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    owners: np.ndarray,
    values: np.ndarray,
    products: np.ndarray,
) -> None:
    """Entry e shares its column with `first[e]:last[e]` of the inverted `owners` and `values`."""
    for row in range(len(products)):
        sums = products[row]
        for e in range(starts[row], starts[row + 1]):
            value = entries[e]["value"]
            for shared in range(np.uint64(first[e]), np.uint64(last[e])):
                sums[owners[shared]] += value * values[shared]
