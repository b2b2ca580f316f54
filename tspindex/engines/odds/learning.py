"""Answering queries to a recall, and learning from them where a search may stop.

Until a calibration has trials enough, every query is searched patiently and becomes one. After
that, so does a query that is unlike the trials, and now and then any other.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from threading import Lock
from typing import NamedTuple

import numpy as np

from tspindex._errors import warn_caller
from tspindex._workers import one_job
from tspindex.cells.settings import DEFAULT_BUDGET
from tspindex.cells.snapshot import Probe, Snapshot
from tspindex.engines.engine import Found, Request
from tspindex.engines.odds.calibration import THRESHOLDS, Calibration, Kind
from tspindex.engines.odds.model import Lessons, shipped_model
from tspindex.engines.odds.search import OddsSearch
from tspindex.engines.odds.trials import Exactly, signs_of, trial_of
from tspindex.metrics.pace import USUAL_STRIDE, Stride
from tspindex.metrics.searches import Steps, together

_CHECKING = 1 / 12  # of a query's calls, saved up for later trials
_CHECK_DEPTH = 16  # times a query's calls, for such a trial: deeper ones see more, and are rarer
# The queries of a *wave* run side by side. Larger ones fill batches, and learn later.
_FIRST_WAVE, _LARGEST_WAVE = 8, 1024
_PRICED, _PRICE_MEMORY = 8, 64  # exact answers, to tell what they cost and to follow a change
_RADII_PER_DOUBLING = 8  # more tell radii better apart, and each needs its own trials
_FILTER_SAMPLE = 64  # ids, to tell what share `where` accepts
_MOST_KINDS = 32  # the calibration that was used longest ago makes way
# Calls of a query for k neighbours: a guess at a usual one, and one that poor features make dear.
_USUAL_CALLS, _DEAR_CALLS, _CALLS_PER_NEIGHBOUR = 64, 400, 10


class _Outcome(NamedTuple):
    """A search's answer and what it teaches: its signs at a threshold, and maybe a whole trial."""

    found: Found
    signs: np.ndarray | None
    number: int
    known: dict[int, float]
    trial: np.ndarray | None = None
    lessons: Lessons | None = None


