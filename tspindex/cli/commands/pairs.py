"""`tspindex pairs`."""

import random
from typing import TYPE_CHECKING, Annotated

from typer import Option

from tspindex.cli import flags
from tspindex.cli.output import Captioned, Format, excerpt

if TYPE_CHECKING:
    from tspindex import Index

_PAIR_BYTES = 80  # at the peak
_SAMPLED = 64
_EXCERPT = 24  # characters of a document, so that two fit on a line of 80
_LONGEST_RECORD = 200  # characters; a longer text is a document or a sequence


def pairs(
    file: flags.IndexFile,
    radius: Annotated[float, Option("--radius", "-r", help="The farthest that a pair may be.")],
    recall: flags.Recall = None,
    output: flags.Output = None,
    form: flags.OutputFormat = None,
    metric: flags.SavedMetric = None,
    no_triangle: flags.NoTriangle = False,
    cache: flags.Cache = None,
    workers: flags.Workers = 1,
) -> None:
    """List the near-duplicates in an index, closest first."""
    import numpy as np

    from tspindex.cli import files
    from tspindex.cli.metrics import parse_metric
    from tspindex.cli.shapes import shape_of
    from tspindex.cli.writers import Destination
    from tspindex.index import members_of

    destination = Destination(output, form, str(file))
    index = files.load(file, parse_metric(metric, no_triangle, cache, output))
    index.workers = workers
    _check_room(index, radius, recall)
    graph = index.radius_graph(radius, recall=recall).tocoo()
    once = graph.row < graph.col
    a, b, distances = graph.row[once], graph.col[once], graph.data[once]
    distinct, ranks = np.unique(distances, return_inverse=True)
    order = ranks.astype(np.min_scalar_type(len(distinct))).argsort(kind="stable")  # ids break ties
    paired = np.zeros(graph.shape[0], bool)
    paired[a] = paired[b] = True
    ids, places = np.flatnonzero(paired), paired.cumsum() - 1
    members = members_of(index, ids)
    labels, objects = members.labels.tolist(), members.objects.tolist()
    if destination.form == Format.table and (
        shape_of(index.metric) == "text" or any(map(_is_document, objects))
    ):
        labels, objects = [None] * len(ids), list(map(_named_excerpt, labels, objects))
    sides = {"a": places[a[order]], "b": places[b[order]]}
    columns = {
        f"{name}_{side}": (values, codes)
        for name, values in (("id", ids.tolist()), ("label", labels), ("object", objects))
        for side, codes in sides.items()
    }
    destination.write_coded({**columns, "distance": (distinct.tolist(), ranks[order])})


def _check_room(index: "Index", radius: float, recall: float | None) -> None:
    """Refuse at once the pairs that cannot fit in memory, judging by those of some objects."""
    from tspindex._memory import available_bytes, require_memory

    n = len(index)
    if _PAIR_BYTES * n * n / 2 <= available_bytes():
        return
    sample = random.Random(0).sample(range(n), min(n, _SAMPLED))
    objects = [index[id_] for id_ in index.ids[sample].tolist()]
    counts = sorted(len(index.within(obj, radius, recall=recall)) - 1 for obj in objects)
    pairs = n * sum(counts[:-1]) // (2 * len(counts))  # the largest alone may be bad luck
    require_memory(
        _PAIR_BYTES * pairs,
        f"a list of about {pairs:,} pairs",
        "Try a smaller --radius, or 'dedupe', which finds the groups without listing their pairs",
    )


def _named_excerpt(label: object, document: object) -> Captioned | str:
    glimpse = excerpt(document, _EXCERPT)
    return glimpse if label is None else Captioned(str(label), glimpse)


def _is_document(obj: object) -> bool:
    return isinstance(obj, str) and (len(obj) > _LONGEST_RECORD or "\n" in obj)
