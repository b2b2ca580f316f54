"""One query: measure some landmarks, and then always the object with the best odds."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Found, Request
from tspindex.engines.odds.model import Model
from tspindex.engines.odds.pool import NOBODY, admit, choose, dismiss, follow, new_pool
from tspindex.engines.pivots.answer import Answer, Match
from tspindex.engines.pivots.bounds import scale_of, widest_gap
from tspindex.metrics.distance import ROUNDING

LANDMARKS = 12  # more would choose the first candidates better, but not by as much as they cost

# The landmarks bring candidates in waves, each from more shards than the last. The first must
# reach the query's neighbourhood, from where the links lead on.
_FIRST_SHARDS, _FIRST_CANDIDATES = 12, 128


class Search:
    """`start` it, take its `steps` for as long as they seem worth it, and ask what it `found`.

    Distances that are `known` count as `calls`, but not as `new_calls`. So many `guides`, objects
    that `where` rejects, may be measured for the sake of their links.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        query: Any,
        request: Request,
        model: Model,
        known: Mapping[int, float] = {},
        guides: int = 0,
    ) -> None:
        # The odds look to the k-th best even beyond the request's radius, or a search would give
        # up before it had come near.
        self.answer = Answer(snapshot, Request(request.k))
        self.calls = self.new_calls = 0
        self._snapshot, self._stored, self._distance = snapshot, snapshot.built, snapshot.distance
        self._query, self._request, self._model = query, request, model
        self._known, self._guides = known, guides
        # Objects beyond that radius lead to those within. Only a search that may go on to the end
        # can afford to rule them out.
        self._radius = math.inf if request.recall else self._distance.search_radius(request.radius)
        self._triangle = snapshot.settings.triangle
        self._whole = self._triangle and snapshot.whole and self._distance.whole_is_exact(query)
        self._exact = False

    def start(self, landmarks: int = LANDMARKS, hidden: int | None = None) -> None:
        """Measure the first landmarks, with at most a third of the calls.

        A `hidden` object is as if it were not in the index.
        """
        ids, points, _ = self._stored.landmarks
        if calls := self._request.max_calls:
            landmarks = min(landmarks, calls // 3)
        ids, points = ids[:landmarks].tolist(), points[:landmarks]
        if self._known:
            distances = np.array([self._measure(id) for id in ids])
        else:
            distances = self._distance.to_many(self._query, points)
            self.calls = self.new_calls = len(ids)
        self.start_from(self._stored.landmarks.tabulate(distances))
        if hidden is not None:
            self.skip(hidden)
        where = self._request.where
        for id, distance in zip(ids, distances.tolist(), strict=True):
            self.learn(id, distance, not where or where(id))

    def start_from(self, to_landmarks: np.ndarray) -> None:
        """With the query's distances to the first landmarks, as the table would hold them."""
        k = min(self._request.k or 1, self._snapshot.size)
        self.pool = new_pool(self._snapshot, self._model, k, to_landmarks)

    def learn(self, id: int, distance: float, wanted: bool = True) -> None:
        if wanted:
            self.answer.offer(Match(distance, id))
        self._whole = self._whole and distance.is_integer()
        stored = self._stored
        follow(self.pool, stored.links, stored.shards.roster, id, distance, self.answer.radius)

    def skip(self, id: int) -> None:
        dismiss(self.pool, id)

    def steps(self) -> Iterator[float]:
        """Yields the log-odds of each step before taking it. A step makes at most one call.

        They are infinite until k objects have been found.
        """
        answer, where, waves = self.answer, self._request.where, self._waves()
        most_calls, more = self._request.max_calls or math.inf, next(waves)
        roster = self._stored.shards.roster
        while True:
            radius, last_id = min(
                (answer.radius, answer.last_id), (self._radius, self._snapshot.next_id)
            )
            id, odds = choose(self.pool, roster, radius, last_id, self._whole, more)
            if id == NOBODY and not more:
                self._exact = True
                return
            yield odds if answer.radius < math.inf else math.inf
            if id == NOBODY:
                more = next(waves)
                continue
            wanted = not where or where(id)
            if not (wanted or self._guides) or not self._may_be_within(id, radius):
                self.skip(id)
            elif self.calls >= most_calls:
                return
            else:
                self._guides -= not wanted
                self.learn(id, self._measure(id), wanted)

    def run(self, cutoff: float = -math.inf) -> Found:
        """Take the steps whose odds are at least `cutoff`."""
        for odds in self.steps():
            if odds < cutoff:
                break
        return self.answer.found(self.calls, self._exact).within(self._request.radius)

    def _measure(self, id: int) -> float:
        self.calls += 1
        if id in self._known:
            return self._known[id]
        self.new_calls += 1
        return float(self._distance.pair(self._query, self._snapshot.objects.point_of(id)))

    def _may_be_within(self, id: int, radius: float) -> bool:
        return self.answer.is_worth_a_call(self._query, id, self._distance.cutoff(radius))

    def _waves(self) -> Iterator[bool]:
        """Admits a wave of candidates, and yields whether there may be more."""
        shards, to_landmarks = self._stored.shards, self.pool.to_landmarks
        order, gaps = np.arange(len(shards)), np.zeros(len(shards))
        if len(shards) > _FIRST_SHARDS:
            low, high, mean = shards.ranges[:, :, : len(to_landmarks)].transpose(1, 0, 2)
            outside = np.maximum(low - to_landmarks, to_landmarks - high)
            order = np.argsort(np.square(mean - to_landmarks).sum(axis=1), kind="stable")
            gaps = (outside - 2 * ROUNDING * to_landmarks).max(axis=1, initial=0)[order]
        opened, count, scale = _FIRST_SHARDS, _FIRST_CANDIDATES, scale_of(self._snapshot)
        while True:
            radius = min(self.answer.radius, self._radius) if self._triangle else math.inf
            widest = widest_gap(radius * (1 + ROUNDING), scale)
            possible = order[gaps <= widest]
            left_out = admit(self.pool, shards.roster, possible[:opened], count, widest)
            yield left_out or opened < len(possible)
            opened, count = 2 * opened, min(4 * count, shards.slots)
