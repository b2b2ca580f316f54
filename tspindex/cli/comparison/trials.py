"""Several methods measured on the same objects and queries."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from tspindex import Index, Metric, Neighbors, NotAMetricError, _clock
from tspindex._errors import brief
from tspindex.baselines import Scan
from tspindex.cli.comparison.replay import Replay
from tspindex.cli.question import Question
from tspindex.index import forgetting
from tspindex.named.registry import kind_of

SKETCHES, FEATURES = "sketches", "features"

_WARM_UP_OBJECTS = 40
_LINKED_OBJECTS = 300  # enough for a default build to make links
_TIMING_NOISE = 0.1
_TIMING_SECONDS = 0.3  # a quicker pass over the queries is repeated, and the best one counts


@dataclass(frozen=True)
class Sample:
    objects: list[Any]
    queries: list[Any]
    metric: Any
    total: int  # the size of the collection that it was drawn from
    first_queries: list[Any] = field(default_factory=list)  # from which a recall is learnt

    @property
    def has_triangle(self) -> bool:
        return bool(getattr(self.metric, "triangle", True))


@dataclass(frozen=True)
class Trial:
    """One method's costs. Only spanners have a `t`.

    `calls` and `seconds` are per query, after the `first` so many, from which a recall is learnt.
    """

    method: str
    calls: float
    seconds: float
    nbytes: int
    build_calls: int
    build_seconds: float
    t: float | None = None
    optimize: str | None = None
    budget: int | None = None
    t_is_chosen: bool = False
    recall: float = 1.0  # the share of the true answers that it found
    first: int = 0
    first_calls: float = 0.0
    first_seconds: float = 0.0

    @property
    def setting(self) -> str:
        """Name what tells this build from the others."""
        return self.method if self.t is None else self._spelled("budget=", "t=") or self.method

    @property
    def name(self) -> str:
        return f"{self.setting} {self.optimize}" if self.is_tunable else self.method

    @property
    def is_tunable(self) -> bool:
        """Whether it is an index that the flags of `tspindex build` choose."""
        return self.t is not None or self.method == FEATURES

    @property
    def flags(self) -> str:
        """Spell this trial's settings as flags of `tspindex build`."""
        return f"{self._spelled('--budget ', '-t ')} --optimize {self.optimize}"

    def total_calls(self, queries: int) -> float:
        first = min(queries, self.first)
        return self.build_calls + first * self.first_calls + (queries - first) * self.calls

    def total_seconds(self, queries: int) -> float:
        first = min(queries, self.first)
        return self.build_seconds + first * self.first_seconds + (queries - first) * self.seconds

    def break_even_time(self, scan: "Trial") -> int | None:
        """The number of queries after which the build has paid for itself, if it ever does."""
        if self.seconds > (1 - _TIMING_NOISE) * scan.seconds:
            return None
        return self._repaid(Trial.total_seconds, scan)

    def break_even_calls(self, scan: "Trial") -> int | None:
        return self._repaid(Trial.total_calls, scan)

    def _repaid(self, total: Callable[["Trial", int], float], scan: "Trial") -> int | None:
        def excess(queries: int) -> float:
            return total(self, queries) - total(scan, queries)

        start = self.first if excess(self.first) > 0 else 0
        saving = excess(start) - excess(start + 1)
        return start + max(math.ceil(excess(start) / saving), 0) if saving > 0 else None

    def _spelled(self, budget: str, t: str) -> str:
        chosen = [(budget, self.budget), (t, self.t if self.t_is_chosen else None)]
        return " ".join(f"{name}{value:g}" for name, value in chosen if value is not None)


