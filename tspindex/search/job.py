"""What every join and clustering starts from."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from tspindex._progress import Show, share_bar
from tspindex._workers import one_job
from tspindex.cells.snapshot import Snapshot
from tspindex.metrics.meter import Meter
from tspindex.search.planner import Planner


class Job(NamedTuple):
    """One state of an index, and its options. A job numbers the objects by position, which is in
    order of id.
    """

    snapshot: Snapshot
    planner: Planner
    for_time: bool
    workers: int
    progress: bool | None

    @property
    def is_native(self) -> bool:
        """Whether measuring a pair takes less time than trying to avoid it."""
        by_queries = self.planner.joins_by_queries(self.snapshot.distance, self.for_time)
        return by_queries and self.snapshot.matrix is None

    def meter(
        self, advance: Callable[[int], None] = lambda calls: None, sample: np.ndarray | None = None
    ) -> Meter:
        """Return a new meter of the objects, or of those at the positions in `sample`."""
        distance, points = self.snapshot.distance, self.snapshot.members.points
        points = points if sample is None else points[sample]
        return Meter(distance, points, self.workers, advance, for_time=self.for_time)

    @contextmanager
    def stage(self, title: str) -> Iterator[Show]:
        """Show a progress bar, and keep the workers running for as long as it lasts."""
        with share_bar(title, self.progress) as show, one_job():
            yield show
