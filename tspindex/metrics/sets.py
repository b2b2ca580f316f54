"""The Jaccard distance between sets of anything hashable."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from operator import and_
from typing import Any

import numpy as np

from tspindex._collection import object_array
from tspindex._errors import brief
from tspindex.metrics.formulas import jaccard
from tspindex.metrics.members import SetReader
from tspindex.metrics.scanning import BLOCK_CELLS, BlockScanner, Candidates, best_of
from tspindex.metrics.space import Scanner, Space

_FEW_ROWS = 16  # too few to repay an inverted index


class JaccardSpace(Space):
    """The share of two sets' union that only one of them holds; 0 for two empty sets."""

    has_scanner = True

    def __init__(self, name: str, reader: SetReader | None = None) -> None:
        self.name, self._reader = name, reader or SetReader()

    def fit(self, objects: Sequence[Any]) -> "JaccardSpace":
        if self._reader.columns is not None or not len(objects):
            return self
        return JaccardSpace(str(self.name), self._reader.fit(objects))

    def learnt(self) -> dict[str, Any]:
        return {key: int(value) for key, value in asdict(self._reader).items() if value is not None}

    def restore(self, learnt: dict[str, Any]) -> "JaccardSpace":
        if not learnt:
            return self
        if not (
            learnt.keys() <= {"bit_rows", "columns"}
            and all(type(value) is int and value >= 0 for value in learnt.values())
            and learnt.get("bit_rows") in (0, 1)
        ):
            raise ValueError(f"metric {self.name!r} cannot have learnt {brief(learnt)}")
        reader = SetReader(bool(learnt["bit_rows"]), learnt.get("columns"))
        return JaccardSpace(str(self.name), reader)

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        return object_array(map(self._reader.members, objects))

    def plain(self, obj: Any) -> Any:
        return set(self._reader.members(obj))

    def distance(self, a: frozenset, b: frozenset) -> float:
        shared = len(a & b)
        union = len(a) + len(b) - shared
        return (union - shared) / max(union, 1)

    def between(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        a, b = firsts.tolist(), seconds.tolist()
        shared = np.fromiter(map(len, map(and_, a, b)), np.float64, len(a))
        return jaccard(shared, _sizes(a) + _sizes(b))

    def to_many(self, a: frozenset, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        sets = points.tolist()
        return jaccard(_sizes([a & b for b in sets]), len(a) + _sizes(sets))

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
        return jaccard(shared, _sizes(queries.tolist())[:, None] + self._sizes)

    def _candidates(self, queries: np.ndarray, k: int, radius: float) -> Candidates:
        return best_of(self.block(queries), k, radius)


def _sizes(sets: list[frozenset]) -> np.ndarray:
    return np.fromiter(map(len, sets), np.float64, len(sets))
