"""Turning a search into a trial, and the trials of `calibrate`, whose answers are exact."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tspindex._workers import one_job
from tspindex.cells.snapshot import Probe, Snapshot
from tspindex.engines.engine import Found, Request
from tspindex.engines.odds.calibration import (
    DEPTHS,
    THRESHOLDS,
    TRIAL,
    Calibration,
    Kind,
    fewest_trials,
    unseen_share,
    updates_of,
    wanted_trials,
)
from tspindex.engines.odds.model import Lessons, Model, shipped_model
from tspindex.engines.odds.search import OddsSearch
from tspindex.metrics.pace import Stride
from tspindex.metrics.searches import Steps, together

Exactly = Callable[[list[Probe], Request], list[Found]]  # gives the exact answers

FEWEST_OBJECTS = 128  # among fewer, or fewer than 4 k, a search would measure most of them anyway
_JUDGES = 10  # near objects at least, as one neighbour says little of the depth that it needs
_TEACHERS = 48  # queries whose searches refit the weights: more gain little
_LESSON_CALLS = 150  # of one teacher, beside a few for each neighbour
_GENEROSITY = 3  # times the usual trials, if a user's sample has them: they narrow the margin
_PRICED = 20  # exact searches, to tell what one costs where nothing else can be promised
# A replay gives up, and counts the rest as missed, after so many times an exact search's calls.
_PATIENCE, _LEAST_PATIENCE = 3, 1000
_BOUNDS_PER_CALL = 20  # a guess at how much cheaper than a call a user's lower bound is
_AT_ONCE = 32  # exact searches between two moves of the progress bar


def trial_of(snapshot: Snapshot, search: OddsSearch, truth: Found | None = None) -> np.ndarray:
    """Record a search, as an array of one `TRIAL`. Without the `truth`, its answer stands for it.

    An object that ties with the k-th nearest is as good as the k-th.
    """
    request, (distances, ids, wanted, levels, radii) = search.request, search.history()
    trial = np.zeros(1, TRIAL)
    trial["updates"], trial["certain"] = updates_of(snapshot), bool(truth or search.is_certain)
    reported = np.where(wanted, snapshot.distance.report(distances), np.inf)
    ranked = np.sort(reported[wanted])

    def calls_that_find(count: int) -> np.ndarray:
        return np.flatnonzero(reported <= ranked[:count].max(initial=-1))[:count]

    if truth:  # by id too, as a link may have been rounded the other way
        hits = np.flatnonzero((reported <= truth.distances[-1]) | np.isin(ids, truth.ids))
        hits = hits[: request.k]
    else:
        hits = calls_that_find(request.k or int((ranked <= request.radius).sum()))
    trial["neighbours"] = count = len(truth.ids) if truth else len(hits)

    trial["calls"] = calls = (-levels).searchsorted(-THRESHOLDS, side="right")
    trial["missed"] = count - hits.searchsorted(calls)
    nearest = np.minimum.accumulate(np.where(wanted, distances, np.inf))
    trial["signs"] = signs_of(nearest, radii)[:, np.maximum(calls - 1, 0)]

    if not truth:  # a replay ends with its last neighbour, and so tells nothing of the others
        judges = hits if search.is_certain else calls_that_find(max(count, _JUDGES))
        fruitless = judges - np.arange(len(judges))
        reached = (math.inf if search.is_certain else search.depth) >= DEPTHS
        trial["judged"] = reached * len(judges)
        trial["late"] = reached * (len(judges) - fruitless.searchsorted(DEPTHS / 4))
    if not trial["certain"]:
        trial["missed"] += count * unseen_share(trial)
    return trial


def signs_of(nearest: Any, radius: Any) -> np.ndarray:
    """Return the signs of a query's kind, from its least and its k-th least distance."""
    return np.log(np.clip([nearest, radius], 1e-300, 1e300)).astype(np.float32)


