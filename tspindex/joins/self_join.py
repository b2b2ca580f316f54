"""The joins of one snapshot, each by the route that suits its metric."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from tspindex._progress import progress_bar
from tspindex._workers import keeping_workers
from tspindex.cells.build import build
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Request
from tspindex.graph import components
from tspindex.graph.edges import NO_PAIRS, Edges, first_occurrences, taken, together
from tspindex.joins.by_queries import ByQueries
from tspindex.joins.goals import ClosestPair, Goal, Groups, NearestOthers, PairsWithin
from tspindex.joins.ledger import Ledger
from tspindex.joins.matrices import both_ways, to_matrix
from tspindex.joins.neighbours import NeighbourSearch
from tspindex.joins.sweep import Sweep
from tspindex.joins.tree import NearestAndTree, connect, shorten_bridges
from tspindex.metrics.meter import Meter
from tspindex.search.planner import Planner

_TINY = sys.float_info.min
_STEPS = 10_000  # of the progress bar
_CROWDED = 256  # matches a row, past which skipping joined pairs beats a native search


@contextmanager
def self_join(
    snapshot: Snapshot, planner: Planner, for_time: bool, workers: int, progress: bool | None
) -> Iterator["SelfJoin"]:
    with progress_bar("Neighbours", _STEPS, progress) as advance, keeping_workers():
        shown = 0

        def show(share: float) -> None:
            nonlocal shown
            steps = max(int(min(share, 1) * _STEPS) - shown, 0)
            shown += steps
            advance(steps)

        yield SelfJoin(snapshot, planner, for_time, workers, show)


class SelfJoin:
    """A native metric under optimize="time" is joined by queries, and any other by a sweep."""

    def __init__(
        self,
        snapshot: Snapshot,
        planner: Planner,
        for_time: bool,
        workers: int,
        show: Callable[[float], None],
    ) -> None:
        self._snapshot = snapshot
        self._distance = snapshot.distance
        self._n = snapshot.size
        self._everyone = np.arange(self._n, dtype=np.int32)
        self._for_time = for_time
        self._planner = planner
        self._workers = workers
        self._show = show
        by_queries = planner.joins_by_queries(snapshot.distance, for_time)
        self._queries = ByQueries(snapshot, planner, workers, show) if by_queries else None

    def knn_graph(
        self, k: int, recall: float | None, max_calls: int | None, connected: bool
    ) -> Any:
        if not (k := max(min(k, self._n - 1), 0)):
            return self._matrix(NO_PAIRS)
        is_exact = max_calls is None and (recall in (None, 1) or not self._snapshot.stored)
        if self._queries and is_exact and not connected:
            return self._matrix(together(*self._queries.rows(self._everyone, lambda: Request(k))))
        if is_exact and not self._snapshot.settings.triangle:
            self._planner.expect_scan(self._snapshot, self._n**2 // 2)
        goal = (NearestAndTree if connected else NearestOthers)(self._distance, self._n, k)
        ledger = self._ledger(goal, math.inf if max_calls is None else max_calls * self._n)
        if isinstance(goal, NearestAndTree):
            connect(ledger, goal)
        search = NeighbourSearch(ledger, goal, self._show)
        if recall is None or is_exact:
            search.exactly()
        else:
            search.to_recall(recall)
        if not isinstance(goal, NearestAndTree):
            return self._matrix(self._reported(goal.nearest.pairs()))
        shorten_bridges(ledger, goal)
        pairs = together(goal.nearest.pairs(), goal.tree())
        pairs = self._reported(taken(pairs, first_occurrences(pairs.u, pairs.v)))
        # scipy's trees drop an edge of weight 0, and HDBSCAN then never ends.
        cores = goal.nearest.keys[:, -1]
        pairs.weight[(cores[pairs.u] == 0) & (cores[pairs.v] == 0) & (pairs.weight == 0)] = _TINY
        return self._matrix(both_ways(pairs))

    def radius_graph(self, radius: float) -> Any:
        if not self._queries or not self._n:
            self._sweep(goal := PairsWithin(self._distance, self._n, radius))
            return self._matrix(both_ways(goal.pairs()))
        if (pairs := self._queries.own_join(self._everyone, radius)) is not None:
            return self._matrix(both_ways(together(*pairs)))
        rows = self._queries.rows(self._everyone, lambda: Request(radius=radius))
        return self._matrix(together(*rows))

    def groups(self, radius: float) -> np.ndarray:
        parents = self._queries.first_copies() if self._queries else components.singletons(self._n)
        if not self._queries or not self._n or not self._group_by_queries(parents, radius):
            goal = Groups(self._distance, parents, radius)
            self._sweep(goal, goal.turns())
        return self._snapshot.ids[components.roots(parents)]

    def closest_pair(self) -> tuple[int, int, float]:
        if self._n < 2:
            raise ValueError(f"a closest pair needs two objects; the index has {self._n}")
        goal = ClosestPair(self._distance, self._n)
        if self._queries:
            for arcs in self._queries.rows(self._everyone, lambda: Request(1, goal.best[0])):
                goal.offer_reported(arcs)
                if goal.best[0] == 0:
                    break
        else:
            self._sweep(goal)
        distance, u, v = goal.best
        return int(self._snapshot.ids[u]), int(self._snapshot.ids[v]), distance

    def _group_by_queries(self, parents: np.ndarray, radius: float) -> bool:
        """Whether that has done it all. It gives up where the answers are huge."""
        assert self._queries
        distinct = np.flatnonzero(parents == self._everyone)
        batches = self._queries.own_join(distinct, radius)
        may_give_up = batches is None and bool(self._snapshot.stored)
        for u, v, _ in batches or self._queries.rows(distinct, lambda: Request(radius=radius)):
            components.unite(parents, u, v)
            if may_give_up and len(u) and len(u) > _CROWDED * len(np.unique(u)):
                return False
        return True

    def _sweep(self, goal: Goal, turns: Iterable[np.ndarray] | None = None) -> None:
        """Close every row, or those of each turn."""
        if self._n < 2:
            return
        sweep = Sweep(self._ledger(goal), self._show, cutting=self._for_time)
        for rows in turns or [self._everyone]:
            sweep.close(rows, np.ones(self._n, np.bool_), exact=True)

    def _ledger(self, goal: Goal, limit: float = math.inf) -> Ledger:
        snapshot, members = self._snapshot, self._snapshot.members
        if not snapshot.stored:  # a sweep needs landmarks and links, though no query does
            options: dict[str, Any] = {"workers": self._workers, "warn": lambda message: None}
            snapshot = build(snapshot.encoder, snapshot.settings, snapshot.objects, **options)
        return Ledger(snapshot, Meter(self._distance, members.points, self._workers), goal, limit)

    def _reported(self, pairs: Edges) -> Edges:
        return Edges(pairs.u, pairs.v, self._distance.report(pairs.weight))

    def _matrix(self, arcs: Edges) -> Any:
        return to_matrix(arcs, self._snapshot.ids, self._snapshot.next_id)
