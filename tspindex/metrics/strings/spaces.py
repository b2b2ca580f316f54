"""The edit distances as spaces. rapidfuzz measures the pairs."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from rapidfuzz.distance import DamerauLevenshtein, Hamming, Indel, Levenshtein
from rapidfuzz.process import cdist, cpdist

from tspindex.metrics.space import Pairs, Scanner, Sketch, Space
from tspindex.metrics.strings import joins
from tspindex.metrics.strings.grams import GramSketch
from tspindex.metrics.strings.letters import LetterSketch
from tspindex.metrics.strings.scanners import EditScanner, MatrixScanner, whole_cutoff
from tspindex.metrics.strings.sequences import lengths_of, plain, point_of, profile, relative

SCORERS: dict[str, Any] = {
    "levenshtein": Levenshtein.distance,
    "relative_levenshtein": Levenshtein.distance,
    "damerau_levenshtein": DamerauLevenshtein.distance,
    "indel": Indel.distance,
    "hamming": Hamming.distance,
}
# Counts of letters tell strings apart only while a typical letter comes a few times in each.
_LONGEST_MEAN = 160
_MOST_REPEATS = 12
# rapidfuzz fills only a band of its table, as wide as the cutoff. That saves little once it is more
# than one part in this many, unless the band starts narrow and doubles as needed.
_WIDE_BAND = 18
_FIRST_BAND = 31
_FEWEST_TO_JOIN = 256  # fewer are scanned sooner than the kernels are loaded


class StringSpace(Space):
    """A number of edits between strings, bytes, or sequences of hashable items."""

    name: str
    native = True
    has_scanner = True

    def __init__(self, name: str) -> None:
        self.name = name
        self._scorer = SCORERS[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name,)

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        if set(map(type, objects)) != {str}:
            objects = [point_of(obj, self.name) for obj in objects]
        return np.fromiter(objects, object, len(objects))

    def plain(self, obj: Any) -> Any:
        return plain(obj)

    def distance(self, a: Any, b: Any) -> float:
        return float(self._scorer(a, b))

    def between(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        return cpdist(firsts.tolist(), seconds.tolist(), scorer=self._scorer, dtype=np.float64)

    def to_many(self, a: Any, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        rows, columns = [a], points.tolist()
        options: dict[str, Any] = {"score_cutoff": whole_cutoff(cutoff)}
        if len(a) > 64 and _WIDE_BAND * cutoff > len(a):
            if len(points) > 2:  # side by side in vector lanes, which rapidfuzz gives only to rows
                rows, columns = columns, rows
            else:
                options["score_hint"] = _FIRST_BAND
        return cdist(rows, columns, scorer=self._scorer, dtype=np.float64, **options).ravel()

    def block(self, rows: np.ndarray, columns: np.ndarray, workers: int = 1) -> np.ndarray:
        return cdist(
            rows.tolist(), columns.tolist(), scorer=self._scorer, dtype=np.float64, workers=workers
        )

    def scanner(self, points: np.ndarray) -> Scanner:
        return EditScanner(points, self._scorer)

    def sketch(self, points: np.ndarray) -> Sketch:
        return (LetterSketch if self.scan_suffices(points) else GramSketch)(points, self.name)

    def scan_suffices(self, points: np.ndarray) -> bool:
        length, agreement = profile(points) if len(points) else (0, 0)
        return length <= _LONGEST_MEAN and length * agreement <= _MOST_REPEATS

    def pairs_within(
        self, points: np.ndarray, radius: float, workers: int
    ) -> Iterator[Pairs] | None:
        if len(points) < _FEWEST_TO_JOIN or not self.scan_suffices(points):
            return None
        return joins.pairs_within(self, points, radius, workers)

    def whole_is_exact(self, query: Any) -> bool:
        return True


class RelativeSpace(StringSpace):
    """2d / (len a + len b + d) for the Levenshtein distance d, which Li and Liu prove a metric in
    "A Normalized Levenshtein Distance Metric".
    """

    def distance(self, a: Any, b: Any) -> float:
        edits = self._scorer(a, b)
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

    def scanner(self, points: np.ndarray) -> Scanner:
        return MatrixScanner(points, self.block)

    def whole_is_exact(self, query: Any) -> bool:
        return False
