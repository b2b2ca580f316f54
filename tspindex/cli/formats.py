"""How each output format spells a value, so that it stays mere text wherever it is opened."""

import json
import math
import re
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from itertools import chain, count
from typing import Any, NamedTuple, TextIO

from tspindex.cli.messages import UNPRINTABLE, counted, printable, say

ABSENT = object()  # in place of a field that a JSON record lacks

_FORMULA = re.compile(r"\s*[=+\-@]")
_FORMULA_MARK = re.compile(r"[=+\-@]")
_SEPARATORS = ",;\t"  # at which spreadsheets split lines, depending on the country and the suffix
# A signed amount, as any country writes it, or a dash in place of one. After a plus, digits with
# spaces among them are a telephone number, which a spreadsheet would take for a formula.
_HARMLESS = (
    r"(?:(?:[+-][$£€¥₹]?[.,]?\d[\d.,'\u2019]*|-[$£€¥₹]?\d{1,3}(?:[ \xa0\u202f]\d{3})+(?:[.,]\d*)?)"
    r"(?:[eE][+-]?\d+)?(?:[ \xa0\u202f]?[%$£€¥₹])?|-+)"
)
_BULLET = r"[-+] [^(|!\n]*(?:\n|\Z)"  # an item of a list, which can call nothing
_CONTROL_BUT_SPACING = re.compile(f"(?![\t\n]){UNPRINTABLE.pattern}")
# Both of these also match the lone surrogates, which UTF-8 cannot hold.
_TERMINAL_COMMAND = re.compile("[\x1b\x90\x98\x9b\x9d-\x9f\ud800-\udfff]")  # the start of one
_CONTROL_CODE = re.compile("(?![\t\n\r])[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
# Text that matches none of this, as nearly all does, is written as it is.
_NEEDS_CARE = re.compile(rf'^\s*[=+\-@]|[",;\\]|{UNPRINTABLE.pattern}')


class Dialect(NamedTuple):
    """How to write a table of text so that the program which saved an input will open it."""

    delimiter: str | None = None  # None unless the input is CSV
    sep_line: bool = False  # whether a first line such as "sep=;" tells Excel the delimiter
    encoding: str = "utf-8"  # any other has a byte-order mark

    def beside(self, other: "Dialect") -> "Dialect":
        """The dialect for two inputs: that of the first CSV, with a mark if either needs one."""
        first, second = (other, self) if other.delimiter and not self.delimiter else (self, other)
        from_excel = (second.sep_line and not first.sep_line) or second.encoding != "utf-8"
        is_marked = first.encoding != "utf-8"
        return first._replace(encoding="utf-8-sig") if from_excel and not is_marked else first

    def encoding_of(self, form: str) -> str:
        if form == "jsonl" or self.encoding == "utf-8":
            return "utf-8"
        # Excel splits UTF-16 at tabs, so it would not split a CSV that was made from such a file.
        return "utf-8-sig" if form == "csv" and not self.delimiter else self.encoding


class Guard:
    """Spells out, in a user's own text, the codes that are unsafe where `stream` leads.

    A pipe may end at a terminal, so it gets no control code but tabs and line ends. A file keeps
    all but those that start a terminal's commands.
    """

    def __init__(self, stream: TextIO) -> None:
        self._unsafe = _TERMINAL_COMMAND if stream.seekable() else _CONTROL_CODE
        if stream.isatty():
            self._unsafe = _CONTROL_BUT_SPACING
        self._changed = 0

    def __call__(self, text: str) -> str:
        text, changes = self._unsafe.subn(_spelled, text)
        self._changed += bool(changes)
        return text

    def warn(self) -> None:
        if self._changed:
            cells = counted(self._changed, "cell")
            say("warning", f"spelled out the terminal codes in {cells}; --format jsonl keeps them")


class Delimited:
    """CSV or TSV. With a `guard`, cells are quoted as spreadsheets do it, rather than escaped."""

    def __init__(self, columns: Sequence[str], delimiter: str, guard: Guard | None) -> None:
        self._columns, self._delimiter, self._guard = columns, delimiter, guard
        self._needs_quotes = re.compile(
            r'^\s*"|[\t\r\n]' if delimiter == "\t" else f'["{re.escape(delimiter)}\r\n]'
        )
        self._needs_care = re.compile(f"{_NEEDS_CARE.pattern}|{re.escape(delimiter)}")
        self._formulas = _formula_starts("".join(_SEPARATORS.split(delimiter)))

    def header(self) -> str:
        return self.lines([[self.cell(0, name) for name in self._columns]])

    def cell(self, column: int, value: Any) -> str:
        if type(value) is str and not self._needs_care.search(value):
            return value
        if type(value) is int:
            return str(value)
        text = self._escape(text_of(plain(value, verbatim=bool(self._guard))))
        text = self._formulas.sub("'", text) if _FORMULA_MARK.search(text) else text
        return '"' + text.replace('"', '""') + '"' if self._needs_quotes.search(text) else text

    def cells(self, column: int, values: Sequence[Any]) -> Sequence[str]:
        """Spell many values of a column at once, as `cell` would."""
        return _all_plain(values, self._delimiter) or [self.cell(column, value) for value in values]

    def lines(self, rows: Iterable[Sequence[str]]) -> str:
        lines = map(self._delimiter.join, rows)
        if len(self._columns) == 1:
            return "".join([(line or '""') + "\n" for line in lines])  # a blank line is no row
        return "\n".join(lines) + "\n"

    def _escape(self, text: str) -> str:
        if self._guard:
            return self._guard(text)
        if self._delimiter == "\t":
            return printable(text.replace("\\", "\\\\"))
        return _CONTROL_BUT_SPACING.sub(_spelled, text)


class JsonLines:
    def __init__(self, columns: Sequence[str], verbatim: bool) -> None:
        self._keys = [f"{_json(name)}: " for name in distinct(columns)]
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
        return value.replace(b"\\", b"\\\\").decode(errors="backslashreplace")  # no two alike
    if isinstance(value, Decimal):
        return f"{value:f}"
    if hasattr(value, "tocoo"):
        entries = value.tocoo()
        return plain(dict(zip(entries.col.tolist(), entries.data.tolist(), strict=True)))
    if hasattr(value, "tolist"):
        return plain(value.tolist(), verbatim)
    return None if value is ABSENT else str(value)


def shortest(number: float) -> float:
    """Turn a whole float into an integer, so that 2.0 is written as 2."""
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


def _formula_starts(separators: str) -> re.Pattern[str]:
    """Where a spreadsheet would start a formula in a cell.

    One that splits at other `separators` than the file's takes no notice of the cell's quotes, so
    a formula can also start after any of those, and after a line break.
    """
    inside = rf"(?<=[{separators}\r\n])(?!(?<=\n){_BULLET})"
    piece_end = rf"(?![^{separators}\r\n])"
    return re.compile(
        rf"^(?=\s*[=+\-@])(?!\s*{_HARMLESS}\s*\Z)"
        rf'|{inside}(?="*[=+\-@])(?!{_HARMLESS}{piece_end})'
    )


def _all_plain(values: Sequence[Any], delimiter: str) -> Sequence[str] | None:
    """The values as cells of CSV or TSV, if a look at them all shows that none needs care."""
    types = set(map(type, values))
    if types == {int}:
        return list(map(str, values))
    if types == {type(None)}:
        return [""] * len(values)
    if types == {str} and (text := "".join(values)).isprintable():
        marked = any(mark in text for mark in f'",;\\{delimiter}') or (
            _FORMULA_MARK.search(text) and any(map(_FORMULA.match, values))
        )
        return None if marked else values
    return None


def distinct(columns: Sequence[str]) -> list[str]:
    """Number the repeats among column names, for formats that cannot hold two alike."""
    names: dict[str, None] = {}
    for name in columns:
        names[free_name(name, {*columns, *names}) if name in names else name] = None
    return list(names)


def _json(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def _spelled(match: re.Match[str]) -> str:
    return printable(match[0])
