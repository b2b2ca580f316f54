"""`tspindex pairs`."""

from typing import Annotated

from typer import Option

from tspindex.cli import flags
from tspindex.cli.output import Captioned, Format, excerpt, write_coded

_EXCERPT = 24  # characters of a document, so that two fit on a line of 80
_LONGEST_RECORD = 200  # characters; a longer text is a document or a sequence


def pairs(
    file: flags.IndexFile,
    radius: Annotated[float, Option("--radius", "-r", help="The farthest that a pair may be.")],
    form: flags.OutputFormat = None,
    metric: flags.SavedMetric = None,
    workers: flags.Workers = 1,
) -> None:
    """List the near-duplicates in an index, closest first."""
    import numpy as np

    from tspindex.cli import files
    from tspindex.cli.shapes import shape_of
    from tspindex.index import members_of

    index = files.load(file, metric)
    index.workers = workers
    graph = index.radius_graph(radius).tocoo()
    once = graph.row < graph.col
    a, b, distances = graph.row[once], graph.col[once], graph.data[once]
    distinct, ranks = np.unique(distances, return_inverse=True)
    order = ranks.astype(np.min_scalar_type(len(distinct))).argsort(kind="stable")  # ids break ties
    paired = np.zeros(graph.shape[0], bool)
    paired[a] = paired[b] = True
    ids, places = np.flatnonzero(paired), paired.cumsum() - 1
    members = members_of(index, ids)
    labels, objects = members.labels.tolist(), members.objects.tolist()
    if (form or Format.default()) is Format.table and (
        shape_of(index.metric) == "text" or any(map(_is_document, objects))
    ):
        labels, objects = [None] * len(ids), list(map(_named_excerpt, labels, objects))
    sides = {"a": places[a[order]], "b": places[b[order]]}
    columns = {
        f"{name}_{side}": (values, codes)
        for name, values in (("id", ids.tolist()), ("label", labels), ("object", objects))
        for side, codes in sides.items()
    }
    write_coded({**columns, "distance": (distinct.tolist(), ranks[order])}, form)


def _named_excerpt(label: object, document: object) -> Captioned | str:
    glimpse = excerpt(document, _EXCERPT)
    return glimpse if label is None else Captioned(str(label), glimpse)


def _is_document(obj: object) -> bool:
    return isinstance(obj, str) and (len(obj) > _LONGEST_RECORD or "\n" in obj)
