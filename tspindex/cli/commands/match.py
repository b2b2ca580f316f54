"""`tspindex match`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from tspindex.cli import flags
from tspindex.cli.layout import Kind, Layout
from tspindex.cli.messages import InputError, counted, report

if TYPE_CHECKING:
    from tspindex.cli.jobs.compared import Compared
    from tspindex.cli.readers import Input


def match(
    left: Annotated[str, Argument(metavar="LEFT", help="The records to find matches for.")],
    right: Annotated[str, Argument(metavar="RIGHT", help="The records to choose from.")],
    k: Annotated[int, Option("--k", "-k", help="Matches for each LEFT record.")] = 1,
    radius: flags.Radius = None,
    recall: flags.Recall = None,
    one_to_one: Annotated[
        bool, Option("--one-to-one", help="Use no RIGHT record twice. The nearest pairs go first.")
    ] = False,
    same: flags.Same = None,
    right_same: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="As --same, for RIGHT.")
    ] = None,
    metric: flags.NewMetric = None,
    no_triangle: flags.NoTriangle = False,
    cache: flags.Cache = None,
    ignore_case: flags.IgnoreCase = False,
    ignore_accents: flags.IgnoreAccents = False,
    output: flags.Output = None,
    form: flags.OutputFormat = None,
    workers: flags.Workers = 1,
    progress: flags.Progress = None,
    *,
    layout: Layout,
    right_flags: dict[str, Any],
) -> None:
    """Match each record of one file with the nearest of another.

    Prints each LEFT record, the columns of its match, and their distance. For names and titles of
    several words, pass --metric trigrams. The default, relative_levenshtein, suits typing slips.
    """
    from tspindex.cli.inputs import folding_for
    from tspindex.cli.jobs.compared import encoded, left_out
    from tspindex.cli.jobs.matching import find_matches
    from tspindex.cli.jobs.reach import within_reach
    from tspindex.cli.metrics import parse_metric
    from tspindex.cli.question import Question
    from tspindex.cli.words import suggest_trigrams
    from tspindex.cli.writers import Destination
    from tspindex.cli.writers.selections import side_by_side
    from tspindex.graph.edges import Edges

    question = Question(k, radius, recall=recall, suggests_radius=radius is None)
    if one_to_one and k != 1:
        raise InputError(f"--one-to-one gives each record one match, so -k {k} does not apply")
    if right_same:
        if len(right_same) != len(same or ()):
            raise InputError("give one --same for each --right-same, in the same order")
        right_flags["same"] = right_same
    destination = Destination(output, form, left, right)
    function = parse_metric(metric, no_triangle, cache, output)
    sources = _open(left, right, replace(layout, same=same), right_flags, function)
    lefts, rights = _read(*sources, function)
    folding = folding_for(rights.metric, ignore_case, ignore_accents, *sources)
    lefts, rights = lefts.folded(folding), rights.folded(folding)
    destination.check_rows(len(lefts))
    destination.check_records(lefts.records)
    destination.check_records(rights.records)
    if metric is None and rights.metric == "relative_levenshtein":
        suggest_trigrams(lefts.objects + rights.objects)
    choices, queries = encoded(rights, _related(lefts, rights))
    question = replace(question, radius=within_reach(radius, rights, lefts))
    u, v, distances = find_matches(queries, choices, question, one_to_one, workers, progress)
    matches = Edges(queries.positions[u], choices.positions[v], distances)
    destination.give_back(*side_by_side(lefts.records, rights.records, matches))
    report(
        f"matched {len(set(u.tolist())):,} of {counted(len(lefts), 'record')} "
        f"against {counted(len(rights), 'record')}"
        + (", one to one, nearest pairs first" if one_to_one else "")
        + left_out(lefts, queries)
    )


def _open(
    left: str, right: str, layout: Layout, right_flags: dict[str, Any], metric: Any
) -> tuple["Input", "Input"]:
    """Open both inputs. Each takes the flags that suit it, and every flag must suit one."""
    from tspindex.cli.readers import Input
    from tspindex.cli.shapes import shape_of

    if left == right == "-":
        raise InputError("only one of LEFT and RIGHT can be standard input")
    right_layout = replace(layout, **right_flags)
    sources = Input(left, layout, side="left"), Input(right, right_layout, side="right")
    left_uses, right_uses = (set(source.flags(shape_of(metric))) for source in sources)
    for name in sorted(right_flags.keys() - right_uses):
        raise InputError(
            f"--right-{name.replace('_', '-')} does not apply: {sources[1].name} is read as "
            f"{sources[1].kind(shape_of(metric)) or 'a folder'}"
        )
    for source, uses in zip(sources, (left_uses, right_uses), strict=True):
        if layout.same and "same" not in uses:
            raise InputError(f"--same does not apply: {source.name} has no columns")
    layout.allow_only(left_uses | (right_uses - set(right_flags)), "neither input has a use for it")
    return sources


def _read(left: "Input", right: "Input", metric: Any) -> tuple["Compared", "Compared"]:
    """Both inputs' records, under the given metric or else the one that suits them."""
    from tspindex.cli.jobs.compared import Compared
    from tspindex.cli.readers.cells import BITS
    from tspindex.cli.shapes import shape_of
    from tspindex.cli.words import note_if_one_document

    if metric is None and Kind.npy in (left.kind(None), right.kind(None)):
        metric = "euclidean"
    if metric is None and right.is_documents:
        metric = "tfidf"
    lefts = Compared.read(left, metric)
    if right.is_documents:
        note_if_one_document(left, shape_of(lefts.metric), lefts.records)
    if not lefts.objects:
        rights = Compared.read(right, metric)
    else:
        like = lefts.objects[0] if shape_of(lefts.metric) in BITS else None
        rights = Compared.read(right, lefts.metric, like, lefts.records.axes)
    labelled = [side.records.labels is not None for side in (lefts, rights)]
    is_shared = left.layout.label == right.layout.label
    for source, has_it in zip((left, right), labelled, strict=True):
        if source.layout.label and not (any(labelled) if is_shared else has_it):
            where = "either input" if is_shared else source.name
            raise InputError(
                f"--label: there is no column {source.layout.label_column!r} in {where}"
            )
    return lefts, rights


def _related(lefts: "Compared", rights: "Compared") -> "Compared":
    """Under lsa, drop the LEFT texts that share no word with RIGHT, as topics cannot place them."""
    from tspindex.cli.words import sharing_a_word

    if lefts.metric != "lsa":
        return lefts
    return lefts.only(sharing_a_word(lefts.objects, rights.objects))
