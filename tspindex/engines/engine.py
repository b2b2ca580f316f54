"""What an engine is asked, what it gives back, and what it must be able to do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.metrics.distance import Distance
from tspindex.metrics.pace import Stride
from tspindex.metrics.searches import Steps, together

Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]  # two positions and a distance each

_FEWEST_STEPS = 8  # within a limit on the calls: fewer would learn too little from each other


class Request(NamedTuple):
    """The first `k` objects (all, if None) within `radius`, which is on the reported scale."""

    k: int | None = None
    radius: float = math.inf
    where: Callable[[int], bool] | None = None
    max_calls: int | None = None
    recall: float | None = None  # an exact answer meets any
    for_time: bool = False  # or else for the fewest calls, with no look at the clock
    scan_seconds: float = math.inf  # a search may give up once it would take longer than a scan

    @property
    def kind(self) -> tuple[int, float]:
        """A key shared by requests that take about as long: k and radius, to a power of two."""
        radius = self.radius
        if 0 < radius < math.inf:
            radius = math.ldexp(0.5, math.frexp(radius)[1])
        return (self.k or 0).bit_length(), radius

    def step(self, stride: Stride, calls: int) -> int:
        """Return how many candidates to ask for after so many calls, within `max_calls`."""
        if not self.max_calls:
            return stride.after(calls)
        if stride.widest == 1:  # the same as below, sooner
            return int(calls < self.max_calls)
        return min(stride.after(calls), 1 + self.max_calls // _FEWEST_STEPS, self.max_calls - calls)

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


def search_each(
    search: Callable[[Any, Stride], Steps[Found]],
    snapshot: Snapshot,
    queries: np.ndarray | list[Any],
    request: Request,
    workers: int,
) -> list[Found]:
    """Run `search` for each query, side by side where that fills batches or busies the workers."""
    meter = snapshot.meter(workers, request.for_time)
    stride = meter.stride(len(queries), exact=not request.max_calls)
    return together(meter, [search(query, stride) for query in queries], snapshot.size)
