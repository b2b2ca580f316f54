"""What all tables share, whatever their format: from rows to records.

A cell that is text stays text: "NA" and "007" are what they say.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tspindex._errors import brief
from tspindex.cli.messages import InputError, counted
from tspindex.cli.readers.cells import BITS, as_label, as_text, combined, makes_vectors
from tspindex.cli.readers.columns import listed, matching
from tspindex.cli.readers.headers import (
    check_not_title,
    find_header,
    head_of,
    starts_with_numbers,
    usual_width,
)
from tspindex.cli.readers.numbers import flattened, is_number, read_vectors, split_vector
from tspindex.cli.readers.records import Reading, Records, Row, Rows, collect

_ROW_NUMBERS = ("Unnamed: 0", "__index_level_0__")  # as pandas calls them


@dataclass(frozen=True)
class Table:
    header: list[str]
    body: Rows  # each as wide as the header
    european: bool = False  # whether a comma in a number would be a decimal comma
    row_names: Sequence[str] = ()  # the columns that were pandas' index


def read_rows(rows: Rows, reading: Reading, *, european: bool = False) -> Records:
    """The records of rows that may have a title and a header among them."""
    layout, head = reading.layout, head_of(rows())
    if not head:
        return Records([])
    start = find_header(head, layout)
    top, where = head[start], f"{reading.unit} {head[start].line}"
    if layout.no_header or starts_with_numbers(head, start, reading):
        first_line = top.line if start else 0
        width = usual_width(row for row in rows() if len(row[1]) > 1 or as_text(row[1]))
        header = [str(i + 1) for i in range(width)]
        body = _body(rows, first_line, len(header), reading)
        return read_table(Table(header, body, european), reading, named=False)
    if not layout.names:
        check_not_title(top, rows(), reading)
    cells = next(cells for line, cells in rows() if line == top.line)
    header = [cell if isinstance(cell, str) else as_text(cell) for cell in cells]
    body = _body(rows, top.line + 1, len(header), reading)
    records = read_table(Table(header, body, european), reading)
    if not layout.names:
        reading.note(
            f"took {where} ({listed(top.cells)}) for the header; if it is data, pass --no-header"
        )
    if start and reading.lossless:
        reading.note(
            f"left out {counted(start, 'row')} above the header at {where}, starting with "
            f"{brief(next(filter(None, head[0].cells)))}; to keep every row, pass --no-header"
        )
    return records


def read_table(table: Table, reading: Reading, *, named: bool = True) -> Records:
    """The records of a table. Unless it is `named`, its header only numbers the columns."""
    names, shape = list(map(as_text, table.header)), reading.shape or "string"
    used = _used_columns(table, names if named else [""] * len(names))
    wanted = reading.label_among(names)
    label = None if wanted is None else _position(wanted, names, "label", reading)
    same = [_position(wanted, names, "same", reading) for wanted in reading.layout.same or ()]
    others = [i for i in used if i != label and i not in same]
    chosen = _chosen_columns(names, others, table.row_names, reading)
    repeats = names if named and sum(map(bool, names)) > 1 else None

    def data() -> Iterator[Row]:
        return _without_filler(table.body(), repeats, reading.lossless)

    def picked() -> Iterator[Row]:
        return ((line, [cells[i] for i in chosen]) for line, cells in data())

    def own_cells() -> Iterator[list[Any]]:
        return ([cells[i] for i in used] for _, cells in table.body())

    def keys() -> Iterator[list[Any]]:
        return ([cells[i] for i in same] for _, cells in table.body())

    rows: Iterable[tuple[Row, Any]]
    if makes_vectors(shape, len(chosen)):
        vectors = _vectors(picked, len(chosen), reading, table.european)
        rows = zip(data(), vectors, strict=True)
    else:
        rows = ((row, combined([row[1][i] for i in chosen], shape)) for row in data())
    entries = (
        (line, obj, label is not None and as_label(cells[label])) for (line, cells), obj in rows
    )
    columns = [table.header[i] for i in used]
    sources = [names[i] for i in chosen] if named else []
    labelled = label is not None
    records = collect(entries, reading, columns, own_cells, labelled=labelled, chosen=sources)
    return replace(records, same=keys if same else None)


def _body(rows: Rows, first_line: int, width: int, reading: Reading) -> Rows:
    def body() -> Iterator[Row]:
        for line, cells in rows():
            if line < first_line:
                continue
            if len(cells) != width:
                if any(map(as_text, cells[width:])):
                    raise InputError(
                        f"{reading.unit} {line} has {len(cells)} cells but the table has {width} "
                        "columns: quote any cell that holds the delimiter, or pass --delimiter"
                    )
                if len(cells) == 1 and not as_text(cells[0]):
                    continue  # a line of spaces
                cells = cells[:width] + [""] * (width - len(cells))
            yield line, cells

    return body


def _without_filler(rows: Iterable[Row], header: list[str] | None, lossless: bool) -> Iterator[Row]:
    """Drop empty rows, and repeats of the header as in exports joined end to end.

    A lossless reading keeps their places, with nothing to compare.
    """
    openings = {"", header[0] if header else ""}
    for line, cells in rows:
        if as_text(cells[0]) in openings:
            texts = list(map(as_text, cells))
            if texts == header or not any(texts):
                if not lossless:
                    continue
                cells = [None] * len(cells)
        yield line, cells


def _used_columns(table: Table, names: list[str]) -> list[int]:
    """List the columns that have a name or a value; a separator at a line's end makes neither."""
    unused = {i for i, name in enumerate(names) if not name}
    for _, cells in table.body() if unused else ():
        unused = {i for i in unused if not as_text(cells[i])}
        if not unused:
            break
    return [i for i in range(len(names)) if i not in unused]


