"""One query. Kernels say which object to measure next; Python calls the metric.

So any callable works, Ctrl-C works, and the kernels can be cached. The spanner, AESA and LAESA
all search this way: they differ only in what their cells store.
"""

import math
from threading import Event
from time import perf_counter
from typing import Any

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.search.answer import Answer, Match, Request
from tspindex.search.policy import PIVOT, SCAN, Policy
from tspindex.search.pool import new_pool
from tspindex.search.results import Neighbors
from tspindex.search.selection import best_landmark, refresh, take_best
from tspindex.search.tightening import add_landmarks, add_pivot, discard

_FIRST_CELLS = 8
loaded = Event()


def load_kernels(snapshot: Snapshot) -> None:
    """Run every kernel once, so that no timed step is charged for loading or compiling one."""
    if loaded.is_set():
        return
    pool, nothing = new_pool(snapshot, 0, False), np.empty(0, np.int64)
    add_landmarks(pool, nothing, np.empty(0), nothing.reshape(0, 2))
    add_pivot(pool, 0, 0, 0.0, 0.0)
    refresh(pool, 0.0, 0, False, 0)
    discard(pool, 0, 0)
    take_best(pool, 0)
    best_landmark(pool, 0, 0, 0)
    loaded.set()


def search(snapshot: Snapshot, query: Any, request: Request, policy: Policy) -> Neighbors:
    """The answer to a point, under a policy that never asks for a scan."""
    engine = Search(snapshot, query, request, policy)
    engine.measure_first_landmarks()
    exact = engine.run()
    return engine.answer.neighbors(engine.calls, exact)


