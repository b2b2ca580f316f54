"""How each output format spells a value, so that it stays mere text wherever it is opened."""

import json
import math
import re
from collections.abc import Collection, Iterable, Sequence
from itertools import chain, count
from typing import Any

from tspindex.cli.messages import UNPRINTABLE, printable

ABSENT = object()  # in place of a field that a JSON record lacks

_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"\s*[+-](\d+([.,]\d*)?|\.\d+)([eE][+-]?\d+)?\s*")
_CONTROL_BUT_SPACING = re.compile(f"(?![\t\n]){UNPRINTABLE.pattern}")
# The two codes that start a command to a terminal, and what UTF-8 cannot hold.
_NEVER_VERBATIM = re.compile("[\x1b\x9b\ud800-\udfff]")
# Text that matches none of this, as nearly all does, is written as it is.
_NEEDS_CARE = re.compile(rf'^\s*[=+\-@]|[",\\]|{UNPRINTABLE.pattern}')


class Delimited:
    """CSV or TSV. `verbatim` cells are quoted, as spreadsheets do it, rather than escaped."""

    def __init__(self, columns: Sequence[str], delimiter: str, verbatim: bool) -> None:
        self._columns, self._delimiter, self._verbatim = columns, delimiter, verbatim
        self._needs_quotes = re.compile('[",\r\n]' if delimiter == "," else r'^\s*"|[\t\r\n]')
        self.escaped = 0  # verbatim cells that had to be changed all the same

    def header(self) -> str:
        return self.lines([[self.cell(0, name) for name in self._columns]])

    def cell(self, column: int, value: Any) -> str:
        if type(value) is str and not _NEEDS_CARE.search(value):
            return value
        if type(value) is int:
            return str(value)
        value = plain(value, self._verbatim)
        text = text_of(value)
        if isinstance(value, str) and _FORMULA.match(text) and not _NUMBER.fullmatch(text):
            text = f"'{text}"
        text = self._escape(text)
        return '"' + text.replace('"', '""') + '"' if self._needs_quotes.search(text) else text

    def cells(self, column: int, values: Sequence[Any]) -> Sequence[str]:
        """`cell` for each of many values."""
        return _all_plain(values) or [self.cell(column, value) for value in values]

    def lines(self, rows: Iterable[Sequence[str]]) -> str:
        lines = map(self._delimiter.join, rows)
        if len(self._columns) == 1:
            return "".join([(line or '""') + "\n" for line in lines])  # a blank line is no row
        return "\n".join(lines) + "\n"

    def _escape(self, text: str) -> str:
        if self._verbatim:
            text, changes = _NEVER_VERBATIM.subn(_spelled, text)
            self.escaped += bool(changes)
            return text
        if self._delimiter == "\t":
            return printable(text.replace("\\", "\\\\"))
        return _CONTROL_BUT_SPACING.sub(_spelled, text)


class JsonLines:
    escaped = 0

    def __init__(self, columns: Sequence[str], verbatim: bool) -> None:
        self._keys = [f"{_json(name)}: " for name in _distinct(columns)]
        self._verbatim = verbatim

    def header(self) -> str:
        return ""

    def cell(self, column: int, value: Any) -> str:
        if type(value) is str and not _NEEDS_CARE.search(value):
            return f'{self._keys[column]}"{value}"'
        if type(value) is int:
            return f"{self._keys[column]}{value}"
        if value is None:
            return self._keys[column] + "null"
        return "" if value is ABSENT else self._keys[column] + _json(plain(value, self._verbatim))

    def cells(self, column: int, values: Sequence[Any]) -> Sequence[str]:
        return [self.cell(column, value) for value in values]

    def lines(self, rows: Iterable[Sequence[str]]) -> str:
        present = (filter(None, row) for row in rows) if self._verbatim else rows
        return "{" + "}\n{".join(map(", ".join, present)) + "}\n"


def plain(value: Any, verbatim: bool = False) -> Any:
    """Any object that an index or an input can hold, in the types of JSON."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        if not math.isfinite(value):
            return str(value) if verbatim and math.isinf(value) else None
        return float(value) if verbatim else shortest(value)
    if isinstance(value, list | tuple):
        return [plain(item, verbatim) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=repr)
    if isinstance(value, dict):
        return {str(key): plain(item, verbatim) for key, item in value.items()}
    if isinstance(value, bytes | bytearray):
        return value.decode(errors="backslashreplace")
    if hasattr(value, "tocoo"):
        entries = value.tocoo()
        return plain(dict(zip(entries.col.tolist(), entries.data.tolist(), strict=True)))
    if hasattr(value, "tolist"):
        return plain(value.tolist(), verbatim)
    return None if value is ABSENT else str(value)


def shortest(number: float) -> float:
    """2 for 2.0."""
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def text_of(value: Any) -> str:
    """A plain value as text."""
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def free_name(name: str, taken: Collection[str]) -> str:
    """`name`, or else the first of name_2, name_3... that no column has, in any case."""
    lowered = {other.strip().lower() for other in taken}
    numbered = chain([name], (f"{name}_{number}" for number in count(2)))
    return next(candidate for candidate in numbered if candidate.lower() not in lowered)


def _all_plain(values: Sequence[Any]) -> Sequence[str] | None:
    """The values as cells of CSV or TSV, if a look at them all shows that none needs care."""
    types = set(map(type, values))
    if types == {int}:
        return list(map(str, values))
    if types == {type(None)}:
        return [""] * len(values)
    if types == {str} and (text := "".join(values)).isprintable():
        marked = any(mark in text for mark in '",\\') or (
            any(mark in text for mark in "=+-@") and any(map(_FORMULA.match, values))
        )
        return None if marked else values
    return None


def _distinct(columns: Sequence[str]) -> list[str]:
    """A JSON object would lose one of two columns with the same name."""
    names: dict[str, None] = {}
    for name in columns:
        names[free_name(name, {*columns, *names}) if name in names else name] = None
    return list(names)


def _json(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def _spelled(match: re.Match[str]) -> str:
    return printable(match[0])
