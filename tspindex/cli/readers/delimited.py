"""CSV and TSV: finding the delimiter and the use of quotes, and splitting the rows."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

from tspindex.cli.formats import Dialect
from tspindex.cli.messages import InputError
from tspindex.cli.readers import source
from tspindex.cli.readers.columns import matching
from tspindex.cli.readers.decoding import lines_of
from tspindex.cli.readers.headers import HeadRow, find_header, head_of
from tspindex.cli.readers.records import Reading, Records, Row, Rows
from tspindex.cli.readers.tables import read_rows

DELIMITERS = ",;\t|"
_NO_DELIMITER = "\x00"  # decoded text never holds it, so each line is one cell
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE = 2**20
_PADDED_ROWS = 3


def read_delimited(text: str, reading: Reading, usual: str) -> Records:
    """Read CSV or TSV, given the `usual` delimiter that the file's name suggests."""
    csv.field_size_limit(source.MAX_RECORD)
    delimiter = _given_delimiter(reading.layout.delimiter)
    if hint := _EXCEL_HINT.match(text):
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    delimiter = delimiter or _detect_delimiter(text[:_SAMPLE], reading, usual)
    rows: Rows = partial(
        _rows, _tight(text, delimiter), delimiter, padded=_is_padded(text, delimiter, reading)
    )
    single = delimiter == _NO_DELIMITER
    if '"' in text and (usual if single else delimiter) == "\t":
        rows = _quoted_or_literal(rows, partial(_rows, text, delimiter, quoted=False), reading)
    # Where commas separate cells, one inside a cell has quotes around it.
    european = delimiter == ";" or (single and usual == "," and "," in text and '"' not in text)
    records = read_rows(rows, reading, european=european)
    return records if single else replace(records, dialect=Dialect(delimiter, sep_line=bool(hint)))


def _given_delimiter(flag: str | None) -> str | None:
    delimiter = "\t" if flag in ("tab", "\\t") else flag
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"--delimiter must be one character or 'tab', got {flag!r}")
    return delimiter


def _rows(
    text: str, delimiter: str, *, padded: bool = False, quoted: bool = True, strict: bool = True
) -> Iterator[Row]:
    reader = csv.reader(
        lines_of(text),
        delimiter=delimiter,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
        skipinitialspace=padded,
        strict=strict,
    )
    line = 1
    try:
        for cells in reader:
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            source.check_record(source.MAX_RECORD + 1, f"the cell at line {line}")
        raise InputError(
            f"line {line}: a quoted cell is not closed properly; write a quote inside one as two"
        ) from None


def _detect_delimiter(sample: str, reading: Reading, usual: str) -> str:
    """The delimiter that splits the header, and the most rows into as many cells as it has."""
    layout, fits = reading.layout, dict[str, tuple[int, float]]()
    candidates = list(dict.fromkeys(usual + DELIMITERS))
    if reading.shape == "vector":
        candidates.sort(key=",".__eq__)  # the first wins a tie, and 1,5;2,5 is two numbers
    for delimiter in (*candidates, _NO_DELIMITER):
        rows = partial(_rows, sample, delimiter, padded=True, strict=False)
        if not (head := head_of(rows())):
            continue
        header = head[find_header(head, layout)]
        if len(header.cells) == 1 and delimiter != _NO_DELIMITER:
            continue
        named = sum(bool(matching(wanted, header.cells)) for wanted in layout.names)
        even = _evenness(head, header)
        if delimiter == "\t":  # where a stray quote must not hide the rows
            even = max(even, _evenness(head_of(rows(quoted=False)), header))
        if delimiter == _NO_DELIMITER:
            # Any text fits one column, so that wins only if the rest are ragged or lack the names.
            # Ragged numbers are an error, not a column of vectors.
            even = 0 if reading.shape == "vector" else 0.5
        fits[delimiter] = (named, even)
    return max(fits, key=fits.__getitem__, default=usual)


def _evenness(head: list[HeadRow], header: HeadRow) -> float:
    """The share of the rows that are the header, or are below it and as wide.

    Separators at the end of a row do not make it wider.
    """
    width, body = len(header.cells), (row.cells for row in head if row.line >= header.line)
    return sum(len(cells) >= width and not any(cells[width:]) for cells in body) / len(head)


def _is_padded(text: str, delimiter: str, reading: Reading) -> bool:
    """Whether the top rows show a space to be part of each delimiter, and not of the next cell."""
    rows = partial(_rows, text[:_SAMPLE], delimiter, strict=False)
    if delimiter == " " or not (head := head_of(rows())):
        return True
    line = head[find_header(head, reading.layout)].line
    top = islice((cells for start, cells in rows() if start >= line), _PADDED_ROWS)
    later_cells = [cell for cells in top for cell in cells[1:] if cell]
    return bool(later_cells) and all(cell[0] == " " for cell in later_cells)


def _tight(text: str, delimiter: str) -> str:
    """Remove the blanks around quoted cells, which are no part of them but upset the csv module."""
    edge, blank = rf"[{re.escape(delimiter)}\r\n]", " " if delimiter == "\t" else r"[ \t]"
    if delimiter == " " or not re.search(rf'"(?:{blank}+(?:{edge}|\Z)|(?<={blank}"))', text):
        return text
    quoted_cell = r'"(?:[^"]++|"")*+"'
    return re.sub(rf"(?:^|(?<={edge})){blank}*+({quoted_cell}){blank}*+(?={edge}|\Z)", r"\1", text)


def _quoted_or_literal(quoted: Rows, literal: Rows, reading: Reading) -> Rows:
    """Choose how to read the quotes of TSV: spreadsheets quote cells, but most tools do not.

    Take quotes literally if they are malformed, or if they would swallow rows that are whole.
    """
    try:
        head = head_of(quoted())
        width = len(head[find_header(head, reading.layout)].cells) if head else 0
        whole = sum(len(cells) == width for _, cells in quoted())
    except InputError:
        return literal
    if whole >= sum(len(cells) == width for _, cells in literal()):
        return quoted
    reading.note("quotes are read as text, because some would join rows; CSV can quote line breaks")
    return literal
