"""Arrow's columns as Python's values: the same whatever their units, and with no need of pandas."""

import datetime
import json
import re
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import types

from tspindex.cli.readers.cells import BITS
from tspindex.cli.readers.records import Shape
from tspindex.objects.widths import at_width, item_dtype

_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_PERIOD_UNITS = {"Y-DEC": "Y", "A-DEC": "Y", "M": "M", "D": "D", "h": "h", "min": "m", "s": "s"}
_IDLE_ZEROS = re.compile(r"(\.\d+?)0+(?!\d)")
_NO_FRACTION = re.compile(r"\.0(?!\d)")
_PAST_MICROSECONDS = re.compile(r"\.\d{7}")


def cells_of(column: pa.Array, field: pa.Field, shape: Shape) -> list[Any]:
    """A column's values, in which narrow numbers keep what their width means to such a metric."""
    kind, values = column.type, _values(column)
    if frequency := _frequency(field):
        return [None if count is None else _period(count, frequency) for count in values]
    if shape in BITS and (dtype := item_dtype(kind)):
        return [value if value == [] else at_width(value, dtype) for value in values]
    if shape != "vector" and types.is_floating(kind) and kind.bit_width < 64:
        narrow = np.dtype(f"f{kind.byte_width}").type
        return [number and float(str(narrow(number))) for number in values]  # 0.1, as it was typed
    return values


def _values(column: pa.Array) -> list[Any]:
    kind = column.type
    if types.is_dictionary(kind):
        return _values(column.dictionary_decode())
    if isinstance(kind, pa.BaseExtensionType) and kind.extension_name != "arrow.uuid":
        return _values(column.storage)
    if types.is_temporal(kind) and not types.is_interval(kind):
        return _times(column)
    if types.is_float16(kind):
        return list(column.cast(pa.float32()).to_pylist())
    if not types.is_nested(kind) or not _holds_times(kind):
        return list(column.to_pylist())
    present = column.is_valid().to_pylist()
    return [value if valid else None for value, valid in zip(_nested(column), present, strict=True)]


def _nested(column: pa.Array) -> list[Any]:
    kind = column.type
    if types.is_struct(kind):
        names = [field.name for field in kind]
        rows = zip(*map(_values, column.flatten()), strict=True)
        return [dict(zip(names, row, strict=True)) for row in rows]
    if types.is_map(kind):
        pairs = list(zip(_values(column.keys), _values(column.items), strict=True))
        return [pairs[start:end] for start, end in pairwise(column.offsets.to_pylist())]
    items = iter(_values(column.flatten()))
    return [list(islice(items, length or 0)) for length in column.value_lengths().to_pylist()]


def _times(column: pa.Array) -> list[Any]:
    """Convert times to Python's own types, or to text if those would lose nanoseconds or a zone."""
    kind = column.type
    if types.is_duration(kind):
        scale = 10**9 // _TICKS_A_SECOND[kind.unit]
        ticks = column.cast(pa.int64()).to_pylist()
        return [None if count is None else _duration(count * scale) for count in ticks]
    if getattr(kind, "tz", None):
        return [text and _trimmed(text) for text in _zoned_texts(column)]
    texts = column.cast(pa.string()).to_pylist()
    cls: Any = datetime.datetime if types.is_timestamp(kind) else datetime.date
    cls = datetime.time if types.is_time(kind) else cls
    return [text and _parsed(cls, _trimmed(text)) for text in texts]


def _zoned_texts(column: pa.Array) -> list[Any]:
    try:
        return list(column.cast(pa.string()).to_pylist())
    except pa.ArrowInvalid:  # a zone that this machine does not know; the instants are in UTC
        in_utc = column.cast(pa.timestamp(column.type.unit)).cast(pa.string())
        return [text and f"{text}Z" for text in in_utc.to_pylist()]


def _trimmed(time: str) -> str:
    """Drop the zeros of a time that only tell its column's unit."""
    return _NO_FRACTION.sub("", _IDLE_ZEROS.sub(r"\1", time))


def _parsed(cls: Any, time: str) -> Any:
    try:
        return time if _PAST_MICROSECONDS.search(time) else cls.fromisoformat(time)
    except ValueError:  # before the year 1, or after 9999
        return time


def _duration(nanoseconds: int) -> datetime.timedelta | str:
    seconds, fraction = divmod(abs(nanoseconds), 10**9)
    if not fraction % 1000 and seconds < datetime.timedelta.max.days * 86_400:
        return datetime.timedelta(microseconds=nanoseconds // 1000)
    sign = "-" if nanoseconds < 0 else ""
    return _trimmed(
        f"{sign}{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}.{fraction:09}"
    )


def _frequency(field: pa.Field) -> str | None:
    """Return the frequency of a column of pandas' periods, or None for any other column.

    pyarrow knows their type only once pandas is imported.
    """
    notes = field.metadata or {}
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(notes[b"ARROW:extension:metadata"])["freq"])
    return field.type.freq if getattr(field.type, "extension_name", "") == "pandas.period" else None


def _period(count: int, frequency: str) -> str:
    """The period that is so many after the one in which 1970 began."""
    if frequency == "Q-DEC":
        return f"{1970 + count // 4}Q{count % 4 + 1}"
    unit: Any = _PERIOD_UNITS.get(frequency)
    return str(np.datetime64(count, unit)) if unit else f"period {count} of {frequency}"


def _holds_times(kind: pa.DataType) -> bool:
    inner = (kind.field(i).type for i in range(kind.num_fields))
    return types.is_temporal(kind) or any(map(_holds_times, inner))