class Search:
    """Landmarks first, then pivots one at a time, then batches, for as long as the policy says."""

    def __init__(
        self,
        snapshot: Snapshot,
        query: Any,
        request: Request,
        policy: Policy,
        *,
        first_id: int = 0,
        resumable: bool = False,
    ) -> None:
        """`query` is a point. A `resumable` search can be run again with another `answer`."""
        self.answer = Answer(snapshot, request)
        self.calls = 0
        self._snapshot = snapshot
        self._space = snapshot.space
        self._query = query
        self._request = request
        self._policy = policy
        self._resumable = resumable
        self._pool = new_pool(snapshot, first_id, resumable)
        self._whole = snapshot.whole and self._space.whole_is_exact(query)
        self._unmeasured = set(range(len(snapshot.landmarks.ids)))
        self._typical = math.inf  # the query's mean distance to the first landmarks
        self._quota = _FIRST_CELLS if request.k else len(snapshot.cells)

    def measure_first_landmarks(self) -> None:
        count = min(self._policy.first_landmarks(self._snapshot), self._calls_left / 2)
        if count >= 1:
            self._measure_landmarks(np.arange(int(count)))

    def run(self) -> bool:
        """Search until the answer is certain, and say whether it is: calls may run out first, or
        the policy may prefer a scan.
        """
        while True:
            live, cell, slot = self._refresh()
            if not live:
                return True
            if not self._calls_left:
                return not self._any_wanted(live)
            step = self._policy.next_step(live, self.answer.radius, self._request.k)
            if step == SCAN:
                return False
            if step != PIVOT:
                self._verify_batch(int(min(step, self._calls_left)))
            elif not self._try_landmark(live, cell, slot):
                self._try_pivot(cell, slot)

    # The three kinds of step

    def _try_landmark(self, live: int, cell: int, slot: int) -> bool:
        if not self._unmeasured or not self._policy.weighs_landmarks:
            return False
        number, gain = best_landmark(self._pool, live, cell, slot)
        if not self._policy.landmark_pays(gain):
            return False
        self._measure_landmarks(np.array([number]))
        return True

    def _try_pivot(self, cell: int, slot: int) -> None:
        id = self._id(cell, slot)
        if not self._is_worth_a_call(cell, slot):
            discard(self._pool, cell, slot)
        elif (number := self._snapshot.landmark_numbers.get(id)) in self._unmeasured:
            self._measure_landmarks(np.array([number]))
        else:
            started = perf_counter()
            distance = self._measure_one(cell, slot)
            self._policy.measured(1, perf_counter() - started)
            self.answer.offer(Match(distance, id, cell, slot))
            self._propagate(cell, slot, distance)

    def _verify_batch(self, size: int) -> None:
        started = perf_counter()
        places = take_best(self._pool, size)
        if self._request.where or self._space.lower_bound:
            places = places[[self._is_worth_a_call(*place) for place in places.tolist()]]
        if len(places):
            cutoff = self._keep_within
            distances = self._measure_many(places, cutoff)
            self._policy.verified(len(places), cutoff, perf_counter() - started)
            for i in range(len(places)) if self._resumable else self.answer.promising(distances):
                cell, slot = places[i].tolist()
                self.answer.offer(Match(float(distances[i]), self._id(cell, slot), cell, slot))

    # Calls to the metric

    def _measure_one(self, cell: int, slot: int) -> float:
        self.calls += 1
        return self._space.distance(self._query, self._snapshot.cells[cell].members.points[slot])

    def _measure_many(self, places: np.ndarray, cutoff: float) -> np.ndarray:
        self.calls += len(places)
        return self._space.to_many(self._query, self._snapshot.points_at(places), cutoff)

    def _measure_landmarks(self, numbers: np.ndarray) -> None:
        landmarks, where = self._snapshot.landmarks, self._request.where
        places = self._snapshot.landmark_places[numbers]
        started = perf_counter()
        distances = self._space.to_many(self._query, landmarks.points[numbers])
        self._policy.measured(len(numbers), perf_counter() - started)
        self.calls += len(numbers)
        ids = landmarks.ids[numbers].tolist()
        for distance, id, place in sorted(
            zip(distances.tolist(), ids, places.tolist(), strict=True)
        ):
            if distance > self._keep_within:
                break
            if where is None or where(id):
                self.answer.offer(Match(distance, id, *place))
        self._apply_landmarks(numbers, distances, places)

    # The pool

    def _apply_landmarks(
        self, numbers: np.ndarray, distances: np.ndarray, places: np.ndarray
    ) -> None:
        values = distances.tolist()
        self._whole = self._whole and all(map(float.is_integer, values))
        if values and self._typical == math.inf:
            self._typical = sum(values) / len(values)
        self._unmeasured.difference_update(numbers.tolist())
        add_landmarks(self._pool, numbers, distances, places)

    def _propagate(self, cell: int, slot: int, distance: float) -> None:
        self._whole = self._whole and distance.is_integer()
        t = self._snapshot.settings.t
        horizon = self._policy.horizon(distance, self.answer.radius, self._typical, t)
        started = perf_counter()
        add_pivot(self._pool, cell, slot, distance, horizon)
        self._policy.propagated(perf_counter() - started)

    def _refresh(self) -> tuple[int, int, int]:
        """The number of live candidates, none only if no cell is left, and the best one's place."""
        # With no radius, a cell admits all its members: open more only when the pool runs dry.
        quota = self._quota if self.answer.radius < math.inf else 0
        while True:
            live, waiting, cell, slot = self._sift(quota)
            if waiting and quota:
                self._quota *= 2
            if live or not waiting:
                return live, cell, slot
            quota = self._quota

    def _sift(self, quota: int) -> tuple[int, int, int, int]:
        answer = self.answer
        return refresh(self._pool, answer.radius, answer.last_id, self._whole, quota)

    def _any_wanted(self, live: int) -> bool:
        while live:
            places = take_best(self._pool, live).tolist()
            if any(self._is_worth_a_call(*place) for place in places):
                return True
            live = self._refresh()[0]
        return False

    def _is_worth_a_call(self, cell: int, slot: int) -> bool:
        where, lower_bound = self._request.where, self._space.lower_bound
        if where and not where(self._id(cell, slot)):
            return False
        if lower_bound and self._keep_within < math.inf:
            point = self._snapshot.cells[cell].members.points[slot]
            return not lower_bound(self._query, point) > self._keep_within
        return True

    @property
    def _keep_within(self) -> float:
        """The distance past which an object is of no further interest."""
        return math.inf if self._resumable else self.answer.cutoff

    @property
    def _calls_left(self) -> float:
        return (self._request.max_calls or math.inf) - self.calls

    def _id(self, cell: int, slot: int) -> int:
        return self._snapshot.cells[cell].members.ids.item(slot)
