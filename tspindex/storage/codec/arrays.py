"""Groups of numpy arrays and scalars. The members of a group share one dtype and shape."""

import json
import math
import operator
import re
import sys
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from tspindex._errors import brief
from tspindex.objects import object_array
from tspindex.storage.codec.wire import Reader, Writer

# numpy's own parser also takes pointers, items of no size and time units that divide by zero.
_SIMPLE_DTYPE = re.compile(
    r"[<>|]([biufcSUV][1-9][0-9]{0,7}|[qQ]|[mM]8(\[([1-9][0-9]{0,7})?([YMWDhm]|[munpfa]?s)\])?)"
)


def dtype_name(dtype: np.dtype) -> str | None:
    """The text from which exactly this dtype is read back, if there is one."""
    scalar_type: type = dtype.type  # equal dtypes may differ in it, so the cache must see it
    return None if dtype.metadata or dtype.hasobject else _dtype_name(dtype, scalar_type)


@lru_cache(maxsize=256)
def _dtype_name(dtype: np.dtype, scalar_type: type) -> str | None:
    try:
        name = json.dumps(dtype.descr) if dtype.names else dtype.str
        if dtype.char in "qQ":  # equal to int64 or uint64, but with a scalar type of its own
            name = name[0] + dtype.char
        parsed = _parse_dtype(name)
    except (TypeError, ValueError):
        return None
    return name if parsed == dtype and parsed.type is scalar_type else None


@lru_cache(maxsize=256)
def _parse_dtype(name: str) -> np.dtype:
    if not name.startswith("["):
        return _simple_dtype(name)
    fields = [_field(*description) for description in json.loads(name)]
    # Summed in Python's integers, because numpy's sum can wrap around.
    sizes = [item.itemsize * math.prod(shape) for _, item, shape in fields]
    if min(sizes, default=0) <= 0 or sum(sizes) >= 2**31:
        raise ValueError(f"{brief(name)} is not a dtype")
    return np.dtype(fields)


def _field(name: str, item: str, shape: Iterable[int] = ()) -> tuple[str, np.dtype, Any]:
    return name, _simple_dtype(item), tuple(map(operator.index, shape))


def _simple_dtype(name: str) -> np.dtype:
    if not _SIMPLE_DTYPE.fullmatch(name):
        raise ValueError(f"{brief(name)} is not a dtype")
    return np.dtype(name)


def write_dtype(out: Writer, dtype: np.dtype) -> None:
    name = dtype_name(dtype)
    assert name is not None
    out.text(name)


def read_dtype(source: Reader) -> np.dtype:
    return _parse_dtype(source.text())


def write_arrays(out: Writer, arrays: list[np.ndarray]) -> None:
    out.shape(arrays[0].shape)
    write_scalars(out, arrays)


def read_arrays(source: Reader, count: int) -> list[np.ndarray]:
    shape = source.shape()
    items = _read_items(source, count * math.prod(shape))
    if count == 1 or not 0 < len(shape) < 32:  # rows would be scalars, or need an axis too many
        return [row.reshape(shape).copy() for row in items.reshape(count, len(items) // count)]
    return list(map(np.ndarray.copy, items.reshape(count, *shape)))


def write_scalars(out: Writer, values: list[Any]) -> None:
    dtype = values[0].dtype
    data = b"".join([value.tobytes() for value in values])
    _check_characters(np.frombuffer(data, dtype))
    write_dtype(out, dtype)
    out.raw(data)


def read_scalars(source: Reader, count: int) -> list[np.generic]:
    return list(_read_items(source, count).copy())  # a record is a view of its array


def write_object_arrays(out: Writer, arrays: list[np.ndarray]) -> None:
    out.shape(arrays[0].shape)
    for array in arrays:
        out.parts += array.ravel().tolist()


def read_object_arrays(source: Reader, count: int) -> list[np.ndarray]:
    shape = source.shape()
    size = math.prod(shape)
    return [object_array(source.parts(size)).reshape(shape).copy() for _ in range(count)]


def _read_items(source: Reader, count: int) -> np.ndarray:
    items = source.array(read_dtype(source), count)
    _check_characters(items)
    return items


def _check_characters(items: np.ndarray) -> None:
    """Refuse a number beyond Unicode, which numpy would hand to the interpreter as a character."""
    for field in items.dtype.names or ():
        _check_characters(items[field])
    if items.dtype.kind == "U":
        codes = np.frombuffer(items.tobytes(), items.dtype.str[0] + "u4")
        if codes.max(initial=0) > sys.maxunicode:
            raise ValueError("an array of text holds a character beyond Unicode")
