"""What every join and clustering starts from."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tspindex._progress import Show, share_bar
from tspindex._workers import one_job
from tspindex.cells.build import build
from tspindex.cells.settings import DEFAULT_BUDGET
from tspindex.cells.snapshot import Snapshot
from tspindex.cells.stored import unmeasured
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

    def with_stored(self, budget: int = DEFAULT_BUDGET) -> "Job":
        """Return it ready for a sweep. An index that has only features gets a passing build of
        this budget, if its bounds would save calls. Otherwise nothing is measured.
        """
        snapshot = self.snapshot
        if snapshot.stored or not snapshot.features:
            return self
        if budget and snapshot.distance.is_metric and snapshot.size > 2 * budget:
            settings, features = replace(snapshot.settings, budget=budget), snapshot.features
            built = build(
                snapshot.encoder,
                settings,
                snapshot.objects,
                workers=self.workers,
                progress=self.progress,
                features=features,
            )
            return self._replace(snapshot=built)
        return self._replace(snapshot=replace(snapshot, stored=unmeasured(snapshot.ids)))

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
