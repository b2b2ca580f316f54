"""The edit distances. rapidfuzz measures the pairs."""

import math
from typing import Any

import numpy as np
from rapidfuzz.distance import DamerauLevenshtein, Hamming, Indel, Levenshtein
from rapidfuzz.process import cdist, cpdist

from tspindex.metrics.distance import BUILT_IN, Distance

SCORERS: dict[str, Any] = {
    "levenshtein": Levenshtein.distance,
    "relative_levenshtein": Levenshtein.distance,
    "damerau_levenshtein": DamerauLevenshtein.distance,
    "indel": Indel.distance,
    "hamming": Hamming.distance,
}
# rapidfuzz fills only a band of its table, as wide as the cutoff. That saves little once it is more
# than one part in this many, unless the band starts narrow and doubles as needed.
_WIDE_BAND = 18
_FIRST_BAND = 31  # the widest that fits in one word
_LONGEST_CUTOFF = 2**31 - 1  # that rapidfuzz takes on every platform


class EditDistance(Distance):
    """A number of edits between strings, bytes, or sequences of hashable items."""

    traits = BUILT_IN._replace(whole=True)

    def __init__(self, name: str) -> None:
        self.name = name
        self.scorer = SCORERS[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name,)

    def pair(self, a: Any, b: Any) -> float:
        return float(self.scorer(a, b))

    def between(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        return cpdist(firsts.tolist(), seconds.tolist(), scorer=self.scorer, dtype=np.float64)

    def to_many(self, a: Any, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        rows, columns = [a], points.tolist()
        options: dict[str, Any] = {"score_cutoff": whole_cutoff(cutoff)}
        if len(a) > 64 and _WIDE_BAND * cutoff > len(a):
            if len(points) > 2:  # side by side in vector lanes, which rapidfuzz gives only to rows
                rows, columns = columns, rows
            else:
                options["score_hint"] = _FIRST_BAND
        return cdist(rows, columns, scorer=self.scorer, dtype=np.float64, **options).ravel()

    def block(self, rows: np.ndarray, columns: np.ndarray, workers: int = 1) -> np.ndarray:
        return cdist(
            rows.tolist(), columns.tolist(), scorer=self.scorer, dtype=np.float64, workers=workers
        )


class RelativeDistance(EditDistance):
    """2d / (len a + len b + d) for the Levenshtein distance d, which Li and Liu prove a metric in
    "A Normalized Levenshtein Distance Metric".
    """

    traits = BUILT_IN

    def pair(self, a: Any, b: Any) -> float:
        edits = self.scorer(a, b)
        return 2 * edits / (len(a) + len(b) + edits) if edits else 0.0

    def between(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        return relative(super().between(firsts, seconds), lengths_of(firsts) + lengths_of(seconds))

    def to_many(self, a: Any, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        # d edits go furthest as insertions, which give d / (len a + d).
        most = len(a) * cutoff / (1 - cutoff) + 1 if cutoff < 1 else math.inf
        edits = super().to_many(a, points, most)
        return np.where(edits > most, math.inf, relative(edits, len(a) + lengths_of(points)))

    def block(self, rows: np.ndarray, columns: np.ndarray, workers: int = 1) -> np.ndarray:
        edits = super().block(rows, columns, workers)
        return relative(edits, lengths_of(rows)[:, None] + lengths_of(columns))


def lengths_of(points: Any) -> np.ndarray:
    return np.fromiter(map(len, points), np.int64, len(points))


def relative(edits: np.ndarray, both_lengths: np.ndarray) -> np.ndarray:
    """Numbers of edits as values of `relative_levenshtein`."""
    return 2 * edits / np.maximum(both_lengths + edits, 1)


def whole_cutoff(cutoff: float) -> int | None:
    """A cutoff as rapidfuzz takes it."""
    return int(cutoff) if cutoff < _LONGEST_CUTOFF else None
