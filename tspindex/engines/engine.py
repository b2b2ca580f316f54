"""What an engine is asked, what it gives back, and what it must be able to do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tspindex._workers import Reporter, run_tasks, worker_count
from tspindex.cells.snapshot import Snapshot
from tspindex.metrics.distance import Distance

Result = TypeVar("Result")
Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]  # two positions and a distance each


class Request(NamedTuple):
    """The first `k` objects (all, if None) within `radius`, which is on the reported scale."""

    k: int | None = None
    radius: float = math.inf
    where: Callable[[int], bool] | None = None
    max_calls: int | None = None
    recall: float | None = None  # an exact answer meets any
    in_batch: bool = False  # the user gave the queries together, so they can serve as a sample
    for_time: bool = False  # or else for the fewest calls, with no look at the clock
    scan_seconds: float = math.inf  # a search may give up once it would take longer than a scan

    @property
    def kind(self) -> tuple[int, float]:
        """Requests take about as long if their k and radius are within the same powers of two."""
        radius = self.radius
        if 0 < radius < math.inf:
            radius = math.ldexp(0.5, math.frexp(radius)[1])
        return (self.k or 0).bit_length(), radius

    def wants(self, ids: np.ndarray) -> np.ndarray:
        """Which of these `where` accepts."""
        if not (where := self.where):
            return np.ones(len(ids), np.bool_)
        return np.array([bool(where(id)) for id in ids.tolist()], np.bool_)


class Found(NamedTuple):
    """An answer sorted by (reported distance, id), its calls, and whether it is certain."""

    ids: np.ndarray
    distances: np.ndarray
    calls: int
    exact: bool = True

    def within(self, radius: float) -> "Found":
        end = self.distances.searchsorted(radius, side="right")
        return self._replace(ids=self.ids[:end], distances=self.distances[:end])


class Engine(ABC):
    """One way to answer queries. Each index has its own, which serves all its snapshots."""

    saves_calls = False  # it works from the stored distances
    is_scan = False  # it measures everything, and gains from having many queries at once

    @property
    def nbytes(self) -> int:
        return 0

    @abstractmethod
    def accepts(self, snapshot: Snapshot, request: Request) -> bool: ...

    @abstractmethod
    def search(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, workers: int
    ) -> list[Found]:
        """The answer to each of some points."""

    def nearest_first(
        self, snapshot: Snapshot, query: Any, request: Request
    ) -> Iterator[tuple[float, int]] | None:
        """The distance and id of each wanted object in turn, if it can resume a search."""
        return None

    def prepare(self, snapshot: Snapshot) -> None:  # noqa: B027
        """Do now whatever would make the next search seem slower than the others."""

    def is_unbeatable(self, snapshot: Snapshot) -> bool:
        """Whether it is too quick here for any other engine to be worth a trial."""
        return False

    def needs_no_build(self, distance: Distance, points: np.ndarray) -> bool:
        """Whether it is so quick on these points that stored distances would never be used."""
        return False

    def pairs_within(
        self, distance: Distance, points: np.ndarray, radius: float, workers: int
    ) -> Iterator[Pairs] | None:
        """Every pair within the reported `radius` once, in batches, if it has a quicker way to
        find them than a query for each point.
        """
        return None


def one_by_one(
    search: Callable[[Any], Result],
    queries: np.ndarray | Sequence[Any],
    distance: Distance,
    workers: int,
    advance: Callable[[int], None] = lambda queries: None,
) -> list[Result]:
    """`search` for each query. Each worker gets one share, as the index travels with each task."""
    if len(queries) < 2 or (count := min(worker_count(workers), len(queries))) == 1:
        return _search_each(search, queries, advance)
    shares, answers = [queries[i::count] for i in range(count)], list[Any](queries)
    reporters = [Reporter(advance, len(share)) for share in shares]
    tasks = [(search, *task) for task in zip(shares, reporters, strict=True)]
    try:
        for i, part in run_tasks(_search_each, tasks, workers, distance.traits.releases_gil):
            answers[i::count] = part
            reporters[i].finish()
    finally:
        for reporter in reporters:
            reporter.cancel()
    return answers


def _search_each(
    search: Callable[[Any], Result], queries: Iterable[Any], advance: Callable[[int], None]
) -> list[Result]:
    answers = []
    for query in queries:
        answers.append(search(query))
        advance(1)
    return answers
