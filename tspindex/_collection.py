"""From whatever container a user has to a plain sequence of objects."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tspindex._errors import brief


def unpack(collection: Any, name: str = "objects") -> tuple[list[Any], list[Any] | None]:
    """The objects of an iterable, matrix, mapping or pandas container, and their labels if any."""
    if isinstance(collection, str | bytes | bytearray):
        raise TypeError(
            f"{name} must be a collection, got the single string {name}={brief(collection)}; "
            "put it in a list"
        )
    if isinstance(collection, Mapping):
        return list(collection.values()), list(collection)
    if is_instance(collection, "pandas", "Series"):
        return collection.tolist(), collection.index.tolist()
    if is_instance(collection, "pandas", "DataFrame"):
        return unpack(collection.to_numpy())[0], collection.index.tolist()
    if is_sparse(collection):
        rows = collection.tocsr()
        return [rows[i : i + 1] for i in range(rows.shape[0])], None
    if isinstance(collection, np.ndarray) and collection.ndim > 1:
        one_column = collection.shape[1:] == (1,)
        if one_column and all(isinstance(item, str | bytes) for item in collection.flat):
            return collection.ravel().tolist(), None  # texts, not rows of one word each
        # Copies, so that a later write to the caller's array cannot make the index wrong.
        return [row.copy() for row in np.asarray(collection)], None
    try:
        iterator = iter(collection)
    except TypeError:
        raise TypeError(f"{name} must be iterable, got {name}={brief(collection)}") from None
    return list(iterator), None


def object_array(items: Iterable[Any]) -> np.ndarray:
    """One array element per item, even where the items are themselves sequences."""
    return np.fromiter(items, dtype=object)


def is_sparse(obj: Any) -> bool:
    return is_instance(obj, "scipy.sparse", "sparray") or is_instance(
        obj, "scipy.sparse", "spmatrix"
    )


def is_instance(obj: Any, module: str, name: str) -> bool:
    """`isinstance` without the import: no instance exists before its module is loaded."""
    return isinstance(obj, getattr(sys.modules.get(module), name, ()))
