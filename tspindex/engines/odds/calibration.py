"""Finding where searches may stop, by Angelopoulos and others' "Conformal Risk Control".

Of m trial queries whose true answers are known, let a cut-off miss the shares s_1 to s_m. If it is
the highest with (s_1 + ... + s_m + 1) / (m + 1) at most 1 - recall, then a new query of the same
kind can expect that recall. The weights must not depend on those m, so other queries teach them.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tspindex._workers import keeping_workers
from tspindex.cells.calibration import Calibration
from tspindex.cells.landmarks import NO_LANDMARKS
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Engine, Found, Request
from tspindex.engines.odds.model import FEATURES, Lessons, Model, fitted, shipped_model
from tspindex.engines.odds.search import OddsSearch
from tspindex.metrics.pace import Stride
from tspindex.metrics.searches import Steps, together
from tspindex.objects import object_array

TEACHERS = 48  # queries whose searches refit the weights: more gain little

_FEWEST_WANTED = 100  # trials: with fewer, the recall varies much from one calibration to the next
_MISSES_WANTED = 3  # whole answers that the recall allows the trials to miss; 1 goes to the margin
_FIRMNESS = 15.0  # of the shipped weights against what the teachers show
_LESSON_CALLS = 150  # of one teacher, beside a few for each neighbour
_STEP = 1 / 16  # between cut-offs
# A replay gives up, and counts the rest as missed, after so many times an exact search's calls.
_PATIENCE, _LEAST_PATIENCE = 3, 1000
_BOUNDS_PER_CALL = 20  # a guess at how much cheaper than a call a user's lower bound is


class Goal(NamedTuple):
    k: int
    recall: float
    for_time: bool  # as the exact searches are to be


class Trial(NamedTuple):
    """A query. If an object of the index stands in for one, it is `hidden` from the search."""

    point: Any
    hidden: int | None = None
    known: dict[int, float] = {}  # noqa: RUF012 (never changed)


class Outcome(NamedTuple):
    calibration: Calibration
    answers: list[Found]  # the exact ones, to the trials
    calls: int  # in all


def fewest_trials(recall: float) -> int:
    return max(math.ceil(round(recall / (1 - recall), 6)), 1)


def wanted_trials(recall: float) -> int:
    return max(_FEWEST_WANTED, math.ceil(round(_MISSES_WANTED / (1 - recall), 6)))


def stand_ins(snapshot: Snapshot, count: int, random: np.random.Generator) -> list[Trial]:
    """Up to so many objects. A landmark is not like other queries, as every search measures it."""
    landmarks = (snapshot.stored.landmarks if snapshot.stored else NO_LANDMARKS).ids
    drawn = random.choice(snapshot.ids, min(count + len(landmarks), snapshot.size), replace=False)
    ids = drawn[~np.isin(drawn, landmarks)][:count].tolist()
    return [Trial(snapshot.objects.point_of(id), id) for id in ids]


def calibrate(
    snapshot: Snapshot,
    goal: Goal,
    exact: Engine,
    teachers: list[Trial],
    trials: list[Trial],
    workers: int,
    advance: Callable[[int], None],
) -> Outcome:
    """With no `teachers`, it only finds what exact answers cost. `advance` hears of each teacher
    once, and of each trial twice.
    """
    k, model, stops = goal.k, Model(np.zeros((2, len(FEATURES))), 1.0), np.empty((0, 3))

    meter = snapshot.meter(workers, goal.for_time)

    def each(work: Callable[..., Any], queries: Sequence[Any], *arguments: Any) -> list[Any]:
        searches = [work(snapshot, meter.stride(), *arguments, query) for query in queries]
        return together(meter, searches, snapshot.size, advance)

    with keeping_workers():
        answers, calls = _true_answers(snapshot, goal, exact, trials, workers), 0
        if teachers:
            model = shipped_model(snapshot)
            taught = each(lessons_of, teachers, k, model)
            lessons = Lessons.joined([lessons for lessons, _ in taught])
            model = model._replace(weights=fitted(lessons, model.weights, _FIRMNESS))
            tried = each(_tried, list(zip(trials, answers, strict=True)), k, model)
            levels, trials, spent = map(list, zip(*tried, strict=True))
            calls = sum(spent) + sum(calls for _, calls in taught)
            cutoffs, recalls = _cutoffs(np.array(levels), goal.recall)
            if len(cutoffs):
                counted = each(_calls_at, trials, k, model, cutoffs)
                stops = np.column_stack([cutoffs, recalls, np.mean([c for c, _ in counted], 0)])
                calls += sum(calls for _, calls in counted)
    exact_calls = sum(answer.calls for answer in answers)
    cost = exact_calls / max(len(answers), 1)
    if not snapshot.settings.triangle:  # a scan that saves calls has bounded every object
        cost = max(cost, snapshot.size / _BOUNDS_PER_CALL)
    found = (len(trials), cost, stops, FEATURES, *model, snapshot.size, snapshot.next_id)
    return Outcome(Calibration(k, goal.recall, "objects", *found), answers, calls + exact_calls)


def search_until(
    snapshot: Snapshot,
    request: Request,
    calibration: Calibration,
    cutoff: float,
    guides: int,
    query: Any,
    stride: Stride,
) -> Steps[Found]:
    model = Model(calibration.weights, calibration.typical_link)
    search = OddsSearch(snapshot, query, request, model, stride, guides=guides)
    yield from search.start()
    yield from search.run(cutoff)
    return search.found()


def lessons_of(
    snapshot: Snapshot, stride: Stride, k: int, model: Model, teacher: Trial
) -> Steps[tuple[Lessons, int]]:
    """What a search's calls teach, and how many it made. They label themselves."""
    request = Request(k, max_calls=_LESSON_CALLS + 3 * k)
    search = yield from _started(snapshot, request, model, stride, teacher)
    search.lessons = lessons = list[tuple[np.ndarray, bool]]()
    yield from search.run()
    features = np.reshape([row for row, _ in lessons], (-1, len(FEATURES)))
    return Lessons(features, np.array([won for _, won in lessons], np.bool_)), search.new_calls


