"""`compare`: which method suits the user's own data."""

import random
import sys
from collections.abc import Sequence
from time import perf_counter
from typing import Any

from tspindex._arguments import number
from tspindex._progress import progress_bar
from tspindex.baselines import AESA, LAESA
from tspindex.cli import inputs
from tspindex.cli.comparison.replay import Replay
from tspindex.cli.comparison.trials import Race, Sample, Trial, rounded
from tspindex.cli.layout import Layout
from tspindex.cli.messages import InputError
from tspindex.cli.metrics import shaped
from tspindex.cli.output import Format, write
from tspindex.cli.question import Question
from tspindex.cli.readers import read
from tspindex.metrics.registry import resolve

_STRETCHES = (1.2, 1.5, 2.0)
_QUERIES = 30
_FEWEST_OBJECTS = 10
_SAMPLE_SIZES = (2000, 1500, 1000, 700, 500, 350, 250, 150, 100, 50)
_BUDGET_SECONDS = 60
_PROBE_SECONDS = 0.1
_CLEAR_GAIN = 1.5  # anything less may be timing noise, and is not worth keeping an index for
_NEAR_BEST = 1.15

_COLUMNS = [
    "method", "t", "optimize", "calls", "bytes", "ms", "build_calls", "build_seconds",
    "break_even_time", "break_even_calls",
]  # fmt: skip
_HEADINGS = [
    "method", "calls\na query", "bytes", "ms\na query", "build\nseconds",
    "break-even\nin time", "break-even\nin calls",
]  # fmt: skip


def draw_sample(
    source: str,
    query_source: str | None,
    layout: Layout,
    metric_flag: str | None,
    size: int | None,
    seed: int,
) -> Sample:
    """Random objects, and queries that are the user's own or else held out from the objects."""
    records, metric = inputs.collection(source, layout, metric_flag)
    objects, shuffle = list(records.objects), random.Random(seed).shuffle
    if len(objects) < _FEWEST_OBJECTS:
        raise InputError(f"a comparison needs {_FEWEST_OBJECTS} objects, got {len(objects)}")
    shuffle(objects)
    if query_source is None:
        queries = [objects.pop() for _ in range(min(_QUERIES, len(objects) // 5))]
    else:
        queries = shaped(read(query_source, layout).objects, metric, objects[0])
        shuffle(queries)
    size = size or _affordable_size(objects, metric)
    return Sample(objects[:size], queries[:_QUERIES], metric, len(records.objects))


def _affordable_size(objects: list[Any], metric: Any) -> int:
    probe = objects[:64]
    space = resolve(metric).fit(probe)
    points = space.encode(probe)
    space.to_many(points[0], points[:1])
    started, calls = perf_counter(), 0
    while calls < len(points) ** 2 and perf_counter() - started < _PROBE_SECONDS:
        calls += len(space.to_many(points[calls % len(points)], points[:9]))
    affordable = _BUDGET_SECONDS * calls / (perf_counter() - started)
    builds = 1 if Replay.suits(metric) else len(_STRETCHES) + 1
    scans = 8 * _QUERIES  # about what all the queries of all the methods add up to
    fitting = (n for n in _SAMPLE_SIZES if n * (builds * n / 2 + scans) <= affordable)
    return next(fitting, _SAMPLE_SIZES[-1])


def compare(
    sample: Sample,
    question: Question,
    stretches: Sequence[float] | None,
    settings: dict[str, Any],
    form: Format | None,
    progress: bool | None,
) -> list[Trial]:
    stretches = sorted({number("t", t, 1) for t in stretches or _STRETCHES})
    with progress_bar("Comparing", len(stretches) + 1, progress) as advance:
        race, spanners = Race(sample, question), list[Trial]()
        for t in stretches:  # before the baselines, so that a bad setting fails early
            spanners += race.spanner(t, **settings)
            advance(1)
        trials = [race.scan, *(race.baseline(kind) for kind in (AESA, LAESA)), *spanners]
    form = form or Format.default()
    prose = sys.stdout if form is Format.table else sys.stderr
    print(
        f"{len(sample.objects):,} of {sample.total:,} objects, {len(sample.queries)} queries for "
        f"{question}. Every answer equals the scan's.\n",
        file=prose,
    )
    _write_trials(trials, form)
    print("", *recommend(trials, sample), sep="\n", file=prose)
    return trials


def _write_trials(trials: list[Trial], form: Format) -> None:
    scan, rows = trials[0], list[Sequence[Any]]()
    for trial in trials:
        costs = rounded(trial.calls), trial.nbytes, rounded(1000 * trial.seconds)
        build = rounded(trial.build_seconds)
        even = trial.break_even_time(scan), trial.break_even_calls(scan)
        if form is Format.table:
            shown = [None if trial is scan else "never" if n is None else n for n in even]
            rows.append((trial.name, *costs, round(build, 2), *shown))
        else:
            rows.append(
                (trial.method, trial.t, trial.optimize, *costs, trial.build_calls, build, *even)
            )
    write(_HEADINGS if form is Format.table else _COLUMNS, rows, form)


def recommend(trials: list[Trial], sample: Sample) -> list[str]:
    """Advice in plain sentences. The first trial is the scan's."""
    scan = trials[0]
    quick, frugal = _best(trials, "seconds", ("time", "calls")), _best(trials, "calls", ("calls",))
    index_wins = quick.seconds * _CLEAR_GAIN <= scan.seconds
    if index_wins:
        advice = [
            f"Recommended: -t {quick.t:g} --optimize {quick.optimize}. It is "
            f"{scan.seconds / quick.seconds:.1f} times as fast as a scan, and repays its build "
            f"after {quick.break_even_time(scan):,} queries; for fewer, scan."
        ]
    else:
        advice = ["A scan is best: no spanner is clearly faster on this sample."]
    leader = min(trials, key=lambda trial: trial.seconds)
    if leader.t is None and leader.seconds * _CLEAR_GAIN <= min(quick.seconds, scan.seconds):
        advice.append(
            f"{leader.method} (in tspindex.baselines) is the fastest here, "
            f"{scan.seconds / leader.seconds:.1f} times as fast as a scan."
        )
    if frugal.calls * _CLEAR_GAIN <= scan.calls:
        advice.append(
            f"If calls are what you pay for: -t {frugal.t:g} --optimize calls makes "
            f"{frugal.calls / scan.calls:.1%} of a scan's."
        )
        if not index_wins and sample.total >= 2 * len(sample.objects):
            advice.append("An index gains on a scan as the data grows: try a larger --sample.")
    return advice


def _best(trials: list[Trial], cost: str, modes: Sequence[str]) -> Trial:
    """The smallest spanner among those whose `cost` is close to the lowest."""
    spanners = [trial for trial in trials if trial.optimize in modes]
    lowest = min(getattr(trial, cost) for trial in spanners)
    close = (trial for trial in spanners if getattr(trial, cost) <= _NEAR_BEST * lowest)
    return min(close, key=lambda trial: (trial.nbytes, getattr(trial, cost)))
