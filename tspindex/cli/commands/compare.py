"""`tspindex compare`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from tspindex.cli import flags
from tspindex.cli.layout import Layout
from tspindex.cli.messages import say

_USUAL_RECALL = 0.95


def compare(
    source: flags.Input,
    metric: flags.NewMetric = None,
    no_triangle: flags.NoTriangle = False,
    cache: flags.Cache = None,
    ignore_case: flags.IgnoreCase = False,
    ignore_accents: flags.IgnoreAccents = False,
    queries: flags.Queries = None,
    k: flags.K = None,
    radius: flags.Radius = None,
    recall: flags.Recall = None,
    budget: Annotated[
        list[int] | None,
        Option(metavar="N", help="A budget to try, in place of 10, 24, 64 and 200. Repeatable."),
    ] = None,
    t: Annotated[
        list[float] | None,
        Option("--t", "-t", help="A stretch to try. Repeatable."),
    ] = None,
    sample: Annotated[
        int | None, Option(min=2, help="Objects to index. By default, what a minute allows.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw calls against memory (needs matplotlib).")
    ] = None,
    form: flags.OutputFormat = None,
    builder: flags.Builder = None,
    cell_size: flags.CellSize = None,
    seed: flags.Seed = 0,
    progress: flags.Progress = None,
    *,
    layout: Layout,
) -> None:
    """Find which method and budget suit your data."""
    from tspindex.cells.settings import SMALLEST_BUDGET
    from tspindex.cli import inputs
    from tspindex.cli.comparison import methods
    from tspindex.cli.comparison.plot import check_drawable, draw
    from tspindex.cli.comparison.sample import draw_sample
    from tspindex.cli.metrics import parse_metric
    from tspindex.cli.question import Question

    question = Question(k, radius, recall=recall)
    settings = inputs.index_settings(builder=builder, cell_size=cell_size, seed=seed)
    builds = methods.builds_to_try(budget, t, settings)
    if plot:
        check_drawable(plot, source)
    ignored = ignore_case, ignore_accents
    function = parse_metric(metric, no_triangle, cache, plot)
    if getattr(function, "cache", None):
        say("note", "the times leave out what the cache saves, so compare the calls")
    has_features = bool(getattr(function, "features", None))
    if recall is None and (has_features or not getattr(function, "triangle", True)):
        question = replace(question, recall=_USUAL_RECALL)  # an exact answer would be a scan
    data = draw_sample(source, queries, layout, function, ignored, sample, seed, question.recall)
    if not data.has_triangle and not question.is_rough and not budget:
        builds = methods.builds_to_try([SMALLEST_BUDGET], t, settings)  # none can help
    if has_features and question.is_rough and not (budget or t or builder or cell_size):
        builds.insert(0, settings | {"budget": 0})
    trials = methods.compare(data, question, builds, form, progress)
    if plot:
        draw(trials, plot)
