"""`tspindex build`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tspindex.cli import flags
from tspindex.cli.layout import Layout
from tspindex.cli.messages import InputError, counted, report


def build(
    source: flags.Input,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="Where to save it.")],
    metric: flags.NewMetric = None,
    no_triangle: flags.NoTriangle = False,
    cache: flags.Cache = None,
    ignore_case: flags.IgnoreCase = False,
    ignore_accents: flags.IgnoreAccents = False,
    budget: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The most distance calls an object that the build may make; by default 64, "
            "or 0 for a function with features. More makes queries cheaper.",
        ),
    ] = None,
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
        Path | None, Option(metavar="DIR", help="Keep finished steps here, and resume from them.")
    ] = None,
    progress: flags.Progress = None,
    *,
    layout: Layout,
) -> None:
    """Index a file or a folder, and save the index."""
    from tspindex import Index
    from tspindex.cli import files, inputs
    from tspindex.cli.metrics import parse_metric
    from tspindex.cli.readers import Input
    from tspindex.cli.words import warn_of_wordless, wordless_texts
    from tspindex.named.registry import resolve
    from tspindex.objects.prepared import prepared

    settings = inputs.index_settings(
        budget=budget,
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
    if checkpoint and checkpoint.is_file():
        raise InputError(f"--checkpoint takes a folder, but {checkpoint} is a file")
    function = parse_metric(metric, no_triangle, cache, output)
    content = Input(source, layout)
    records, chosen = inputs.collection(content, function)
    folding = inputs.folding_for(chosen, ignore_case, ignore_accents, content)
    encoder = prepared(resolve(chosen), folding, records.axes)
    objects, labels = records.objects, records.labels
    warn_of_wordless(objects, wordless_texts(chosen, objects))
    del content, records  # the file's text is not needed while the index is built
    index = Index(objects, encoder, labels=labels, **settings)
    files.replace(output, index)
    report(
        f"indexed {counted(len(index), 'object')} under {metric or chosen} with "
        f"{counted(index.stats.build_calls, 'distance call')}, and saved {output}"
    )
