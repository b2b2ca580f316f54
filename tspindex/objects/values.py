"""Telling what a value is, without importing the library that it may come from."""

import sys
from collections.abc import Iterable, Sized
from decimal import Decimal
from typing import Any

import numpy as np


def object_array(items: Iterable[Any]) -> np.ndarray:
    """One array element per item, even where the items are themselves sequences.

    Pass no `map` of what may run a user's code: it takes a StopIteration from there for its end.
    """
    return np.fromiter(items, object, len(items) if isinstance(items, Sized) else -1)


def is_instance(obj: Any, module: str, *names: str) -> bool:
    """`isinstance` without the import: no instance exists before its module is loaded."""
    loaded = sys.modules.get(module)
    return any(isinstance(obj, getattr(loaded, name, ())) for name in names) if loaded else False


def is_sparse(obj: Any) -> bool:
    return is_instance(obj, "scipy.sparse", "sparray", "spmatrix")


def letters_of(value: Any) -> Any:
    """A string as a plain `str` or `bytes`, since a subclass may have its own `==` and hash.
    Anything else as it is.
    """
    if isinstance(value, str):
        return str.__str__(value)
    return bytes.__bytes__(value) if isinstance(value, bytes) else value


def by_letters(items: Any) -> Any:
    """A collection, or if need be a list of the `letters_of` its items."""
    classes = set(map(type, items)) - {str, bytes}
    odd = any(issubclass(cls, str | bytes) for cls in classes)
    return list(map(letters_of, items)) if odd else items


def is_missing(value: Any) -> bool:
    """Whether this is None, NaN or another of the marks that libraries put in an empty cell."""
    if isinstance(value, float | Decimal | np.inexact | np.datetime64 | np.timedelta64):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")
