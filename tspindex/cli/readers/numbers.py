"""Vectors from numbers as people write them: 1234.5, 1,234.5, 1.234,5 or 1 234,5.

A whole input has one notation. Where two would fit and give other numbers, it is refused.
"""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tspindex._errors import brief
from tspindex.cli.messages import InputError, counted
from tspindex.cli.readers.records import Reading, Row, Rows

_SPACERS = " '\u2019\xa0\u2009\u202f"  # between thousands, in either notation
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "?")
_WORDS = {"true": 1.0, "false": 0.0, **dict.fromkeys(_MISSING, math.nan)}
_QUOTED_OR_BARE = re.compile(r'"[^"]*"|[^,;|\s"]+')
_LOOSE_COMMA = re.compile(r",\s|\s,")


class _Notation(NamedTuple):
    pattern: re.Pattern[str]
    to_python: dict[int, str | None]

    @classmethod
    def of(cls, decimal: str, thousands: str) -> "_Notation":
        whole = rf"\d*|[1-9]\d{{0,2}}([{thousands}{_SPACERS}]\d{{3}})+"
        number = rf"[-+\u2212]?(?=[{decimal}]?\d)({whole})([{decimal}]\d*)?([eE][-+]?\d+)?"
        spelling = {**dict.fromkeys(thousands + _SPACERS), decimal: ".", "\u2212": "-"}
        return cls(re.compile(number), str.maketrans(spelling))

    def fits(self, text: str) -> bool:
        return bool(self.pattern.fullmatch(text))


_POINT, _COMMA = _Notation.of(".", ","), _Notation.of(",", ".")


def is_number(text: str) -> bool:
    return _POINT.fits(text) or _COMMA.fits(text)


def split_vector(text: str) -> list[str]:
    """The numbers of a vector in one text. Beside another separator, a comma is part of one."""
    text = text.strip("[]() ").rstrip(",;|\t ")
    if '"' in text:
        cells = [cell.strip('"') for cell in _QUOTED_OR_BARE.findall(text)]
        return cells if len(cells) != 1 else split_vector(cells[0])
    for separator in ";|\t":
        if separator in text:
            return [part.strip() for part in text.split(separator)]
    if " " in text and not _LOOSE_COMMA.search(text):
        return text.split()
    return re.split(r"\s*,\s*|\s+", text)


def typed_numbers(text: str) -> list[float]:
    """A vector on the command line, where a comma inside a number can only be a decimal comma."""
    cells = split_vector(text)
    notation = _COMMA if any("," in cell for cell in cells) else _POINT
    if not all(map(notation.fits, cells)):
        raise ValueError(f"{text!r} is not a vector")
    return [_value(cell, notation) for cell in cells]


def read_vectors(rows: Rows, reading: Reading, *, european: bool) -> list[np.ndarray | None]:
    """A vector for each row of cells, or None for one that has no numbers.

    A `european` input has semicolons where others have commas, so that 1,234 is a fraction.
    """
    try:
        vectors = [_plain_vector(cells) for _, cells in rows()]
    except (ValueError, TypeError, OverflowError):
        notation = _notation(rows, reading, european)
        vectors = [np.array([_value(cell, notation) for cell in cells]) for _, cells in rows()]
    else:
        if european:
            _notation(rows, reading, european)  # 1.234 is plain, and yet may be 1234
    return list(_checked(vectors, rows, reading))


def flattened(cells: list[Any]) -> list[Any]:
    """Replace each list among the cells by its items."""
    return [item for cell in cells for item in (cell if isinstance(cell, list) else [cell])]


def _plain_vector(cells: list[Any]) -> np.ndarray:
    if any("_" in cell for cell in cells if isinstance(cell, str)):
        raise ValueError("Python would read 2024_01 as a number")
    return np.fromiter(map(float, cells), np.float64, len(cells))


def _value(cell: Any, notation: _Notation) -> float:
    if not isinstance(cell, str):
        return math.nan if cell is None else float(cell)
    text = cell.strip().lower()
    return _WORDS[text] if text in _WORDS else float(text.translate(notation.to_python))


def _notation(rows: Rows, reading: Reading, european: bool) -> _Notation:
    """The notation that fits every cell."""
    only: dict[bool, str] = {}  # by whether it has a decimal comma, a cell that fits no other
    either: dict[bool, str] = {}  # by whether it has a comma, a cell such as 1,234 or 1.234
    for position, text in _texts(rows, reading):
        point, comma = _POINT.fits(text), _COMMA.fits(text)
        if point != comma and comma not in only:
            only[comma] = f"{reading.unit} {position} has {brief(text)}"
        elif point and comma and ("," in text or "." in text):
            either.setdefault("," in text, f"{reading.unit} {position} has {brief(text)}")
        elif not point and not comma:
            raise _not_a_number(position, text, reading)
    if len(only) == 2:
        raise InputError(f"{only[False]} but {only[True]}: use a decimal point or comma, not both")
    if False in only:
        return _POINT
    if example := only.get(True) or (european and either.get(True)):
        reading.note(f"{example}, so commas are read as decimal commas")
        return _COMMA
    if example := either.get(True) or (european and either.get(False)):
        raise InputError(
            f"{example}, whose mark may be a decimal mark or a thousands separator: save the "
            "numbers with decimal points, no thousands separators, and commas between them"
        )
    return _POINT


def _texts(rows: Rows, reading: Reading) -> Iterator[tuple[int, str]]:
    """The cells whose value depends on the notation."""
    for position, cells in rows():
        for cell in cells:
            if isinstance(cell, str):
                if (text := cell.strip()).lower() not in _WORDS:
                    yield position, text
                continue
            try:
                _value(cell, _POINT)
            except (TypeError, ValueError, OverflowError):
                raise _not_a_number(position, cell, reading) from None


def _not_a_number(position: int, cell: Any, reading: Reading) -> InputError:
    if reading.shape != "vector":
        return InputError(
            f"{reading.unit} {position}: several cells of a record are read as a row of bits, but "
            f"{brief(cell)} is no bit. If one cell holds them all, choose it with --column"
        )
    return InputError(
        f"{reading.unit} {position}: expected a vector such as 1,2.5,3, but {brief(cell)} is not a "
        "number. In a table, choose the numbers with --column, or set names aside with --label"
    )


def _checked(vectors: list[np.ndarray], rows: Rows, reading: Reading) -> Iterator[Any]:
    """The vectors, all complete and of one width. A lossless reading keeps the incomplete out."""
    width, partial = None, 0
    for number, vector in enumerate(vectors):
        if not len(vector) or not np.isfinite(vector).all():
            if np.isinf(vector).any():
                raise InputError(f"{_place(rows, number, reading)} holds an infinite number")
            if not np.isnan(vector).all():
                partial += 1
                if not reading.lossless:
                    raise InputError(
                        f"{_place(rows, number, reading)} lacks number "
                        f"{np.isnan(vector).argmax() + 1} of its vector: fill it in, or drop it"
                    )
            yield None
            continue
        if width is None:
            width, first = len(vector), number
        elif len(vector) != width:
            raise InputError(
                f"{_place(rows, number, reading)} has {counted(len(vector), 'number')} but "
                f"{_place(rows, first, reading)} has {width}: is a comma a decimal comma, or a "
                "thousands separator?"
            )
        yield vector
    if partial:
        reading.note(f"a missing number keeps {counted(partial, 'record')} from being compared")


def _place(rows: Rows, number: int, reading: Reading) -> str:
    row: Row = next(row for i, row in enumerate(rows()) if i == number)
    return f"{reading.unit} {row[0]}"
