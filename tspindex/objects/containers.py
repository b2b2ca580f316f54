"""Which objects a container holds, and under which labels."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tspindex._errors import brief
from tspindex.objects.copies import drawn, replayable
from tspindex.objects.tables import Rows, read_table, rows_of
from tspindex.objects.values import is_instance, is_sparse
from tspindex.objects.widths import item_dtype

# These hold all their items at once, so taking one cannot overwrite another.
_VIEWS = (type({0: 0}.keys()), type({0: 0}.values()))
_STORES = (list, tuple, set, frozenset, range, deque, *_VIEWS)


def unpack(collection: Any, name: str = "objects") -> tuple[list[Any], list[Any] | None]:
    """The objects of an iterable, matrix, mapping or table, and their labels if any.

    The objects of a table or of a column are a `Rows`.
    """
    if isinstance(collection, str | bytes | bytearray):
        raise TypeError(
            f"{name} must be a collection, got the single string {name}={brief(collection)}; "
            "put it in a list"
        )
    if is_sparse(collection):  # first, since one format is a dict
        return _sparse_rows(collection), None
    if isinstance(collection, Mapping):
        return unpack(collection.values(), name)[0], list(collection)
    if isinstance(collection, Rows):
        return collection, collection.labels
    if isinstance(collection, _STORES):
        return replayable(list(collection)), None
    if isinstance(collection, np.ndarray | memoryview):
        return _array_rows(np.asanyarray(collection), name), None
    if hasattr(type(collection), "__dask_graph__") and collection.__dask_graph__() is not None:
        return unpack(collection.compute(), name)  # at once, not a row at a time
    if (table := read_table(collection)) is not None:
        return table, table.labels
    if is_instance(collection, "pandas.api.extensions", "ExtensionArray"):
        return Rows(collection, dtype=item_dtype(collection)), None
    if not isinstance(collection, Iterable) and hasattr(collection, "__array__"):
        return unpack(np.asarray(collection), name)
    try:
        iterator = iter(collection)
    except TypeError:
        raise TypeError(f"{name} must be iterable, got {name}={brief(collection)}") from None
    dtype = item_dtype(collection)
    return drawn(iterator) if dtype is None else Rows(iterator, dtype=dtype), None


def _sparse_rows(matrix: Any) -> list[Any]:
    rows = matrix.tocsr()
    return [rows[i : i + 1] for i in range(rows.shape[0])]


def _array_rows(array: np.ndarray, name: str) -> list[Any]:
    if not array.ndim:
        raise TypeError(f"{name} must be iterable, got {name}={brief(array)}")
    if hasattr(array, "mask") and isinstance(array, np.ma.MaskedArray):
        mask = np.ascontiguousarray(np.ma.getmaskarray(array))
        if (bits := mask.view(np.bool_)).any():  # a record has one for each field
            row = bits.reshape(len(array), -1).any(axis=1).argmax()
            raise ValueError(
                f"row {row} of {name} has a masked value, which is missing; "
                "drop the row, or choose a value with the array's `filled`"
            )
    array = np.asarray(array)
    if array.dtype.kind == "S":
        return Rows(rows_of(array) if array.ndim > 1 else array, dtype=item_dtype(array))
    if array.ndim > 1:
        return rows_of(array)
    # A record is a view, so it must be one of a copy.
    return replayable(array.tolist()) if array.dtype.kind in "OUT" else list(array.copy())
