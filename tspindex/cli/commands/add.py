"""`tspindex add`."""

from dataclasses import replace
from typing import Annotated

from typer import Argument, Option

from tspindex.cli import flags
from tspindex.cli.layout import Layout
from tspindex.cli.messages import InputError, counted, report


def add(
    file: flags.IndexFile,
    texts: Annotated[list[str] | None, Argument(metavar="TEXT", help="New objects.")] = None,
    source: Annotated[
        str | None, Option("--input", "-i", metavar="INPUT", help="Read new objects from here.")
    ] = None,
    metric: flags.SavedMetric = None,
    no_triangle: flags.NoTriangle = False,
    cache: flags.Cache = None,
    *,
    layout: Layout,
) -> None:
    """Add objects to an index, and print their ids.

    With no --input, --label is the label itself: one for each TEXT, or one for all.
    """
    from tspindex.cli import files, inputs
    from tspindex.cli.metrics import parse_metric

    for text in filter(inputs.names_a_file, texts or []):
        raise InputError(
            f"{text} is a file: add its content with --input {text}, "
            "or the name itself through --input - (standard input)"
        )
    labels = None
    if texts and source is None and layout.label:
        labels, layout = _one_each(layout.label, len(texts)), replace(layout, label=None)
    # Read before locking: a slow pipe must not hold up the other writers.
    new = inputs.Newcomers(texts, source, layout, "--input")
    with files.editing(file, parse_metric(metric, no_triangle, cache)) as index:
        records, objects = new.for_index(index)
        ids = index.extend(objects, labels=labels or records.labels)
    report(f"added {counted(len(ids), 'object')}; {file} now holds {len(index):,}")
    print(*ids, sep="\n")


def _one_each(labels: list[str], count: int) -> list[str]:
    from tspindex.cli.inputs import argument

    if len(labels) not in (1, count):
        raise InputError(
            f"give one --label for each TEXT or one for all, got {len(labels)} for {count}"
        )
    return list(map(argument, labels)) * (count // len(labels))
