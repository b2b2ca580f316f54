"""The distance calls of one long job: spread over the workers, counted and shown."""

import math
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from tspindex import _clock
from tspindex._workers import Reporter, run_tasks, worker_count
from tspindex.metrics.distance import Distance

_TASK_SECONDS = 1.0  # longer tasks waste less on transport; shorter ones move a progress bar
_BLOCK_SECONDS = 0.05  # short enough for Ctrl-C to feel immediate
_WORKERS_PAY_SECONDS = 0.02  # a shorter batch is measured here, sooner than it could be handed out
_FEW_PAIRS = 64  # more under a user's function always go to the workers that they asked for


class Meter:
    """Measures pairs of `points`, by position. `advance` hears of the calls as they are made."""

    def __init__(
        self,
        distance: Distance,
        points: np.ndarray,
        workers: int = 1,
        advance: Callable[[int], None] = lambda calls: None,
    ) -> None:
        self.distance = distance
        self.points = points
        self.calls = 0
        self._workers = workers
        self._advance = advance
        self._seconds_each = math.inf  # of a call, on one worker, lately

    @property
    def workers(self) -> int:
        return worker_count(self._workers)

    def between(
        self, firsts: np.ndarray, seconds: np.ndarray, cutoffs: np.ndarray | None = None
    ) -> np.ndarray:
        """The distance of each pair. Those that share a first should stand together.

        One above its cutoff may come back as any value above it.
        """
        return self._spread(self.points[firsts], self.points[seconds], cutoffs)

    def to_many(self, first: int, others: np.ndarray) -> np.ndarray:
        return self._spread(self.points[first : first + 1], self.points[others], None)

    def may_be_within(
        self, firsts: np.ndarray, seconds: np.ndarray, cutoffs: np.ndarray
    ) -> np.ndarray:
        """Which pairs the user's `lower_bound`, if any, does not put beyond their cutoffs."""
        if not (lower_bound := self.distance.lower_bound):
            return np.ones(len(firsts), np.bool_)
        points = zip(self.points[firsts], self.points[seconds], strict=True)
        return ~(np.array([lower_bound(a, b) for a, b in points], float) > cutoffs)

    def run(
        self, function: Callable[..., Any], tasks: list[Any], sizes: list[int]
    ) -> Generator[tuple[int, Any], None, None]:
        """`run_tasks`, for tasks of so many calls. Each gets a `Reporter` as its last argument."""
        reporters = [Reporter(self._advance, size) for size in sizes]
        reporting = ((*task, reporter) for task, reporter in zip(tasks, reporters, strict=True))
        workers = self._workers if len(tasks) > 1 else 1
        try:
            for number, result in run_tasks(
                function, reporting, workers, self.distance.traits.releases_gil
            ):
                reporters[number].finish()
                yield number, result
        finally:
            for reporter in reporters:
                reporter.cancel()

    def count(self, calls: int) -> None:
        """Add calls that were made elsewhere, or before an interruption."""
        self.calls += calls
        self._advance(calls)

    def _spread(
        self, firsts: np.ndarray, seconds: np.ndarray, cutoffs: np.ndarray | None
    ) -> np.ndarray:
        distances, busy = np.empty(len(seconds)), 0.0
        pieces = self._pieces(len(seconds))
        tasks = [
            (
                self.distance,
                firsts[p] if len(firsts) > 1 else firsts,
                seconds[p],
                None if cutoffs is None else cutoffs[p],
            )
            for p in pieces
        ]
        for number, (part, took) in self.run(_measure, tasks, [len(task[2]) for task in tasks]):
            distances[pieces[number]], busy = part, busy + took
        if pieces:
            self._seconds_each = busy / len(seconds)
        self.calls += len(seconds)
        return distances

    def _pieces(self, pairs: int) -> list[slice]:
        workers, seconds = self.workers, pairs * self._seconds_each
        may_stay = self.distance.traits.releases_gil or pairs <= _FEW_PAIRS
        if workers == 1 or (may_stay and seconds < _WORKERS_PAY_SECONDS):
            count = 1
        else:
            turns = seconds / (workers * _TASK_SECONDS) if seconds < math.inf else 2
            count = workers * max(math.ceil(turns), 1)
        count = min(count, pairs)
        return [slice(pairs * i // count, pairs * (i + 1) // count) for i in range(count)]


def _measure(
    distance: Distance,
    firsts: np.ndarray,
    seconds: np.ndarray,
    cutoffs: np.ndarray | None,
    advance: Callable[[int], None],
) -> tuple[np.ndarray, float]:
    """The distances and their time. One first goes with every second; more go with one each."""
    distances, done, size, begun = np.empty(len(seconds)), 0, 8, _clock.now()
    while done < len(seconds):
        block, started = slice(done, done + size), _clock.now()
        if cutoffs is not None and distance.traits.has_cutoff and cutoffs[block].min() < math.inf:
            for i in range(done, min(done + size, len(seconds))):
                [distances[i]] = distance.to_many(firsts[i], seconds[i : i + 1], cutoffs.item(i))
        elif len(firsts) == 1:
            distances[block] = distance.to_many(firsts[0], seconds[block])
        else:
            distances[block] = distance.between(firsts[block], seconds[block])
        advance(len(distances[block]))
        done += size
        size = 2 * size if _clock.now() - started < _BLOCK_SECONDS else max(size // 2, 1)
    return distances, _clock.now() - begun
