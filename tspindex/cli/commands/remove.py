"""`tspindex remove`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from tspindex.cli import flags
from tspindex.cli.messages import InputError, counted, report

if TYPE_CHECKING:
    from tspindex import Index


def remove(
    file: flags.IndexFile,
    ids: Annotated[list[int] | None, Argument(metavar="ID", help="Ids to remove.")] = None,
    labels: Annotated[
        list[str] | None, Option("--label", help="Remove every object with this label. Repeatable.")
    ] = None,
    metric: flags.SavedMetric = None,
    no_triangle: flags.NoTriangle = False,
    cache: flags.Cache = None,
) -> None:
    """Remove objects from an index."""
    from tspindex.cli import files
    from tspindex.cli.metrics import parse_metric

    ids, labels = ids or [], labels or []
    if not ids and not labels:
        raise InputError("give at least one ID, or --label")
    with files.editing(file, parse_metric(metric, no_triangle, cache)) as index:
        if unknown := set(ids).difference(index):
            raise InputError(f"{file} has no object with id {min(unknown)}; nothing was removed")
        doomed = sorted({*ids, *_labelled(index, labels)})
        for id_ in doomed:
            index.remove(id_)
    report(f"removed {counted(len(doomed), 'object')}; {file} now holds {len(index):,}")


def _labelled(index: "Index", labels: list[str]) -> list[int]:
    from tspindex.cli import inputs

    if not labels:
        return []
    found: dict[str, list[int]] = {inputs.argument(label): [] for label in labels}
    for id_ in index:
        if (label := index.label(id_)) is not None and str(label) in found:
            found[str(label)].append(id_)
    for label, ids in found.items():
        if not ids:
            raise InputError(f"no object has the label {label!r}; nothing was removed")
    return [id_ for ids in found.values() for id_ in ids]
