"""One query. Kernels say which object to measure next; Python calls the metric.

So any callable works, Ctrl-C works, and the kernels can be cached. The spanner, AESA and LAESA
all search this way: they differ only in what their shards store.
"""

import math
from threading import Event
from typing import Any

import numpy as np

from tspindex import _clock
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Found, Request
from tspindex.engines.pivots.answer import Answer, Match
from tspindex.engines.pivots.policy import PIVOT, SCAN, Policy
from tspindex.engines.pivots.pool import new_pool
from tspindex.engines.pivots.selection import best_landmark, refresh, take_best
from tspindex.engines.pivots.tightening import add_landmarks, add_pivot, discard, follow_links

_FIRST_SHARDS = 8
_HURRIED_LANDMARKS = 12  # as chosen by benchmarks/approximate.py
_loaded = Event()


def load_kernels(snapshot: Snapshot) -> None:
    """Run every kernel once, so that no timed step is charged for loading or compiling one."""
    if _loaded.is_set():
        return
    pool, nothing = new_pool(snapshot, False, 0.0), np.empty(0, np.int64)
    add_landmarks(pool, nothing, np.empty(0), nothing.reshape(0, 2))
    add_pivot(pool, 0, 0, 0.0, 0.0)
    follow_links(pool, snapshot.links, snapshot.roster, 0, 0.0, 0.0)
    refresh(pool, 0.0, 0, False, 0)
    discard(pool, 0, 0)
    take_best(pool, 0)
    best_landmark(pool, 0, 0, 0)
    _loaded.set()


def search(snapshot: Snapshot, query: Any, request: Request, policy: Policy) -> Found:
    """The answer to a point. It is not exact if calls ran out, or the policy prefers a scan."""
    engine = Search(snapshot, query, request, policy)
    engine.measure_first_landmarks()
    exact = engine.run()
    return engine.answer.found(engine.calls, exact)


