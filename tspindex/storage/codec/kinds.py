"""The table of tags: for each type, how a whole group of its values is written and read."""

from collections.abc import Callable, Hashable, Iterable
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from fractions import Fraction
from importlib import import_module
from itertools import chain
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any, NamedTuple
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np

from tspindex.objects import is_sparse
from tspindex.storage.codec import arrays, sparse
from tspindex.storage.codec.wire import Reader, Writer, cut


class Kind(NamedTuple):
    cls: type | None  # None where the class alone does not decide the tag
    write: Callable[[Writer, list[Any]], None]
    read: Callable[[Reader, int], list[Any]]


def _number(cls: type, dtype: str) -> Kind:
    return Kind(
        cls,
        lambda out, values: out.raw(np.array(values, dtype).tobytes()),
        lambda source, count: source.array(dtype, count).tolist(),
    )


def _binary(cls: type) -> Kind:
    return Kind(cls, Writer.blobs, lambda source, count: list(map(cls, source.blobs(count))))


def _text(cls: type, parse: Callable[[str], Any], show: Callable[[Any], str] = str) -> Kind:
    return Kind(
        cls,
        lambda out, values: out.texts(list(map(show, values))),
        lambda source, count: list(map(parse, source.texts(count))),
    )


def _collection(cls: type) -> Kind:
    def write(out: Writer, values: list[Any]) -> None:
        out.lengths(values)
        out.parts += chain.from_iterable(values)

    def read(source: Reader, count: int) -> list[Any]:
        bounds = source.bounds(count)
        lists = cut(source.parts(bounds[-1]), bounds)
        return lists if cls is list else list(map(cls, lists))

    return Kind(cls, write, read)


def _write_dicts(out: Writer, dicts: list[dict[Any, Any]]) -> None:
    out.lengths(dicts)
    out.parts += chain.from_iterable(dicts)
    out.parts += chain.from_iterable(map(dict.values, dicts))


def _read_dicts(source: Reader, count: int) -> list[dict[Any, Any]]:
    bounds = source.bounds(count)
    keys, values = source.parts(bounds[-1]), source.parts(bounds[-1])
    return list(map(dict, map(zip, cut(keys, bounds), cut(values, bounds))))


def _record(
    cls: type | None,
    types: list[Any],
    split: Callable[[Any], Iterable[Any]],
    join: Callable[..., Any],
) -> Kind:
    """A value made of a fixed number of parts, of the given types."""

    def write(out: Writer, values: list[Any]) -> None:
        out.parts += chain.from_iterable(zip(*map(split, values), strict=True))

    def read(source: Reader, count: int) -> list[Any]:
        columns = [source.parts(count) for _ in types]
        for column, expected in zip(columns, types, strict=True):
            if not all(issubclass(found, expected) for found in set(map(type, column))):
                raise ValueError("a value has a part of the wrong type")
        return list(map(join, *columns))

    return Kind(cls, write, read)


def _clock(cls: Any) -> Kind:
    def split(value: Any) -> tuple[str, int, tzinfo | None]:
        if cls is datetime and (zone := _standard(value.tzinfo)) is not value.tzinfo:
            value = value.astimezone(zone)
        return value.replace(tzinfo=None).isoformat(), value.fold, value.tzinfo

    return _record(
        cls,
        [str, int, tzinfo | None],
        split,
        lambda text, fold, zone: cls.fromisoformat(text).replace(fold=fold, tzinfo=zone),
    )


def _standard(zone: Any) -> tzinfo | None:
    """The standard library's twin of a zone of pytz, which pandas 2 and Arrow may give."""
    if not type(zone).__module__.startswith("pytz"):
        return zone
    return ZoneInfo(zone.zone) if zone.zone else timezone(zone.utcoffset(None))


def _timestamp(instant: np.datetime64, zone: tzinfo | None) -> Any:
    stamp = _from_pandas("Timestamp")(instant)
    return stamp if zone is None else stamp.tz_localize("UTC").tz_convert(zone)


