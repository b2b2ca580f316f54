"""Finding a table's header among titles, notes and data."""

from collections import Counter
from collections.abc import Iterable
from itertools import islice, pairwise
from typing import NamedTuple

from tspindex._errors import brief
from tspindex.cli.layout import Layout
from tspindex.cli.messages import InputError
from tspindex.cli.readers.cells import as_text, makes_vectors
from tspindex.cli.readers.columns import listed, matching
from tspindex.cli.readers.numbers import is_number, split_vector
from tspindex.cli.readers.records import Reading, Row

_HEAD_ROWS = 100


class HeadRow(NamedTuple):
    """One of the first rows, as tidy text."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def head_of(rows: Iterable[Row]) -> list[HeadRow]:
    tidied = (HeadRow(line, list(map(as_text, cells))) for line, cells in rows)
    return list(islice((row for row in tidied if row.filled), _HEAD_ROWS))


def find_header(head: list[HeadRow], layout: Layout) -> int:
    """The position of the header, below any title or notes."""
    if layout.no_header:
        return 0
    if wanted := layout.names:
        named = [i for i, row in enumerate(head) if all(matching(w, row.cells) for w in wanted)]
        if named:
            # A title may be the column's own name, but it fills one cell only.
            return next((i for i in named[:2] if head[i].filled > 1), named[0])
    width = usual_width(head)
    if width == 1:
        return 0
    fullest = max(row.filled for row in head)
    for i, row in enumerate(head):
        is_title = fullest > 1 and row.filled == 1 and row.cells[0]
        if not is_title and (len(row.cells) >= width or row.filled >= fullest - 1):
            return 0 if _is_remark(head, i) else i
    return 0


def _is_remark(head: list[HeadRow], position: int) -> bool:
    """Whether a row is the odd fuller one in a one-column list, whose top rows are no titles."""
    below = head[position + 1 :]
    padded = head[0].filled == 1 and len(head[0].cells) == len(head[position].cells)
    return padded and 2 * sum(row.filled == 1 for row in below) >= len(below)


def starts_with_numbers(head: list[HeadRow], start: int, reading: Reading) -> bool:
    """Whether a table of vectors has its first vector where the header should be."""
    layout, top = reading.layout, head[start]
    numeric_shape = makes_vectors(reading.shape, len(layout.column or top.cells))
    if not numeric_shape or layout.names:
        return False
    if not top.cells[0] and all(cell.isdecimal() for cell in top.cells if cell):
        return False  # numbered columns, beside the unnamed one of the rows' numbers
    numbers = [str(i + 1) for i in range(len(top.cells))]
    aside = [layout.label_column, *(layout.same or ())]
    compared = layout.column or [number for number in numbers if number not in aside]
    cells = [cell for n, cell in zip(numbers, top.cells, strict=True) if cell and n in compared]
    numeric = [is_number(cell) or all(map(is_number, split_vector(cell))) for cell in cells]
    if not any(numeric):
        return False
    if not all(numeric):
        raise InputError(
            f"{reading.unit} {top.line} ({listed(top.cells)}) mixes numbers and names: choose the "
            "columns with --column or --label, and pass --no-header if it is data"
        )
    if above := [row for row in head[:start] if not row.cells[0].startswith("#")]:
        raise fewer_names(", ".join(above[-1].cells), f"{reading.unit} {above[-1].line}")
    if reading.shape == "vector" and _is_pandas_header(cells, head[start + 1 :]):
        return False
    reading.note(
        f"{reading.unit} {top.line} holds numbers, so it is read as data; if it is a header, "
        "delete it or put a letter in each name"
    )
    return True


def fewer_names(heading: str, where: str) -> InputError:
    return InputError(
        f"{where} ({brief(heading)}) has fewer cells than the numbers below it. If their commas "
        "are decimal commas, save them with points or with semicolons between cells; if it is a "
        "title, delete it"
    )


def _is_pandas_header(cells: list[str], below: list[HeadRow]) -> bool:
    """Tell whether 0, 1, 2... are pandas' names for columns; among integers they could be data."""
    if len(cells) < 2 or cells != [str(i) for i in range(len(cells))]:
        return False
    return len(cells) > 3 or (bool(below) and all("." in "".join(row.cells) for row in below))


def usual_width(rows: Iterable[Row]) -> int:
    widths = Counter(len(cells) for _, cells in rows)
    return max(widths, key=lambda width: (widths[width], width))


def check_not_title(header: HeadRow, rows: Iterable[Row], reading: Reading) -> None:
    """Refuse a lone column's header if a "#" or a blank line hints that it is only a title."""
    top = list(islice((row for row in rows if row[0] >= header.line), 4))
    if len(header.cells) > 1 or len(top) < 3:
        return
    gaps = [
        below - above - str(cells[0]).count("\n") for (above, cells), (below, _) in pairwise(top)
    ]
    if header.cells[0].startswith("#") or max(gaps[:2]) > gaps[-1]:
        raise InputError(
            f"{reading.unit} {header.line} ({listed(header.cells)}) may be a title or the header: "
            "name the column with --column, or pass --no-header"
        )