class _Query(NamedTuple):
    """If an object of the index stands in for a query, it and its copies are `hidden`."""

    probe: Probe
    hidden: tuple[int, ...] = ()
    known: dict[int, float] = {}  # noqa: RUF012 (never changed)


class Proof:
    """One run of `calibrate`, which costs `calls`."""

    def __init__(
        self, snapshot: Snapshot, request: Request, sample: np.ndarray | None, workers: int
    ) -> None:
        """`request` has the k and the recall. With no `sample` of points, objects stand in."""
        self.calls = 0
        self._snapshot, self._request, self._k = snapshot, request, request.k or 1
        self._meter = snapshot.meter(workers, request.for_time)
        self._stride = self._meter.stride()
        self._random = np.random.default_rng([snapshot.settings.seed, snapshot.next_id, self._k])
        self._teachers, self._trials = self._drawn(request.recall or 1.0, sample)
        self.searches = len(self._teachers) + len(self._trials) * (3 if self._teachers else 1)

    def run(
        self, exactly: Exactly, advance: Callable[[int], None]
    ) -> tuple[Calibration | None, float]:
        """Return the calibration, if one is possible, and the calls of an exact answer.

        `advance` hears of each of the `searches`.
        """
        snapshot, recall = self._snapshot, self._request.recall or 1.0

        def each(search: Callable[..., Steps[Any]], *columns: list[Any]) -> list[Any]:
            searches = [search(*row) for row in zip(*columns, strict=True)]
            return together(self._meter, searches, snapshot.size, advance)

        with one_job():
            queries, truths = self._solved(exactly, advance)
            cost = self.calls / max(len(truths), 1)
            if snapshot.distance.lower_bound and not snapshot.prunes:  # each object was bounded
                cost = max(cost, snapshot.size / _BOUNDS_PER_CALL)
            if not self._teachers:
                return None, cost
            teach = partial(lessons_of, snapshot, self._k, shipped_model(snapshot), self._stride)
            self._model = shipped_model(snapshot).taught(
                Lessons.joined(each(teach, self._teachers))
            )
            calibration = Calibration(
                Kind(self._k), self._model, self._stride.widest, proved=recall
            )
            # The first replays find the threshold. The second go on to it, to count its calls.
            threshold = math.inf
            for _ in range(2):
                proof, queries = map(
                    list,
                    zip(
                        *each(self._replay, queries, truths, [threshold] * len(truths)), strict=True
                    ),
                )
                calibration = replace(calibration, proof=np.concatenate(proof), memo={})
                stop = calibration.stop_for(recall)
                threshold = THRESHOLDS[stop.number] if stop else math.inf
        self.calls += self._meter.calls
        return replace(calibration, exact_calls=cost, priced=len(truths)), cost

    def _drawn(self, recall: float, sample: np.ndarray | None) -> tuple[list[_Query], list[_Query]]:
        """Return the teachers and the trials. There are no teachers if answers must be exact."""
        snapshot = self._snapshot
        spare = (
            snapshot.size - len(snapshot.landmarks.ids) - _TEACHERS
            if sample is None
            else len(sample)
        )
        possible = can_stop_early(snapshot, self._request) and spare >= fewest_trials(recall)
        count = wanted_trials(recall) if possible else _PRICED
        if sample is None:
            drawn = stand_ins(snapshot, count + _TEACHERS, self._random)
        else:
            order = self._random.permutation(len(sample))[: _GENEROSITY * count + _TEACHERS]
            drawn = [_Query(probe) for probe in snapshot.probes(sample[order])]
            if possible and len(drawn) < count + _TEACHERS:  # none to spare
                return stand_ins(snapshot, _TEACHERS, self._random), drawn
        return (drawn[-_TEACHERS:], drawn[:-_TEACHERS]) if possible else ([], drawn[:count])

    def _solved(
        self, exactly: Exactly, advance: Callable[[int], None]
    ) -> tuple[list[_Query], list[Found]]:
        """Return the trials, each with all its copies hidden, and their true answers.

        A copy is an object that is no farther from a stand-in than that is from itself.
        """
        k, size, solved = self._k, self._snapshot.size, []
        spare = (
            0 if self._snapshot.prunes or self._snapshot.distance.lower_bound else 64
        )  # no dearer in a scan
        waiting = [
            (query, len(query.hidden) + spare * bool(query.hidden)) for query in self._trials
        ]
        while waiting:
            some, waiting = (
                waiting[: _AT_ONCE * self._meter.workers],
                waiting[_AT_ONCE * self._meter.workers :],
            )
            wider = Request(k + max(more for _, more in some), for_time=self._request.for_time)
            answers = exactly([query.probe for query, _ in some], wider)
            for (query, more), (ids, distances, calls, _) in zip(some, answers, strict=True):
                self.calls += calls
                own = (
                    distances[ids == query.hidden[0]].min(initial=distances[-1])
                    if query.hidden
                    else -1
                )
                is_copy = distances <= own
                if (~is_copy).sum() < k and len(ids) < size:
                    waiting.append((query, 8 * more))
                    continue
                if not is_copy.all():
                    truth = Found(ids[~is_copy][:k], distances[~is_copy][:k], calls)
                    solved.append((query._replace(hidden=tuple(ids[is_copy].tolist())), truth))
                advance(1)
        self._teachers = self._teachers if solved else []
        return [query for query, _ in solved], [truth for _, truth in solved]

    def _replay(
        self, query: _Query, truth: Found, threshold: float
    ) -> Steps[tuple[np.ndarray, _Query]]:
        """Search until the truth is found, and down to `threshold`. Return what that shows."""
        distance = self._snapshot.distance
        radius = distance.cutoff(distance.search_radius(truth.distances.item(-1)))
        request = Request(self._k, max_calls=max(_PATIENCE * truth.calls, _LEAST_PATIENCE))
        search = OddsSearch(
            self._snapshot, query.probe, request, self._model, self._stride, query.known
        )
        yield from search.start(hidden=query.hidden)
        yield from search.run(is_enough=lambda: search.answer.radius <= radius)
        yield from search.run(threshold)
        return trial_of(self._snapshot, search, truth), query._replace(
            known=query.known | search.distances()
        )


