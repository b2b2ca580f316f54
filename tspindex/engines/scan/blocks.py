"""Brute-force search, a block of queries at a time."""

import math
from abc import abstractmethod
from itertools import pairwise

import numpy as np

from tspindex._heap import replace_worst
from tspindex._jit import inlined, kernel
from tspindex._threads import in_threads
from tspindex.engines.scan.scanner import Answers, Scanner

BLOCK_CELLS = 2**18  # distances held at a time by one worker, unless one query alone has more

Candidates = tuple[np.ndarray, np.ndarray, np.ndarray]


class BlockScanner(Scanner):
    """A `Scanner` of `size` points that takes `height` queries at a time."""

    def __init__(self, size: int, height: int) -> None:
        self.size, self._height = size, max(height, 1)

    def __call__(self, queries: np.ndarray, k: int | None, radius: float, workers: int) -> Answers:
        if not self.size or not len(queries):
            return [(np.empty(0, np.int64), np.empty(0)) for _ in queries]
        k = min(k or self.size, self.size)
        height = min(self._height, math.ceil(len(queries) / workers))
        blocks = [queries[first : first + height] for first in range(0, len(queries), height)]
        threads = workers if len(queries) * self.size >= BLOCK_CELLS else 1
        parts = in_threads(lambda block: self._search(block, k, radius), blocks, threads)
        return [answer for part in parts for answer in part]

    @abstractmethod
    def _candidates(self, queries: np.ndarray, k: int, radius: float) -> Candidates:
        """The query, position and reported distance of every answer and maybe more. One query's
        come in the order of their positions."""

    def _search(self, queries: np.ndarray, k: int, radius: float) -> Answers:
        owners, positions, distances = self._candidates(queries, k, radius)
        order = np.lexsort((distances, owners))
        if radius < math.inf:
            order = order[distances[order] <= radius]
        bounds = owners[order].searchsorted(np.arange(len(queries) + 1)).tolist()
        answers = (order[first : min(end, first + k)] for first, end in pairwise(bounds))
        return [(positions[answer], distances[answer]) for answer in answers]


def best_of(distances: np.ndarray, k: int, radius: float) -> Candidates:
    """The candidates in a block of exact distances."""
    owners, positions = shortlist(distances, k, float(radius), 0.0, np.zeros(len(distances)))
    return owners, positions, distances[owners, positions]


@kernel
def shortlist(
    estimates: np.ndarray, k: int, limit: float, margin: float, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the estimates that are among their row's `k` least and at most
    `limit`, or miss that bar by no more than `margin * (abs(bar) + scales[row])`."""
    height, width = estimates.shape
    rows, columns = np.empty(height * width, np.int64), np.empty(height * width, np.int64)
    count = 0
    for row in range(height):
        values = estimates[row]
        bar = _kth_least(values, k, limit) if k < width else limit
        if bar < np.inf:
            bar += margin * (abs(bar) + scales[row])
        for column in range(width):
            if values[column] <= bar:
                rows[count], columns[count] = row, column
                count += 1
    return rows[:count], columns[:count]


@inlined
def _kth_least(values: np.ndarray, k: int, limit: float) -> float:
    """The `k`-th least value, or `limit` if that is less."""
    heap, positions, largest = np.full(k, limit), np.zeros(k, np.int64), limit
    for i in range(len(values)):
        if values[i] < largest:
            replace_worst(heap, positions, values[i], i)
            largest = heap[0]
    return largest
