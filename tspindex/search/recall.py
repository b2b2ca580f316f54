"""Queries to a recall: which calibration serves one, and when and from what a new one is made."""

import math
from collections.abc import Iterable
from functools import partial
from threading import Lock
from typing import NamedTuple

import numpy as np

from tspindex._errors import warn_caller
from tspindex._progress import progress_bar
from tspindex.cells.calibration import Calibration
from tspindex.cells.settings import DEFAULT_BUDGET
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Found, Request, search_each
from tspindex.engines.odds.calibration import (
    TEACHERS,
    Goal,
    Outcome,
    Trial,
    calibrate,
    fewest_trials,
    search_until,
    stand_ins,
    wanted_trials,
)
from tspindex.engines.odds.model import FEATURES
from tspindex.search.planner import Planner

_FEWEST_OBJECTS = 128  # among fewer, or fewer than 4 k, a search would measure most of them anyway
_PRICED = 20  # exact searches, to tell what one costs where nothing else can be promised
_GENEROSITY = 3  # times the usual trials, if a user's sample has them: they narrow the margin
_REMEMBERED = 1000  # queries of a batch, for later calibrations
_FILTER_SAMPLE = 64  # ids, to tell what share `where` accepts


class Expected(NamedTuple):
    """What a calibrated query can expect: the share of its true neighbours, and its calls."""

    recall: float
    calls: float


class Means(NamedTuple):
    """What an index lends to a calibration."""

    planner: Planner
    workers: int
    progress: bool | None


class Sample(NamedTuple):
    """Queries like those to come. `points` is None if they have been lost in a file."""

    source: str
    points: np.ndarray | None


_OWN_OBJECTS = Sample("objects", None)


class Calibrations:
    """Those of one build of an index. Any thread may use them, and one at a time makes a new one.

    `calls` counts what they have cost, but for the answers that were handed out.
    """

    def __init__(self, saved: Iterable[Calibration] = ()) -> None:
        saved = tuple(saved)
        self.calls = 0
        self._all = tuple(c for c in saved if c.features == FEATURES)  # not another release's
        self._sample = Sample(saved[-1].source, None) if saved else _OWN_OBJECTS
        self._in_small_batches = 0
        self._lock = Lock()

    def emptied(self) -> "Calibrations":
        """For a new build, whose queries will be of the same kind."""
        new = Calibrations()
        new._sample = self._sample
        return new

    def current(self, snapshot: Snapshot) -> tuple[Calibration, ...]:
        return tuple(c for c in self._all if c.holds_for(snapshot))

    def calibrate(
        self, snapshot: Snapshot, goal: Goal, queries: np.ndarray | None, means: Means
    ) -> Expected:
        """Anew. One for the same k and a higher recall stays if both are from the own objects."""
        sample = _OWN_OBJECTS if queries is None else Sample("queries", queries)
        with self._lock:
            (calibration, _, calls), _ = _made(snapshot, goal, sample, means)
            self._all = tuple(
                c for c in self._all if c.k != goal.k or c.source == sample.source == "objects"
            )
            self._sample = sample
            self.calls += calls
            if len(calibration.stops):
                self._keep(snapshot, calibration)
        return Expected(*calibration.expected(goal.recall))

    def answer(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, means: Means
    ) -> list[Found]:
        goal = Goal(request.k or 1, request.recall or 1.0, request.for_time)
        batch, answers = len(queries) if request.in_batch else 0, dict[int, Found]()
        if not (calibration := self._serving(snapshot, goal, batch)):
            with self._lock:
                calibration = self._serving(snapshot, goal, batch)
                if not calibration and (
                    sample := self._sample_for(snapshot, goal, queries[:batch])
                ):
                    (calibration, truths, calls), drawn = _made(snapshot, goal, sample, means)
                    if batch >= fewest_trials(goal.recall):
                        answers = _handed_out(drawn, truths, request)
                        if self._sample.source != "queries":
                            self._sample = Sample("batch", queries[drawn[:_REMEMBERED]])
                    self.calls += calls - sum(found.calls for found in answers.values())
                    self._keep(snapshot, calibration)
        waiting = [i for i in range(len(queries)) if i not in answers]
        found = _searched(snapshot, queries[waiting], request, calibration, means)
        answers.update(zip(waiting, found, strict=True))
        return [answers[i] for i in range(len(queries))]

    def _serving(self, snapshot: Snapshot, goal: Goal, batch: int) -> Calibration | None:
        """One that was drawn from a small batch gives way to a batch of over twice the size."""
        able = [
            c
            for c in self.current(snapshot)
            if c.k == goal.k and c.recall >= goal.recall
            if not (c.source == "batch" and c.trials < min(wanted_trials(c.recall), batch / 2))
        ]
        return min(able, key=lambda c: c.recall, default=None)

    def _sample_for(self, snapshot: Snapshot, goal: Goal, batch: np.ndarray) -> Sample | None:
        """What to calibrate on unasked, or None if the answers are to be exact."""
        fewest, sample = fewest_trials(goal.recall), self._sample
        if len(batch) >= fewest:
            sample = Sample("batch", batch)
        elif len(batch) and self._in_small_batches < wanted_trials(goal.recall):
            self._in_small_batches += len(batch)  # until they have cost as much as a calibration
            return None
        elif sample.points is None or (sample.source == "batch" and len(sample.points) < fewest):
            sample = _OWN_OBJECTS
        if not _is_possible(snapshot, goal, sample):
            return None
        if self._sample.source == "queries" and sample is _OWN_OBJECTS:
            warn_caller(
                "this query needs a new calibration, and the sample queries of the last were not "
                "saved. The index's own objects stand in, until calibrate() is given queries= again"
            )
        return sample

    def _keep(self, snapshot: Snapshot, new: Calibration) -> None:
        others = (c for c in self.current(snapshot) if c.k != new.k or c.recall > new.recall)
        self._all = (*others, new)
        _advise(snapshot, new)


