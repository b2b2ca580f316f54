"""`tspindex dedupe`."""

from dataclasses import replace
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Option

from tspindex.cli import flags
from tspindex.cli.layout import Layout
from tspindex.cli.messages import MissingFlag, counted, report, say

if TYPE_CHECKING:
    import numpy as np

    from tspindex.cli.jobs.compared import Compared, Points

# A group is suspiciously large if it has more than a few records beyond this share of them all.
_LARGE_SHARE, _FEW = 0.1, 4


class RecordFormat(StrEnum):
    """Those of every command, and two for --unique."""

    table = "table"
    tsv = "tsv"
    csv = "csv"
    jsonl = "jsonl"
    fasta = "fasta"
    fastq = "fastq"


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
    no_chains: Annotated[
        bool,
        Option("--no-chains", help="Keep each record within --radius of the first of its group."),
    ] = False,
    recall: flags.Recall = None,
    same: flags.Same = None,
    metric: flags.NewMetric = None,
    no_triangle: flags.NoTriangle = False,
    cache: flags.Cache = None,
    ignore_case: flags.IgnoreCase = False,
    ignore_accents: flags.IgnoreAccents = False,
    output: flags.Output = None,
    form: Annotated[RecordFormat | None, flags.FORMAT] = None,
    workers: flags.Workers = 1,
    progress: flags.Progress = None,
    *,
    layout: Layout,
) -> None:
    """Group the near-duplicate records of a file.

    Prints every record with its group and the group's size. For names and titles of several words,
    pass --metric trigrams. The default, relative_levenshtein, suits typing slips.
    """
    import numpy as np

    from tspindex._arguments import number
    from tspindex.cli.inputs import folding_for
    from tspindex.cli.jobs.compared import Compared, encoded, left_out
    from tspindex.cli.jobs.grouping import by_centres, by_chains
    from tspindex.cli.jobs.reach import within_reach
    from tspindex.cli.metrics import parse_metric
    from tspindex.cli.readers import Input
    from tspindex.cli.words import suggest_trigrams
    from tspindex.cli.writers import Destination
    from tspindex.cli.writers.selections import Selection
    from tspindex.search.queries import share_wanted

    if radius is not None:
        number("radius", radius, 0, finite=False)
    recall = share_wanted(recall)
    destination = Destination(output, form, source, whole_records=unique)
    function = parse_metric(metric, no_triangle, cache, output)
    content = Input(source, replace(layout, same=same))
    data = Compared.read(content, function)
    data = data.folded(folding_for(data.metric, ignore_case, ignore_accents, content))
    destination.check_rows(0 if unique else len(data))
    destination.check_records(data.records)
    if metric is None and data.metric == "relative_levenshtein":
        suggest_trigrams(data.objects)
    [points] = encoded(data)
    if radius is None:
        raise _radius_needed(data, points, metric or data.metric)
    reach = within_reach(radius, data) or 0
    groups, distances = np.arange(len(data)), np.zeros(len(data))
    if no_chains:
        firsts, distances[points.positions] = by_centres(points, reach, recall, workers, progress)
    else:
        firsts = by_chains(points, reach, recall, workers, progress)
    groups[points.positions] = points.positions[firsts]
    sizes = np.bincount(groups, minlength=len(data))
    if unique:
        destination.give_back([Selection(data.records, np.flatnonzero(sizes))], {})
    else:
        added: dict[str, np.ndarray] = {"group": groups, "group_size": sizes[groups]}
        added |= {"distance": distances} if no_chains else {}
        destination.give_back([Selection(data.records, np.arange(len(data)))], added)
    report(_summary(sizes) + left_out(data, points))
    _warn_of_a_large_group(sizes, no_chains)


def _radius_needed(data: "Compared", points: "Points", metric: str) -> MissingFlag:
    from tspindex.cli.jobs.radii import example_lines

    lines = example_lines(data.records.objects, points)
    advice = f". Here are pairs from your input, at their distances under {metric}:"
    return MissingFlag(
        f"pass --radius R, the largest distance between duplicates{advice if lines else ''}", lines
    )


def _summary(sizes: "np.ndarray") -> str:
    """Describe the groups, given each one's size at its first record and 0 elsewhere."""
    total, groups = len(sizes), int((sizes > 0).sum())
    summary = f"{counted(total, 'record')} in {counted(groups, 'group')}"
    if groups < total:
        duplicates = counted(total - groups, "duplicate")
        summary += f", so {duplicates}; the largest group has {sizes.max():,}"
    return summary


def _warn_of_a_large_group(sizes: "np.ndarray", no_chains: bool) -> None:
    if (largest := sizes.max(initial=0)) <= _FEW + _LARGE_SHARE * len(sizes):
        return
    advice = (
        "If they are not all duplicates, try a smaller --radius"
        if no_chains
        else "A chain of near pairs joins records that are far apart, so try --no-chains, or a "
        "smaller --radius"
    )
    say(
        "warning",
        f"group {sizes.argmax()} holds {largest / len(sizes):.0%} of the records. {advice}",
    )
