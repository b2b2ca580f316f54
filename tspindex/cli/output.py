"""Rows of results as text."""

import io
import sys
from collections.abc import Iterable, Sequence
from enum import StrEnum
from itertools import chain, count, islice
from typing import Any, NamedTuple, TextIO

from tspindex.cli.formats import Delimited, Dialect, Guard, JsonLines, plain, text_of
from tspindex.cli.messages import printable

Rows = Iterable[Sequence[Any]]
# For each column, its distinct values and each row's place among them.
Coded = dict[str, tuple[Sequence[Any], Any]]

_TABLE_ROWS = 1000  # rich lays out a whole table at once, so a long result comes as several
_TABLE_CELL = 60
_BATCH_ROWS = 512  # enough to spell a column at once, and few enough for long documents


class Format(StrEnum):
    table = "table"
    tsv = "tsv"
    csv = "csv"
    jsonl = "jsonl"

    @classmethod
    def default(cls) -> "Format":
        return cls.table if sys.stdout.isatty() else cls.tsv


class Captioned(NamedTuple):
    """A cell of a table that shows a name, which is never cut, above a glimpse of what it names."""

    name: str
    glimpse: str


class Sink(NamedTuple):
    stream: TextIO
    dialect: Dialect = Dialect()


def write(
    columns: Sequence[str],
    rows: Rows,
    form: Format | None,
    *,
    verbatim: bool = False,
    sink: Sink | None = None,
) -> None:
    """Write `rows` as they come. `verbatim` rows are a user's own records, on their way back."""
    rows, sink = iter(rows), sink or Sink(sys.stdout)
    rows = chain(list(islice(rows, 1)), rows)  # a search that fails at once leaves no header behind
    guard = Guard(sink.stream) if verbatim else None
    speller = _start(columns, form, guard, sink)
    if speller is None:
        return _write_table(columns, rows, verbatim)
    if not verbatim:  # search results, each of which may be long in coming
        for row in rows:
            sink.stream.write(speller.lines([list(map(speller.cell, count(), row))]))
    while batch := list(islice(rows, _BATCH_ROWS)):
        spelled = map(speller.cells, count(), zip(*batch, strict=True))
        sink.stream.write(speller.lines(zip(*spelled, strict=True)))
    if guard:
        guard.warn()


def write_coded(columns: Coded, form: Format | None, sink: Sink | None = None) -> None:
    """Write columns of repeated values, spelling each only once, which is far quicker."""
    import numpy as np

    sink = sink or Sink(sys.stdout)
    speller = _start(list(columns), form, None, sink)
    if speller is None:
        return _write_table(list(columns), decoded(columns), verbatim=False)
    spelled = [
        (np.array(speller.cells(i, values), object), codes)
        for i, (values, codes) in enumerate(columns.values())
    ]
    for start in range(0, len(spelled[0][1]), _BATCH_ROWS):
        batch = (texts[codes[start : start + _BATCH_ROWS]].tolist() for texts, codes in spelled)
        sink.stream.write(speller.lines(zip(*batch, strict=True)))


def decoded(columns: Coded) -> Rows:
    cells = (map(values.__getitem__, codes) for values, codes in columns.values())
    return zip(*cells, strict=True)


def prepare(stream: TextIO) -> None:
    """Make standard output UTF-8 with plain line ends, whatever the system prefers."""
    if stream is sys.stdout and isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(encoding="utf-8", newline="\n")


def write_record(record: dict[str, Any], form: Format | None) -> None:
    """Write a record as one JSON object, or else as a row for each field."""
    if form is Format.jsonl:
        write(list(record), [list(record.values())], form)
    else:
        write(["field", "value"], record.items(), form)


def excerpt(value: Any, length: int) -> str:
    """The start of an object on one line."""
    return _cut(" ".join(text_of(plain(value))[: 20 * length].split()), length)


def _start(
    columns: Sequence[str], form: Format | None, guard: Guard | None, sink: Sink
) -> Delimited | JsonLines | None:
    """Prepare the output, and return what spells its rows. A table is left to rich."""
    form = form or Format.default()
    if form is Format.table:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        return None
    prepare(sink.stream)
    if form is Format.jsonl:
        return JsonLines(columns, verbatim=bool(guard))
    delimiter = (sink.dialect.delimiter or ",") if form is Format.csv else "\t"
    speller = Delimited(columns, delimiter, None if sink.stream.isatty() else guard)
    if form is Format.csv and sink.dialect.sep_line:
        sink.stream.write(f"sep={delimiter}\n")
    sink.stream.write(speller.header())
    return speller


def _write_table(columns: Sequence[str], rows: Rows, verbatim: bool) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    width = None if sys.stdout.isatty() else (_TABLE_CELL + 2) * max(len(columns), 16)
    console, rows = Console(width=width), iter(rows)
    while page := [list(map(_for_table, row)) for row in islice(rows, _TABLE_ROWS)]:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        shown = [i for i in range(len(columns)) if verbatim or any(r[i] is not None for r in page)]
        for i in shown:
            numeric = any(isinstance(row[i], int | float) for row in page)
            table.add_column(
                Text("\n".join(map(printable, columns[i].split("\n")))),
                justify="right" if numeric else "left",
                overflow="fold",
            )
        for row in page:
            table.add_row(*(Text(_glimpse(row[i])) for i in shown))
        with console.capture() as laid_out:
            console.print(table)
        sys.stdout.write(laid_out.get())


def _for_table(value: Any) -> Any:
    return value if isinstance(value, Captioned) else plain(value)


def _glimpse(value: Any) -> str:
    if isinstance(value, Captioned):
        return "\n".join(map(printable, value))
    text = f"{value:.6g}" if isinstance(value, float) else text_of(value)
    return printable(_cut(text, _TABLE_CELL))


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."
