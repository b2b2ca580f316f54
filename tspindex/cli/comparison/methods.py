"""Which methods `compare` tries, and the table of their costs."""

import sys
from collections.abc import Sequence
from itertools import product
from typing import Any

from tspindex._arguments import number
from tspindex._progress import progress_bar
from tspindex.baselines import AESA, LAESA
from tspindex.cli.comparison.advice import how_to_ask, recommend
from tspindex.cli.comparison.trials import Race, Sample, Trial, rounded
from tspindex.cli.output import Format, write
from tspindex.cli.question import Question

_BUDGETS = (10, 24, 64, 200)
_STRETCHES = (1.2, 1.5, 2.0)
_EXACT = "Every answer equals the scan's."

_COLUMNS = [
    "method", "t", "optimize", "calls", "bytes", "ms", "build_calls", "build_seconds",
    "break_even_time", "break_even_calls", "budget",
]  # fmt: skip
_HEADINGS = [
    "method", "calls\na query", "ms\na query", "build\ncalls", "build\nseconds", "bytes",
    "repaid\nin time", "repaid\nin calls",
]  # fmt: skip


def builds_to_try(
    budgets: Sequence[int] | None, stretches: Sequence[float] | None, settings: dict[str, Any]
) -> list[dict[str, Any]]:
    """The arguments of each `Index`. What the user varies is varied, and otherwise the budget."""
    if not budgets and not stretches:
        budgets, stretches = (None, _STRETCHES) if "cell_size" in settings else (_BUDGETS, None)
    stretch_flags = [{"t": t} for t in sorted({number("t", t, 1) for t in stretches or ()})]
    budget_flags = [{"budget": budget} for budget in sorted({*(budgets or ())})]
    return [settings | a | b for a, b in product(budget_flags or [{}], stretch_flags or [{}])]


def compare(
    sample: Sample,
    question: Question,
    builds: list[dict[str, Any]],
    form: Format | None,
    progress: bool | None,
) -> list[Trial]:
    with progress_bar("Comparing", len(builds) + 1, progress) as advance:
        race, indexes = Race(sample, question), list[Trial]()
        for settings in builds:  # before the baselines, so that a bad setting fails early
            indexes += race.spanner(**settings)
            advance(1)
        baselines = [race.baseline(kind) for kind in (AESA, LAESA) if sample.has_triangle]
        trials = [race.scan, *baselines, *race.sketches(), *indexes]
    form = form or Format.default()
    prose = sys.stdout if form is Format.table else sys.stderr
    rough = f"They come after {len(sample.first_queries):,} first ones, from which an index learns."
    print(
        f"{len(sample.objects):,} of {sample.total:,} objects, {len(sample.queries)} queries for "
        f"{question}. {rough if question.is_rough else _EXACT}\n",
        file=prose,
    )
    _write_trials(trials, form, question.is_rough)
    print("", *recommend(trials, sample), *how_to_ask(sample, question), sep="\n", file=prose)
    return trials


def _write_trials(trials: list[Trial], form: Format, with_recall: bool) -> None:
    scan, rows = trials[0], list[Sequence[Any]]()
    for trial in trials:
        calls, ms = rounded(trial.calls), rounded(1000 * trial.seconds)
        even = trial.break_even_time(scan), trial.break_even_calls(scan)
        if form is Format.table:
            build = trial.build_calls, round(trial.build_seconds, 2)
            shown = [None if trial is scan else "never" if n is None else n for n in even]
            rows.append((trial.name, calls, ms, *build, trial.nbytes, *shown))
        else:
            build = trial.build_calls, rounded(trial.build_seconds)
            method = trial.method, trial.t, trial.optimize
            rows.append((*method, calls, trial.nbytes, ms, *build, *even, trial.budget))
    columns = _HEADINGS if form is Format.table else _COLUMNS
    if with_recall:
        columns = [
            *columns,
            "recall",
            "calls a\nfirst query" if form is Format.table else "first_calls",
        ]
        rows = [
            (*row, round(trial.recall, 3), rounded(trial.first_calls or trial.calls))
            for row, trial in zip(rows, trials, strict=True)
        ]
    write(columns, rows, form)
