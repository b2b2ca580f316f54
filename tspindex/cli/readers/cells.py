"""From the chosen cells or fields of a record to the object that is compared."""

import json
import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from tspindex.cli.formats import plain
from tspindex.cli.readers.decoding import normalised
from tspindex.cli.readers.records import Shape

BITS = ("hash", "fingerprint")

_FRACTION = re.compile(r"-?\d+\.\d+")


def makes_vectors(shape: Shape, cells: int) -> bool:
    """Whether that many cells of a record hold the numbers of a vector."""
    return shape == "vector" or (shape in BITS and cells > 1)


def as_text(cell: Any) -> str:
    """A cell of any type as a tidy CSV file would spell it."""
    if isinstance(cell, str):
        return normalised(cell).strip()
    if isinstance(cell, list):
        return " ".join(filter(None, map(as_text, cell)))
    if isinstance(cell, dict | bool):
        return json.dumps(cell, ensure_ascii=False, default=str)
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return str(int(cell))
    if isinstance(cell, bytes):
        return as_text(text := plain(cell)) or text  # bytes that look like spaces are a value
    if isinstance(cell, datetime):
        return str(cell).removesuffix(" 00:00:00")  # pandas keeps a date as its midnight
    return "" if tidy(cell) is None else str(plain(cell, verbatim=True))


def as_label(cell: Any) -> str:
    """Spell a cell as a label, in which a midnight keeps its time like the rest of its column."""
    return str(cell) if isinstance(cell, datetime) else as_text(cell)


def as_if_typed(text: str) -> str:
    """What `as_text` gives for the number, truth value or time that a text spells, if any."""
    if _FRACTION.fullmatch(text):
        return text.rstrip("0").rstrip(".")
    return text.lower() if text.lower() in ("true", "false") else text.removesuffix(" 00:00:00")


def tidy(cell: Any) -> Any:
    """A cell in its own type, with its text trimmed and normalised."""
    if isinstance(cell, str):
        return normalised(cell).strip()
    if isinstance(cell, list):
        return [normalised(item) if isinstance(item, str) else item for item in cell]
    if isinstance(cell, np.ndarray):
        return cell
    return cell if cell == cell and cell != b"" else None  # Python writes a missing value as NaN


def combined(cells: Sequence[Any], shape: Shape) -> Any:
    """The object of one record. Text is joined with a space, and lists end to end."""
    try:
        return normalised(" ".join(filter(None, map(str.strip, cells)))).strip()
    except TypeError:  # some are not text
        return _combined_typed(cells, shape)


def _combined_typed(cells: Sequence[Any], shape: Shape) -> Any:
    if len(cells) == 1:
        [cell] = cells
        is_text = shape in ("string", "text", "set") and not isinstance(cell, list)
        is_text |= shape is None and not isinstance(cell, list | dict)
        return as_text(cell) if is_text else tidy(cell)
    if shape == "set" and any(isinstance(cell, list) for cell in cells):
        parts = (tidy(cell) if isinstance(cell, list) else as_text(cell).split() for cell in cells)
        return [item for part in parts for item in part]
    return " ".join(filter(None, map(as_text, cells)))
