"""The widths that a container knows and its values forget, on which a string of bits depends.

Python's -1 could be 32 ones or 64, its list of numbers could be of bytes or of words, and an
element of NumPy's `S` type has lost its trailing zeros.
"""

import re
from typing import Any

import numpy as np

# What leads from a container of NumPy, pandas, Polars or Arrow toward the type of its items.
_INWARD = ("pyarrow_dtype", "categories", "subtype", "value_type", "storage_type", "inner", "dtype")
_SIZED = re.compile(r"u?int(8|16|32|64)|\|S[1-9]\d*")


def item_dtype(*containers: Any) -> np.dtype | None:
    """The integers or fixed-width bytes that all of these containers or types hold, if any."""
    names = set(map(_innermost_name, containers))
    return np.dtype(name) if len(names) == 1 and _SIZED.fullmatch(name := names.pop()) else None


def _innermost_name(holder: Any) -> str:
    if hasattr(holder, "typecode"):  # the standard library's array
        holder = np.asarray(holder)
    elif type(holder).__module__.startswith("pyarrow"):
        holder = getattr(holder, "type", holder)
    for name in _INWARD:
        if (inner := getattr(holder, name, None)) is not None:
            return _innermost_name(inner)
    is_type = type(holder).__module__.startswith(("numpy", "pandas", "pyarrow", "narwhals"))
    return str(holder).replace("UInt", "uint").replace("Int", "int") if is_type else ""


def at_width(value: Any, dtype: np.dtype | None) -> Any:
    """A value from a container of `dtype`, in a form that records the width where it matters."""
    if dtype is None or (type(value) is int and (dtype.kind == "u" or dtype.itemsize == 8)):
        return value
    if dtype.kind == "S":
        return np.bytes_(value.ljust(dtype.itemsize, b"\0")) if isinstance(value, bytes) else value
    try:
        return np.array(value, dtype)[()]
    except (TypeError, ValueError):  # a null or a ragged list, which the encoder will name
        return value