class Calibrations:
    """The calibrations of one build. Any thread may use them, and none waits for a search."""

    def __init__(self, saved: Iterable[Calibration] = ()) -> None:
        self.calls = 0  # of `calibrate`; other trials are answers, and carry their own
        self._by_kind = {calibration.kind: calibration for calibration in saved}
        self._lock = Lock()
        self._has_warned = False

    def all(self) -> tuple[Calibration, ...]:
        with self._lock:
            return tuple(self._by_kind.values())

    def get(self, snapshot: Snapshot, kind: Kind) -> Calibration | None:
        calibration = self._by_kind.get(kind)
        return calibration and calibration.in_force(snapshot)

    def keep(self, snapshot: Snapshot, proved: Calibration | None, calls: int) -> None:
        """Take in what `calibrate` has made, for so many calls."""
        self.calls += calls
        if proved:
            self._change(snapshot, proved, lambda _: proved)
            self._warn_of_poor_features(snapshot, proved, proved.proved)

    def answer(
        self,
        snapshot: Snapshot,
        queries: np.ndarray,
        request: Request,
        workers: int,
        exactly: Exactly,
    ) -> list[Found]:
        """Answer some points, a wave at a time."""
        recall, exact = request.recall or 1.0, request._replace(recall=None)
        share = _accepted_share(snapshot, request) if request.where else 1.0
        # A filter cuts the links apart, so a search measures the objects that it rejects too.
        if (
            not request.max_calls
            and request.where
            and share**2 * snapshot.size < _USUAL_CALLS + (request.k or 0)
        ):
            return exactly(snapshot.probes(queries), exact)
        kind, meter = (
            self._kind_of(snapshot, request, share),
            snapshot.meter(workers, request.for_time),
        )
        # In a random order, so that the first are a fair sample of the rest.
        waiting = (
            [0]
            if len(queries) == 1
            else np.random.default_rng(snapshot.settings.seed).permutation(len(queries)).tolist()
        )
        answers, known = dict[int, Found](), dict[int, dict[int, float]]()
        probes = dict[int, Probe]()
        with one_job():
            while waiting:
                widest = meter.stride().widest
                calibration = self.get(snapshot, kind) or Calibration(
                    kind, shipped_model(snapshot), widest
                )
                plan = _Wave(snapshot, request, calibration, widest)
                wave, waiting = waiting[: plan.size], waiting[plan.size :]
                new = [i for i in wave if i not in known]
                probes = {i: probes[i] for i in known} | dict(
                    zip(new, snapshot.probes(queries[new]), strict=True)
                )
                if plan.is_exact:
                    found = exactly([probes[i] for i in wave], exact)
                    answers.update(zip(wave, found, strict=True))
                    self._change(snapshot, calibration, partial(_priced, found))
                    continue
                searches = [
                    plan.search(probes[i], turn, known.pop(i, {})) for turn, i in enumerate(wave)
                ]
                outcomes = together(meter, searches, snapshot.size)
                holds = self._learn(snapshot, calibration, outcomes, recall)
                for i, outcome in zip(wave, outcomes, strict=True):
                    if (
                        not holds and outcome.known and i not in answers and not request.max_calls
                    ):  # it stopped too soon
                        waiting.insert(0, i)
                        known[i] = outcome.known
                    answers[i] = outcome.found
        return [answers[i] for i in range(len(queries))]

    def _kind_of(self, snapshot: Snapshot, request: Request, share: float) -> Kind:
        """Return a request's kind. Trials that `max_calls` cuts short serve only the same limit."""
        radius = 0.0
        if not request.k and request.radius:
            steps = math.floor(_RADII_PER_DOUBLING * math.log2(min(request.radius, 1e300)))
            radius = 2.0 ** (steps / _RADII_PER_DOUBLING)
        filtering = 1 + int(-math.log(max(share, 1e-3), 4)) if request.where else 0
        kind = Kind(request.k or 0, radius, filtering)
        unlimited = request.max_calls and self.get(snapshot, kind)
        if not request.max_calls or (unlimited and unlimited.stop_for(request.recall or 1)):
            return kind
        return kind._replace(max_calls=request.max_calls)

    def _learn(
        self, snapshot: Snapshot, used: Calibration, outcomes: list[_Outcome], recall: float
    ) -> bool:
        """Take in a wave, and tell whether the calibration that it `used` still holds."""
        holds = True

        def learnt(calibration: Calibration) -> Calibration:
            nonlocal holds
            for found, signs, number, _, trial, lessons in outcomes:
                if signs is not None and holds:
                    if not (seen := calibration.having_seen(signs, number, trial is not None)):
                        seen, holds = (
                            Calibration(used.kind, shipped_model(snapshot), used.stride),
                            False,
                        )
                    calibration = seen
                credit, model = calibration.credit + _CHECKING * found.calls, calibration.model
                if trial is not None:
                    credit = max(calibration.credit - found.calls, -found.calls) * (number >= 0)
                    calibration = calibration.with_trial(trial, recall)
                if lessons and not calibration.proved:  # whose weights must stay as they are
                    model = model.taught(lessons)
                calibration = replace(calibration, credit=credit, model=model)
            return calibration

        self._warn_of_poor_features(snapshot, self._change(snapshot, used, learnt), recall)
        return holds

    def _change(
        self, snapshot: Snapshot, used: Calibration, change: Callable[[Calibration], Calibration]
    ) -> Calibration:
        """Change the latest of its kind, which another thread may have made meanwhile."""
        with self._lock:
            new = change(self.get(snapshot, used.kind) or used)
            others = [item for item in self._by_kind.items() if item[0] != used.kind]
            self._by_kind = dict([*others[1 - _MOST_KINDS :], (used.kind, new)])
        return new

    def _warn_of_poor_features(
        self, snapshot: Snapshot, calibration: Calibration, recall: float
    ) -> None:
        k, filtering = calibration.kind.k, calibration.kind.filtering
        if self._has_warned or snapshot.stored or filtering or not calibration.stop_for(recall):
            return
        neighbours = k or float(calibration.everything["neighbours"].mean())
        calls, usual = (
            calibration.likely_calls(min(recall, 0.95)),
            _CALLS_PER_NEIGHBOUR * neighbours,
        )
        if calls > min(_DEAR_CALLS, snapshot.size / 3) + usual:
            self._has_warned, build = True, DEFAULT_BUDGET * snapshot.size
            hoped = min(_USUAL_CALLS + usual, calls / 2)
            warn_caller(
                f"the features say little about this distance: a query takes about {calls:,.0f} "
                f"calls. An index with budget={DEFAULT_BUDGET} does not depend on them, and costs "
                f"up to {build:,} calls to build. If its queries take {hoped:,.0f}, as is usual, "
                f"that pays after {build / (calls - hoped):,.0f} queries"
            )


