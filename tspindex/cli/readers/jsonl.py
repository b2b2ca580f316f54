"""JSON Lines, or one JSON array: texts, vectors or sets, bare or in the fields of records."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from tspindex._errors import brief
from tspindex.cli.formats import ABSENT
from tspindex.cli.messages import InputError
from tspindex.cli.readers.cells import BITS, combined, makes_vectors, tidy
from tspindex.cli.readers.columns import listed, matching
from tspindex.cli.readers.decoding import normalised, with_plain_line_ends
from tspindex.cli.readers.numbers import flattened, read_vectors, split_vector
from tspindex.cli.readers.records import Reading, Records, Row, Rows, Shape, collect
from tspindex.cli.readers.source import check_count, check_record

Values = Callable[[], Iterator[tuple[int, Any]]]  # each with the line that it starts on

_GAP = re.compile(r"[\s\x1e,]*")
_RECORD = re.compile(r'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:')
_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_ARRAY = re.compile(rf"\s*\[\s*(\[\s*[-\d\"]|\[\s*\]|({_STRING}|[-\d][\d.eE+-]*|null)\s*[,\]])")
_FIRST_LINE = re.compile(r"\s*([^\r\n]*)")
_WORDS_AFTER = re.compile(r"\]\s*[^\s,\]]")
_ANY_STRING = re.compile(_STRING)


def looks_like_json(text: str, shape: Shape) -> bool:
    """Whether `text` holds JSON records or is one array. An array on each line is read as lines."""
    if _RECORD.match(text):
        return True
    if not (_ARRAY.match(text) and (first_line := _FIRST_LINE.match(text))):
        return False
    marks = _ANY_STRING.sub("", first_line[1]).rstrip()
    if marks.count("[") > marks.count("]"):
        return True
    is_all = marks.endswith("]") and not _WORDS_AFTER.search(marks)  # unlike "[1] Smith [ed.]"
    return is_all and bool(_GAP.fullmatch(text, first_line.end())) and not _is_one(marks, shape)


def read_json(text: str, reading: Reading, *, one_array: bool) -> Records:
    """Read JSON values. With `one_array`, a file that is a single array holds its records in it."""
    text = with_plain_line_ends(text) if reading.lossless else normalised(text)
    unwrap = (one_array or bool(_RECORD.match(text))) and _is_single_array(text)

    def values() -> Iterator[tuple[int, Any]]:
        return _values(text, unwrap)

    if next(values(), None) is None:
        return Records([])
    names = _field_names(values, reading)
    if names is not None:
        return _read_fields(values, names, reading)
    reading.layout.allow_only(("input_format", "encoding"), "the records have no fields")
    objects = _objects(lambda: ((line, [value]) for line, value in values()), 1, reading)
    entries = ((line, obj, None) for (line, _), obj in zip(values(), objects, strict=True))
    return collect(
        entries, reading, ["object"], lambda: ([value] for _, value in values()), labelled=False
    )


def _is_one(marks: str, shape: Shape) -> bool:
    """Whether an array, less its strings, is the one vector or set that the metric expects."""
    if marks.count("[") > 1:
        return False
    numbers = set(re.findall(r"[-\d.]+", marks))
    if shape in BITS:
        return bool(numbers) and numbers <= {"0", "1"}
    return shape == "set" or (shape == "vector" and bool(numbers))


def _is_single_array(text: str) -> bool:
    if not re.match(r"\s*\[", text):
        return False
    try:
        for _ in _values(text, unwrap=True):
            pass
    except _MoreFollows:
        return False
    return True


class _MoreFollows(Exception):
    """The array that was unwrapped is only the first of several values."""


def _values(text: str, unwrap: bool) -> Iterator[tuple[int, Any]]:
    """Yield each value, or with `unwrap` each item of the array. A value may span lines."""
    decoder = json.JSONDecoder()
    line, start, end, count = 1, 0, text.index("[") + 1 if unwrap else 0, 0
    while (gap := _GAP.match(text, end)) and gap.end() < len(text):
        line += text.count("\n", start, gap.end())
        start = gap.end()
        if unwrap and text[start] == "]":
            if not _GAP.fullmatch(text, start + 1):
                raise _MoreFollows
            return
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise InputError(
                f"line {error.lineno}, column {error.colno} is not valid JSON: {error.msg}"
            ) from None
        except (RecursionError, ValueError):
            raise InputError(f"line {line}: nested too deeply, or a number too long") from None
        check_record(end - start, f"the value at line {line}")
        check_count(count := count + 1, "values")
        yield line, value
    if unwrap:
        raise InputError(f"line {line}: the JSON array is cut short, with no closing bracket")


def _field_names(values: Values, reading: Reading) -> list[str] | None:
    """Every field that any record has, or None if the values are no records."""
    names, records, stray = dict[str, Any](), False, None
    for line, value in values():
        if isinstance(value, dict):
            names.update(value)
            records = True
        elif stray is None:
            stray = f"line {line}: expected a record with fields, got {brief(value)}"
    if stray and (records or reading.layout.column):
        raise InputError(stray)
    return list(names) if records else None


def _read_fields(values: Values, names: list[str], reading: Reading) -> Records:
    layout, shape = reading.layout, reading.shape
    label_flag = reading.label_among(names)
    label = [] if label_flag is None else _spellings(label_flag, names)
    same = [_spellings(wanted, names) for wanted in layout.same or ()]
    aside = set(label).union(*same)
    others = [[name] for name in names if name not in aside]
    chosen = [_spellings(wanted, names) for wanted in layout.column or ()] or others
    if len(top := list(islice(values(), 2))) == 1:
        _check_is_record([_field(top[0][1], name) for name in chosen], reading)

    def picked() -> Iterator[Row]:
        return ((line, [_field(record, name) for name in chosen]) for line, record in values())

    def rows() -> Iterator[list[Any]]:
        return ([record.get(name, ABSENT) for name in names] for _, record in values())

    def keys() -> Iterator[list[Any]]:
        return ([_field(record, name) for name in same] for _, record in values())

    objects: Iterable[Any]
    if not layout.column and (shape == "record" or (shape == "any" and len(others) != 1)):
        objects = (record for _, record in values())
    elif layout.column or len(others) == 1 or (others and makes_vectors(shape, len(others))):
        objects = _objects(picked, len(chosen), reading)
    else:
        raise InputError(
            f"choose a field with --column: {listed(names)}. Repeat it to join several"
        )
    entries = (
        (line, obj, tidy(_field(record, label)))
        for (line, record), obj in zip(values(), objects, strict=True)
    )
    sources = [spellings[0] for spellings in chosen]
    records = collect(entries, reading, names, rows, labelled=bool(label), chosen=sources)
    return replace(records, same=keys if same else None)


def _check_is_record(cells: list[Any], reading: Reading) -> None:
    """Refuse a file's only object if the fields to compare show it to hold a whole collection."""
    shape, unchosen = reading.shape, len(cells) > 1 and not reading.layout.column
    if shape in ("any", "record"):
        return
    nested = any(isinstance(item, dict) for item in flattened(cells))
    whole_vectors = shape == "vector" and all(isinstance(cell, list) for cell in cells)
    whole_hashes = shape in BITS and any(cell not in (0, 1, "0", "1") for cell in cells)
    if nested or (unchosen and (whole_vectors or whole_hashes)):
        raise InputError(
            "this is a single JSON object, which is read as one record. If it holds many items, "
            'give each a record of its own, as in [{"name": ..., "value": ...}, ...]; '
            "if not, choose its fields with --column"
        )
    if shape in (None, "string", "text") and any(isinstance(cell, list) for cell in cells):
        reading.note("this is a single JSON object, so it is one record, whatever its lists hold")


def _objects(picked: Rows, width: int, reading: Reading) -> Iterable[Any]:
    if not makes_vectors(reading.shape, width):
        return (combined(cells, reading.shape) for _, cells in picked())

    def numbers() -> Iterator[Row]:
        for line, cells in picked():
            whole = width == 1 and isinstance(cells[0], str)
            yield line, split_vector(cells[0]) if whole else flattened(cells)

    return read_vectors(numbers, reading, european=False)


def _spellings(wanted: str, names: list[str]) -> list[str]:
    if found := matching(normalised(wanted), [normalised(name) for name in names]):
        return [names[i] for i in found]
    raise InputError(f"there is no field {wanted!r}; the fields are {listed(names)}")


def _field(record: dict[str, Any], spellings: list[str]) -> Any:
    return next((record[name] for name in spellings if name in record), None)
