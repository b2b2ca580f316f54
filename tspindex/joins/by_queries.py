"""Joins under a native metric, which repeats a pair in less time than it takes to remember one."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Request
from tspindex.graph.edges import Edges, taken
from tspindex.search.planner import Planner

_QUERIES_AT_ONCE = 256


class ByQueries:
    """Objects are numbered by position, and distances are as reported."""

    def __init__(
        self, snapshot: Snapshot, planner: Planner, workers: int, show: Callable[[float], None]
    ) -> None:
        self._snapshot = snapshot
        self._planner = planner
        self._workers = workers
        self._show = show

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
            places = np.arange(len(arcs.u)) - arcs.u.searchsorted(arcs.u)
            self._show((start + len(batch)) / len(rows))
            yield taken(arcs, places < (k or math.inf))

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