class Race:
    """Runs trials, and checks every answer against the scan's."""

    def __init__(self, sample: Sample, question: Question) -> None:
        self._sample = sample
        self._question = question
        self._metric, self._replay = sample.metric, None
        if Replay.suits(sample.metric):
            metric = sample.metric if isinstance(sample.metric, Metric) else Metric(sample.metric)
            self._replay = Replay(metric.function, [*sample.objects, *sample.first_queries])
            self._metric = replace(metric, function=self._replay)
        scan, seconds = self._build(Scan)
        self.answers: list[Neighbors] = []
        self.scan = self._measure("scan", scan, seconds)

    def baseline(self, kind: type) -> Trial:
        return self._measure(kind.__name__, *self._build(kind, progress=False))

    def spanner(self, **settings: Any) -> Iterator[Trial]:
        """A trial for each value of `optimize`, from one build."""
        load_build_kernels(self._question.is_rough)
        index, seconds = self._build(Index, optimize="calls", progress=False, **settings)
        method, built = FEATURES, self._learn(index) | {"budget": index.budget}
        if index.budget != 0:
            method, built = "spanner", built | {"t": index.t, "t_is_chosen": "t" in settings}
        for optimize in ("time", "calls"):
            index.optimize = optimize
            yield self._measure(method, index, seconds, optimize=optimize, **built)

    def sketches(self) -> Iterator[Trial]:
        """The default build, if these are strings that it leaves to sketches alone."""
        if isinstance(self._metric, str) and kind_of(self._metric) == "string":
            index, seconds = self._build(Index, progress=False)
            if not index.stats.cells:
                yield self._measure(SKETCHES, index, seconds, optimize="time")

    def _learn(self, index: Index) -> dict[str, Any]:
        """Ask the first queries, and return what each has cost."""
        if not (first := self._sample.first_queries):
            return {}
        answers, seconds = self._timed(self._question.ask, index, first)
        calls = float(np.mean([answer.calls for answer in answers]))
        return {"first": len(first), "first_calls": calls, "first_seconds": seconds / len(first)}

    def _build(self, kind: Callable[..., Any], **settings: Any) -> tuple[Any, float]:
        objects, metric = self._sample.objects, self._metric
        with warnings.catch_warnings(action="ignore"):
            # Compiles the kernels off the clock, and spot-checks the function with no replay.
            kind(objects[:_WARM_UP_OBJECTS], metric, **settings)
        return self._timed(kind, objects, metric, **settings)

    def _timed(
        self, work: Callable[..., Any], *arguments: Any, **settings: Any
    ) -> tuple[Any, float]:
        """Time work that every index does alike, and so can reuse what others have measured."""
        clock = self._replay.clock if self._replay else _clock.now
        with self._replay.building() if self._replay else nullcontext():
            started = clock()
            return work(*arguments, **settings), clock() - started

    def _measure(self, method: str, index: Any, build_seconds: float, **settings: Any) -> Trial:
        queries = self._sample.queries
        timings: list[float] = []
        self._ask(index, queries[:3])
        # Two passes at least, since the first may still meet a kernel that is not yet compiled.
        while len(timings) < 2 - isinstance(index, Scan) or sum(timings) < _TIMING_SECONDS:
            started = _clock.now()
            answers = self._ask(index, queries)
            timings.append(_clock.now() - started)
        self.answers = self.answers or answers  # the scan goes first
        if self._question.is_rough and isinstance(index, Index):
            settings["recall"] = self._recall(answers)
        else:
            self._check(method, answers)
        calls = float(np.mean([answer.calls for answer in answers]))
        seconds, stats = min(timings) / len(queries), index.stats
        return Trial(
            method, calls, seconds, stats.nbytes, stats.build_calls, build_seconds, **settings
        )

    def _ask(self, index: Any, queries: list[Any]) -> list[Neighbors]:
        """Every pass starts alike, or an index would learn from the very queries that test it."""
        with forgetting(index) if isinstance(index, Index) else nullcontext():
            return [self._question.ask_one(index, query) for query in queries]

    def _recall(self, answers: Sequence[Neighbors]) -> float:
        """Return the share of the true matches found, counting a tie with the last as one."""
        found = sum(
            np.sum(ours.distances <= right.distances.max(initial=-1))
            for ours, right in zip(answers, self.answers, strict=True)
        )
        return float(found / true) if (true := sum(map(len, self.answers))) else 1.0

    def _check(self, method: str, answers: Sequence[Neighbors]) -> None:
        for query, found, right in zip(self._sample.queries, answers, self.answers, strict=True):
            if not np.array_equal(found.ids, right.ids):
                raise NotAMetricError(
                    f"{method} and the scan disagree on {brief(query)}, so the distance is "
                    "probably not a metric: test it with tspindex.check_metric, or pass "
                    "--no-triangle"
                )


@cache
def load_build_kernels(to_a_recall: bool = False) -> None:
    """Build under a trivial metric, so that timing a real one does not time the compiler."""
    numbers = np.random.default_rng(0).uniform(size=_LINKED_OBJECTS).tolist()
    index = Index(numbers, lambda a, b: abs(a - b), optimize="calls", progress=False)
    index.knn(0.5, recall=0.5 if to_a_recall else None)


def rounded(value: float) -> float:
    """Round to three significant digits, but keep all of the whole part."""
    return round(value) if value >= 100 else float(f"{value:.3g}")
