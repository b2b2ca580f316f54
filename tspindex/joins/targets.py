"""An index's own objects as queries, among all the others or some."""

from collections.abc import Iterator

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Found, Request
from tspindex.graph.edges import Edges, taken
from tspindex.objects.members import Collection
from tspindex.search.job import Job
from tspindex.search.planner import Planner

QUERIES_AT_ONCE = 256  # more are quicker to ask for, and their matches take more memory


class Targets:
    """The objects at some positions, or all, as an index to query `at_once` rows at a time."""

    def __init__(
        self, job: Job, positions: np.ndarray | None = None, at_once: int = QUERIES_AT_ONCE
    ) -> None:
        self._job, self._at_once = job, at_once
        self._snapshot, self._planner = job.snapshot, job.planner
        if positions is not None:
            whole = job.snapshot
            objects = Collection([whole.members.take(np.sort(positions))], whole.next_id)
            self._snapshot = Snapshot(whole.encoder, whole.settings, objects)
            self._planner = Planner()
        self.size = self._snapshot.size

    def matches(self, rows: np.ndarray, request: Request) -> Iterator[Edges]:
        """Yield the matches of these objects in turn, a batch at a time, with reported distances.

        No object is its own match. If a k is asked for, the rows must ascend.
        """
        members, k = self._job.snapshot.members, request.k
        for start in range(0, len(rows), self._at_once):
            batch = rows[start : start + self._at_once]
            spare = bool(k and self._snapshot.holds(members.ids[batch]).any())
            asked = request._replace(k=k and k + spare, for_time=True)
            answers = self._planner.answer(
                self._snapshot, members.points[batch], asked, self._job.workers
            )
            arcs = as_pairs(batch, answers, members.ids)
            arcs = taken(arcs, arcs.u != arcs.v)
            if k and spare:  # a row that copies crowd out of its own answer has one too many
                arcs = taken(arcs, np.arange(len(arcs.u)) - arcs.u.searchsorted(arcs.u) < k)
            yield arcs


def as_pairs(rows: np.ndarray, answers: list[Found], ids: np.ndarray) -> Edges:
    """Return each row with every object of its answer, by the position of that one in `ids`."""
    return Edges(
        rows.repeat([len(answer.ids) for answer in answers]),
        ids.searchsorted(np.concatenate([answer.ids for answer in answers])),
        np.concatenate([answer.distances for answer in answers]),
    )