def _is_possible(snapshot: Snapshot, goal: Goal, sample: Sample) -> bool:
    """Whether there are objects and queries enough for anything but exact answers."""
    if not snapshot.stored or snapshot.size < max(_FEWEST_OBJECTS, 4 * goal.k):
        return False
    own = snapshot.size - len(snapshot.stored.landmarks.ids) - TEACHERS
    trials = own if sample.points is None else len(sample.points)
    return goal.recall < 1 and trials >= fewest_trials(goal.recall)


def _made(
    snapshot: Snapshot, goal: Goal, sample: Sample, means: Means
) -> tuple[Outcome, list[int]]:
    """A calibration, and the positions of the sample's queries, with those of its trials first."""
    random = np.random.default_rng([snapshot.settings.seed, snapshot.next_id, goal.k])
    possible = _is_possible(snapshot, goal, sample)
    count, order = wanted_trials(goal.recall) if possible else _PRICED, []
    if sample.points is None:
        pool = stand_ins(snapshot, count + TEACHERS, random)
    else:
        count *= _GENEROSITY if sample.source == "queries" else 1
        order = random.permutation(len(sample.points)).tolist()
        pool = [Trial(sample.points[i]) for i in order[: count + TEACHERS]]
        if possible and len(pool) < wanted_trials(goal.recall) + TEACHERS:  # none to spare
            pool = pool[:count] + stand_ins(snapshot, TEACHERS, random)
    teachers, trials = (pool[-TEACHERS:], pool[:-TEACHERS]) if possible else ([], pool[:count])
    exact = means.planner.contenders(snapshot, Request(goal.k))[0]
    searches = len(teachers) + 2 * len(trials)
    with progress_bar("Calibration", searches, means.progress, "searches") as advance:
        outcome = calibrate(snapshot, goal, exact, teachers, trials, means.workers, advance)
    return outcome._replace(calibration=outcome.calibration._replace(source=sample.source)), order


def _handed_out(positions: list[int], truths: list[Found], request: Request) -> dict[int, Found]:
    """Those of the trials' exact answers that are also answers to the request."""
    return {
        position: truth.within(request.radius)
        for position, truth in zip(positions, truths, strict=False)
        if not request.where and truth.calls <= (request.max_calls or math.inf)
    }


def _searched(
    snapshot: Snapshot,
    queries: np.ndarray,
    request: Request,
    calibration: Calibration | None,
    means: Means,
) -> list[Found]:
    if calibration and (stop := calibration.stop_for(request.recall or 1.0)):
        # A filter would cut the links apart. So the search measures the objects that it rejects
        # too, as one for more neighbours would, unless an exact search is then cheaper. No trial
        # had such a filter, so the cut-off is lower for safety.
        share = _accepted_share(snapshot, request) if request.where else 1.0
        if stop.calls < share * min(calibration.exact_calls, share * snapshot.size):
            cutoff, guides = stop.cutoff + math.log(share), int(2 * stop.calls / share)
            search = partial(search_until, snapshot, request, calibration, cutoff, guides)
            return search_each(
                search, snapshot, queries, request._replace(max_calls=1), means.workers
            )
    return means.planner.answer(snapshot, queries, request, means.workers)


def _accepted_share(snapshot: Snapshot, request: Request) -> float:
    ids = np.random.default_rng(0).choice(snapshot.built.shards.roster.ids, _FILTER_SAMPLE)
    accepted = request.wants(ids[snapshot.holds(ids)])
    return int(accepted.sum()) / max(len(accepted), 1)


def _advise(snapshot: Snapshot, calibration: Calibration) -> None:
    """Where the links lead to the neighbours, a search costs a few times an object's budget."""
    budget = max(snapshot.settings.calls_each or 0, DEFAULT_BUDGET)
    _, calls = calibration.expected(calibration.recall)
    if calls > 5 * budget + 20 * calibration.k:
        warn_caller(
            f"a search for the {calibration.k} nearest at recall={calibration.recall:g} takes "
            f"about {calls:,.0f} calls here. An index with a larger budget, such as "
            f"budget={4 * budget}, would need fewer"
        )
