"""One query. Kernels say which object to measure next; the meter calls the metric.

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
from tspindex.engines.pivots.pool import add_landmarks, add_pivot, discard, new_pool
from tspindex.engines.pivots.selection import best_landmark, refresh, take_best
from tspindex.metrics.pace import SINGLE_STEPS, Stride
from tspindex.metrics.searches import Ask, Steps

_FIRST_SHARDS = 8  # that a k-NN search opens; more admit candidates that a smaller radius would not
_loaded = Event()


def load_kernels(snapshot: Snapshot) -> None:
    """Run every kernel once, so that no timed step is charged for loading or compiling one."""
    if _loaded.is_set():
        return
    pool, stored, nothing = new_pool(snapshot, False), snapshot.built, np.empty(0, np.int64)
    add_landmarks(pool, nothing, np.empty(0), nothing)
    add_pivot(
        pool, stored.shards.roster, stored.links, stored.shards[0].ids.item(0), 0.0, 0.0, False
    )
    refresh(pool, 0.0, 0, False, 0)
    take_best(pool, 0)
    best_landmark(pool, 0)
    _loaded.set()


def search(
    snapshot: Snapshot, query: Any, request: Request, policy: Policy, stride: Stride
) -> Steps[Found]:
    """The answer to a point. It is not exact if calls ran out, or the policy prefers a scan."""
    running = PivotSearch(snapshot, query, request, policy, stride)
    yield from running.measure_first_landmarks()
    exact = yield from running.run()
    return running.answer.found(running.calls, exact)


class PivotSearch:
    """Landmarks first, then a few pivots at a time, then batches, as the policy says."""

    def __init__(
        self,
        snapshot: Snapshot,
        query: Any,
        request: Request,
        policy: Policy,
        stride: Stride = SINGLE_STEPS,
        *,
        resumable: bool = False,
    ) -> None:
        """Start a search for a point. A `resumable` one can be run again with another `answer`."""
        self.answer = Answer(snapshot, request)
        self.calls = 0
        self._snapshot = snapshot
        self._stored = stored = snapshot.built
        self._distance = snapshot.distance
        self._query = query
        self._request = request
        self._policy = policy
        self._stride = stride
        self._resumable = resumable
        self._most_calls = request.max_calls or math.inf
        self._is_choosy = bool(request.where or self._distance.lower_bound)
        self._pool = new_pool(snapshot, resumable)
        self._t = self._pool.scale.t
        self._whole = snapshot.whole and self._distance.whole_is_exact(query)
        self._unmeasured = {id: number for number, id in enumerate(stored.landmarks.ids.tolist())}
        self._typical = math.inf  # the query's mean distance to the first landmarks
        self._quota = _FIRST_SHARDS if request.k else len(stored.shards)

    def measure_first_landmarks(self) -> Steps[None]:
        wanted = self._policy.first_landmarks(self._snapshot)
        if (count := min(wanted, self._most_calls / 2)) >= 1:
            yield from self._measure_landmarks(np.arange(int(count)))

    def run(self) -> Steps[bool]:
        """Search until the answer is certain, and say whether it is: calls may run out first, or
        the policy may prefer a scan.
        """
        point_of = self._snapshot.objects.point_of
        while True:
            live, best = self._refresh()
            if not live:
                return True
            if self.calls >= self._most_calls:
                return not self._any_wanted(live)
            step = self._policy.next_step(live, self.answer.radius, self._request.k)
            if step == SCAN:
                return False
            if step != PIVOT:
                yield from self._verify_batch(int(min(step, self._most_calls - self.calls)))
            elif (landmark := self._landmark_that_pays(live)) is not None:
                yield from self._measure_landmarks(np.array([landmark]))
            elif self._stride.widest > 1:
                yield from self._measure_pivots()
            elif not self._is_choosy or self._stays(best):  # inlined, as most steps are these
                distances, seconds = yield Ask(self._query, [point_of(best)])
                self._policy.measured(1, seconds)
                self._add_pivot(Match(distances.item(), best))

    def _landmark_that_pays(self, live: int) -> int | None:
        if not self._unmeasured or not self._policy.weighs_landmarks:
            return None
        number, gain = best_landmark(self._pool, live)
        return number if self._policy.landmark_pays(gain) else None

    # The three kinds of step

    def _measure_pivots(self) -> Steps[None]:
        best = take_best(self._pool, self._request.step(self._stride, self.calls)).tolist()
        if ids := [id for id in best if not self._is_choosy or self._stays(id)]:
            point_of = self._snapshot.objects.point_of
            distances, seconds = yield Ask(self._query, [point_of(id) for id in ids])
            self._policy.measured(len(ids), seconds)
            for distance, id in zip(distances.tolist(), ids, strict=True):
                self._add_pivot(Match(distance, id))

    def _verify_batch(self, size: int) -> Steps[None]:
        started, ids = _clock.now(), take_best(self._pool, size)
        if self._is_choosy:
            ids = ids[[self._is_worth_a_call(id) for id in ids.tolist()]]
        if len(ids):
            cutoff, points = self._keep_within, self._snapshot.objects.members_of(ids).points
            own_seconds = _clock.now() - started
            distances, seconds = yield Ask(self._query, points, cutoff)
            self._policy.verified(len(ids), cutoff, own_seconds + seconds)
            self.calls += len(ids)
            for i in range(len(ids)) if self._resumable else self.answer.promising(distances):
                self.answer.offer(Match(distances.item(i), ids.item(i)))

    def _measure_landmarks(self, numbers: np.ndarray) -> Steps[None]:
        distances, seconds = yield Ask(self._query, self._stored.landmarks.points[numbers])
        self._policy.surveyed(len(numbers), seconds)
        self.calls += len(numbers)
        self._add_landmarks(numbers, distances)

    # What the distances say

    def _add_landmarks(self, numbers: np.ndarray, distances: np.ndarray) -> None:
        ids, where = self._stored.landmarks.ids[numbers], self._request.where
        for match in sorted(map(Match, distances.tolist(), ids.tolist())):
            if match.distance > self._keep_within:
                break
            if where is None or where(match.id):
                self.answer.offer(match)
        values = distances.tolist()
        self._whole = self._whole and all(map(float.is_integer, values))
        if values and self._typical == math.inf:
            self._typical = sum(values) / len(values)
        for id in ids.tolist():
            del self._unmeasured[id]
        add_landmarks(self._pool, numbers, distances, ids)

    def _add_pivot(self, pivot: Match) -> None:
        (distance, id), stored = pivot, self._stored
        self.calls += 1
        if id in self._unmeasured:
            return self._add_landmarks(np.array([self._unmeasured[id]]), np.array([distance]))
        self.answer.offer(pivot)
        self._whole = self._whole and distance.is_integer()
        horizon = self._policy.horizon(distance, self.answer.radius, self._typical, self._t)
        started, may_open = _clock.now(), self._policy.follows_every_link
        add_pivot(self._pool, stored.shards.roster, stored.links, id, distance, horizon, may_open)
        self._policy.propagated(_clock.now() - started)

    def _refresh(self) -> tuple[int, int]:
        """How many candidates are live, none only if no shard is left, and the best one's id."""
        # The wider the radius, the more a shard admits. So beyond the first few, and those that
        # links lead to, shards wait until it has settled or the pool runs dry.
        radius, last_id = self.answer.radius, self.answer.last_id
        is_first = self._quota == _FIRST_SHARDS and radius < math.inf
        is_settled = not self._request.k or self._policy.radius_is_settled
        quota = self._quota if is_first or is_settled else 0
        while True:
            live, waiting, best = refresh(self._pool, radius, last_id, self._whole, quota)
            if waiting and quota:
                self._quota *= 2
            if live or not waiting:
                return live, best
            quota = self._quota

    def _any_wanted(self, live: int) -> bool:
        count = 4  # the first is nearly always wanted, and the rest may be the whole index
        while live:
            for id in take_best(self._pool, count).tolist():
                if self._is_worth_a_call(id):
                    return True
            live, count = self._refresh()[0], 8 * count
        return False

    def _stays(self, id: int) -> bool:
        """Discard a candidate unless it is worth a call, and say whether it is."""
        if not (is_worth := self._is_worth_a_call(id)):
            discard(self._pool, self._stored.shards.roster, id)
        return is_worth

    def _is_worth_a_call(self, id: int) -> bool:
        return self.answer.is_worth_a_call(self._query, id, self._keep_within)

    @property
    def _keep_within(self) -> float:
        """The distance past which an object is of no further interest."""
        return math.inf if self._resumable else self.answer.cutoff
