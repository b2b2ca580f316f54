"""Finding a named column or field, for tables and JSON alike."""

from collections.abc import Sequence

from tspindex._errors import brief
from tspindex.cli.readers.decoding import normalised

_LISTED = 12


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions of a name: as it is spelled, or else whatever its case and spacing."""
    exact = [i for i, name in enumerate(names) if name == wanted]
    return exact or [i for i, name in enumerate(names) if loosely(name) == loosely(wanted)]


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(brief, names[:_LISTED])) + (", ..." if len(names) > _LISTED else "")


def loosely(name: str) -> str:
    return "".join(normalised(name).casefold().replace("_", " ").replace("-", " ").split())
