"""Rows of results on standard output, in formats that keep every item mere text."""

import csv
import io
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from enum import StrEnum
from itertools import chain, islice
from typing import Any

from tspindex.cli.messages import UNPRINTABLE, printable

Rows = Iterable[Sequence[Any]]

_TABLE_ROWS = 1000  # rich lays out a whole table at once, so a long result comes as several
_TABLE_CELL = 60
_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


class Format(StrEnum):
    table = "table"
    tsv = "tsv"
    csv = "csv"
    jsonl = "jsonl"

    @classmethod
    def default(cls) -> "Format":
        return cls.table if sys.stdout.isatty() else cls.tsv


def write(columns: Sequence[str], rows: Rows, form: Format | None) -> None:
    """Write `rows` as they come."""
    form = form or Format.default()
    if isinstance(sys.stdout, io.TextIOWrapper):
        if form is Format.table:
            sys.stdout.reconfigure(errors="backslashreplace")
        else:
            sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    rows = iter(rows)
    first = list(islice(rows, 1))  # a search that fails at once should not leave a header behind
    _WRITERS[form](columns, ([_plain(value) for value in row] for row in chain(first, rows)))


def write_record(record: dict[str, Any], form: Format | None) -> None:
    """One JSON object, or else a row for each field."""
    if form is Format.jsonl:
        write(list(record), [list(record.values())], form)
    else:
        write(["field", "value"], record.items(), form)


def _write_jsonl(columns: Sequence[str], rows: Rows) -> None:
    for row in rows:
        line = json.dumps(dict(zip(columns, row, strict=True)), ensure_ascii=False)
        print(UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", line))


def _write_tsv(columns: Sequence[str], rows: Rows) -> None:
    print(*columns, sep="\t")
    for row in rows:
        print("\t".join(printable(_cell(value).replace("\\", "\\\\")) for value in row))


def _write_csv(columns: Sequence[str], rows: Rows) -> None:
    def quotable(match: re.Match[str]) -> str:
        return match[0] if match[0] in "\t\n" else printable(match[0])

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([UNPRINTABLE.sub(quotable, _cell(value)) for value in row] for row in rows)


def _write_table(columns: Sequence[str], rows: Rows) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console, rows = Console(width=None if sys.stdout.isatty() else 1000), iter(rows)
    while page := list(islice(rows, _TABLE_ROWS)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        filled = [i for i in range(len(columns)) if any(row[i] is not None for row in page)]
        for i in filled:
            numeric = any(isinstance(row[i], int | float) for row in page)
            table.add_column(columns[i], justify="right" if numeric else "left", overflow="fold")
        for row in page:
            table.add_row(*(Text(_glimpse(row[i])) for i in filled))
        console.print(table)


_WRITERS: dict[Format, Callable[[Sequence[str], Rows], None]] = {
    Format.table: _write_table,
    Format.tsv: _write_tsv,
    Format.csv: _write_csv,
    Format.jsonl: _write_jsonl,
}


def _plain(value: Any) -> Any:
    """Any object that an index file can hold, in the types of JSON."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(_plain, value), key=repr)
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, bytes | bytearray):
        return value.decode(errors="backslashreplace")
    if hasattr(value, "tocoo"):
        entries = value.tocoo()
        return _plain(dict(zip(entries.col.tolist(), entries.data.tolist(), strict=True)))
    return _plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def _text(value: Any) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _cell(value: Any) -> str:
    """The text of `value`, behind an apostrophe if a spreadsheet would run it as a formula."""
    text = _text(value)
    runs = isinstance(value, str) and _FORMULA.match(text) and not _NUMBER.fullmatch(text)
    return f"'{text}" if runs else text


def _glimpse(value: Any) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else _text(value)
    return printable(text if len(text) <= _TABLE_CELL else text[: _TABLE_CELL - 3] + "...")
