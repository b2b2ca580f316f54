"""The commands as typer sees them. Each imports its work late, so that `--help` is quick."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from tspindex.cli import _options as flag
from tspindex.cli._layout import Layout

# Plain help: typer's rich help takes as long to import as all the rest.
app = Typer(
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("tspindex", version("tspindex"))
        raise Exit


@app.callback()
def tspindex(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Exact similarity search in any metric space, with very few distance calls."""


@app.command()
def build(
    source: flag.Input,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="Where to save it.")],
    metric: flag.NewMetric = None,
    t: Annotated[
        float | None, Option("--t", "-t", help="The stretch: larger saves memory and costs calls.")
    ] = None,
    builder: flag.Builder = None,
    cell_size: flag.CellSize = None,
    optimize: Annotated[flag.Optimize, Option(help="What queries minimise.")] = flag.Optimize.time,
    workers: flag.Workers = 1,
    seed: flag.Seed = 0,
    checkpoint: Annotated[
        Path | None, Option(metavar="DIR", help="Keep finished cells here, and resume from them.")
    ] = None,
    progress: flag.Progress = None,
    input_format: flag.InputFormat = None,
    column: flag.Column = None,
    label: flag.Label = None,
    encoding: flag.Encoding = None,
    delimiter: flag.Delimiter = None,
    no_header: flag.NoHeader = False,
) -> None:
    """Index a file or a folder, and save the index."""
    from tspindex.cli import _edit, _inputs

    layout = Layout(input_format, column, label, encoding, delimiter, no_header)
    settings = _inputs.index_settings(
        t=t,
        builder=builder,
        cell_size=cell_size,
        optimize=optimize.value,
        workers=workers,
        seed=seed,
        checkpoint=checkpoint,
        progress=progress,
    )
    _edit.build(source, layout, metric, output, settings)


@app.command()
def query(
    file: flag.IndexFile,
    texts: Annotated[list[str] | None, Argument(metavar="TEXT", help="The queries.")] = None,
    queries: flag.Queries = None,
    k: flag.K = None,
    radius: flag.Radius = None,
    form: flag.OutputFormat = None,
    metric: flag.SavedMetric = None,
    max_calls: Annotated[
        int | None, Option(help="Stop a query after this many distance calls, exact or not.")
    ] = None,
    optimize: Annotated[flag.Optimize | None, Option(help="Override the saved setting.")] = None,
    workers: flag.Workers = 1,
    progress: flag.Progress = None,
    input_format: flag.InputFormat = None,
    column: flag.Column = None,
    label: flag.Label = None,
    encoding: flag.Encoding = None,
    delimiter: flag.Delimiter = None,
    no_header: flag.NoHeader = False,
) -> None:
    """Find the nearest objects, or those within a radius."""
    from tspindex.cli import _files, _inputs, _search

    layout = Layout(input_format, column, label, encoding, delimiter, no_header)
    question = _search.Question(k, radius, max_calls)
    records = _inputs.typed_or_read(texts, queries, layout, "--queries")
    index = _files.load(file, metric)
    index.workers = workers
    if optimize:
        index.optimize = optimize.value
    _search.query(index, records, question, form, progress)


@app.command()
def pairs(
    file: flag.IndexFile,
    radius: Annotated[float, Option("--radius", "-r", help="The farthest that a pair may be.")],
    form: flag.OutputFormat = None,
    metric: flag.SavedMetric = None,
    workers: flag.Workers = 1,
) -> None:
    """List the near-duplicates in an index, closest first."""
    from tspindex.cli import _files, _search

    index = _files.load(file, metric)
    index.workers = workers
    _search.pairs(index, radius, form)


@app.command()
def add(
    file: flag.IndexFile,
    texts: Annotated[list[str] | None, Argument(metavar="TEXT", help="New objects.")] = None,
    source: Annotated[
        str | None, Option("--input", "-i", metavar="INPUT", help="Read new objects from here.")
    ] = None,
    metric: flag.SavedMetric = None,
    input_format: flag.InputFormat = None,
    column: flag.Column = None,
    label: flag.Label = None,
    encoding: flag.Encoding = None,
    delimiter: flag.Delimiter = None,
    no_header: flag.NoHeader = False,
) -> None:
    """Add objects to an index, and print their ids."""
    from tspindex.cli import _edit

    layout = Layout(input_format, column, label, encoding, delimiter, no_header)
    _edit.add(file, texts, source, layout, metric)


@app.command()
def remove(
    file: flag.IndexFile,
    ids: Annotated[list[int] | None, Argument(metavar="ID", help="Ids to remove.")] = None,
    labels: Annotated[
        list[str] | None, Option("--label", help="Remove every object with this label. Repeatable.")
    ] = None,
    metric: flag.SavedMetric = None,
) -> None:
    """Remove objects from an index."""
    from tspindex.cli import _edit

    _edit.remove(file, ids or [], labels or [], metric)


@app.command()
def info(file: flag.IndexFile, form: flag.OutputFormat = None) -> None:
    """Show the size and settings of an index."""
    from tspindex.cli._output import write_record
    from tspindex.storage import describe

    write_record(describe(file), form)


@app.command()
def compare(
    source: flag.Input,
    metric: flag.NewMetric = None,
    queries: flag.Queries = None,
    k: flag.K = None,
    radius: flag.Radius = None,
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
    form: flag.OutputFormat = None,
    builder: flag.Builder = None,
    cell_size: flag.CellSize = None,
    seed: flag.Seed = 0,
    progress: flag.Progress = None,
    input_format: flag.InputFormat = None,
    column: flag.Column = None,
    label: flag.Label = None,
    encoding: flag.Encoding = None,
    delimiter: flag.Delimiter = None,
    no_header: flag.NoHeader = False,
) -> None:
    """Find which method and settings suit your data."""
    from tspindex.cli import _compare, _inputs, _plot, _search

    layout = Layout(input_format, column, label, encoding, delimiter, no_header)
    question = _search.Question(k, radius)
    settings = _inputs.index_settings(builder=builder, cell_size=cell_size, seed=seed)
    if plot:
        _plot.check_drawable(plot, source)
    data = _compare.draw_sample(source, queries, layout, metric, sample, seed)
    trials = _compare.compare(data, question, t, settings, form, progress)
    if plot:
        _plot.draw(trials, plot)


@app.command()
def demo(
    size: Annotated[int, Option(min=20, max=1700, help="How many images to index.")] = 500,
) -> None:
    """Search handwritten digits, beside a scan and AESA."""
    from tspindex.cli import _demo

    _demo.run(size)
