"""What every kind of clustering starts from."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from tspindex._progress import Show, share_bar
from tspindex._workers import keeping_workers
from tspindex.cells.snapshot import Snapshot
from tspindex.search.planner import Planner


class Job(NamedTuple):
    """One state of an index, and its options. In this folder objects are numbered by position,
    which is in order of id.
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

    @contextmanager
    def stage(self, title: str) -> Iterator[Show]:
        with share_bar(title, self.progress) as show, keeping_workers():
            yield show
