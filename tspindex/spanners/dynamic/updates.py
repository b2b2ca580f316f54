"""The updates of the spanner: kernels take turns with the metric, inside a transaction."""

import copy
from collections.abc import Callable
from functools import partial
from random import Random
from typing import Any

import numpy as np

from tspindex.graph.edges import Edges
from tspindex.spanners.dynamic.changes import (
    broken_triangle,
    pair_children,
    pair_new_leaf,
    remove_point,
)
from tspindex.spanners.dynamic.edges import weigh
from tspindex.spanners.dynamic.hierarchy import descend, new_point
from tspindex.spanners.dynamic.memo import Measure, measure_asked
from tspindex.spanners.dynamic.pairs import MOST_NODES
from tspindex.spanners.dynamic.paths import give_paths, rank_separated, split_waiting
from tspindex.spanners.dynamic.state import begin, end, enlarged, new_state
from tspindex.spanners.dynamic.tables import COMMITTED, Full, items_of

TriangleError = Callable[[int, int, int], Exception]

_PAIRS_PER_CALL = 512  # given paths between two chances for Ctrl-C
_JITTER = 0.8, 1.2  # the range of a cover's random factor; a wider one makes the tree less even


class NetSpanner:
    """A spanner of numbered points. It chooses their numbers, and uses a freed one again.

    An update that raises is undone, unless Ctrl-C came just after its commit.
    """

    def __init__(self, t: float, tolerance: float) -> None:
        self.state = new_state(t, tolerance)

    @property
    def next_point(self) -> int:
        """The number that the next point will get."""
        tally = self.state.points.tally[COMMITTED]
        return int(tally["first_free"] or tally["end"])

    @property
    def n_edges(self) -> int:
        return int(self.state.edges.tally[COMMITTED]["in_use"])

    def is_live(self, point: int) -> bool:
        rows = self.state.points.rows
        return point < len(rows) and bool(rows[point]["leaf"])

    def add(self, id: int, measure: Measure, triangle_error: TriangleError) -> None:
        _check_size(int(self.state.points.tally[COMMITTED]["in_use"]) + 1)

        def work() -> None:
            point = self._place(id, measure)
            pair_new_leaf(self.state, point)
            self._find_paths(measure)
            self._check_triangles(point, triangle_error)

        self._transact(work)

    def remove(self, point: int, measure: Measure) -> np.ndarray:
        """Remove a point, and return the dead points that will never be measured again."""

        def work() -> None:
            while not remove_point(self.state, point):
                measure_asked(self.state.memo, measure)
            self._find_paths(measure)

        self._transact(work)
        return items_of(self.state.freed)["a"]

    def fill(self, n: int, measure: Measure, triangle_error: TriangleError) -> None:
        """Give an empty spanner the ids from 0, as the points from 1, and measure no pair twice.

        The whole tree comes first, so no pair is made only to be split later.
        """

        def place() -> None:
            self._place(self.next_point - 1, measure)

        def connect(fork: int) -> None:
            pair_children(self.state, fork)
            self._find_paths(measure)

        _check_size(n)
        for _ in range(n):
            self._transact(place, keep_memo=True)
        nodes = self.state.nodes.rows
        forks = np.flatnonzero(nodes["child"][1:]) + 1
        for fork in forks[np.lexsort((nodes["count"][forks], nodes["radius"][forks]))].tolist():
            self._transact(partial(connect, fork), keep_memo=True)
        for point in range(1, n + 1):
            self._check_triangles(point, triangle_error)

    def edges(self) -> Edges:
        """Return the edges, with ids and not point numbers as their ends."""
        rows, ids = self.state.edges.rows[: self.state.edges.tally[COMMITTED]["end"]], self._ids()
        rows = rows[rows["weight"] < np.inf]
        u, v = np.sort([ids[rows["point"]], ids[rows["other_point"]]], axis=0).astype(np.int32)
        return Edges(u, v, rows["weight"].copy())

    def lightest_edge(self) -> tuple[int, int, float]:
        """Return the ids of the lightest edge's ends, the lower first, and its weight."""
        rows = self.state.edges.rows
        edge = rows[rows[1]["lightest"]]
        a, b = sorted(self._ids()[[edge["point"], edge["other_point"]]].tolist())
        return a, b, float(edge["weight"])

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """Restore the arrays as owners of their memory, which they must be to grow in place."""
        self.state = copy.deepcopy(attributes["state"])

    def _ids(self) -> np.ndarray:
        return self.state.points.rows["id"]

    def _transact(self, work: Callable[[], None], keep_memo: bool = False) -> None:
        """Run `work` and commit. If a table fills up, undo it and run it again with more room."""
        try:
            while True:
                if len(self.state.labels) < len(self.state.points.rows):
                    self.state.labels.resize(len(self.state.points.rows), refcheck=False)
                begin(self.state, keep_memo)
                try:
                    work()
                    return end(self.state, True)
                except Full:
                    self.state, keep_memo = enlarged(self.state), True
        except BaseException:
            end(self.state, False)
            raise

    def _place(self, id: int, measure: Measure) -> int:
        point, jitter = new_point(self.state, id), Random(id).uniform(*_JITTER)
        node, steps = descend(self.state, point, jitter, 0, 0)
        while node:
            measure_asked(self.state.memo, measure)
            node, steps = descend(self.state, point, jitter, node, steps)
        return point

    def _find_paths(self, measure: Measure) -> None:
        """Give the waiting pairs their paths."""
        state = self.state
        while len(items_of(state.waiting)):
            while not split_waiting(state):
                measure_asked(state.memo, measure)
            ranks = np.empty(len(items_of(state.separated)), np.int64)
            rank_separated(state, ranks)
            order = ranks.argsort(kind="stable")
            for first in range(0, len(order), _PAIRS_PER_CALL):
                give_paths(state, order[first : first + _PAIRS_PER_CALL])
            state.separated["a"][0] = 0  # empties it
        while not weigh(state):
            measure_asked(state.memo, measure)

    def _check_triangles(self, point: int, triangle_error: TriangleError) -> None:
        near, far = broken_triangle(self.state, point)
        if near:
            raise triangle_error(point, near, far)


def _check_size(n: int) -> None:
    if 2 * n > MOST_NODES:
        raise ValueError(f"this spanner takes at most {MOST_NODES // 2:,} objects, not {n:,}")
