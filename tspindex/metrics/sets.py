"""The Jaccard distance between sets of anything hashable."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from tspindex._collection import is_sparse, object_array
from tspindex._errors import brief
from tspindex.metrics.scanning import BLOCK_CELLS, BlockScanner, Candidates, best_of
from tspindex.metrics.space import Scanner, Space

_FEW_ROWS = 16  # too few to repay an inverted index


class JaccardSpace(Space):
    """The share of two sets' union that only one of them holds; 0 for two empty sets."""

    has_scanner = True

    def __init__(self, name: str) -> None:
        self.name = name

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        return object_array(map(_members, objects))

    def distance(self, a: frozenset, b: frozenset) -> float:
        shared = len(a & b)
        union = len(a) + len(b) - shared
        return (union - shared) / max(union, 1)

    def to_many(self, a: frozenset, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        sets = points.tolist()
        return _distances(_sizes([a & b for b in sets]), len(a) + _sizes(sets))

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if len(rows) < _FEW_ROWS:
            return super().block(rows, columns)
        return np.ascontiguousarray(_InvertedIndex(rows).block(columns).T)

    def scanner(self, points: np.ndarray) -> Scanner:
        return _InvertedIndex(points)


class _InvertedIndex(BlockScanner):
    """For each member, the sets that hold it."""

    def __init__(self, sets: np.ndarray) -> None:
        super().__init__(len(sets), BLOCK_CELLS // max(len(sets), 1))
        holders = defaultdict(list)
        for position, members in enumerate(sets):
            for member in members:
                holders[member].append(position)
        self._holders = {member: np.array(held).tobytes() for member, held in holders.items()}
        self._members = frozenset(holders)
        self._sizes = _sizes(sets.tolist())

    def block(self, queries: np.ndarray) -> np.ndarray:
        """The distance from each query to each set."""
        shared = np.empty((len(queries), self._size))
        for row, query in zip(shared, queries, strict=True):
            holders = b"".join([self._holders[member] for member in query & self._members])
            row[:] = np.bincount(np.frombuffer(holders, np.intp), minlength=self._size)
        return _distances(shared, _sizes(queries.tolist())[:, None] + self._sizes)

    def _candidates(self, queries: np.ndarray, k: int, radius: float) -> Candidates:
        return best_of(self.block(queries), k, radius)


def _sizes(sets: list[frozenset]) -> np.ndarray:
    return np.fromiter(map(len, sets), np.float64, len(sets))


def _distances(shared: np.ndarray, summed_sizes: np.ndarray) -> np.ndarray:
    union = summed_sizes - shared
    return (union - shared) / np.maximum(union, 1)


def _members(obj: Any) -> frozenset:
    """A sparse row or a row of booleans marks its members; anything else lists them."""
    if is_sparse(obj) and obj.shape[:-1] in ((), (1,)):
        return frozenset(obj.nonzero()[-1].tolist())
    items = obj.tolist() if hasattr(obj, "tolist") else obj
    if isinstance(items, list | tuple) and all(isinstance(x, bool | np.bool_) for x in items):
        return frozenset(position for position, marked in enumerate(items) if marked)
    try:
        members = frozenset(items)
    except TypeError:
        raise TypeError(
            f"metric 'jaccard' compares collections of hashable items, got {brief(obj)}"
        ) from None
    if any(member != member for member in members):
        raise ValueError(f"a set must not hold NaN, which equals nothing, got {brief(obj)}")
    if isinstance(items, list | tuple) and len(items) > 2 and members <= {0, 1}:
        raise ValueError(
            f"metric 'jaccard' cannot tell whether {brief(obj)} marks members or lists them; "
            "convert it to booleans or to a set"
        )
    return members
