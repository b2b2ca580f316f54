"""One column of a CSV or TSV file. Every cell stays text: "NA" and "007" are what they say."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from tspindex.cli.layout import Layout
from tspindex.cli.messages import InputError, say
from tspindex.cli.readers import source
from tspindex.cli.readers.columns import listed, matching, without_blanks
from tspindex.cli.readers.records import Records

_DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x00"  # decoded text never holds it, so each line is one cell
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
_HEAD_ROWS = 100


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    def cell(self, position: int | None) -> str:
        return self.cells[position] if position is not None and position < len(self.cells) else ""


def read_table(text: str, layout: Layout, usual_delimiter: str, name: str) -> Records:
    csv.field_size_limit(source.MAX_RECORD)
    delimiter = _given_delimiter(layout.delimiter)
    if hint := _EXCEL_HINT.match(text):
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    rows = _all_rows(text, delimiter or _detect_delimiter(text, layout, usual_delimiter))
    if not rows:
        return Records([])
    if layout.no_header:
        names = [str(i + 1) for i in range(_usual_width(rows))]
    else:
        start = _find_header(rows[:_HEAD_ROWS], layout)
        header, names = rows[start], rows[start].cells
        # Exports joined end to end repeat their header.
        rows = [row for row in rows[start + 1 :] if row.cells != names or header.filled == 1]
        if not _wanted_names(layout):
            _check_not_title(header, rows)
    _check_widths(rows, len(names))
    label = None if layout.label is None else _position(layout.label, names)
    if layout.column is None:
        column = _only_column(names, rows, label)
    else:
        column = _position(layout.column, names)
    if not layout.no_header and not _wanted_names(layout):
        advice = "if it is data, pass --no-header"
        say("note", f"{name}: took line {header.line} ({listed(names)}) for the header; {advice}")
    values = [(row.line, row.cell(column), row.cell(label)) for row in rows]
    return without_blanks(values, label is not None, "levenshtein", name)


def _given_delimiter(flag: str | None) -> str | None:
    delimiter = "\t" if flag in ("tab", "\\t") else flag
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"--delimiter must be one character or 'tab', got {flag!r}")
    return delimiter


def _rows(text: str, delimiter: str, *, strict: bool, quoted: bool = True) -> Iterator[Row]:
    """The rows that are not blank, with their cells trimmed."""
    reader = csv.reader(
        io.StringIO(text),
        delimiter=delimiter,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
        skipinitialspace=True,
        strict=strict,
    )
    line = 1
    try:
        for cells in reader:
            row = Row(line, [cell.strip() for cell in cells])
            if any(row.cells):
                yield row
            line = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            source.check_record(source.MAX_RECORD + 1, f"the cell at line {line}")
        raise InputError(
            f"line {line}: a quoted cell is not closed properly; write a quote inside one as two"
        ) from None


def _all_rows(text: str, delimiter: str) -> list[Row]:
    try:
        return list(_rows(text, delimiter, strict=True))
    except InputError:
        if delimiter == "\t":  # Unix tools write TSV with no quoting, so a quote is just a quote
            return list(_rows(text, delimiter, strict=True, quoted=False))
        # Blanks after a closing quote are harmless, and cells are trimmed anyway.
        trimmed = re.sub(rf'"[ \t]+(?={re.escape(delimiter)}|\n|$)', '"', text)
        return list(_rows(trimmed, delimiter, strict=True))


def _detect_delimiter(text: str, layout: Layout, usual: str) -> str:
    """The delimiter that splits the header, and the most rows into as many cells as it has."""
    sample = text[: 2**20]
    fits = {}
    for delimiter in dict.fromkeys(usual + _DELIMITERS + _NO_DELIMITER):
        head = list(islice(_rows(sample, delimiter, strict=False), _HEAD_ROWS))
        if not head:
            continue
        start = 0 if layout.no_header else _find_header(head, layout)
        names, body = head[start].cells, head[start:]
        if len(names) == 1 and delimiter != _NO_DELIMITER:
            continue
        named = sum(bool(matching(wanted, names)) for wanted in _wanted_names(layout))
        even = sum(len(row.cells) == len(names) for row in body) / len(head)
        # Any text fits one column, so that wins only if the rest are ragged or lack the names.
        fits[delimiter] = (named, 0.5 if delimiter == _NO_DELIMITER else even)
    return max(fits, key=fits.__getitem__, default=usual)


def _find_header(head: list[Row], layout: Layout) -> int:
    """The position of the header, below any title or notes."""
    width = _usual_width(head)
    if wanted := _wanted_names(layout):
        named = [i for i, row in enumerate(head) if all(matching(w, row.cells) for w in wanted)]
        if named:
            # A title may be the column's own name, but it fills one cell only.
            return next((i for i in named[:2] if head[i].filled > 1), named[0])
    if width == 1:
        return 0
    fullest = max(row.filled for row in head)
    for i, row in enumerate(head):
        is_title = fullest > 1 and row.filled == 1 and row.cells[0]
        if not is_title and (len(row.cells) >= width or row.filled >= fullest - 1):
            return i
    return 0


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: (widths[width], width))


def _wanted_names(layout: Layout) -> list[str]:
    return [name for name in (layout.column, layout.label) if name and not name.isdecimal()]


def _check_not_title(header: Row, rows: list[Row]) -> None:
    """Above a single column, only a "#" or a blank line hints that the header is yet to come."""
    if len(header.cells) > 1 or len(rows) < 2:
        return
    lines = [row.line for row in (header, *rows[:3])]
    gaps = [below - above for above, below in pairwise(lines)]
    if header.cells[0].startswith("#") or max(gaps[:2]) > gaps[-1]:
        raise InputError(
            f"line {header.line} ({listed(header.cells)}) may be a title or the header: "
            "name the column with --column, or pass --no-header"
        )


def _check_widths(rows: list[Row], width: int) -> None:
    for row in rows:
        if any(row.cells[width:]):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells but the table has {width} columns: "
                "quote any cell that holds the delimiter, or pass --delimiter"
            )


def _position(wanted: str, names: list[str]) -> int:
    found = matching(wanted, names)
    if len(found) > 1:
        numbers = " and ".join(str(i + 1) for i in found)
        raise InputError(f"columns {numbers} are both called {wanted!r}: give the number instead")
    if found:
        return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(f"there is no column {wanted!r}; the columns are {listed(names)}")


def _only_column(names: list[str], rows: list[Row], label: int | None) -> int:
    used = [i for i, name in enumerate(names) if name or any(row.cell(i) for row in rows)]
    others = [i for i in used if i != label]
    if len(others) != 1:
        raise InputError(f"choose a column with --column: {listed(names)}")
    return others[0]
