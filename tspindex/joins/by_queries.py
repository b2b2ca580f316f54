"""Joins under a native metric, which repeats a pair in less time than it takes to remember one."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from tspindex import _clock
from tspindex._progress import Show
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Request
from tspindex.graph.edges import NO_PAIRS, Edges, taken, together
from tspindex.joins.boruvka import boruvka_tree
from tspindex.joins.targets import QUERIES_AT_ONCE, Targets
from tspindex.links.rounds import calls_are_cheap
from tspindex.search.job import Job

_SPARE_NEIGHBOURS = 8  # for a tree: more slow the queries, and leave fewer rows to scan

# A graph by links spends about this long on itself: for each object, and for each call.
_LINKS_OBJECT_SECONDS, _LINKS_CALL_SECONDS = 1e-4, 1e-5
_CALLS_TO_RECALL = 2  # for each entry of the graph, after the build
_TIMED_ROWS = 16


class ByQueries:
    """Joins by a query for each object. Objects go by position, and distances are as reported."""

    def __init__(self, job: Job, show: Show) -> None:
        self._job, self._snapshot, self._show = job, job.snapshot, show

    def suit_graph(self, k: int, recall: float | None, limit: float, connected: bool) -> bool:
        """Whether exact queries make this graph sooner than the links would."""
        snapshot, points = self._snapshot, self._snapshot.members.points
        if not snapshot.stored:
            return True
        if connected and not calls_are_cheap(snapshot.distance, points):
            return False  # its scans would cost more than the links' proofs
        calls = min(limit, _CALLS_TO_RECALL * k if recall else math.inf)
        if calls == math.inf:
            return True
        some, request = points[:: 1 + len(points) // _TIMED_ROWS], Request(k + 1, for_time=True)
        exact = _seconds(lambda: self._job.planner.answer(snapshot, some, request, 1)) / len(some)
        call = _seconds(lambda: snapshot.distance.between(some, np.roll(some, 1))) / len(some)
        return exact < _LINKS_OBJECT_SECONDS + calls * (call + _LINKS_CALL_SECONDS)

    def knn_graph(self, k: int, connected: bool) -> tuple[Edges, Edges]:
        """The rows one after another, and the tree if one is asked for."""
        snapshot, n = self._snapshot, self._snapshot.size
        width = min(k + connected * _SPARE_NEIGHBOURS, n - 1)
        rows = together(*self.rows(np.arange(n, dtype=np.int32), lambda: Request(width)))
        if not connected:
            return rows, NO_PAIRS
        cores = rows.weight[k - 1 :: width]
        points, copies = snapshot.members.points, first_copies(snapshot)
        tree = boruvka_tree(snapshot.distance, points, copies, rows, cores)
        return taken(rows, np.arange(n * width) % width < k), tree

    def rows(self, rows: np.ndarray, request: Callable[[], Request]) -> Iterator[Edges]:
        """Yield these objects' matches among all the others. Each batch gets a new `request`."""
        targets = Targets(self._job)
        for start in range(0, len(rows), QUERIES_AT_ONCE):
            yield from targets.matches(rows[start : start + QUERIES_AT_ONCE], request())
            self._show((start + QUERIES_AT_ONCE) / len(rows))

    def own_join(self, rows: np.ndarray, radius: float) -> Iterator[Edges] | None:
        """Each pair of these objects within `radius` once, if the metric has a join of its own."""
        distance, points = self._snapshot.distance, self._snapshot.members.points
        everyone = len(rows) == len(points)
        batches = self._job.planner.pairs_within(
            distance, points if everyone else points[rows], radius, self._job.workers
        )
        if batches is None:
            return None
        return (Edges(u, v, d) if everyone else Edges(rows[u], rows[v], d) for u, v, d in batches)


def first_copies(snapshot: Snapshot) -> np.ndarray:
    """Return for each object the first whose point is equal, where that makes them alike."""
    points, n = snapshot.members.points.tolist(), snapshot.size
    with suppress(TypeError):  # points that cannot be hashed are left to the join
        # A user's function may tell equal objects apart, as 1 and 1.0.
        if snapshot.distance.traits.triangle == "proved" and len(set(points)) < n:
            return np.fromiter(map({}.setdefault, points, range(n)), np.int32, n)  # type: ignore[arg-type]
    return np.arange(n, dtype=np.int32)


def _seconds(work: Callable[[], object]) -> float:
    """The least of three times, as the first may load a kernel and the next try a slow engine."""
    times = []
    for _ in range(3):
        started = _clock.now()
        work()
        times.append(_clock.now() - started)
    return min(times)
