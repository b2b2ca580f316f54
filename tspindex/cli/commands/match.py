"""`tspindex match`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from tspindex.cli import flags
from tspindex.cli.formats import ABSENT, shortest
from tspindex.cli.layout import Kind, Layout
from tspindex.cli.messages import InputError, counted, report
from tspindex.cli.output import write

if TYPE_CHECKING:
    from tspindex.cli.jobs import Compared
    from tspindex.cli.question import Question
    from tspindex.cli.readers import Input

# For each LEFT record that has any, the positions in RIGHT and the distances of its matches.
Matches = dict[int, list[tuple[int, float]]]


def match(
    left: Annotated[str, Argument(metavar="LEFT", help="The records to find matches for.")],
    right: Annotated[str, Argument(metavar="RIGHT", help="The records to choose from.")],
    k: Annotated[int, Option("--k", "-k", help="Matches for each LEFT record.")] = 1,
    radius: flags.Radius = None,
    right_column: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="As --column, for RIGHT, if its headers differ."),
    ] = None,
    metric: flags.NewMetric = None,
    ignore_case: flags.IgnoreCase = False,
    ignore_accents: flags.IgnoreAccents = False,
    form: flags.OutputFormat = None,
    workers: flags.Workers = 1,
    progress: flags.Progress = None,
    *,
    layout: Layout,
) -> None:
    """Match each record of one file with the nearest of another.

    Prints each LEFT record, the columns of its match, and their distance. Text is compared by
    relative_levenshtein, which runs from 0 for equal texts to 1.
    """
    from tspindex.cli.inputs import folding_for
    from tspindex.cli.jobs import with_new_columns
    from tspindex.cli.metrics import parse_metric
    from tspindex.cli.question import Question

    question = Question(k, radius)
    function = parse_metric(metric)
    sources = _open(left, right, layout, right_column, function)
    lefts, rights = _read(*sources, function)
    if layout.label and lefts.records.labels is None and rights.records.labels is None:
        raise InputError(f"--label: there is no column {layout.label_column!r} in either input")
    folding = folding_for(rights.metric, ignore_case, ignore_accents, *sources)
    lefts, rights = lefts.folded(folding), rights.folded(folding)
    matches = _find(lefts, rights, question, workers, progress)
    new = [*(f"match_{name.strip()}" for name in rights.records.columns), "distance"]
    columns = with_new_columns(lefts.records.columns, new)
    write(columns, _rows(lefts, rights, matches), form, verbatim=True)
    report(
        f"matched {len(matches):,} of {counted(len(lefts), 'record')} "
        f"against {counted(len(rights), 'record')}"
    )


def _open(
    left: str, right: str, layout: Layout, right_column: list[str] | None, metric: Any
) -> tuple["Input", "Input"]:
    """Both inputs. Each takes the flags that suit it, and every flag must suit one."""
    from tspindex.cli.readers import Input
    from tspindex.cli.shapes import shape_of

    if left == right == "-":
        raise InputError("only one of LEFT and RIGHT can be standard input")
    right_layout = replace(layout, column=right_column or layout.column)
    sources = Input(left, layout, one_of_two=True), Input(right, right_layout, one_of_two=True)
    left_flags, right_flags = (set(source.flags(shape_of(metric))) for source in sources)
    if right_column:
        if "column" not in right_flags:
            raise InputError(f"--right-column does not apply: {sources[1].name} has no columns")
        right_flags.remove("column")
    layout.allow_only(left_flags | right_flags, "neither input has a use for it")
    return sources


def _read(left: "Input", right: "Input", metric: Any) -> tuple["Compared", "Compared"]:
    """Both inputs' records, under the given metric or else the one that suits them."""
    from tspindex.cli.jobs import Compared
    from tspindex.cli.readers.cells import BITS
    from tspindex.cli.shapes import shape_of
    from tspindex.cli.words import note_if_one_document

    if metric is None and Kind.npy in (left.kind(None), right.kind(None)):
        metric = "euclidean"
    if metric is None and right.is_folder:
        metric = "tfidf"
    lefts = Compared.read(left, metric)
    if right.is_folder:
        note_if_one_document(left, shape_of(lefts.metric), lefts.records)
    if not lefts.objects:
        return lefts, Compared.read(right, metric)
    like = lefts.objects[0] if shape_of(lefts.metric) in BITS else None
    return lefts, Compared.read(right, lefts.metric, like, lefts.records.axes)


def _find(
    lefts: "Compared", rights: "Compared", question: "Question", workers: int, progress: bool | None
) -> Matches:
    from tspindex.cli.words import unknown_texts

    if not lefts.objects or not rights.objects:
        return {}
    index = _cheapest_search(rights, len(lefts.objects), workers, progress)
    unknown = set(unknown_texts(index, lefts.objects))
    answers = question.answers(index, lefts.objects, progress)
    return {
        lefts.positions[i]: [
            (rights.positions[id_], shortest(distance))
            for id_, distance in zip(answer.ids.tolist(), answer.distances.tolist(), strict=True)
        ]
        for i, answer in enumerate(answers)
        if len(answer) and i not in unknown
    }


def _cheapest_search(rights: "Compared", queries: int, workers: int, progress: bool | None) -> Any:
    """An index, or a scan, that costs about the least together with that many queries."""
    from tspindex import Index
    from tspindex.baselines import Scan
    from tspindex.named.registry import resolve
    from tspindex.search.planner import budget_for

    if (budget := budget_for(queries, resolve(rights.metric).distance, workers)) == 0:
        return Scan(rights.objects, rights.metric)
    return Index(rights.objects, rights.metric, budget=budget, workers=workers, progress=progress)


def _rows(lefts: "Compared", rights: "Compared", matches: Matches) -> Iterator[tuple[Any, ...]]:
    wanted = {position for found in matches.values() for position, _ in found}
    right_rows = {
        i: [None if cell is ABSENT else cell for cell in row]
        for i, row in enumerate(rights.records.rows())
        if i in wanted
    }
    nothing = [None] * (len(rights.records.columns) + 1)
    for i, row in enumerate(lefts.records.rows()):
        for position, distance in matches.get(i, ()):
            yield (*row, *right_rows[position], distance)
        if i not in matches:
            yield (*row, *nothing)
