"""The one door for distance calls.

Builds, updates, joins and searches say which pairs they want. The meter counts them, looks in the
cache, fills batches, spreads those over the workers, checks the results and shows the progress.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from tspindex import _clock
from tspindex._workers import Reporter, one_job, run_tasks, worker_count
from tspindex.metrics.cache import Cache, Keep, Names
from tspindex.metrics.cache_file import Row
from tspindex.metrics.distance import Distance
from tspindex.metrics.pace import SINGLE_STEPS, USUAL_STRIDE, Stride

# A *task* is some pairs that are measured in one go. Longer ones waste less on transport, and
# shorter ones move a progress bar and let Ctrl-C be felt.
_TASK_SECONDS, _WORKER_TASK_SECONDS = 0.05, 0.5
_FIRST_TASK, _FIRST_CHEAP_TASK = 8, 256  # pairs, before any has been timed
_CACHED_TASK, _CACHED_WORKER_TASK = 16, 64  # pairs at most, as an error loses its task
_IN_TURN = 64  # pairs at most, for which a plain loop through the cache is quicker than tasks
_WORKERS_PAY_SECONDS = 0.02  # a shorter job is measured here, sooner than it could be handed out
_FEW_PAIRS = 64  # more under a user's function always go to the workers that they asked for
_LEAST_SHARE = 1024  # pairs: with no `batch_size`, workers get no smaller parts of a batch
_USUAL_BATCH = 256  # pairs that searches aim to gather where there is no `batch_size`

_NOBODY = np.empty(0, object)


class Meter:
    """Measures pairs of `points` by position, or any points. `advance` hears of the calls.

    `for_time` lets it choose by the clock. `names` may be shared with other meters of the points.
    """

    def __init__(
        self,
        distance: Distance,
        points: np.ndarray = _NOBODY,
        workers: int = 1,
        advance: Callable[[int], None] = lambda calls: None,
        *,
        for_time: bool = False,
        names: Names | None = None,
    ) -> None:
        self.distance = distance.without_features()
        self.points = points
        self.calls = 0
        self._for_time = for_time
        traits = distance.traits
        self.fills_batches = traits.batches == "paired" or traits.batch_size is not None
        # Whether calls may as well be made by whoever wants them, wherever that is.
        self.is_direct = not self.fills_batches and not distance.cache
        self._workers = workers
        self._advance = advance
        self._first_names = Names()  # which may be a user's queries, and change after this job
        self._names = names or self._first_names
        self._row: tuple[Any, Row] | None = None  # the latest lone query, and its cached pairs
        self._most_singles = 0 if traits.batches else _IN_TURN
        self._task = _FIRST_CHEAP_TASK if traits.cheap else _FIRST_TASK
        self._seconds_each = math.inf  # of a call, on one worker, lately

    @property
    def workers(self) -> int:
        return worker_count(self._workers)

    def between(
        self, firsts: np.ndarray, seconds: np.ndarray, cutoffs: np.ndarray | None = None
    ) -> np.ndarray:
        """The distance of each pair of positions. Those that share a first should stand together.

        One above its cutoff may come back as any value above it.
        """
        return self.measure(self.points[firsts], self.points[seconds], cutoffs)

    def to_many(self, first: int, others: np.ndarray) -> np.ndarray:
        return self.measure(self.points[first : first + 1], self.points[others])

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The matrix of distances between two arrays of positions."""
        if not self.is_direct or self._workers != 1 or self.distance.lower_bound:
            pairs = rows.repeat(len(columns)), np.tile(columns, len(rows))
            return self.between(*pairs).reshape(len(rows), len(columns))
        self.count(len(rows) * len(columns))
        if len(rows) == 1:
            return self.distance.to_many(self.points[rows[0]], self.points[columns])[None]
        return self.distance.block(self.points[rows], self.points[columns])

    def measure(
        self, firsts: np.ndarray, seconds: np.ndarray, cutoffs: np.ndarray | None = None
    ) -> np.ndarray:
        """The distance of each pair of points. A single first goes with every second."""
        if not self.distance.traits.has_cutoff or cutoffs is None or np.isinf(cutoffs).all():
            cutoffs = None
        if cache := self.distance.cache:
            distances = self._through_cache(cache, firsts, seconds, cutoffs)
        else:
            distances = self._spread(
                firsts, seconds, cutoffs, lambda _, new: self._advance(len(new))
            )
        if bound := self.distance.lower_bound:
            bound.check(firsts, seconds, distances, math.inf if cutoffs is None else cutoffs)
        self.calls += len(seconds)
        return distances

    def from_query(self, query: Any, others: Any, cutoff: float = math.inf) -> np.ndarray:
        """Measure one step of a lone search, which is mostly a single pair, within `one_job`."""
        distance, cache, count = self.distance, self.distance.cache, len(others)
        if self.is_direct and count == 1 and cutoff == math.inf:
            distances = np.empty(1)
            distances[0] = distance.pair(query, others[0])
        elif self.is_direct:
            distances = distance.to_many(query, as_points(others), cutoff)
        elif cache and count <= self._most_singles and cutoff == math.inf:
            distances = np.array([self._cached_pair(cache, query, other) for other in others])
        else:
            return self.measure(as_points([query]), as_points(others), np.full(count, cutoff))
        if bound := distance.lower_bound:
            bound.check([query], others, distances, cutoff)
        self.calls += count
        self._advance(count)
        return distances

    def may_be_within(
        self, firsts: np.ndarray, seconds: np.ndarray, cutoffs: np.ndarray
    ) -> np.ndarray:
        """Which pairs the user's `lower_bound`, if any, does not put beyond their cutoffs."""
        if not (lower_bound := self.distance.lower_bound):
            return np.ones(len(firsts), np.bool_)
        return ~(lower_bound.between(self.points[firsts], self.points[seconds]) > cutoffs)

    def stride(self, searches: int = 1, exact: bool = False) -> Stride:
        """How many candidates each of so many searches should ask for at a time.

        Only `exact` ones take fewer in company, as any other's answer would depend on it.
        """
        traits = self.distance.traits
        if not self.fills_batches and not (traits.batches and self._for_time):
            return SINGLE_STEPS
        by_clock = self._for_time and not self.distance.cache  # or a rerun would ask other pairs
        widest = self.distance.pace.quickest_stride if by_clock else self.batch
        first = USUAL_STRIDE
        if exact and traits.batches == "paired":
            first = min(math.ceil(2 * self.batch * self.workers / searches), first)
        return Stride(first, min(widest, self.batch))

    @property
    def batch(self) -> int:
        """The pairs that make a full batch."""
        return self.distance.traits.batch_size or _USUAL_BATCH

    def run(
        self, function: Callable[..., Any], tasks: list[Any], sizes: list[int]
    ) -> Generator[tuple[int, Any], None, None]:
        """Run tasks that make so many calls themselves, and yield their numbers and results.

        Each task gets a `Reporter` as its last argument.
        """
        reporters = [Reporter(self._advance, size) for size in sizes]
        reporting = ((*task, reporter) for task, reporter in zip(tasks, reporters, strict=True))
        workers = self._workers if len(tasks) > 1 and self.is_direct else 1
        try:
            for number, result in run_tasks(function, reporting, workers, self._on_threads):
                reporters[number].finish()
                yield number, result
        finally:
            for reporter in reporters:
                reporter.cancel()

    def count(self, calls: int) -> None:
        """Add calls that were made elsewhere, or before an interruption."""
        self.calls += calls
        self._advance(calls)

    @property
    def _on_threads(self) -> bool:
        """Whether to use threads, as for a batch function, which mostly waits for a server."""
        return self.distance.traits.releases_gil or self.fills_batches

    def _cached_pair(self, cache: Cache, query: Any, other: Any) -> float:
        if not self._row or self._row[0] is not query:
            self._row = query, cache.row_of(self._first_names.of(query, cache))
        measure = partial(self.distance.pair, query, other)
        return cache.in_row(self._row[1], self._names.of(other, cache), measure)

    def _through_cache(
        self, cache: Cache, firsts: np.ndarray, seconds: np.ndarray, cutoffs: np.ndarray | None
    ) -> np.ndarray:
        ours, theirs = self._first_names.of_all(firsts, cache), self._names.of_all(seconds, cache)
        unshown, is_one = len(seconds), len(firsts) == 1
        ours *= len(theirs) if is_one else 1
        if cutoffs is None and unshown <= self._most_singles and self._workers_for(unshown) == 1:
            pair = self.distance.pair
            with one_job():
                few = cache.in_turn(
                    ours, theirs, lambda i: pair(firsts[0 if is_one else i], seconds[i])
                )
            self._advance(unshown)
            return np.array(few)

        def measure(some: list[int], limits: np.ndarray, keep: Keep) -> np.ndarray:
            def keep_and_show(part: slice, new: np.ndarray) -> None:
                nonlocal unshown
                keep(part, new)
                unshown -= len(new)
                self._advance(len(new))

            limited = None if cutoffs is None else limits
            return self._spread(
                firsts if is_one else firsts[some], seconds[some], limited, keep_and_show
            )

        limits = np.full(len(seconds), math.inf) if cutoffs is None else cutoffs
        distances = cache.distances(ours, theirs, limits, measure)
        self._advance(unshown)
        return distances

    def _spread(
        self, firsts: np.ndarray, seconds: np.ndarray, cutoffs: np.ndarray | None, keep: Keep
    ) -> np.ndarray:
        workers = self._workers_for(len(seconds))
        if workers == 1 and self.is_direct and 0 < len(seconds) <= self._task:  # the usual case
            distances, took = _measure(self.distance, firsts, seconds, cutoffs)
            keep(slice(None), distances)
            self._learn(len(distances), took, workers)
            return distances
        distances, parts = np.empty(len(seconds)), list[slice]()

        def tasks() -> Iterator[tuple[Any, ...]]:
            for part in self._parts(firsts, len(seconds), cutoffs is None, worker_count(workers)):
                parts.append(part)
                ours = firsts[part] if len(firsts) > 1 else firsts
                yield self.distance, ours, seconds[part], None if cutoffs is None else cutoffs[part]

        with closing(run_tasks(_measure, tasks(), workers, self._on_threads)) as finished:
            for number, (new, took) in finished:
                distances[parts[number]] = new
                keep(parts[number], new)
                self._learn(len(new), took, workers)
        return distances

    def _learn(self, pairs: int, took: float, workers: int) -> None:
        """Size the next task by the time of this one."""
        self._seconds_each = max(took / pairs, 1e-9)
        fitting = (_TASK_SECONDS if workers == 1 else _WORKER_TASK_SECONDS) / self._seconds_each
        self._task = max(int(min(max(self._task, 4 * pairs), fitting)), 1)

    def _workers_for(self, pairs: int) -> int:
        traits = self.distance.traits
        if pairs <= (self.batch if self.fills_batches and not traits.has_cutoff else 1):
            return 1
        may_stay = traits.releases_gil or pairs <= _FEW_PAIRS
        return (
            1 if may_stay and pairs * self._seconds_each < _WORKERS_PAY_SECONDS else self._workers
        )

    def _parts(self, firsts: np.ndarray, n: int, in_batches: bool, workers: int) -> Iterator[slice]:
        """Cut n pairs into tasks, each as long as the latest times advise, but never in a batch."""
        share, start, traits = math.ceil(n / workers), 0, self.distance.traits
        in_batches &= bool(traits.batches)
        ends = traits.batch_ends(firsts, n, max(share, _LEAST_SHARE)) if in_batches else []
        while start < n:
            size = min(self._task, share)
            if self.distance.cache:
                size = min(size, _CACHED_TASK if workers == 1 else _CACHED_WORKER_TASK)
            end = min(start + size, n)
            if ends:  # the last that fits, or else the next
                end = ends[max(bisect_right(ends, end) - 1, bisect_right(ends, start))]
            yield slice(start, start := end)


def as_points(points: Iterable[Any]) -> np.ndarray:
    return points if isinstance(points, np.ndarray) else np.fromiter(points, object)


def _measure(
    distance: Distance, firsts: np.ndarray, seconds: np.ndarray, cutoffs: np.ndarray | None
) -> tuple[np.ndarray, float]:
    """One task: the distances, and the time that they took."""
    started = _clock.now()
    if cutoffs is not None:
        each = zip(np.broadcast_to(firsts, len(seconds)), cutoffs.tolist(), strict=True)
        rows = [distance.to_many(a, seconds[i : i + 1], c) for i, (a, c) in enumerate(each)]
        distances = np.concatenate(rows)
    elif len(firsts) == 1:
        distances = distance.to_many(firsts[0], seconds)
    else:
        distances = distance.between(firsts, seconds)
    return distances, _clock.now() - started
