"""From a user's objects to points, with errors that say which object is at fault."""

import copy
from collections.abc import Hashable, Iterator, Sequence
from numbers import Number
from typing import Any

import numpy as np

from tspindex._collection import is_missing, is_sparse, object_array
from tspindex._collection.copies import private_copy, replayable
from tspindex._collection.tables import Rows
from tspindex._errors import NotAMetricError, brief, warn_caller
from tspindex.metrics.prepared import PreparedSpace
from tspindex.metrics.registry import kind_of
from tspindex.metrics.space import Space


def fit_and_encode(
    space: Space, objects: list[Any], first: bool = True
) -> tuple[Space, list[Any], np.ndarray]:
    """The space fitted to unpacked objects, the objects as it has read them, and their points.

    Only the `first` objects of a space can bring a warning.
    """
    if first:
        _warn_of_cells_as_letters(space, objects)
    objects = as_read(space, objects, "objects")
    try:
        space = space.fit(objects)
        return space, objects, space.encode(objects) if objects else object_array(())
    except (TypeError, ValueError) as error:
        _name_the_row(error, space, objects, "objects")
        raise


def encode_queries(space: Space, queries: list[Any]) -> np.ndarray:
    queries = as_read(space, queries, "queries")
    try:
        return space.encode(queries)
    except (TypeError, ValueError) as error:
        _name_the_row(error, space, queries, "queries")
        raise


def kept_query(space: Space, query: Any) -> Any:
    """A query that can be encoded again and again, whatever the caller does with the original."""
    return kept_copy(space, as_read(space, [query], "queries")[0])


def kept_copy(space: Space, obj: Any) -> Any:
    """A copy of an object that does not change when the caller reuses a buffer."""
    if space.name is None:  # a function may depend on the object's class, and on its being writable
        return private_copy(obj)
    if is_sparse(obj) and obj.format not in ("csr", "csc", "coo"):
        return obj.tocsr()  # which a file can hold
    kept = private_copy(obj)
    if isinstance(kept, np.ndarray):
        kept.flags.writeable = False
    elif kept is obj and _may_change(space, obj):
        try:
            return copy.deepcopy(obj)
        except Exception:
            return space.plain(obj)
    return kept


def _may_change(space: Space, obj: Any) -> bool:
    """Being hashable is a fair sign that it cannot, but not among arrays of numbers or bits."""
    if isinstance(obj, str | bytes | tuple | Number | np.generic):
        return False
    return not isinstance(obj, Hashable) or kind_of(space.name) in ("vector", "hash", "fingerprint")


def as_read(space: Space, objects: Any, name: str) -> list[Any]:
    """Unpacked objects in the form that the space takes. Raises ValueError for a missing value."""
    classes = set(map(type, objects))
    if classes == {str}:
        return objects
    objects = replayable(objects)
    if isinstance(space, PreparedSpace):
        objects = space.in_order(objects)
    if isinstance(objects, Rows):
        _check_missing(space, objects, name)
    if space.name is None:
        return objects
    if isinstance(objects, Rows) and objects.columns and all(map(_holds_one_collection, objects)):
        return Rows((row[0] for row in objects), labels=objects.labels)
    if any(issubclass(cls, Iterator) for cls in classes):
        return [list(obj) if isinstance(obj, Iterator) else obj for obj in objects]
    return objects


def _holds_one_collection(row: Any) -> bool:
    """As the rows of a table do whose only column has a vector or a set in each cell."""
    return isinstance(row, np.ndarray) and row.shape == (1,) and hasattr(row[0], "__len__")


def _check_missing(space: Space, rows: Rows, name: str) -> None:
    """A function may know what to do with a missing value, so it gets a trial."""
    if (missing := rows.first_missing()) is None:
        return
    row, column = missing
    message = f"{_row_name(rows, row, name)} has a missing value (NaN or null)"
    message += "" if column is None else f" in the column {column!r}"
    if space.name:
        raise ValueError(f"{message}; drop the row or fill it in")
    try:
        points = space.encode([rows[row], rows[row - 1]])
        space.to_many(points[0], points)
    except Exception as error:
        cls = NotAMetricError if isinstance(error, NotAMetricError) else ValueError
        raise cls(f"{message}, and the metric fails on it: {error}") from error


def _name_the_row(error: Exception, space: Space, objects: Sequence[Any], name: str) -> None:
    """Add the first object that fails alone in the same way to the message, and as `error.row`."""
    start, stop = 0, len(objects)
    if stop < 2 and not isinstance(objects, Rows):
        return
    while stop - start > 1:
        middle = (start + stop) // 2
        start, stop = (start, middle) if _failure(space, objects[start:middle]) else (middle, stop)
    if objects and _failure(space, objects[start:stop]) == str(error):
        unsaid = is_missing(objects[start]) and "missing" not in str(error)
        place = _row_name(objects, start, name) + (", a missing value" if unsaid else "")
        error.args = (f"{error} ({place})",)
        vars(error)["row"] = start


def _failure(space: Space, objects: Sequence[Any]) -> str | None:
    try:
        space.encode(objects)
    except (TypeError, ValueError) as error:
        return str(error)
    return None


def _row_name(objects: Sequence[Any], row: int, name: str) -> str:
    labels = objects.labels if isinstance(objects, Rows) else None
    label = brief(labels[row]) if labels else str(row)
    return f"row {row} of {name}" + ("" if label == str(row) else f" [label {label}]")


def _warn_of_cells_as_letters(space: Space, objects: list[Any]) -> None:
    is_edit_distance = kind_of(space.name) == "string" and space.name != "hamming"
    is_table = isinstance(objects, Rows) and len(objects.columns or ()) > 1 and objects
    if is_edit_distance and is_table and any(isinstance(x, str) and len(x) > 1 for x in objects[0]):
        warn_caller(
            f"metric {space.name!r} takes each row of this table as a sequence of cells, and "
            "counts the cells that differ, not the letters. To compare letters, pass one column or "
            "join the columns into one; to keep this reading with no warning, pass table.to_numpy()"
        )