class Search:
    """Landmarks first, then pivots one at a time, then batches, for as long as the policy says."""

    def __init__(
        self,
        snapshot: Snapshot,
        query: Any,
        request: Request,
        policy: Policy,
        *,
        resumable: bool = False,
    ) -> None:
        """`query` is a point. A `resumable` search can be run again with another `answer`."""
        self.answer = Answer(snapshot, request)
        self.calls = 0
        self._snapshot = snapshot
        self._distance = snapshot.distance
        self._query = query
        self._request = request
        self._policy = policy
        self._resumable = resumable
        self._has_links = snapshot.links.size > 0
        # With calls to run out of, finding near objects comes before ruling out far ones.
        self._hurried = self._has_links and request.max_calls is not None
        self._pool = new_pool(snapshot, resumable, policy.pull if self._hurried else 0.0)
        self._whole = snapshot.whole and self._distance.whole_is_exact(query)
        self._unmeasured = set(range(len(snapshot.landmarks.ids)))
        self._typical = math.inf  # the query's mean distance to the first landmarks
        self._quota = _FIRST_SHARDS if request.k else len(snapshot.shards)

    def measure_first_landmarks(self) -> None:
        wanted = self._policy.first_landmarks(self._snapshot)
        if self._hurried:
            calls = self._calls_left
            more = min(max(_HURRIED_LANDMARKS, calls // 8), calls // 4, len(self._unmeasured))
            wanted = max(wanted, int(more))
        if (count := min(wanted, self._calls_left / 2)) >= 1:
            self._measure_landmarks(np.arange(int(count)))

    def know_landmarks(self, distances: np.ndarray) -> None:
        """Take the query's distances to all the landmarks as bounds. They may be rounded, so the
        landmarks stay candidates.
        """
        count = len(distances)
        self._apply_landmarks(np.arange(count), distances, np.full((count, 2), -1))

    def know(self, ids: np.ndarray, distances: np.ndarray, pivots: int) -> None:
        """Take exact distances, which `where` must then reject. The first few serve as pivots."""
        places = self._snapshot.places_of(ids).tolist()
        known = zip(distances.tolist(), ids.tolist(), places, strict=True)
        matches = [Match(distance, id, *place) for distance, id, place in known]
        for match in matches:
            self.answer.offer(match)
        self._sift(quota=0)  # so that the shards opened below admit only what is within the radius
        for match in matches[:pivots]:
            self._propagate(match)

    def run(self) -> bool:
        """Search until the answer is certain, and say whether it is: calls may run out first, or
        the policy may prefer a scan.
        """
        while True:
            live, shard, slot = self._refresh()
            if not live:
                return True
            if not self._calls_left:
                return not self._any_wanted(live)
            step = self._policy.next_step(live, self.answer.radius, self._request.k)
            if step == SCAN:
                return False
            if step != PIVOT:
                self._verify_batch(int(min(step, self._calls_left)))
            elif not self._try_landmark(live, shard, slot):
                self._try_pivot(shard, slot)

    # The three kinds of step

    def _try_landmark(self, live: int, shard: int, slot: int) -> bool:
        if not self._unmeasured or self._hurried or not self._policy.weighs_landmarks:
            return False
        number, gain = best_landmark(self._pool, live, shard, slot)
        if not self._policy.landmark_pays(gain):
            return False
        self._measure_landmarks(np.array([number]))
        return True

    def _try_pivot(self, shard: int, slot: int) -> None:
        id = self._id(shard, slot)
        if not self._is_worth_a_call(shard, slot):
            discard(self._pool, shard, slot)
        elif (number := self._snapshot.landmark_numbers.get(id)) in self._unmeasured:
            self._measure_landmarks(np.array([number]))
        else:
            started = _clock.now()
            distance = self._measure_one(shard, slot)
            self._policy.measured(1, _clock.now() - started)
            match = Match(distance, id, shard, slot)
            self.answer.offer(match)
            self._propagate(match)

    def _verify_batch(self, size: int) -> None:
        started = _clock.now()
        places = take_best(self._pool, size)
        if self._request.where or self._distance.lower_bound:
            places = places[[self._is_worth_a_call(*place) for place in places.tolist()]]
        if len(places):
            cutoff = self._keep_within
            distances = self._measure_many(places, cutoff)
            self._policy.verified(len(places), cutoff, _clock.now() - started)
            for i in range(len(places)) if self._resumable else self.answer.promising(distances):
                shard, slot = places[i].tolist()
                self.answer.offer(Match(float(distances[i]), self._id(shard, slot), shard, slot))

    # Calls to the metric

    def _measure_one(self, shard: int, slot: int) -> float:
        self.calls += 1
        return self._distance.pair(self._query, self._snapshot.shards[shard].members.points[slot])

    def _measure_many(self, places: np.ndarray, cutoff: float) -> np.ndarray:
        self.calls += len(places)
        return self._distance.to_many(self._query, self._snapshot.points_at(places), cutoff)

    def _measure_landmarks(self, numbers: np.ndarray) -> None:
        landmarks, where = self._snapshot.landmarks, self._request.where
        places = self._snapshot.landmark_places[numbers]
        started = _clock.now()
        distances = self._distance.to_many(self._query, landmarks.points[numbers])
        self._policy.measured(len(numbers), _clock.now() - started)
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

    def _propagate(self, pivot: Match) -> None:
        distance, id, shard, slot = pivot
        self._whole = self._whole and distance.is_integer()
        snapshot, radius = self._snapshot, self.answer.radius
        horizon = self._policy.horizon(distance, radius, self._typical, snapshot.settings.t)
        started = _clock.now()
        add_pivot(self._pool, shard, slot, distance, horizon)
        if self._has_links:
            scale = radius if radius < math.inf else distance
            follow_links(self._pool, snapshot.links, snapshot.roster, id, distance, scale)
        self._policy.propagated(_clock.now() - started)

    def _refresh(self) -> tuple[int, int, int]:
        """How many candidates are live, none only if no shard is left, and the best's place."""
        # With no radius, a shard admits all its members: open more only when the pool runs dry.
        quota = self._quota if self.answer.radius < math.inf else 0
        if self._hurried and self._quota > _FIRST_SHARDS:
            quota = 0  # links open the rest, where they lead there
        while True:
            live, waiting, shard, slot = self._sift(quota)
            if waiting and quota:
                self._quota *= 2
            if live or not waiting:
                return live, shard, slot
            quota = self._quota

    def _sift(self, quota: int) -> tuple[int, int, int, int]:
        answer = self.answer
        return refresh(self._pool, answer.radius, answer.last_id, self._whole, quota)

    def _any_wanted(self, live: int) -> bool:
        count = 4  # the first is nearly always wanted, and the rest may be the whole index
        while live:
            places, count = take_best(self._pool, count).tolist(), 8 * count
            if any(self._is_worth_a_call(*place) for place in places):
                return True
            live = self._refresh()[0]
        return False

    def _is_worth_a_call(self, shard: int, slot: int) -> bool:
        where, lower_bound = self._request.where, self._distance.lower_bound
        if where and not where(self._id(shard, slot)):
            return False
        if lower_bound and self._keep_within < math.inf:
            point = self._snapshot.shards[shard].members.points[slot]
            return not lower_bound(self._query, point) > self._keep_within
        return True

    @property
    def _keep_within(self) -> float:
        """The distance past which an object is of no further interest."""
        return math.inf if self._resumable else self.answer.cutoff

    @property
    def _calls_left(self) -> float:
        return (self._request.max_calls or math.inf) - self.calls

    def _id(self, shard: int, slot: int) -> int:
        return self._snapshot.shards[shard].members.ids.item(slot)
