"""`tspindex add`."""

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
    *,
    layout: Layout,
) -> None:
    """Add objects to an index, and print their ids."""
    from tspindex.cli import files, inputs

    for text in filter(inputs.names_a_file, texts or []):
        raise InputError(
            f"{text} is a file: add its content with --input {text}, "
            "or the name itself through --input - (standard input)"
        )
    # Read before locking: a slow pipe must not hold up the other writers.
    records = inputs.typed_or_read(texts, source, layout, "--input")
    with files.editing(file, metric) as index:
        ids = index.extend(inputs.like_those_in(index, records.objects), labels=records.labels)
    report(f"added {counted(len(ids), 'object')}; {file} now holds {len(index):,}")
    print(*ids, sep="\n")
