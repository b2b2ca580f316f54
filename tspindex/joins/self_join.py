"""The joins of one snapshot, each by the route that suits its metric."""

import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from tspindex._progress import Show
from tspindex.cells.settings import DEFAULT_BUDGET
from tspindex.engines.engine import Request
from tspindex.graph import components
from tspindex.graph.edges import NO_PAIRS, Edges, first_occurrences, taken, together
from tspindex.joins.by_queries import ByQueries, first_copies
from tspindex.joins.goals import ClosestPair, Goal, Groups, NearestOthers, Within
from tspindex.joins.ledger import Ledger
from tspindex.joins.matrices import both_ways, to_matrix
from tspindex.joins.near_pairs import find_most_pairs
from tspindex.joins.neighbours import NeighbourSearch
from tspindex.joins.sweep import Sweep
from tspindex.joins.tree import NearestAndTree, connect, reach_of, shorten_bridges
from tspindex.search.job import Job

_CROWDED = 256  # matches a row, past which skipping joined pairs beats a native search


@contextmanager
def self_join(
    job: Job, recall: float | None = None, max_calls: int | None = None
) -> Iterator["SelfJoin"]:
    """Open a join. Its `recall` and `max_calls` decide what is worth measuring first."""
    job = job.with_stored(0 if max_calls else DEFAULT_BUDGET // (2 if recall else 1))
    with job.stage("Neighbours") as show:
        yield SelfJoin(job, show)


class SelfJoin:
    """Joins an index with itself: by queries for a native metric under "time", else by a sweep."""

    def __init__(self, job: Job, show: Show) -> None:
        self._job, self._show = job, show
        self._snapshot, self._distance, self._n = (
            job.snapshot,
            job.snapshot.distance,
            job.snapshot.size,
        )
        self._everyone = np.arange(self._n, dtype=np.int32)
        is_quick = job.planner.joins_by_queries(self._distance, job.for_time)
        self._queries = ByQueries(job, show) if is_quick or not job.snapshot.stored else None

    def knn_graph(
        self, k: int, recall: float | None, max_calls: int | None, connected: bool, with_self: bool
    ) -> Any:
        own, limit = NO_PAIRS, max_calls or math.inf
        if with_self and self._snapshot.distance.is_metric:
            own = Edges(self._everyone, self._everyone, np.zeros(self._n))
        elif with_self:
            if connected and limit == 1:
                raise ValueError(
                    "with triangle=False, include_self takes one call an object and connected "
                    "another, got max_calls=1"
                )
            lengths = self._job.meter().between(self._everyone, self._everyone)
            own, limit = Edges(self._everyone, self._everyone, lengths), limit - 1
        # The plain spanning tree has each object's nearest, so asking for that one adds nothing.
        if (others := min(max(k - with_self, int(connected)), self._n - 1)) < 1:
            return self._matrix(own)
        recall = None if recall == 1 and limit == math.inf else recall
        if self._queries and self._queries.suit_graph(others, recall, limit, connected):
            nearest, tree = self._queries.knn_graph(others, connected)
        else:
            nearest, tree = self._knn_graph_by_links(others, recall, limit, connected)
        return self._matrix(together(own, _connected(nearest, tree) if connected else nearest))

    def _knn_graph_by_links(
        self, k: int, recall: float | None, limit: float, connected: bool
    ) -> tuple[Edges, Edges]:
        """The rows one after another, and the tree if one is asked for."""
        if recall is None and limit == math.inf and not self._snapshot.distance.is_metric:
            self._job.planner.expect_scan(self._snapshot, self._n**2 // 2)
        goal = (
            NearestAndTree(self._distance, first_copies(self._snapshot), k)
            if connected
            else NearestOthers(self._distance, self._n, k)
        )
        ledger, tree = Ledger(self._snapshot, self._job.meter(), goal, limit * self._n), NO_PAIRS
        if isinstance(goal, NearestAndTree):
            connect(ledger, goal)
        search = NeighbourSearch(ledger, goal, self._show)
        if recall is None:
            search.exactly()
        else:
            search.to_recall(recall)
        if isinstance(goal, NearestAndTree):
            shorten_bridges(ledger, goal)
            tree = goal.tree()
        return self._reported(goal.nearest.pairs()), self._reported(tree)

    def radius_graph(self, radius: float, recall: float | None = None) -> Any:
        if not self._queries or not self._n:
            return self._matrix(both_ways(self.pairs_within(radius, recall)))
        if (pairs := self._queries.own_join(self._everyone, radius)) is not None:
            return self._matrix(both_ways(together(*pairs)))
        rows = self._queries.rows(self._everyone, lambda: Request(radius=radius))
        return self._matrix(together(*rows))

    def pairs_within(self, radius: float, recall: float | None) -> Edges:
        """Return each pair once, by the stored distances."""
        found = [NO_PAIRS]
        if self.may_stop_early(radius, recall):
            find_most_pairs(self._job, radius, recall or 1, found.append, self._show)
        else:
            self._sweep(Within(self._distance, self._n, radius, found.append))
        return together(*found)

    def may_stop_early(self, radius: float, recall: float | None) -> bool:
        """Tell whether a join within this radius is one that the recall could shorten."""
        is_swept = not self._queries and self._snapshot.matrix is None and self._n > 1
        return is_swept and (recall or 1) < 1 and radius < math.inf

    def groups(self, radius: float, recall: float | None = None) -> np.ndarray:
        parents = first_copies(self._snapshot) if self._queries else components.singletons(self._n)
        if self.may_stop_early(radius, recall):

            def unite(near: Edges) -> None:
                components.unite(parents, near.u, near.v)

            find_most_pairs(self._job, radius, recall or 1, unite, self._show, parents)
        elif not self._queries or not self._n or not self._group_by_queries(parents, radius):
            goal = Groups(self._distance, parents, radius)
            self._sweep(goal, goal.stages())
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
        """Unite the groups by queries, and say if that is done. It gives up on huge answers."""
        assert self._queries
        distinct = np.flatnonzero(is_first := parents == self._everyone)
        batches = self._queries.own_join(distinct, radius)
        may_give_up = batches is None and bool(self._snapshot.stored)
        for u, v, _ in batches or self._queries.rows(distinct, lambda: Request(radius=radius)):
            components.unite(parents, u, v)
            if may_give_up and np.count_nonzero(is_first[v]) > _CROWDED * len(np.unique(u)):
                return False
        return True

    def _sweep(self, goal: Goal, stages: Iterable[np.ndarray] | None = None) -> None:
        """Close every row, or those of each stage."""
        if self._n < 2:
            return
        if isinstance(goal, Within) and not self._snapshot.distance.is_metric:
            self._job.planner.expect_scan(self._snapshot, self._n**2 // 2)
        ledger = Ledger(self._snapshot, self._job.meter(), goal)
        sweep = Sweep(ledger, self._show, cutting=self._job.for_time)
        for rows in stages or [self._everyone]:
            sweep.close(rows, np.ones(self._n, np.bool_), exact=True)

    def _reported(self, pairs: Edges) -> Edges:
        return Edges(pairs.u, pairs.v, self._distance.report(pairs.weight))

    def _matrix(self, arcs: Edges) -> Any:
        return to_matrix(arcs, self._snapshot.ids, self._snapshot.next_id)


def _connected(nearest: Edges, tree: Edges) -> Edges:
    """Return the nearest neighbours and the tree as one symmetric graph."""
    pairs = together(nearest, tree)
    pairs = taken(pairs, first_occurrences(pairs.u, pairs.v))
    # scipy's trees drop an edge whose reach is 0, and HDBSCAN then never ends.
    cores = np.zeros(len(tree.u) + 1)
    np.maximum.at(cores, nearest.u, nearest.weight)
    pairs.weight[reach_of(pairs, cores) == 0] = sys.float_info.min
    return both_ways(pairs)
