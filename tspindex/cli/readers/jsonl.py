"""JSON Lines: texts, vectors or sets, bare or in a field of each record."""

import json
import re
from collections.abc import Iterator
from typing import Any

from tspindex._errors import brief
from tspindex.cli.layout import Layout
from tspindex.cli.messages import InputError
from tspindex.cli.readers.columns import listed, matching, without_blanks
from tspindex.cli.readers.decoding import normalised
from tspindex.cli.readers.records import Records
from tspindex.cli.readers.source import check_record

_GAP = re.compile(r"[\s\x1e,]*")
_START = re.compile(r'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:')


def looks_like_jsonl(text: str) -> bool:
    return bool(_START.match(text))


def read_jsonl(text: str, layout: Layout, name: str, *, one_array: bool) -> Records:
    """With `one_array`, a file that is a single array holds its records in it."""
    values = list(_values(text))
    array = values[0][1] if len(values) == 1 else None
    if isinstance(array, list) and (one_array or (array and isinstance(array[0], dict))):
        values = list(_values(text.replace("[", " ", 1).rstrip(" \t\n,").removesuffix("]")))
    if layout.column is None and not any(isinstance(value, dict) for _, value in values):
        layout.allow_only("input_format", "encoding", because="the records have no fields")
        rows = [(line, _tidy(value), None) for line, value in values]
    else:
        rows = _pick_fields(values, layout)
    return without_blanks(rows, layout.label is not None, _default_metric(rows), name)


def _values(text: str) -> Iterator[tuple[int, Any]]:
    """Each value with the line that it starts on. One may span lines, as `jq` prints them."""
    decoder = json.JSONDecoder()
    line, start, end = 1, 0, 0
    while (gap := _GAP.match(text, end)) and gap.end() < len(text):
        line += text.count("\n", start, gap.end())
        start = gap.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise InputError(
                f"line {error.lineno}, column {error.colno} is not valid JSON: {error.msg}"
            ) from None
        except (RecursionError, ValueError):
            raise InputError(f"line {line}: nested too deeply, or a number too long") from None
        check_record(end - start, f"the value at line {line}")
        yield line, value


def _pick_fields(values: list[tuple[int, Any]], layout: Layout) -> list[tuple[int, Any, Any]]:
    for line, value in values:
        if not isinstance(value, dict):
            raise InputError(f"line {line}: expected a record with fields, got {brief(value)}")
    if not values:
        return []
    names = list(dict.fromkeys(key for _, record in values for key in record))
    labels = [] if layout.label is None else _spellings(layout.label, names)
    if layout.column is not None:
        columns = _spellings(layout.column, names)
    else:
        columns = [name for name in names if name not in labels]
        if len(columns) != 1:
            raise InputError(f"choose a field with --column: {listed(names)}")
    return [(line, _field(record, columns), _field(record, labels)) for line, record in values]


def _spellings(wanted: str, names: list[str]) -> list[str]:
    if found := matching(normalised(wanted), [normalised(name) for name in names]):
        return [names[i] for i in found]
    raise InputError(f"there is no field {wanted!r}; the fields are {listed(names)}")


def _field(record: dict[str, Any], spellings: list[str]) -> Any:
    return next((_tidy(record[name]) for name in spellings if name in record), None)


def _tidy(value: Any) -> Any:
    if isinstance(value, list):
        return [normalised(item) if isinstance(item, str) else item for item in value]
    if isinstance(value, str):
        return normalised(value.strip())
    return value if value == value else None  # Python writes a missing value as NaN


def _default_metric(rows: list[tuple[int, Any, Any]]) -> str | None:
    present = [(line, value) for line, value, _ in rows if value not in (None, "", [])]
    if not present:
        return None
    first_line, first = present[0]
    for line, value in present:
        if isinstance(value, str) != isinstance(first, str):
            raise InputError(
                f"line {line} has {brief(value)} but line {first_line} has {brief(first)}: "
                "make them all text, or none"
            )
    if isinstance(first, str):
        return "levenshtein"
    if not isinstance(first, list):
        return None
    types = set(map(type, first))  # the metric will name any later value that does not fit
    return "euclidean" if types <= {int, float} else "jaccard" if types == {str} else None
