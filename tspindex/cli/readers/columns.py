"""Picking a named column or field, for tables and JSON Lines alike."""

from collections.abc import Sequence
from typing import Any

from tspindex._errors import brief
from tspindex.cli.messages import counted, say
from tspindex.cli.readers.records import Records

_LISTED = 12


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions of a name: as it is spelled, or else whatever its case and spacing."""
    exact = [i for i, name in enumerate(names) if name == wanted]
    return exact or [i for i, name in enumerate(names) if _loosely(name) == _loosely(wanted)]


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(brief, names[:_LISTED])) + (", ..." if len(names) > _LISTED else "")


def without_blanks(
    rows: Sequence[tuple[int, Any, Any]], labelled: bool, metric: str | None, name: str
) -> Records:
    """The records of `(line, object, label)` rows, less those that have no object."""
    kept = [row for row in rows if row[1] not in (None, "")]
    if len(kept) < len(rows):
        first = next(line for line, obj, _ in rows if obj in (None, ""))
        skipped = counted(len(rows) - len(kept), "record")
        say("note", f"{name}: skipped {skipped} with no value, starting at line {first}")
    labels = [None if label == "" else label for _, _, label in kept] if labelled else None
    return Records([obj for _, obj, _ in kept], labels, metric)


def _loosely(name: str) -> str:
    return "".join(name.casefold().replace("_", " ").replace("-", " ").split())
