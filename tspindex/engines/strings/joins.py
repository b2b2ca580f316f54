"""All the pairs of short strings within a radius.

Each distinct string is a query that looks only at later slots. That is quadratic, though with a
tiny constant, so within one edit the crowded lengths are joined by hashing, in linear time.
"""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from tspindex._threads import in_threads
from tspindex._workers import worker_count
from tspindex.engines.engine import Pairs
from tspindex.engines.scan.scanners import scanner_of
from tspindex.engines.strings import variants
from tspindex.engines.strings.by_length import ByLength
from tspindex.engines.strings.edits import LONGEST_QUERY
from tspindex.engines.strings.letters import WORK_A_TASK, LetterSketch
from tspindex.engines.strings.scales import distance_of
from tspindex.metrics.edits import EditDistance

_CROWDED = 1500  # strings of one length from which hashing is the quicker
_PAIRS_A_BATCH = 2**18  # held at a time by one task: more would only save calls of NumPy
_LONG_QUERIES = 64  # scanned together


def pairs_within(
    distance: EditDistance, points: np.ndarray, radius: float, workers: int
) -> Iterator[Pairs]:
    sketch = LetterSketch(points, distance.name)
    families = _Families(sketch.strings)
    yield from families.inner_pairs()
    tasks = _tasks(distance, points, sketch, radius)
    for batches in in_threads(_begun, tasks, worker_count(workers)):
        for batch in batches:
            yield from families.expanded(*batch)


def _begun(task: Iterator[Pairs]) -> Iterator[Pairs]:
    """A task worked ahead to its end, or until it holds many pairs. Its reader does the rest."""
    batches, pairs = [], 0
    while pairs < _PAIRS_A_BATCH and (batch := next(task, None)):
        batches.append(batch)
        pairs += len(batch[0])
    return chain(batches, task)


def _tasks(
    distance: EditDistance, points: np.ndarray, sketch: LetterSketch, radius: float
) -> Iterator[Iterator[Pairs]]:
    """Yield the tasks of a join, each of which yields pairs of slots."""
    strings, table = sketch.strings, sketch.strings.table.tolist()
    step = math.ceil(WORK_A_TASK / (len(strings.letters) + 1))
    for length_class, (length, first, _) in enumerate(table[:-1]):
        count = table[length_class + 1][1] - first
        if length > LONGEST_QUERY:
            yield from _long_tasks(distance, points[strings.positions[first:]], first, radius)
            return
        if count >= _CROWDED and distance_of(sketch.metric, length, length + 2, 2) > radius:
            yield variants.pairs_of_class(strings, length_class, sketch.metric, radius)
            continue
        numbers = strings.alphabet[strings.ranks(length_class)]
        for row in range(0, count, step):
            yield _with_later_slots(sketch, numbers[row : row + step], first + row, radius)


def _with_later_slots(
    sketch: LetterSketch, numbers: np.ndarray, first: int, radius: float
) -> Iterator[Pairs]:
    ends = np.arange(1, len(numbers) + 1) * numbers.shape[1]
    parts = sketch.run(sketch.task(None, radius), numbers.ravel(), ends, own_slot=first)
    for later, distances, report in parts:
        own = np.arange(first, first + len(report)).repeat(np.diff(report[:, 0], prepend=0))
        yield own, later, distances
        first += len(report)


def _long_tasks(
    distance: EditDistance, points: np.ndarray, first: int, radius: float
) -> Iterator[Iterator[Pairs]]:
    """Yield the tasks that join the strings that are too long to be a kernel's query."""
    scan = scanner_of(distance, points)

    def task(start: int) -> Iterator[Pairs]:
        answers = scan(points[start : start + _LONG_QUERIES], None, radius, 1)
        for i, (others, distances) in enumerate(answers, start):
            later = others > i
            yield np.full(later.sum(), first + i), first + others[later], distances[later]

    return map(task, range(0, len(points), _LONG_QUERIES))


class _Families:
    """The positions of each slot's string and of its copies."""

    def __init__(self, strings: ByLength) -> None:
        slots = np.append(np.arange(len(strings.positions)), strings.copied)
        positions = np.append(strings.positions, strings.copies).astype(np.int64)
        self._positions = positions[np.argsort(slots, kind="stable")]
        self._sizes = np.bincount(slots)
        self._starts = self._sizes.cumsum() - self._sizes

    def inner_pairs(self) -> Iterator[Pairs]:
        ends = (self._starts + self._sizes).repeat(self._sizes)
        for i, offset in _enumerated(ends - np.arange(1, len(ends) + 1)):
            yield self._positions[i], self._positions[i + 1 + offset], np.zeros(len(i))

    def expanded(self, a: np.ndarray, b: np.ndarray, distances: np.ndarray) -> Iterator[Pairs]:
        """Pairs of slots as pairs of positions."""
        positions, starts, sizes = self._positions, self._starts, self._sizes
        if len(positions) == len(sizes):
            yield positions[a], positions[b], distances
            return
        for i, offset in _enumerated(sizes[a] * sizes[b]):
            in_a, in_b = np.divmod(offset, sizes[b[i]])
            yield positions[starts[a[i]] + in_a], positions[starts[b[i]] + in_b], distances[i]


def _enumerated(counts: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """In batches, every (i, j) with j below `counts[i]`."""
    ends, total = counts.cumsum(), int(counts.sum())
    for first in range(0, total, _PAIRS_A_BATCH):
        numbers = np.arange(first, min(first + _PAIRS_A_BATCH, total))
        i = ends.searchsorted(numbers, side="right")
        yield i, numbers - (ends[i] - counts[i])
