"""One query. Kernels say which object to measure next; Python calls the metric.

So any callable works, Ctrl-C works, and the kernels can be cached. The spanner, AESA and LAESA
all search this way: they differ only in what their cells store.
"""

import math
from time import perf_counter
from typing import Any

import numpy as np

from tspindex._collection import object_array
from tspindex.cells.snapshot import Snapshot
from tspindex.search import pool as kernels
from tspindex.search.answer import Answer, Match, Request
from tspindex.search.policy import PIVOT, SCAN, Policy

_FIRST_CELLS = 8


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
        self._pool = kernels.new_pool(snapshot, first_id, resumable)
        self._whole = self._space.whole_is_exact(query)
        self._unmeasured = set(range(len(snapshot.landmarks.ids)))
        self._typical = math.inf
        self._quota = _FIRST_CELLS if request.k else len(snapshot.cells)

    def measure_first_landmarks(self) -> None:
        count = min(self._policy.first_landmarks(self._snapshot), self._calls_left / 2)
        if count >= 1:
            self._measure_landmarks(list(range(int(count))))

    def assume_landmarks(self, distances: np.ndarray) -> None:
        """Start from approximate distances to all the landmarks, which remain candidates."""
        nowhere = np.full((len(distances), 2), -1)
        kernels.add_landmarks(self._pool, np.arange(len(distances)), distances, nowhere)
        self._note(distances)
        self._unmeasured.clear()

    def limit_pool(self) -> None:
        """Tell the pool the radius so far, so that the cells it opens next admit fewer."""
        kernels.refresh(self._pool, self.answer.radius, self.answer.last_id, self._whole, 0)

    def run(self) -> bool:
        """Search until the answer is certain, and say whether it is: the policy may give up."""
        policy = self._policy
        while True:
            live, cell, slot = self._refresh()
            if not live:
                return True
            if not self._calls_left:
                return not self._any_wanted(live)
            step = policy.next_step(live, self.answer.radius, self._request.k)
            if step == SCAN:
                return False
            if step != PIVOT:
                self._verify_batch(int(min(step, self._calls_left)))
            elif not self._try_landmark(live, cell, slot):
                self._try_pivot(cell, slot)

    def propagate(self, cell: int, slot: int, distance: float) -> None:
        """Use the query's distance to an object as a pivot, and strike the object off."""
        self._whole = self._whole and distance.is_integer()
        t = self._snapshot.settings.t
        horizon = self._policy.horizon(distance, self.answer.radius, self._typical, t)
        started = perf_counter()
        kernels.add_pivot(self._pool, cell, slot, distance, horizon)
        self._policy.propagated(perf_counter() - started)

    def distances(
        self, points: np.ndarray, places: list[tuple[int, int]], cutoff: float
    ) -> np.ndarray:
        """Every call to the metric goes through here."""
        self.calls += len(points)
        if len(points) == 1 and cutoff == math.inf:
            return np.array([self._space.distance(self._query, points[0])])
        return self._space.to_many(self._query, points, cutoff)

    @property
    def _calls_left(self) -> float:
        return (self._request.max_calls or math.inf) - self.calls

    def _refresh(self) -> tuple[int, int, int]:
        """The number of live candidates, none only if no cell is left, and the best one's place."""
        radius, last_id = self.answer.radius, self.answer.last_id
        # With no radius, a cell admits all its members: open more only when the pool runs dry.
        quota = self._quota if radius < math.inf else 0
        while True:
            live, waiting, cell, slot = kernels.refresh(
                self._pool, radius, last_id, self._whole, quota
            )
            if waiting and quota:
                self._quota *= 2
            if live or not waiting:
                return live, cell, slot
            quota = self._quota

    def _try_landmark(self, live: int, cell: int, slot: int) -> bool:
        if not self._unmeasured or not self._policy.weighs_landmarks:
            return False
        number, gain = kernels.best_landmark(self._pool, live, cell, slot)
        if not self._policy.landmark_pays(gain):
            return False
        self._measure_landmarks([number])
        return True

    def _measure_landmarks(self, numbers: list[int]) -> None:
        places = [self._snapshot.landmark_places[number] for number in numbers]
        points = self._snapshot.landmarks.points[numbers]
        started = perf_counter()
        distances = self.distances(points, places, math.inf)
        self._policy.measured(len(numbers), perf_counter() - started)
        self._unmeasured.difference_update(numbers)
        self._note(distances)
        ids, where = self._snapshot.landmarks.ids[numbers].tolist(), self._request.where
        for distance, id, place in zip(distances.tolist(), ids, places, strict=True):
            if distance <= self._keep_within() and (where is None or where(id)):
                self.answer.offer(Match(distance, id, *place))
        kernels.add_landmarks(self._pool, np.array(numbers), distances, np.array(places))

    def _note(self, to_landmarks: np.ndarray) -> None:
        values = to_landmarks.tolist()
        self._whole = self._whole and all(map(float.is_integer, values))
        if values and self._typical == math.inf:
            self._typical = sum(values) / len(values)

    def _try_pivot(self, cell: int, slot: int) -> None:
        id = self._id(cell, slot)
        if not self._is_worth_a_call(cell, slot):
            kernels.discard(self._pool, cell, slot)
        elif (number := self._snapshot.landmark_numbers.get(id)) in self._unmeasured:
            self._measure_landmarks([number])
        else:
            started = perf_counter()
            point = self._snapshot.points[cell][slot : slot + 1]
            [distance] = self.distances(point, [(cell, slot)], math.inf).tolist()
            self._policy.measured(1, perf_counter() - started)
            self.answer.offer(Match(distance, id, cell, slot))
            self.propagate(cell, slot, distance)

    def _verify_batch(self, size: int) -> None:
        started = perf_counter()
        places = self._take(size)
        if self._request.where or self._space.lower_bound:
            places = [place for place in places if self._is_worth_a_call(*place)]
        if not places:
            return
        by_cell, cutoff = self._snapshot.points, self._keep_within()
        distances = self.distances(object_array([by_cell[c][s] for c, s in places]), places, cutoff)
        for i in range(len(places)) if self._resumable else self.answer.promising(distances):
            self.answer.offer(Match(float(distances[i]), self._id(*places[i]), *places[i]))
        self._policy.verified(len(places), cutoff, perf_counter() - started)

    def _keep_within(self) -> float:
        """The distance past which an object is of no further interest."""
        return math.inf if self._resumable else self.answer.cutoff

    def _is_worth_a_call(self, cell: int, slot: int) -> bool:
        where, lower_bound = self._request.where, self._space.lower_bound
        if where and not where(self._id(cell, slot)):
            return False
        if lower_bound and (limit := self._keep_within()) < math.inf:
            return not lower_bound(self._query, self._snapshot.points[cell][slot]) > limit
        return True

    def _any_wanted(self, live: int) -> bool:
        while live:
            if any(self._is_worth_a_call(*place) for place in self._take(live)):
                return True
            live = self._refresh()[0]
        return False

    def _take(self, count: int) -> list[tuple[int, int]]:
        cells, slots = kernels.take_best(self._pool, count)
        return list(zip(cells.tolist(), slots.tolist(), strict=True))

    def _id(self, cell: int, slot: int) -> int:
        return int(self._snapshot.cells[cell].members.ids[slot])
