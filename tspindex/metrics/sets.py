"""The Jaccard distance between sets of anything hashable."""

import math
from collections import defaultdict
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from tspindex._collection import is_sparse, object_array
from tspindex._errors import brief
from tspindex.metrics.formulas import jaccard
from tspindex.metrics.scanning import BLOCK_CELLS, BlockScanner, Candidates, best_of
from tspindex.metrics.space import Scanner, Space

_FEW_ROWS = 16  # too few to repay an inverted index


class JaccardSpace(Space):
    """The share of two sets' union that only one of them holds; 0 for two empty sets.

    A sparse row or a row of booleans marks its members by position. So do rows of 0s and 1s if the
    first objects are a matrix of them, which `bit_rows` records. Anything else lists its members.
    """

    has_scanner = True

    def __init__(self, name: str, bit_rows: bool | None = None) -> None:
        self.name, self.bit_rows = name, bit_rows

    def fit(self, objects: Sequence[Any]) -> "JaccardSpace":
        if self.bit_rows is not None or not len(objects):
            return self
        width = len(_row(objects[0]) or ())  # up to two items, [0, 1] may well be a list of members
        bit_rows = width > 2 and all(
            row and len(row) == width and _holds_bits(row) for row in map(_row, objects)
        )
        return JaccardSpace(str(self.name), bit_rows)

    def learnt(self) -> dict[str, Any]:
        return {} if self.bit_rows is None else {"bit_rows": int(self.bit_rows)}

    def restore(self, learnt: dict[str, Any]) -> "JaccardSpace":
        if not learnt:
            return self
        bit_rows = learnt.get("bit_rows")
        if len(learnt) != 1 or type(bit_rows) is not int or bit_rows not in (0, 1):
            raise ValueError(f"metric {self.name!r} cannot have learnt {brief(learnt)}")
        return JaccardSpace(str(self.name), bool(bit_rows))

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        return object_array(map(self._members, objects))

    def distance(self, a: frozenset, b: frozenset) -> float:
        shared = len(a & b)
        union = len(a) + len(b) - shared
        return (union - shared) / max(union, 1)

    def to_many(self, a: frozenset, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        sets = points.tolist()
        return jaccard(_sizes([a & b for b in sets]), len(a) + _sizes(sets))

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if len(rows) < _FEW_ROWS:
            return super().block(rows, columns)
        return np.ascontiguousarray(_InvertedIndex(rows).block(columns).T)

    def scanner(self, points: np.ndarray) -> Scanner:
        return _InvertedIndex(points)

    def _members(self, obj: Any) -> frozenset:
        if is_sparse(obj) and obj.shape[:-1] in ((), (1,)):
            return frozenset(obj.nonzero()[-1].tolist())
        row = _row(obj)
        if row and (self.bit_rows or all(isinstance(x, bool | np.bool_) for x in row)):
            if not _holds_bits(row):
                raise ValueError(
                    f"the first objects were rows of 0s and 1s, got {brief(obj)}; "
                    "to list members, use a set"
                )
            return frozenset(position for position, bit in enumerate(row) if bit)
        try:
            members = frozenset(obj if row is None else row)
        except TypeError:
            raise TypeError(
                f"metric {self.name!r} compares collections of hashable items, got {brief(obj)}"
            ) from None
        if any(member != member for member in members):
            raise ValueError(f"a set must not hold NaN, which equals nothing, got {brief(obj)}")
        return members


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
        return jaccard(shared, _sizes(queries.tolist())[:, None] + self._sizes)

    def _candidates(self, queries: np.ndarray, k: int, radius: float) -> Candidates:
        return best_of(self.block(queries), k, radius)


def _sizes(sets: list[frozenset]) -> np.ndarray:
    return np.fromiter(map(len, sets), np.float64, len(sets))


def _row(obj: Any) -> list[Any] | tuple[Any, ...] | None:
    """The items of a list, tuple or array."""
    items = obj.tolist() if hasattr(obj, "tolist") else obj
    return items if isinstance(items, list | tuple) else None


def _holds_bits(row: Sequence[Any]) -> bool:
    return all(isinstance(x, Real | np.bool_) and x in (0, 1) for x in row)
