"""One query: measure a few objects for its bearings, and then always those with the best odds."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tspindex.cells.snapshot import Probe, Snapshot
from tspindex.cells.stored import NOTHING_STORED
from tspindex.engines.engine import Found, Request
from tspindex.engines.odds.clues import NO_GUIDE, Guide
from tspindex.engines.odds.model import CLUES, Lessons, Model
from tspindex.engines.odds.pool import (
    NOBODY,
    TIE,
    admit,
    best_fits,
    choose,
    dismiss,
    follow,
    follow_and_choose,
    new_pool,
)
from tspindex.engines.pivots.answer import Answer, Match
from tspindex.engines.pivots.bounds import scale_of, widest_gap
from tspindex.metrics.distance import ROUNDING
from tspindex.metrics.pace import SINGLE_STEPS, Stride
from tspindex.metrics.searches import Ask, Steps

LANDMARKS = 12  # more would choose the first candidates better, but not by as much as they cost

_CERTAIN = 64.0  # log-odds above every threshold
# Candidates come in waves, each larger than the last. The first must reach the query's
# neighbourhood, from where the links lead on. The larger it is, the longer it takes.
_FIRST_SHARDS, _FIRST_CANDIDATES, _FIRST_BY_FEATURES = 12, 128, 64
_BEARINGS = 4  # calls at least, which put the features on the distance's scale
_GUIDING = 3  # a search within a radius also looks for so many nearest, which lead it there
_MOST_LESSONS = 512  # of one search, beside a few for each neighbour: more are slower to learn


class History(NamedTuple):
    """Each call's distance and id, whether `where` wanted it, the highest threshold under which
    it is made, and the k-th least distance after it.
    """

    distances: np.ndarray
    ids: np.ndarray
    wanted: np.ndarray
    levels: np.ndarray
    radii: np.ndarray


class OddsSearch:
    """One search by the odds: `start` it, `run` it while that pays, and ask what it has `found`.

    Distances that are `known` count as `calls`, but are not asked for. A search to a recall also
    measures objects that `where` rejects, for the sake of their links.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        query: Probe,
        request: Request,
        model: Model,
        stride: Stride = SINGLE_STEPS,
        known: Mapping[int, float] = {},
        learns: bool = False,
    ) -> None:
        # The odds look to the k-th best even beyond the request's radius, or a search would give
        # up before it had come near.
        self.answer = Answer(snapshot, Request(request.k or _GUIDING))
        self.request, self.calls = request, 0
        self.is_certain = False  # that no object is missing, but for ties
        self._snapshot, self._distance = snapshot, snapshot.distance
        self._stored = snapshot.stored or NOTHING_STORED
        self._links = snapshot.stored.links if snapshot.stored else snapshot.features.links  # type: ignore[union-attr]
        self._query, self._model, self._stride, self._known = query, model, stride, known
        self._calls: list[tuple[float, int, bool, float, float]] = []
        self._lessons: list[tuple[np.ndarray, bool]] = []
        self._most_lessons = learns * (_MOST_LESSONS + 3 * (request.k or 0))
        self._paid, self._inside = len(known), 0
        self._exact, self._level = False, _CERTAIN
        self._roster = self._stored.shards.roster
        self._news: tuple[int, float, float] | None = None  # the last call, until the pool hears
        self._waves = self._admit_waves()
        self._more: bool | None = None  # whether there are waves to come, once the first has

        radius = self._distance.search_radius(request.radius)
        # With no k, all within the radius are wanted, ties too.
        self._floor = 0.0 if request.k else max(self._distance.cutoff(radius), math.ulp(0))
        # Objects beyond that radius lead to the k nearest. Only a search that may go on to the end
        # can afford to rule them out.
        self._radius = self._floor or (math.inf if request.recall else radius)
        self._whole = (
            bool(request.k)
            and snapshot.prunes
            and snapshot.whole
            and self._distance.whole_is_exact(query.point)
        )

    def start(self, landmarks: int = LANDMARKS, hidden: tuple[int, ...] = ()) -> Steps[None]:
        """Measure the first landmarks, or with no stored distances the nearest by features.

        The `hidden` objects are as if they were not in the index.
        """
        request, limit = self.request, self.request.max_calls or self._snapshot.size
        self._ask_features(hidden)
        if self._snapshot.stored:
            ids = self._stored.landmarks.ids[: min(landmarks, limit // 3)].tolist()
        else:
            count = _BEARINGS if request.where else max(request.k or 0, _BEARINGS)
            ids = self._suggested[: min(count, limit)].tolist()
        distances = yield from self._measure(ids)
        if self._snapshot.stored:
            self._open(
                self._stored.landmarks.tabulate(np.array(distances)), self._snapshot.agreement.scale
            )
        else:
            typical = float(np.mean(distances or 0)) or min(self._floor, 1e300) or 1.0
            gaps = self._guide.gaps
            gap = gaps[: len(ids)].sum() / max(len(ids), 1) or gaps[gaps > 0].min(initial=1)
            self._model = self._model._replace(typical_link=typical)
            self._open(np.empty(0), typical / gap)
        self._skip(hidden)
        for id, distance in zip(ids, distances, strict=True):
            self.learn(id, distance, id not in hidden and (not request.where or request.where(id)))

    def start_from(self, to_landmarks: np.ndarray, skipped: tuple[int, ...]) -> None:
        """Start with no call, from the query's column of the landmarks' table."""
        self._ask_features(skipped[:1])
        self._open(to_landmarks, self._snapshot.agreement.scale)
        self._skip(skipped)

    def learn(self, id: int, distance: float, wanted: bool = True) -> None:
        if wanted:
            self.answer.offer(Match(distance, id))
        self._whole = self._whole and distance.is_integer()
        self._inside += distance <= self._floor
        radius = self.answer.radius
        self._calls.append((distance, id, wanted, self._level, radius))
        if self._news:
            self._take_in_news()
        self._news = id, distance, radius if radius > self._floor else self._floor

    def run(
        self,
        threshold: float = -math.inf,
        depth: float = math.inf,
        is_enough: Callable[[], bool] | None = None,
    ) -> Steps[None]:
        """Take steps while their odds are at least `threshold`, down to `depth`.

        The odds are infinite until k objects have been found.
        """
        answer, request, point_of = self.answer, self.request, self._snapshot.objects.point_of
        to_recall, most_calls = bool(request.recall), request.max_calls or math.inf
        is_plain = (
            not (request.where or self._distance.lower_bound or self._known)
            and self._stride.widest == 1
        )
        if self._more is None:
            self._take_in_news()
            self._more = next(self._waves)
        while (depth == math.inf or self.depth < depth) and not (is_enough and is_enough()):
            if to_recall and not answer.radius and self.found_copies:
                self.is_certain = True
                return
            id, odds = self._choose()
            if id == NOBODY and not self._more:
                self._exact = self.is_certain = True
                return
            if odds < self._level and answer.radius < math.inf:
                self._level, self.is_certain = odds, odds < TIE / 2
            if self._level < threshold or (to_recall and self.is_certain):
                return
            if id == NOBODY:
                self._more = next(self._waves)
            elif is_plain and self.calls < most_calls and len(self._lessons) >= self._most_lessons:
                self.calls, self._paid = (
                    self.calls + 1,
                    self._paid + 1,
                )  # inlined, as most steps are these
                self.learn(id, (yield Ask(self._query.point, [point_of(id)]))[0].item())
            elif not (yield from self._step(id, depth)):
                return

    def _step(self, best: int, depth: float) -> Steps[bool]:
        """Measure a few candidates from the `best` on, and tell whether the calls were enough."""
        width, radius = (
            self.request.step(self._stride, self.calls),
            max(self.answer.radius, self._floor),
        )
        step = self._gather(best, int(max(min(width, depth - self.depth), 1)))
        if step and not width:
            return False
        distances = yield from self._measure([id for id, _, _ in step])
        for (id, wanted, clues), distance in zip(step, distances, strict=True):
            if clues is not None and radius < math.inf:
                self._lessons.append((clues, distance < radius))
            self.learn(id, distance, wanted)
        return True

    # What it has found

    def found(self) -> Found:
        answer = self.answer
        if not self.request.k:
            answer = Answer(self._snapshot, self.request)
            answer.matches = [
                match for match in self.answer.matches if match.distance <= self._floor
            ]
        return answer.found(self._paid, self._exact).within(self.request.radius)

    @property
    def depth(self) -> int:
        """The calls that have found no neighbour."""
        return self.calls - (min(self.request.k, self.calls) if self.request.k else self._inside)

    @property
    def nearest(self) -> float:
        return min(self.answer.matches, default=(math.inf,))[0]

    @property
    def found_copies(self) -> bool:
        """Whether the k nearest are at distance 0, so that nothing can be nearer."""
        return not self.answer.radius and not self._floor

    def distances(self) -> dict[int, float]:
        return {id: distance for distance, id, *_ in self._calls}

    def history(self) -> History:
        return History(*map(np.array, zip(*self._calls, strict=True)))

    def lessons(self) -> Lessons:
        clues = np.reshape([row for row, _ in self._lessons], (-1, len(CLUES)))
        return Lessons(clues, np.array([won for _, won in self._lessons], np.bool_))

    # Candidates

    def _ask_features(self, hidden: tuple[int, ...]) -> None:
        self._guide, self._suggested = NO_GUIDE, np.empty(0, np.int64)
        self._by_features = max(
            _FIRST_BY_FEATURES, 2 * min(self.request.k or 0, self._snapshot.size)
        )
        if features := self._snapshot.features:
            ids, gaps = features.nearest(self._query.row, self._by_features + len(hidden))
            shown = ~np.isin(ids, hidden) if hidden else slice(None)
            self._guide, self._suggested = (
                Guide(features.rows, self._query.row, gaps[shown]),
                ids[shown],
            )

    def _open(self, to_landmarks: np.ndarray, per_gap: float) -> None:
        k = min(self.request.k or _GUIDING, self._snapshot.size)
        self._pool = new_pool(self._snapshot, self._model, k, to_landmarks, self._guide, per_gap)

    def _skip(self, ids: Sequence[int]) -> None:
        if ids:
            dismiss(self._pool, np.array(ids, np.int64))

    def _take_in_news(self) -> None:
        if news := self._news:
            self._news = None
            follow(self._pool, self._links, self._roster, *news)

    def _choose(self) -> tuple[int, float]:
        answer, news, radius, last_id = (
            self.answer,
            self._news,
            self._radius,
            self._snapshot.next_id,
        )
        if answer.radius <= radius and not self._floor:
            radius, last_id = answer.radius, answer.last_id
        limits = radius, last_id, self._whole, bool(self._more)
        if not news:
            return choose(self._pool, self._roster, *limits)
        self._news = None
        return follow_and_choose(self._pool, self._links, self._roster, news, limits)

    def _gather(self, id: int, width: int) -> list[tuple[int, bool, Any]]:
        """Of the best few candidates from this one on, return those worth a call: each one's id,
        whether `where` wants it, and its clues if they are to be learnt from.
        """
        step, where, learns = [], self.request.where, len(self._lessons) < self._most_lessons
        while id != NOBODY:
            wanted = not where or bool(where(id))
            if (wanted or self.request.recall) and self._may_be_within(id):
                step.append((id, wanted, self._pool.clues.copy() if learns else None))
                if len(step) == width:
                    break
            self._skip([id])
            id = self._choose()[0] if step else NOBODY
        return step

    def _may_be_within(self, id: int) -> bool:
        if not self._distance.lower_bound:
            return True
        radius = self._floor or min(self.answer.radius, self._radius)
        return self.answer.is_worth_a_call(self._query.point, id, self._distance.cutoff(radius))

    def _measure(self, ids: list[int]) -> Steps[list[float]]:
        known, point_of = self._known, self._snapshot.objects.point_of
        self.calls += len(ids)
        if not (new := [point_of(id) for id in ids if id not in known]):
            return [known[id] for id in ids]
        self._paid += len(new)
        distances = (yield Ask(self._query.point, new))[0].tolist()
        return (
            [known[id] if id in known else distances.pop(0) for id in ids] if known else distances
        )

    def _admit_waves(self) -> Iterator[bool]:
        """Admit a wave of candidates at a time, and yield whether there may be more."""
        snapshot, roster = self._snapshot, self._roster
        if snapshot.stored:
            if snapshot.features:
                admit(self._pool, roster, self._suggested, False)
            yield from self._admit_by_landmarks()
        features, ids, count = snapshot.features, self._suggested, self._by_features
        while features:
            admit(self._pool, roster, ids, True)
            yield count < len(features.rows.ids)
            ids, _ = features.nearest(self._query.row, count := 4 * count)

    def _admit_by_landmarks(self) -> Iterator[bool]:
        shards, to_landmarks = self._stored.shards, self._pool.to_landmarks
        order, gaps = np.arange(len(shards)), np.zeros(len(shards))
        if len(shards) > _FIRST_SHARDS:
            low, high, mean = shards.ranges[:, :, : len(to_landmarks)].transpose(1, 0, 2)
            outside = np.maximum(low - to_landmarks, to_landmarks - high)
            order = np.argsort(np.square(mean - to_landmarks).sum(axis=1), kind="stable")
            gaps = (outside - 2 * ROUNDING * to_landmarks).max(axis=1, initial=0)[order]
        opened, count, scale = _FIRST_SHARDS, _FIRST_CANDIDATES, scale_of(self._snapshot)
        while True:
            radius = self._floor or min(self.answer.radius, self._radius)
            widest = widest_gap(
                radius * (1 + ROUNDING) if self._snapshot.prunes else math.inf, scale
            )
            possible = order[gaps <= widest]
            best, left_out = best_fits(self._pool, possible[:opened], count, widest)
            admit(self._pool, shards.roster, best, True)
            yield left_out or opened < len(possible)
            opened, count = 2 * opened, min(4 * count, shards.slots)
