"""Coordinates whose distances imitate the measured ones, and so predict all the others.

Each object also has a *height*, for the part of its distances that it shares with no other. The
idea is from Dabek and others, "Vivaldi: A Decentralized Network Coordinate System".
"""

import math

import numpy as np

from tspindex._jit import kernel
from tspindex.engines.strings.lanes import prefetch
from tspindex.graph.edges import Edges, taken, together

# The share of a pair's error that each of its ends corrects, in each pass over the pairs.
_FIRST_RATES, _LATER_RATES = np.geomspace(0.5, 0.05, 16), (0.2, 0.1, 0.05)
_PAIRS_PER_CALL = 2**20  # of the kernel, so that Ctrl-C is felt
_AHEAD = 4  # pairs, whose points are fetched early: a large embedding outgrows the cache
_CACHE_LINE = 64  # bytes


class Embedding:
    """Coordinates for objects that have some measured `pairs`, and each a row of distances to some
    landmarks in `table`. Its own distances are in units of about the longest of those.
    """

    def __init__(
        self, pairs: Edges, table: np.ndarray, dimensions: int, rng: np.random.Generator
    ) -> None:
        self._table, self._rng = table, rng
        lengths = self._with_landmarks(pairs).weight
        self.unit = math.ldexp(0.5, math.frexp(lengths.max(initial=0))[1])  # it rounds nothing
        typical = np.median(self.scaled(lengths[lengths > 0])) if lengths.any() else 1.0
        n, landmarks = table.shape  # they are numbered after the objects
        self.heights = np.full(n + landmarks, typical / 10)
        self.points = rng.normal(0, typical / 1000, (n + landmarks, dimensions))
        # Objects that the landmarks see alike start together: no measured pair may say so yet.
        for column in self.scaled(table.T):
            direction = rng.normal(size=dimensions) / np.sqrt(landmarks * dimensions)
            self.points[:n] += np.outer(column - column.mean(), direction)
        self.fit(pairs, _FIRST_RATES)

    def fit(self, pairs: Edges, rates: np.ndarray | tuple[float, ...] = _LATER_RATES) -> None:
        """Move the coordinates towards these pairs, which should be all that are known by now."""
        pairs = self._with_landmarks(pairs)
        u, v, lengths = taken(pairs, self._rng.permutation(len(pairs.u)))
        lengths = self.scaled(lengths)
        for rate in rates:
            for start in range(0, len(u), _PAIRS_PER_CALL):
                part = slice(start, start + _PAIRS_PER_CALL)
                _descend(self.points, self.heights, u[part], v[part], lengths[part], rate)

    def scaled(self, distances: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.minimum(distances / self.unit, 2.0**60)  # so that squares stay finite

    def between(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        squares = ((self.points[u] - self.points[v]) ** 2).sum(axis=1)
        return np.sqrt(squares + self.heights[u] ** 2 + self.heights[v] ** 2)

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        from scipy.spatial.distance import cdist

        squares = cdist(self.points[rows], self.points[columns], "sqeuclidean")
        squares += self.heights[rows, None] ** 2
        squares += self.heights[columns] ** 2
        return np.sqrt(squares, out=squares)

    def _with_landmarks(self, pairs: Edges) -> Edges:
        objects, landmarks = np.indices(self._table.shape, np.int32).reshape(2, -1)
        to_landmarks = Edges(objects, len(self._table) + landmarks, self._table.ravel())
        return together(pairs, to_landmarks)


@kernel
def _descend(
    points: np.ndarray,
    heights: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    lengths: np.ndarray,
    rate: float,
) -> None:
    """Stretch or shrink each pair in turn, part of the way to its true length."""
    memory, width = points.reshape(-1).view(np.uint8), points.strides[0]
    for e in range(len(u)):
        soon = min(e + _AHEAD, len(u) - 1)
        for offset in range(0, width + 1, _CACHE_LINE):
            prefetch(memory, u[soon] * width + offset)
            prefetch(memory, v[soon] * width + offset)
        a, b = u[e], v[e]
        square = heights[a] ** 2 + heights[b] ** 2 + 1e-100
        for i in range(points.shape[1]):
            square += (points[a, i] - points[b, i]) ** 2
        stretch = rate * (lengths[e] / np.sqrt(square) - 1)
        heights[a] *= 1 + stretch
        heights[b] *= 1 + stretch
        for i in range(points.shape[1]):
            shift = stretch * (points[a, i] - points[b, i])
            points[a, i] += shift
            points[b, i] -= shift
