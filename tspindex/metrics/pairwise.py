"""Counted distances among numbered points: all that a builder sees of the objects."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from tspindex import _clock
from tspindex._errors import NotAMetricError
from tspindex.metrics.axioms import triangle_error
from tspindex.metrics.distance import Distance
from tspindex.metrics.meter import Meter

_BLOCK_ROWS = 64
_BLOCK_SECONDS = 0.15  # short enough for Ctrl-C and a progress bar to feel immediate


def all_whole(distances: np.ndarray) -> bool:
    return bool((distances == np.floor(distances)).all())


def row_blocks(count: int, width: int, steady: bool = False) -> Iterator[slice]:
    """Cut `count` rows into slices, each sized by how long the consumer took over the last.

    Blocks are cheaper to evaluate than single rows. `steady` ones are all as high as can be.
    """
    first, height = 0, _BLOCK_ROWS if steady else max(1, min(256 // max(width, 1), _BLOCK_ROWS))
    while first < count:
        started = _clock.now()
        yield slice(first, min(first + height, count))
        first += height
        quick = steady or _clock.now() - started < _BLOCK_SECONDS
        height = min(2 * height, _BLOCK_ROWS) if quick else max(height // 2, 1)


@cache
def _below_diagonal(size: int) -> tuple[np.ndarray, np.ndarray]:
    return np.tril_indices(size, -1)


class Pairwise:
    """Distances among `points`, by position. Nothing is cached: asking twice costs two calls.

    `known[j, i]`, if given, is the distance from point i to point j, for the first few j.
    `advance` hears the number of pairs after each batch, and may raise to stop the build.
    `watch` sees each batch: its pairs as two arrays of positions, and their distances.
    """

    def __init__(
        self,
        distance: Distance,
        points: np.ndarray,
        known: np.ndarray | None = None,
        advance: Callable[[int], None] | None = None,
        watch: Callable[[np.ndarray, np.ndarray, np.ndarray], None] | None = None,
        workers: int = 1,
    ) -> None:
        self.distance = distance
        self.points = points
        self._meter = Meter(distance, points, workers)
        self.longest = 0.0  # of the distances seen so far
        self.whole = True  # whether all of those are whole numbers
        self._known = np.empty((0, len(points))) if known is None else known
        self._advance = advance
        self._watch = watch

    def __len__(self) -> int:
        return len(self.points)

    @property
    def calls(self) -> int:
        return self._meter.calls

    def row(self, i: int, others: np.ndarray) -> np.ndarray:
        """Distances from point `i` to the points at the positions `others`."""
        return self.block(np.array([i]), others)[0]

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The matrix of distances between two arrays of positions."""
        known = self._known
        if not len(known):
            return self._seen(rows, columns, self._evaluate(rows, columns))
        new_rows, new_columns = rows >= len(known), columns >= len(known)
        distances = np.empty((len(rows), len(columns)))
        distances[~new_rows] = known[rows[~new_rows]][:, columns]
        distances[:, ~new_columns] = known[np.ix_(columns[~new_columns], rows)].T
        distances[np.ix_(new_rows, new_columns)] = self._evaluate(
            rows[new_rows], columns[new_columns]
        )
        return self._seen(rows, columns, distances)

    def lower_triangle(self) -> Iterator[tuple[int, np.ndarray]]:
        """Every pair once, as `(first, rows)`: `rows[r, j]` is d(first + r, j) for j < first + r.

        The rest of `rows` is zero.
        """
        steady = self._meter.fills_batches
        for block in row_blocks(len(self), len(self), steady):
            first, end = block.start, block.stop
            rows = np.zeros((end - first, end))
            if first:
                rows[:, :first] = self.block(np.arange(first, end), np.arange(first))
            self._fill_triangle(rows[:, first:], first)
            yield first, rows

    def matrix(self) -> np.ndarray:
        """The whole symmetric matrix, for the builders that need quadratic memory anyway."""
        matrix = np.zeros((len(self), len(self)))
        for first, rows in self.lower_triangle():
            end = rows.shape[1]
            matrix[first:end, :end] = rows
            matrix[:end, first:end] += rows.T
        return matrix

    def heartbeat(self) -> None:
        """Let `advance` stop a stage of the build that asks for no distances."""
        if self._advance:
            self._advance(0)

    def triangle_error(self, a: int, b: int, c: int) -> NotAMetricError:
        """The error for three points found to break the triangle inequality."""
        x, y, z = self.points[[a, b, c]]
        return triangle_error(
            x, y, z, *self._meter.between(np.array([a, b, a]), np.array([b, c, c]))
        )

    def _fill_triangle(self, square: np.ndarray, first: int) -> None:
        positions = np.arange(first, first + len(square))
        if first < len(self._known):
            for r in range(1, len(square)):
                square[r, :r] = self.row(first + r, positions[:r])
            return
        rows, columns = _below_diagonal(len(square))
        if len(rows):
            square[rows, columns] = self._meter.between(first + rows, first + columns)
        self._seen(first + rows, first + columns, square[rows, columns])

    def _evaluate(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if not len(rows) or not len(columns):
            return np.empty((len(rows), len(columns)))
        return self._meter.block(rows, columns)

    def _seen(self, rows: np.ndarray, columns: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Note the distances just measured, of a block of rows by columns or of a list of pairs."""
        if self._watch:
            if distances.ndim > 1:
                rows, columns = rows.repeat(len(columns)), np.tile(columns, len(rows))
            self._watch(rows, columns, distances.ravel())
        self.longest = max(self.longest, float(distances.max(initial=0)))
        self.whole = self.whole and all_whole(distances)
        if self._advance:
            self._advance(distances.size)
        return distances