def _from_pandas(name: str) -> Any:
    return getattr(import_module("pandas"), name)


ARRAY, OBJECT_ARRAY, SCALAR, SPARSE, PICKLED = 32, 33, 34, 37, 255
ZONE = 24
_PANDAS_TAGS = {"Timestamp": 40, "Timedelta": 41, "NaTType": 42, "NAType": 43}

KINDS = {
    0: Kind(type(None), lambda out, values: None, lambda source, count: [None] * count),
    1: _number(bool, "?"),
    2: Kind(int, Writer.integers, Reader.integers),
    3: _number(float, "<f8"),
    4: _number(complex, "<c16"),
    5: Kind(str, Writer.texts, Reader.texts),
    6: Kind(bytes, Writer.blobs, Reader.blobs),
    7: _binary(bytearray),
    8: _collection(list),
    9: _collection(tuple),
    10: _collection(set),
    11: _collection(frozenset),
    12: Kind(dict, _write_dicts, _read_dicts),
    13: _record(Fraction, [int, int], lambda x: (int(x.numerator), int(x.denominator)), Fraction),
    14: _text(Decimal, Decimal),
    15: _text(UUID, UUID),
    16: _text(type(Path()), Path, Path.as_posix),
    17: _text(PurePosixPath, PurePosixPath),
    18: _text(PureWindowsPath, PureWindowsPath),
    19: _text(date, date.fromisoformat),
    20: _clock(time),
    21: _clock(datetime),
    22: _record(timedelta, [int] * 3, lambda x: (x.days, x.seconds, x.microseconds), timedelta),
    23: _record(timezone, [tuple], lambda x: [x.__getinitargs__()], lambda args: timezone(*args)),
    ZONE: _record(None, [str], lambda zone: [zone.key], ZoneInfo),
    ARRAY: Kind(None, arrays.write_arrays, arrays.read_arrays),
    OBJECT_ARRAY: Kind(None, arrays.write_object_arrays, arrays.read_object_arrays),
    SCALAR: Kind(None, arrays.write_scalars, arrays.read_scalars),
    35: _text(np.str_, np.str_, str.__str__),  # an array would drop their trailing NULs
    36: _binary(np.bytes_),
    SPARSE: Kind(None, sparse.write, sparse.read),
    40: _record(
        None, [np.datetime64, tzinfo | None], lambda x: (x.asm8, _standard(x.tzinfo)), _timestamp
    ),
    41: _record(None, [np.timedelta64], lambda x: [x.asm8], lambda x: _from_pandas("Timedelta")(x)),
    42: Kind(None, lambda out, values: None, lambda source, count: [_from_pandas("NaT")] * count),
    43: Kind(None, lambda out, values: None, lambda source, count: [_from_pandas("NA")] * count),
}

TAGS = {kind.cls: tag for tag, kind in KINDS.items() if kind.cls}


def classify(value: Any) -> tuple[int, Hashable]:
    """A value's tag, and whatever else it must have in common with the rest of its group."""
    cls: type = type(value)
    if cls in TAGS:
        return TAGS[cls], None
    if cls in (np.ndarray, np.memmap):
        if value.dtype.kind == "O":
            return OBJECT_ARRAY, value.shape
        if name := arrays.dtype_name(value.dtype):
            return ARRAY, (name, value.shape)
    elif isinstance(value, np.generic):
        if cls is value.dtype.type and (name := arrays.dtype_name(value.dtype)):
            return SCALAR, name
    elif is_sparse(value) and (layout := sparse.layout(value)):
        return SPARSE, layout
    elif cls is ZoneInfo and value.key:
        return ZONE, None
    elif cls.__name__ in _PANDAS_TAGS and cls.__module__.partition(".")[0] == "pandas":
        return _PANDAS_TAGS[cls.__name__], None
    return PICKLED, cls
