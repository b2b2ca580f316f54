"""Blocks: the records that agree in their cells of --same, and so are compared with each other.

A large block gets an index. That takes a millisecond or more to set up, so the small blocks have
all their pairs measured instead, thousands of blocks at a time.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tspindex._progress import progress_bar
from tspindex._workers import checked_workers
from tspindex.cli.jobs.compared import Points
from tspindex.graph.edges import Edges, taken
from tspindex.metrics.axioms import warn_of_a_similarity
from tspindex.metrics.meter import Meter

# The most pairs in a small block: as many as take the time of an index, or for a slow function
# as many as an index would measure.
_CHEAP_PAIRS, _SLOW_PAIRS = 4096, 1024
_PAIRS_AT_ONCE = 2**18
_OWN_BARS = 4  # up to this many large blocks show a progress bar each; more share one


class Block(NamedTuple):
    """Its members on each side, ascending, and whether the work on it may show a progress bar."""

    lefts: np.ndarray
    rights: np.ndarray
    progress: bool | None


class Blocks:
    """Of two inputs, or of one that is given as both. Members are numbered as the points are."""

    def __init__(self, left: Points, right: Points, workers: int, progress: bool | None) -> None:
        self._left, self._right = left, right
        self._workers, self._progress = checked_workers(workers), progress
        numbers: dict[tuple[str, ...], int] = {}
        left_blocks = _numbered(left, numbers)
        right_blocks = left_blocks if right is left else _numbered(right, numbers)
        self._lefts = _Members(left_blocks, len(numbers))
        self._rights = self._lefts if right is left else _Members(right_blocks, len(numbers))
        sizes = self._lefts.sizes
        self._pairs = sizes * (sizes - 1) // 2 if right is left else sizes * self._rights.sizes
        most = _CHEAP_PAIRS if left.distance.traits.cheap else _SLOW_PAIRS
        self._is_large = self._pairs > (most if numbers else 0)
        self._has_scanned = False

    def expect_scan(self) -> None:
        """Name a similarity once, as no build of an index will."""
        if not self._has_scanned:
            self._has_scanned = True
            warn_of_a_similarity(self._left.distance, self._left.points, self._right.points)

    def large(self) -> Iterator[Block]:
        blocks = np.flatnonzero(self._is_large)
        own = self._progress if len(blocks) <= _OWN_BARS else False
        shared = self._progress if len(blocks) > _OWN_BARS else False
        with progress_bar("Large blocks", int(self._lefts.sizes[blocks].sum()), shared) as advance:
            for block in blocks[:, None]:
                yield Block(lefts := self._lefts.of(block), self._rights.of(block), own)
                advance(len(lefts))

    def small_pairs(self, radius: float) -> Iterator[Edges]:
        """The pairs within `radius` of some whole small blocks at a time, each block's in order."""
        blocks = np.flatnonzero(~self._is_large & (self._pairs > 0))
        if not len(blocks):
            return
        self.expect_scan()
        left, right, ends = self._left, self._right, self._pairs[blocks].cumsum()
        points = left.points if right is left else np.concatenate([left.points, right.points])
        with progress_bar("Small blocks", int(ends[-1]), self._progress) as advance:
            meter = Meter(left.distance, points, self._workers, advance)
            for some in np.split(blocks, np.flatnonzero(np.diff(ends // _PAIRS_AT_ONCE)) + 1):
                of_each = some.repeat(self._lefts.sizes[some])
                u = self._lefts.of(some).repeat(self._rights.sizes[of_each])
                v = self._rights.of(of_each)
                if right is left:
                    u, v = u[u < v], v[u < v]
                distances = left.distance.report(meter.between(u, v + len(points) - len(right)))
                yield taken(Edges(u, v, distances), distances <= radius)


class _Members:
    """Of each block, on one side."""

    def __init__(self, blocks: np.ndarray, count: int) -> None:
        self.sizes = np.bincount(blocks, minlength=max(count, 1))
        self._order, self._starts = blocks.argsort(kind="stable"), self.sizes.cumsum() - self.sizes

    def of(self, blocks: np.ndarray) -> np.ndarray:
        """The members of these blocks, end to end."""
        sizes = self.sizes[blocks]
        shifts = self._starts[blocks] - (sizes.cumsum() - sizes)
        return self._order[np.arange(sizes.sum()) + shifts.repeat(sizes)]


def _numbered(side: Points, numbers: dict[tuple[str, ...], int]) -> np.ndarray:
    """Each point's block. With no --same there is one, and `numbers` stays empty."""
    if side.keys is None:
        return np.zeros(len(side), np.intp)
    return np.array([numbers.setdefault(key, len(numbers)) for key in side.keys], np.intp)