class _Wave:
    """How the next wave of up to `size` queries is to be searched, or that it `is_exact`."""

    def __init__(
        self, snapshot: Snapshot, request: Request, calibration: Calibration, widest: int
    ) -> None:
        self._snapshot, self._request, self._calibration = snapshot, request, calibration
        self._recall = recall = request.recall or 1.0
        self._stop = stop = calibration.stop_for(recall)
        self._widest = widest
        trials = calibration.everything
        self.size = (
            _LARGEST_WAVE
            if stop
            else min(
                max(len(trials), _FIRST_WAVE), calibration.trials_needed(recall) or _LARGEST_WAVE
            )
        )
        self._depth = _CHECK_DEPTH * stop.calls if stop else 0.0
        self._checks = 0
        if stop and calibration.credit > self._depth:
            self._checks = int(
                calibration.credit // max(self._depth, calibration.depth_for(recall))
            )
        self.is_exact = False
        if request.max_calls:
            return
        if calibration.priced >= _PRICED or calibration.proved:
            self.is_exact = bool(calibration.priced) and calibration.exact_calls <= (
                1 + _CHECKING
            ) * calibration.likely_calls(recall)
        elif snapshot.prunes and len(trials) >= _FIRST_WAVE and trials["certain"].mean() > 1 / 2:
            # Patient searches prove their answers, so exact ones are affordable and may be cheap.
            self.is_exact, self.size = True, _PRICED - calibration.priced

    def search(self, query: Probe, turn: int, known: dict[int, float]) -> Steps[_Outcome]:
        calibration, stop, request = self._calibration, self._stop, self._request
        is_trial = not stop or turn < self._checks
        # A search may take wider steps than the trials did, which finds more, but no narrower.
        stride = Stride(USUAL_STRIDE, max(calibration.stride, 0 if is_trial else self._widest))
        learns = is_trial and not calibration.proved
        search = OddsSearch(
            self._snapshot, query, request, calibration.model, stride, known, learns
        )
        yield from search.start()
        if stop:
            yield from search.run(THRESHOLDS[stop.number])
            signs = None if search.found_copies else signs_of(search.nearest, search.answer.radius)
            if not is_trial and (signs is None or not calibration.is_unlike(signs, stop)):
                return _Outcome(search.found(), signs, stop.number, search.distances())
        trial = yield from self._patiently(search, self._depth if is_trial else 0)
        is_cut_short = search.calls == request.max_calls and not calibration.kind.max_calls
        if search.found_copies or is_cut_short:
            return _Outcome(
                search.found(), signs if stop else None, stop.number if stop else -1, {}
            )
        number = stop.number if stop else -1
        return _Outcome(
            search.found(), trial["signs"][0, :, number], number, {}, trial, search.lessons()
        )

    def _patiently(self, search: OddsSearch, least: float) -> Steps[np.ndarray]:
        """Go on to the depth that the trials ask for, this one included, and return it."""
        depth = max(self._calibration.depth_for(self._recall), least)
        while True:
            yield from search.run(depth=depth)
            trial = trial_of(self._snapshot, search)
            if (
                search.depth < depth
                or (depth := self._calibration.depth_for(self._recall, trial)) <= search.depth
            ):
                return trial


def _priced(answers: list[Found], calibration: Calibration) -> Calibration:
    count = min(calibration.priced, _PRICE_MEMORY)
    calls = count * calibration.exact_calls + sum(answer.calls for answer in answers)
    count += len(answers)
    return replace(calibration, exact_calls=calls / count, priced=count)


def _accepted_share(snapshot: Snapshot, request: Request) -> float:
    ids = np.random.default_rng(0).choice(snapshot.ids, _FILTER_SAMPLE)
    return float(request.wants(ids).mean())
