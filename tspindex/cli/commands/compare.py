"""`tspindex compare`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tspindex.cli import flags
from tspindex.cli.layout import Layout


def compare(
    source: flags.Input,
    metric: flags.NewMetric = None,
    queries: flags.Queries = None,
    k: flags.K = None,
    radius: flags.Radius = None,
    t: Annotated[
        list[float] | None,
        Option("--t", "-t", help="A stretch to try, in place of 1.2, 1.5 and 2. Repeatable."),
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
    """Find which method and settings suit your data."""
    from tspindex.cli import inputs
    from tspindex.cli.comparison import methods
    from tspindex.cli.comparison.plot import check_drawable, draw
    from tspindex.cli.question import Question

    question = Question(k, radius)
    settings = inputs.index_settings(builder=builder, cell_size=cell_size, seed=seed)
    if plot:
        check_drawable(plot, source)
    data = methods.draw_sample(source, queries, layout, metric, sample, seed)
    trials = methods.compare(data, question, t, settings, form, progress)
    if plot:
        draw(trials, plot)
