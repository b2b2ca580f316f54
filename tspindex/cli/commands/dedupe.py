"""`tspindex dedupe`."""

from itertools import compress
from typing import TYPE_CHECKING, Annotated

from typer import Option

from tspindex.cli import flags
from tspindex.cli.layout import Layout
from tspindex.cli.messages import MissingFlag, counted, report, say
from tspindex.cli.output import write

if TYPE_CHECKING:
    import numpy as np

    from tspindex.cli.jobs import Compared

# A group is suspiciously large if it has more than a few records beyond this share of them all.
_LARGE_SHARE, _FEW = 0.1, 4


def dedupe(
    source: flags.Input,
    radius: Annotated[
        float | None,
        Option(
            "--radius",
            "-r",
            help="Records at most this far apart are duplicates. Leave it out to see examples.",
        ),
    ] = None,
    unique: Annotated[
        bool, Option("--unique", help="Print only the first record of each group.")
    ] = False,
    metric: flags.NewMetric = None,
    ignore_case: flags.IgnoreCase = False,
    ignore_accents: flags.IgnoreAccents = False,
    form: flags.OutputFormat = None,
    workers: flags.Workers = 1,
    progress: flags.Progress = None,
    *,
    layout: Layout,
) -> None:
    """Group the near-duplicate records of a file.

    Prints every record with its group and the group's size. Text is compared by
    relative_levenshtein, which runs from 0 for equal texts to 1.
    """
    import numpy as np

    from tspindex._arguments import number
    from tspindex.cli.inputs import folding_for
    from tspindex.cli.jobs import Compared, with_new_columns
    from tspindex.cli.metrics import parse_metric
    from tspindex.cli.readers import Input

    if radius is not None:
        number("radius", radius, 0, finite=False)
    function = parse_metric(metric)
    content = Input(source, layout)
    data = Compared.read(content, function)
    data = data.folded(folding_for(data.metric, ignore_case, ignore_accents, content))
    if radius is None:
        raise _radius_needed(data, metric or data.metric)
    if data.metric == "relative_levenshtein" and radius >= 1:
        say(
            "warning",
            "relative_levenshtein is never above 1, so this radius joins all records. "
            "To count edits, pass --metric levenshtein",
        )
    groups = _groups(data, radius, workers, progress)
    sizes = np.bincount(groups, minlength=len(data))
    columns, rows = data.records.columns, data.records.rows()
    if unique:
        write(columns, compress(rows, sizes.tolist()), form, verbatim=True)
    else:
        added = zip(rows, groups.tolist(), sizes[groups].tolist(), strict=True)
        columns = with_new_columns(columns, ["group", "group_size"])
        write(columns, ((*row, group, size) for row, group, size in added), form, verbatim=True)
    _summarise(data, sizes)


def _radius_needed(data: "Compared", metric: str) -> MissingFlag:
    from tspindex.cli.radii import example_lines

    lines = example_lines(data)
    advice = f". Here are pairs from your input, at their distances under {metric}:"
    return MissingFlag(
        f"pass --radius R, the largest distance between duplicates{advice if lines else ''}", lines
    )


def _groups(data: "Compared", radius: float, workers: int, progress: bool | None) -> "np.ndarray":
    """For each record, the position of the first in its group."""
    import numpy as np

    from tspindex import Index

    index = Index(data.objects, data.metric, workers=workers, progress=progress)
    groups, positions = np.arange(len(data)), np.array(data.positions, np.intp)
    groups[positions] = positions[index.groups(radius)]
    return groups


def _summarise(data: "Compared", sizes: "np.ndarray") -> None:
    """`sizes` holds each group's size at its first record, and 0 elsewhere."""
    total, groups, largest = len(data), int((sizes > 0).sum()), int(sizes.max(initial=0))
    summary = f"{counted(total, 'record')} in {counted(groups, 'group')}"
    if groups < total:
        duplicates = counted(total - groups, "duplicate")
        summary += f", so {duplicates}; the largest group has {largest:,}"
    if empty := total - len(data.objects):
        summary += f"; {counted(empty, 'record')} had nothing to compare"
    report(summary)
    if largest > _FEW + _LARGE_SHARE * total:
        say(
            "warning",
            f"group {sizes.argmax()} holds {largest / total:.0%} of the records. A chain of near "
            "pairs joins records that are far apart, so try a smaller --radius",
        )
