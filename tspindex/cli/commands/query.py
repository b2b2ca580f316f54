"""`tspindex query`."""

import sys
from contextlib import nullcontext
from typing import Annotated

from typer import Argument, Option

from tspindex.cli import flags
from tspindex.cli.layout import Layout
from tspindex.cli.messages import InputError, say


def query(
    file: flags.IndexFile,
    texts: Annotated[list[str] | None, Argument(metavar="TEXT", help="The queries.")] = None,
    queries: flags.Queries = None,
    k: flags.K = None,
    radius: flags.Radius = None,
    recall: flags.Recall = None,
    keep_calibration: Annotated[
        bool,
        Option("--keep-calibration", help="Save in FILE what --recall learns, for the next run."),
    ] = False,
    output: flags.Output = None,
    form: flags.OutputFormat = None,
    metric: flags.SavedMetric = None,
    no_triangle: flags.NoTriangle = False,
    cache: flags.Cache = None,
    max_calls: Annotated[
        int | None, Option(help="Stop a query after this many distance calls, exact or not.")
    ] = None,
    optimize: Annotated[flags.Optimize | None, Option(help="Override the saved setting.")] = None,
    workers: flags.Workers = 1,
    progress: flags.Progress = None,
    *,
    layout: Layout,
) -> None:
    """Find the nearest objects, or those within a radius."""
    from tspindex.cli import files, inputs
    from tspindex.cli.metrics import parse_metric
    from tspindex.cli.question import Question
    from tspindex.cli.writers import Destination

    question = Question(k, radius, max_calls, recall)
    if keep_calibration and not question.is_rough:
        raise InputError("--keep-calibration needs a --recall below 1: exact queries learn nothing")
    destination = Destination(output, form, str(file), queries)
    asked = inputs.Newcomers(texts, queries, layout, "--queries")
    function = parse_metric(metric, no_triangle, cache, output)
    opened = (
        files.learning(file, function)
        if keep_calibration
        else nullcontext(files.load(file, function))
    )
    with opened as index:
        index.workers = workers
        if optimize:
            index.optimize = optimize.value
        records, objects = asked.for_index(index)
        if inputs.names_a_file(first := records.objects[0]):
            say(
                "note",
                f"searching for the text {first!r}; to read that input, pass --queries {first}",
            )
        destination.check_rows(len(objects) * question.fewest_matches(len(index)))
        if progress is None and output is None and sys.stdout.isatty() and not question.is_rough:
            progress = False  # a bar would be torn by results that scroll past it as they are found
        answers = question.answers(index, objects, progress)
        labels = records.labels or [None] * len(records.objects)
        names = [
            obj if label is None else label
            for obj, label in zip(records.objects, labels, strict=True)
        ]
        rows = (
            (name, *match)
            for answer, name in zip(answers, names, strict=True)
            for match in zip(
                answer.ids, answer.labels, answer.objects, answer.distances, strict=True
            )
        )
        destination.write(["query", "id", "label", "object", "distance"], rows, records)
