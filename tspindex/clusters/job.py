"""What every kind of clustering starts from."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from tspindex._progress import progress_bar
from tspindex._workers import keeping_workers
from tspindex.cells.snapshot import Snapshot
from tspindex.search.planner import Planner

Show = Callable[[float], None]  # hears what share of a stage is done

_STEPS = 10_000  # of a progress bar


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
        with progress_bar(title, _STEPS, self.progress) as advance, keeping_workers():
            shown = 0

            def show(share: float) -> None:
                nonlocal shown
                steps = max(int(min(share, 1) * _STEPS) - shown, 0)
                shown += steps
                advance(steps)

            yield show