def _cutoffs(levels: np.ndarray, recall: float) -> tuple[np.ndarray, np.ndarray]:
    """The cut-offs down to the first that has this recall, and the recall of each.

    `levels` has a row for each trial: the highest cut-off that finds each true neighbour.
    """
    (trials, k), levels = levels.shape, np.floor(levels / _STEP) * _STEP
    cutoffs, counts = np.unique(-levels[levels > -np.inf], return_counts=True)
    recalls = counts.cumsum() / k / (trials + 1)  # which is 1 - (misses + 1) / (m + 1)
    end = recalls.searchsorted(recall) + 1
    return -cutoffs[:end], recalls[:end]


def _true_answers(
    snapshot: Snapshot, goal: Goal, exact: Engine, trials: list[Trial], workers: int
) -> list[Found]:
    wider = Request(goal.k + any(t.hidden is not None for t in trials), for_time=goal.for_time)
    answers, points = [], object_array([trial.point for trial in trials])
    for trial, found in zip(trials, exact.search(snapshot, points, wider, workers), strict=True):
        others = np.flatnonzero(found.ids != trial.hidden)[: goal.k]
        answers.append(Found(found.ids[others], found.distances[others], found.calls))
    return answers


def _tried(
    snapshot: Snapshot, stride: Stride, k: int, model: Model, solved: tuple[Trial, Found]
) -> Steps[tuple[np.ndarray, Trial, int]]:
    """The level at which a search finds each of the true answer, the trial with what it now
    knows, and the search's calls. An object that ties with the k-th is as good as the k-th.
    """
    trial, truth = solved
    radius = snapshot.distance.search_radius(truth.distances.item(-1))
    true_ids, about_radius = set(truth.ids.tolist()), snapshot.distance.cutoff(radius)
    patience = max(_PATIENCE * truth.calls, _LEAST_PATIENCE)
    search = yield from _started(snapshot, Request(k, max_calls=patience), model, stride, trial)

    def hits() -> list[bool]:  # by id too, as a link may have been rounded the other way
        return [distance <= radius or id in true_ids for distance, id in search.answer.matches]

    yield from search.run(
        is_enough=lambda: search.answer.radius <= about_radius and sum(hits()) >= k
    )
    found = np.append(np.array(search.levels)[hits()], np.full(k, -np.inf))[:k]
    known = {id: distance for distance, id in search.answer.matches}
    return found, trial._replace(known=known), search.new_calls


def _calls_at(
    snapshot: Snapshot, stride: Stride, k: int, model: Model, cutoffs: np.ndarray, trial: Trial
) -> Steps[tuple[np.ndarray, int]]:
    """A search's calls under each cut-off, and those that it took to find that out."""
    search = yield from _started(snapshot, Request(k), model, stride, trial)
    yield from search.run(cutoffs.item(-1))
    return (-np.array(search.levels)).searchsorted(-cutoffs, side="right"), search.new_calls


def _started(
    snapshot: Snapshot, request: Request, model: Model, stride: Stride, trial: Trial
) -> Steps[OddsSearch]:
    known = trial.known
    if trial.hidden is not None:
        ids, lengths = snapshot.links_of(trial.hidden)
        known = dict(zip(ids.tolist(), lengths.tolist(), strict=True)) | known
    search = OddsSearch(snapshot, trial.point, request, model, stride, known)
    yield from search.start(hidden=trial.hidden)
    return search
