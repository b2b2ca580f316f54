"""Telling what a value is, without importing the library that it may come from."""

import sys
from collections.abc import Iterable, Sized
from decimal import Decimal
from typing import Any

import numpy as np


def object_array(items: Iterable[Any]) -> np.ndarray:
    """One array element per item, even where the items are themselves sequences."""
    return np.fromiter(items, object, len(items) if isinstance(items, Sized) else -1)


def is_instance(obj: Any, module: str, *names: str) -> bool:
    """`isinstance` without the import: no instance exists before its module is loaded."""
    loaded = sys.modules.get(module)
    return any(isinstance(obj, getattr(loaded, name, ())) for name in names) if loaded else False


def is_sparse(obj: Any) -> bool:
    return is_instance(obj, "scipy.sparse", "sparray", "spmatrix")


def is_missing(value: Any) -> bool:
    """Whether this is None, NaN or another of the marks that libraries put in an empty cell."""
    if isinstance(value, float | Decimal | np.inexact | np.datetime64 | np.timedelta64):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")
