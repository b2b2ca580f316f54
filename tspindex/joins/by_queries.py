"""Joins under a native metric, which repeats a pair in less time than it takes to remember one."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from tspindex import _clock
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Request
from tspindex.graph.edges import NO_PAIRS, Edges, taken, together
from tspindex.joins.boruvka import boruvka_tree
from tspindex.links.rounds import calls_are_cheap
from tspindex.search.planner import Planner

_QUERIES_AT_ONCE = 256
_SPARE_NEIGHBOURS = 8  # for a tree: more slow the queries, and leave fewer rows to scan

# A graph by links spends about this long on itself: for each object, and for each call.
_LINKS_OBJECT_SECONDS, _LINKS_CALL_SECONDS = 1e-4, 1e-5
_CALLS_TO_RECALL = 2  # for each entry of the graph, after the build
_TIMED_ROWS = 16


class ByQueries:
    """Objects are numbered by position, and distances are as reported."""

    def __init__(
        self, snapshot: Snapshot, planner: Planner, workers: int, show: Callable[[float], None]
    ) -> None:
        self._snapshot = snapshot
        self._planner = planner
        self._workers = workers
        self._show = show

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
        exact = _seconds(lambda: self._planner.answer(snapshot, some, request, 1)) / len(some)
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
        points, copies = snapshot.members.points, self.first_copies()
        tree = boruvka_tree(snapshot.distance, points, copies, rows, cores)
        return taken(rows, np.arange(n * width) % width < k), tree

    def rows(self, rows: np.ndarray, request: Callable[[], Request]) -> Iterator[Edges]:
        """The matches of these objects among all the others, a batch at a time."""
        snapshot, members = self._snapshot, self._snapshot.members
        for start in range(0, len(rows), _QUERIES_AT_ONCE):
            batch, (k, radius, *_) = rows[start : start + _QUERIES_AT_ONCE], request()
            points, with_itself = members.points[batch], Request(k and k + 1, radius, for_time=True)
            answers = self._planner.answer(snapshot, points, with_itself, self._workers)
            sizes = [len(answer.ids) for answer in answers]
            others = members.ids.searchsorted(np.concatenate([answer.ids for answer in answers]))
            arcs = Edges(
                batch.repeat(sizes), others, np.concatenate([a.distances for a in answers])
            )
            arcs = taken(arcs, arcs.u != arcs.v)
            ranks = np.arange(len(arcs.u)) - arcs.u.searchsorted(arcs.u)
            self._show((start + len(batch)) / len(rows))
            yield taken(arcs, ranks < (k or math.inf))

    def own_join(self, rows: np.ndarray, radius: float) -> Iterator[Edges] | None:
        """Each pair of these objects within `radius` once, if the metric has a join of its own."""
        distance, points = self._snapshot.distance, self._snapshot.members.points
        everyone = len(rows) == len(points)
        batches = self._planner.pairs_within(
            distance, points if everyone else points[rows], radius, self._workers
        )
        if batches is None:
            return None
        return (Edges(u, v, d) if everyone else Edges(rows[u], rows[v], d) for u, v, d in batches)

    def first_copies(self) -> np.ndarray:
        """For each object, the first whose point is equal."""
        points, n = self._snapshot.members.points.tolist(), self._snapshot.size
        try:
            if len(set(points)) < n:
                return np.fromiter(map({}.setdefault, points, range(n)), np.int32, n)  # type: ignore[arg-type]
        except TypeError:  # points that cannot be hashed are left to the join
            pass
        return np.arange(n, dtype=np.int32)


def _seconds(work: Callable[[], object]) -> float:
    """The least of three times, as the first may load a kernel and the next try a slow engine."""
    times = []
    for _ in range(3):
        started = _clock.now()
        work()
        times.append(_clock.now() - started)
    return min(times)