def _chosen_columns(
    names: list[str], others: list[int], index: Sequence[str], reading: Reading
) -> list[int]:
    """Pick the columns of --column, or else all the `others` but the names of the rows."""
    if reading.layout.column:
        return [_position(wanted, names, "column", reading) for wanted in reading.layout.column]
    if len(others) == 1:
        return others
    numeric = reading.shape in ("vector", *BITS)
    reasons = {i: "it is pandas' index" for i in others if names[i] in index}
    for i in others if numeric else ():
        if names[i] in _ROW_NUMBERS or (i == 0 and not names[i]):
            reasons[i] = "it has no name, like the row numbers that pandas and R write"
    chosen = [i for i in others if i not in reasons]
    if not chosen or (len(chosen) > 1 and not numeric):
        raise InputError(
            f"choose a column with --column: {listed(names)}. Repeat it to join several"
        )
    for i, reason in reasons.items():
        reading.note(
            f"left column {i + 1} out of the comparison: {reason}. To include it, choose the "
            "columns with --column"
        )
    return chosen


def _position(wanted: str, names: list[str], flag: str, reading: Reading) -> int:
    found = matching(wanted, names)
    if len(found) > 1:
        numbers = " and ".join(str(i + 1) for i in found)
        raise InputError(f"columns {numbers} are both called {wanted!r}: give the number instead")
    if found:
        return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f"there is no column {wanted!r}; the columns are {listed(names)}"
        + _why_missing(wanted, names, flag, reading)
    )


def _why_missing(wanted: str, names: list[str], flag: str, reading: Reading) -> str:
    """The likely cause of a missing column, as a further sentence, if the flags suggest one."""
    layout = reading.layout
    if layout.no_header and not wanted.isdecimal():
        remedy = {
            None: "leave out --no-header",
            "left": "leave out --no-header; --right-no-header is for RIGHT alone",
            "right": "pass --right-header",
        }[reading.side]
        return f". Without a header they only have numbers. If it has one, {remedy}"
    if layout.delimiter and len(names) == 1:
        return f". Is {layout.delimiter!r} the right --delimiter?"
    if wanted == "0":
        return ". Their numbers start at 1"
    if "," in wanted and all(matching(name, names) for name in wanted.split(",")):
        return f". Repeat --{flag} for each"
    return f". Choose one of them with --{flag}" if reading.side == "right" else ""


def _vectors(picked: Rows, width: int, reading: Reading, european: bool) -> list[Any]:
    """Read a vector a row, from a number in each column or a whole vector in a single one."""

    def numbers(cells: list[Any]) -> list[Any]:
        if width > 1 or not isinstance(cell := cells[0], str):
            return flattened(cells)
        return [cell] if european and is_number(as_text(cell)) else split_vector(as_text(cell))

    vectors = read_vectors(
        lambda: ((line, numbers(cells)) for line, cells in picked()), reading, european=european
    )
    first = next((cells[0] for _, cells in picked()), None)
    if width == 1 and isinstance(first, str) and is_number(first) and len(numbers([first])) > 1:
        reading.note(
            f"read {first!r} as several numbers; if it is one, with a decimal comma or a "
            "thousands separator, save it with a decimal point and no separator"
        )
    return vectors
