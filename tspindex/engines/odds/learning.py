"""Answering queries to a recall, and learning from them where a search may stop."""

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
from tspindex.engines.odds.calibration import Calibration, Kind
from tspindex.engines.odds.model import shipped_model
from tspindex.engines.odds.trials import Exactly
from tspindex.engines.odds.waves import CHECKING, Outcome, Wave
from tspindex.metrics.searches import together

_PRICE_MEMORY = 64  # exact answers whose mean cost is kept: fewer follow a change sooner
_RADII_PER_DOUBLING = 8  # more tell radii better apart, and each needs its own trials
_FILTER_SAMPLE = 64  # ids, to tell what share `where` accepts
_MOST_KINDS = 32  # the calibration that was used longest ago makes way
# Calls of a query for k neighbours: a guess at a usual one, and one that poor features make dear.
_USUAL_CALLS, _DEAR_CALLS, _CALLS_PER_NEIGHBOUR = 64, 400, 10


class _Waiting(NamedTuple):
    """A query of a batch. One that is to be searched again has its probe, and `known` distances."""

    position: int
    probe: Probe | None = None
    known: dict[int, float] = {}  # noqa: RUF012 (never changed)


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
        are_few = share**2 * snapshot.size < _USUAL_CALLS + (request.k or 0)
        if request.where and are_few and not request.max_calls:
            return exactly(snapshot.probes(queries), exact)
        kind = self._kind_of(snapshot, request, share)
        meter, answers = snapshot.meter(workers, request.for_time), dict[int, Found]()
        waiting = [_Waiting(position) for position in _shuffled(snapshot, len(queries))]
        with one_job():
            while waiting:
                widest, used = meter.stride().widest, self.get(snapshot, kind)
                used = used or Calibration(kind, shipped_model(snapshot), widest)
                wave = Wave(snapshot, request, used, widest, len(answers))
                some, waiting = waiting[: wave.size], waiting[wave.size :]
                new = iter(snapshot.probes(queries[[q.position for q in some if not q.probe]]))
                probes = [query.probe or next(new) for query in some]
                if wave.is_exact:
                    found = exactly(probes, exact)
                    self._change(snapshot, used, partial(_priced, found))
                    for (position, _, known), answer in zip(some, found, strict=True):
                        answers[position] = answer._replace(calls=answer.calls + len(known))
                    continue
                searches = [wave.search(probes[i], i, query.known) for i, query in enumerate(some)]
                outcomes = together(meter, searches, snapshot.size)
                may_repeat = (
                    not self._learn(snapshot, used, outcomes, recall) and not request.max_calls
                )
                for query, probe, outcome in zip(some, probes, outcomes, strict=True):
                    answers[query.position] = outcome.found
                    if may_repeat and outcome.stopped_with and not query.probe:  # maybe too soon
                        waiting.insert(0, _Waiting(query.position, probe, outcome.stopped_with))
        return [answers[position] for position in range(len(queries))]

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
        self, snapshot: Snapshot, used: Calibration, outcomes: list[Outcome], recall: float
    ) -> bool:
        """Take in a wave, and tell whether the calibration that it `used` still holds."""
        holds = True

        def learnt(calibration: Calibration) -> Calibration:
            nonlocal holds
            for found, signs, number, _, trial, lessons in outcomes:
                if signs is not None and holds:
                    seen = calibration.having_seen(signs, number, trial is not None)
                    holds = bool(seen)
                    calibration = seen or Calibration(
                        used.kind, shipped_model(snapshot), used.stride
                    )
                credit, model = calibration.credit + CHECKING * found.calls, calibration.model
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
        calls = calibration.likely_calls(min(recall, 0.95))
        usual = _CALLS_PER_NEIGHBOUR * neighbours
        if calls > min(_DEAR_CALLS, snapshot.size / 3) + usual:
            self._has_warned, build = True, DEFAULT_BUDGET * snapshot.size
            hoped = min(_USUAL_CALLS + usual, calls / 2)
            warn_caller(
                f"the features say little about this distance: a query takes about {calls:,.0f} "
                f"calls. An index with budget={DEFAULT_BUDGET} does not depend on them, and costs "
                f"up to {build:,} calls to build. If its queries take {hoped:,.0f}, as is usual, "
                f"that pays after {build / (calls - hoped):,.0f} queries"
            )


def _shuffled(snapshot: Snapshot, count: int) -> list[int]:
    """Put a batch in a random order, so that its first queries are a fair sample of the rest."""
    if count == 1:
        return [0]
    return np.random.default_rng(snapshot.settings.seed).permutation(count).tolist()


def _priced(answers: list[Found], calibration: Calibration) -> Calibration:
    count = min(calibration.priced, _PRICE_MEMORY)
    calls = count * calibration.exact_calls + sum(answer.calls for answer in answers)
    count += len(answers)
    return replace(calibration, exact_calls=calls / count, priced=count)


def _accepted_share(snapshot: Snapshot, request: Request) -> float:
    ids = np.random.default_rng(0).choice(snapshot.ids, _FILTER_SAMPLE)
    return float(request.wants(ids).mean())