def stand_ins(snapshot: Snapshot, count: int, random: np.random.Generator) -> list[_Query]:
    """Draw up to so many objects, but no landmark, as every search measures those."""
    landmarks, queries = snapshot.landmarks.ids, []
    drawn = random.choice(snapshot.ids, min(count + len(landmarks), snapshot.size), replace=False)
    for id in drawn[~np.isin(drawn, landmarks)][:count].tolist():
        ids, lengths = snapshot.links_of(id)
        known = dict(zip(ids.tolist(), lengths.tolist(), strict=True))
        queries.append(_Query(snapshot.probe_of(id), (id, *ids[lengths == 0].tolist()), known))
    return queries


def lessons_of(
    snapshot: Snapshot, k: int, model: Model, stride: Stride, teacher: _Query
) -> Steps[Lessons]:
    """Search for a while, and return what the calls teach. They label themselves."""
    request = Request(k, max_calls=_LESSON_CALLS + 3 * k)
    search = OddsSearch(snapshot, teacher.probe, request, model, stride, teacher.known, learns=True)
    yield from search.start(hidden=teacher.hidden)
    yield from search.run()
    return search.lessons()


def can_stop_early(snapshot: Snapshot, request: Request) -> bool:
    """Tell whether the index has the clues and the objects for anything but an exact answer."""
    has_clues = bool(snapshot.stored or snapshot.features)
    is_large = snapshot.size >= max(FEWEST_OBJECTS, 4 * (request.k or 0))
    return (
        has_clues
        and bool(request.k or request.radius < math.inf)
        and is_large
        and (request.recall or 1) < 1
    )
