"""One query: measure some landmarks, and then always the object with the best odds."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Found, Request
from tspindex.engines.odds.model import Model
from tspindex.engines.odds.pool import NOBODY, admit, choose, dismiss, follow, new_pool
from tspindex.engines.pivots.answer import Answer, Match
from tspindex.engines.pivots.bounds import scale_of, widest_gap
from tspindex.metrics.distance import ROUNDING
from tspindex.metrics.pace import SINGLE_STEPS, Stride
from tspindex.metrics.searches import Ask, Steps

CERTAIN = 64.0  # log-odds above every cut-off
LANDMARKS = 12  # more would choose the first candidates better, but not by as much as they cost

# The landmarks bring candidates in waves, each from more shards than the last. The first must
# reach the query's neighbourhood, from where the links lead on.
_FIRST_SHARDS, _FIRST_CANDIDATES = 12, 128


class OddsSearch:
    """`start` it, `run` it for as long as seems worth it, and ask what it has `found`.

    Distances that are `known` count as `calls`, but are not asked for. So many `guides`, objects
    that `where` rejects, may be measured for the sake of their links.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        query: Any,
        request: Request,
        model: Model,
        stride: Stride = SINGLE_STEPS,
        known: Mapping[int, float] = {},
        guides: int = 0,
    ) -> None:
        # The odds look to the k-th best even beyond the request's radius, or a search would give
        # up before it had come near.
        self.answer = Answer(snapshot, Request(request.k))
        self.calls = self.new_calls = 0
        self.levels: list[float] = []  # for each call, the least log-odds of any step until then
        self.lessons: list[tuple[np.ndarray, bool]] | None = None  # kept if this is made a list
        self._snapshot, self._stored, self._distance = snapshot, snapshot.built, snapshot.distance
        self._query, self._request, self._model = query, request, model
        self._stride, self._known, self._guides = stride, known, guides
        # Objects beyond that radius lead to those within. Only a search that may go on to the end
        # can afford to rule them out.
        self._radius = math.inf if request.recall else self._distance.search_radius(request.radius)
        self._triangle = snapshot.settings.triangle
        self._whole = self._triangle and snapshot.whole and self._distance.whole_is_exact(query)
        self._exact, self._level = False, CERTAIN
        self._waves = self._admit_waves()
        self._more: bool | None = None  # whether there are waves to come, once the first has

    def start(self, landmarks: int = LANDMARKS, hidden: int | None = None) -> Steps[None]:
        """Measure the first landmarks, with at most a third of the calls.

        A `hidden` object is as if it were not in the index.
        """
        if calls := self._request.max_calls:
            landmarks = min(landmarks, calls // 3)
        ids = self._stored.landmarks.ids[:landmarks].tolist()
        distances = yield from self._measure(ids)
        self.start_from(self._stored.landmarks.tabulate(np.array(distances)))
        if hidden is not None:
            self.skip(hidden)
        where = self._request.where
        for id, distance in zip(ids, distances, strict=True):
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

    def run(
        self, cutoff: float = -math.inf, is_enough: Callable[[], bool] = lambda: False
    ) -> Steps[None]:
        """Take steps while their odds are at least `cutoff`. They are infinite until k objects
        have been found.
        """
        answer, request = self.answer, self._request
        if self._more is None:
            self._more = next(self._waves)
        while not is_enough():
            id, odds = self._choose()
            if id == NOBODY and not self._more:
                self._exact = True
                return
            if answer.radius < math.inf:
                self._level = min(self._level, odds)
                if odds < cutoff:
                    return
            if id == NOBODY:
                self._more = next(self._waves)
                continue
            width, radius = request.step(self._stride, self.calls), answer.radius
            step = self._gather(id, max(width, 1))
            if step and not width:
                return
            distances = yield from self._measure([id for id, _, _ in step])
            for (id, wanted, clues), distance in zip(step, distances, strict=True):
                if self.lessons is not None and radius < math.inf:
                    self.lessons.append((clues, distance < radius))
                self.learn(id, distance, wanted)

    def found(self) -> Found:
        return self.answer.found(self.calls, self._exact).within(self._request.radius)

    def _choose(self) -> tuple[int, float]:
        limit = min(
            (self.answer.radius, self.answer.last_id), (self._radius, self._snapshot.next_id)
        )
        return choose(self.pool, self._stored.shards.roster, *limit, self._whole, bool(self._more))

    def _gather(self, id: int, width: int) -> list[tuple[int, bool, Any]]:
        """Of the best few candidates from this one on, those worth a call: each one's id, whether
        `where` wants it, and its clues if they are to be learnt from.
        """
        step, where, radius = [], self._request.where, min(self.answer.radius, self._radius)
        while id != NOBODY:
            wanted = not where or where(id)
            if (wanted or self._guides) and self._may_be_within(id, radius):
                self._guides -= not wanted
                step.append((id, wanted, self.lessons is not None and self.pool.features.copy()))
                if len(step) == width:
                    break
            self.skip(id)
            id = self._choose()[0] if step else NOBODY
        return step

    def _measure(self, ids: list[int]) -> Steps[list[float]]:
        known, point_of = self._known, self._snapshot.objects.point_of
        self.calls += len(ids)
        self.levels += [self._level] * len(ids)
        if not (new := [point_of(id) for id in ids if id not in known]):
            return [known[id] for id in ids]
        self.new_calls += len(new)
        distances = (yield Ask(self._query, new))[0].tolist()
        return (
            [known[id] if id in known else distances.pop(0) for id in ids] if known else distances
        )

    def _may_be_within(self, id: int, radius: float) -> bool:
        if not self._distance.lower_bound:
            return True
        return self.answer.is_worth_a_call(self._query, id, self._distance.cutoff(radius))

    def _admit_waves(self) -> Iterator[bool]:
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
