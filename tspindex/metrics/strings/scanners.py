"""Brute force, by rapidfuzz."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from rapidfuzz.process import Matcher

_LONGEST_CUTOFF = 2**31 - 1
_BLOCK_CELLS = 2**20  # distances held at a time, unless one query alone has more

Answers = list[tuple[np.ndarray, np.ndarray]]


def whole_cutoff(cutoff: float) -> int | None:
    """A cutoff as rapidfuzz takes it."""
    return int(cutoff) if cutoff < _LONGEST_CUTOFF else None


class EditScanner:
    """For a distance that is a number of edits."""

    def __init__(self, points: np.ndarray, scorer: Any) -> None:
        self._matcher = Matcher(points.tolist(), scorer)

    def __call__(self, queries: np.ndarray, k: int | None, radius: float, workers: int) -> Answers:
        limit = whole_cutoff(radius)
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

    def _within(self, queries: list[Any], limit: int, workers: int) -> Answers:
        bounds, positions, scores = self._matcher.within(
            queries, score_cutoff=limit, workers=workers
        )
        owners = np.arange(len(queries)).repeat(bounds[1:] - bounds[:-1])
        order = np.lexsort((positions, scores, owners))
        positions, distances, ends = positions[order], scores[order].astype(float), bounds.tolist()
        return [(positions[a:b], distances[a:b]) for a, b in pairwise(ends)]


class MatrixScanner:
    """For a distance that rapidfuzz cannot rank by, from `block(queries, points, workers)`."""

    def __init__(self, points: np.ndarray, block: Callable[..., np.ndarray]) -> None:
        self._points, self._block = points, block

    def __call__(self, queries: np.ndarray, k: int | None, radius: float, workers: int) -> Answers:
        height = math.ceil(_BLOCK_CELLS / max(len(self._points), 1))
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
