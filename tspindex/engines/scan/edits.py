"""Brute force on strings, by rapidfuzz."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from rapidfuzz.process import Matcher

from tspindex.engines.scan.scanner import Answers, Scanner
from tspindex.metrics.edits import EditDistance, whole_cutoff

_BLOCK_CELLS = 2**20  # distances held at a time, unless one query alone has more


class EditScanner(Scanner):
    """Scans by rapidfuzz's `Matcher`, for a distance that is a number of edits."""

    def __init__(self, distance: EditDistance, points: np.ndarray) -> None:
        self.size, self._matcher = len(points), Matcher(points.tolist(), distance.scorer)

    def __call__(self, queries: np.ndarray, k: int | None, radius: float, workers: int) -> Answers:
        limit = whole_cutoff(radius)
        if k is None and limit is not None:
            return self._within(queries.tolist(), limit, workers)
        k = min(k or self.size, self.size)
        positions, scores = self._matcher.topk(
            queries.tolist(), k, score_cutoff=limit, workers=workers
        )
        answers = zip(positions, scores.astype(np.float64), strict=True)
        if limit is None:
            return list(answers)
        return [(found[found >= 0], distances[found >= 0]) for found, distances in answers]

    def _within(self, queries: list[Any], limit: int, workers: int) -> Answers:
        bounds, positions, scores = self._matcher.within(
            queries, score_cutoff=limit, workers=workers
        )
        owners = np.arange(len(queries)).repeat(bounds[1:] - bounds[:-1])
        order = np.lexsort((positions, scores, owners))
        positions, distances, ends = positions[order], scores[order].astype(float), bounds.tolist()
        return [(positions[a:b], distances[a:b]) for a, b in pairwise(ends)]


class RelativeScanner(Scanner):
    """Scans whole blocks of distances, for a distance that rapidfuzz cannot rank by."""

    def __init__(self, distance: EditDistance, points: np.ndarray) -> None:
        self.size, self._points, self._block = len(points), points, distance.block

    def __call__(self, queries: np.ndarray, k: int | None, radius: float, workers: int) -> Answers:
        height = math.ceil(_BLOCK_CELLS / max(self.size, 1))
        return [
            _best(row, k, radius)
            for first in range(0, len(queries), height)
            for row in self._block(queries[first : first + height], self._points, workers)
        ]


def _best(distances: np.ndarray, k: int | None, radius: float) -> tuple[np.ndarray, np.ndarray]:
    if k is not None and k < len(distances):
        radius = min(radius, np.partition(distances, k - 1)[k - 1])
    inside = np.flatnonzero(distances <= radius)
    best = inside[np.argsort(distances[inside], kind="stable")[:k]]
    return best, distances[best]
