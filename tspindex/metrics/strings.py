"""Edit distances, by rapidfuzz."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from rapidfuzz.distance import DamerauLevenshtein, Hamming, Indel, Levenshtein
from rapidfuzz.process import Matcher, cdist

from tspindex._collection import object_array
from tspindex._errors import brief
from tspindex.metrics.space import Scanner, Space

SCORERS: dict[str, Any] = {
    "levenshtein": Levenshtein.distance,
    "damerau_levenshtein": DamerauLevenshtein.distance,
    "indel": Indel.distance,
    "hamming": Hamming.distance,
}
_LONGEST_CUTOFF = 2**31 - 1


class StringSpace(Space):
    """Strings, bytes, or sequences of hashable items."""

    native = True
    has_scanner = True

    def __init__(self, name: str) -> None:
        self.name = name
        self._scorer = SCORERS[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return StringSpace, (self.name,)

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        return object_array(obj if type(obj) is str else self._sequence(obj) for obj in objects)

    def distance(self, a: Any, b: Any) -> float:
        return float(self._scorer(a, b))

    def to_many(self, a: Any, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        limit = _whole_cutoff(cutoff)
        if len(a) > 64 and 12 * cutoff > len(a):
            # With no narrow band to exploit, long strings go fastest side by side in vector
            # lanes, and rapidfuzz does that for its queries only.
            rows, columns = points.tolist(), [a]
        else:
            rows, columns = [a], points.tolist()
        distances = cdist(rows, columns, scorer=self._scorer, score_cutoff=limit, dtype=np.float64)
        return distances.ravel()

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return cdist(rows.tolist(), columns.tolist(), scorer=self._scorer, dtype=np.float64)

    def scanner(self, points: np.ndarray) -> Scanner:
        return _MatcherScanner(Matcher(points.tolist(), self._scorer))

    def whole_is_exact(self, query: Any) -> bool:
        return True

    def _sequence(self, obj: Any) -> Any:
        if isinstance(obj, str | bytes):
            return obj
        if isinstance(obj, Sequence) or (isinstance(obj, np.ndarray) and obj.ndim == 1):
            items = tuple(obj.tolist() if isinstance(obj, np.ndarray) else obj)
            try:
                hash(items)
            except TypeError:
                pass
            else:
                return items
        raise TypeError(
            f"metric {self.name!r} compares strings, bytes or sequences of hashable items, "
            f"got {brief(obj)}"
        )


class _MatcherScanner:
    def __init__(self, matcher: Matcher) -> None:
        self._matcher = matcher

    def __call__(
        self, queries: np.ndarray, k: int | None, radius: float, workers: int
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        limit = _whole_cutoff(radius)
        if k is None and limit is not None:
            return self._within(queries.tolist(), limit, workers)
        k = min(k or len(self._matcher), len(self._matcher))
        positions, scores = self._matcher.topk(
            queries.tolist(), k, score_cutoff=limit, workers=workers
        )
        answers = zip(positions, scores.astype(np.float64), strict=True)
        if limit is None:
            return list(answers)
        return [(found[found >= 0], distances[found >= 0]) for found, distances in answers]

    def _within(
        self, queries: list[Any], limit: int, workers: int
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        bounds, positions, scores = self._matcher.within(
            queries, score_cutoff=limit, workers=workers
        )
        owners = np.arange(len(queries)).repeat(bounds[1:] - bounds[:-1])
        order = np.lexsort((positions, scores, owners))
        positions, distances, ends = positions[order], scores[order].astype(float), bounds.tolist()
        return [(positions[a:b], distances[a:b]) for a, b in pairwise(ends)]


def _whole_cutoff(cutoff: float) -> int | None:
    return int(cutoff) if cutoff < _LONGEST_CUTOFF else None
