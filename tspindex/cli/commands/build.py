"""`tspindex build`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tspindex.cli import flags
from tspindex.cli.layout import Layout
from tspindex.cli.messages import counted, report


def build(
    source: flags.Input,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="Where to save it.")],
    metric: flags.NewMetric = None,
    t: Annotated[
        float | None, Option("--t", "-t", help="The stretch: larger saves memory and costs calls.")
    ] = None,
    builder: flags.Builder = None,
    cell_size: flags.CellSize = None,
    optimize: Annotated[
        flags.Optimize, Option(help="What queries minimise.")
    ] = flags.Optimize.time,
    workers: flags.Workers = 1,
    seed: flags.Seed = 0,
    checkpoint: Annotated[
        Path | None, Option(metavar="DIR", help="Keep finished cells here, and resume from them.")
    ] = None,
    progress: flags.Progress = None,
    *,
    layout: Layout,
) -> None:
    """Index a file or a folder, and save the index."""
    from tspindex import Index
    from tspindex.cli import files, inputs

    settings = inputs.index_settings(
        t=t,
        builder=builder,
        cell_size=cell_size,
        optimize=optimize.value,
        workers=workers,
        seed=seed,
        checkpoint=checkpoint,
        progress=progress,
    )
    files.check_writable(output, source)
    records, chosen = inputs.collection(source, layout, metric)
    index = Index(records.objects, chosen, labels=records.labels, **settings)
    files.replace(output, index)
    report(
        f"indexed {counted(len(index), 'object')} under {metric or chosen} with "
        f"{counted(index.stats.build_calls, 'distance call')}, and saved {output}"
    )
