"""From a user's objects to points, with errors that say which object is at fault."""

import copy
from collections.abc import Hashable, Iterable, Iterator, Sequence
from numbers import Number
from typing import Any

import numpy as np

from tspindex._errors import NotAMetricError, brief, warn_caller
from tspindex.metrics.axioms import allowance, self_distance_error
from tspindex.metrics.meter import Meter
from tspindex.objects import is_missing, is_sparse, object_array
from tspindex.objects.copies import private_copy, replayable
from tspindex.objects.encoder import Encoder
from tspindex.objects.tables import Rows, first_missing
from tspindex.objects.widths import at_width, item_dtype

_BIT_STRINGS = ("hash", "fingerprint")
_LONGEST_COPIED_FINGERPRINT = 2**29  # RDKit fails to copy a longer one, and prints a long trace


def fit_and_encode(
    encoder: Encoder, objects: list[Any], first: bool = True
) -> tuple[Encoder, list[Any], np.ndarray]:
    """The encoder fitted to unpacked objects, the objects as it has read them, and their points.

    Only the `first` objects of an encoder can bring a warning.
    """
    if first:
        _warn_of_cells_as_letters(encoder, objects)
    objects = as_read(encoder, objects, "objects")
    try:
        encoder = encoder.fit(objects)
        return encoder, objects, encoder.encode(objects) if objects else object_array(())
    except (TypeError, ValueError) as error:
        _name_the_row(error, encoder, objects, "objects")
        raise


def encode_queries(encoder: Encoder, queries: list[Any]) -> np.ndarray:
    queries = as_read(encoder, queries, "queries")
    try:
        return encoder.encode(queries)
    except (TypeError, ValueError) as error:
        _name_the_row(error, encoder, queries, "queries")
        raise


def kept_query(encoder: Encoder, query: Any) -> Any:
    """A query that can be encoded again and again, whatever the caller does with the original."""
    return kept_copy(encoder, as_read(encoder, [query], "queries")[0])


def kept_copy(encoder: Encoder, obj: Any) -> Any:
    """A copy of an object that does not change when the caller reuses a buffer."""
    if encoder.kind == "anything":  # a function may need the object's class, or to write to it
        return private_copy(obj)
    if is_sparse(obj) and obj.format not in ("csr", "csc", "coo"):
        return obj.tocsr()  # which a file can hold
    kept = private_copy(obj)
    if isinstance(kept, np.ndarray):
        kept.flags.writeable = False
    elif kept is obj and _may_change(encoder, obj):
        if hasattr(obj, "GetOnBits") and len(obj) > _LONGEST_COPIED_FINGERPRINT:
            return encoder.plain(obj)
        try:
            return copy.deepcopy(obj)
        except Exception:
            return encoder.plain(obj)
    return kept


def _may_change(encoder: Encoder, obj: Any) -> bool:
    """Whether an object may be mutable.

    A hashable one is taken not to be, unless it is an array.
    """
    if isinstance(obj, str | bytes | tuple | Number | np.generic):
        return False
    return not isinstance(obj, Hashable) or encoder.kind in ("vector", *_BIT_STRINGS)


def as_read(encoder: Encoder, objects: Any, name: str) -> list[Any]:
    """Unpacked objects as the encoder takes them. Raises ValueError for a missing value."""
    classes = set(map(type, objects))
    if classes == {str}:
        return objects
    objects = encoder.in_order(replayable(objects))
    if encoder.kind == "anything":
        if isinstance(objects, Rows) or name == "objects":
            _try_missing(encoder, objects, name)
        return objects
    if isinstance(objects, Rows):
        if complaint := _missing_value(objects, name):
            raise ValueError(f"{complaint[1]}; drop the row or fill it in")
        rows = _cells_or_rows(encoder, objects)
        if rows.labels is None:  # unlike pandas, which holds the user's own lists
            _refuse_nulls(encoder, enumerate(rows), name)
        if objects.dtype is not None and encoder.kind in _BIT_STRINGS:
            return Rows((at_width(row, objects.dtype) for row in rows), rows.columns, rows.labels)
        return rows
    if any(issubclass(cls, Iterator) or hasattr(cls, "as_py") for cls in classes):
        values = [_unwrapped(encoder, obj) for obj in objects]
        wrapped = (row for row, obj in enumerate(objects) if hasattr(obj, "as_py"))
        _refuse_nulls(encoder, ((row, values[row]) for row in wrapped), name)
        return values
    return objects


def _refuse_nulls(encoder: Encoder, rows: Iterable[tuple[int, Any]], name: str) -> None:
    """Refuse a list with a null from Arrow or Polars, which as None would pass for a token."""
    if encoder.kind == "string":
        for row, obj in rows:
            if type(obj) is list and any(item is None for item in obj):
                raise ValueError(
                    f"row {row} of {name} has a missing value (null) in {brief(obj)}; "
                    "drop the row or fill it in"
                )


def _unwrapped(encoder: Encoder, obj: Any) -> Any:
    if hasattr(obj, "as_py"):  # one value of an Arrow column
        return at_width(obj.as_py(), item_dtype(obj) if encoder.kind in _BIT_STRINGS else None)
    return list(obj) if isinstance(obj, Iterator) else obj


def _cells_or_rows(encoder: Encoder, rows: Rows) -> Rows:
    """Return the cells of a table of one column, unless they are coordinates, and else its rows."""
    if len(rows.columns or ()) == 1 and rows and isinstance(rows[0], np.ndarray):
        cells = [row[0] for row in rows]
        if _counts_edits(encoder) or any(hasattr(cell, "__len__") for cell in cells):
            return Rows(cells, labels=rows.labels)
    return rows


def _missing_value(objects: list[Any], name: str) -> tuple[int, str] | None:
    """The first row with a missing value, and a sentence that says so."""
    if (found := first_missing(objects)) is None:
        return None
    row, place = found
    columns = objects.columns if isinstance(objects, Rows) else None
    where = f" in the column {columns[place]!r}" if columns else ""
    return row, f"{_row_name(objects, row, name)} has a missing value (NaN or null){where}"


def _try_missing(encoder: Encoder, objects: list[Any], name: str) -> None:
    """Try a function on the first row with a missing value, and refuse the row if it fails."""
    if (complaint := _missing_value(objects, name)) is None:
        return
    row, message = complaint
    points = encoder.encode([objects[row], objects[row - 1]])
    distance = encoder.distance
    try:
        to_itself, to_other = Meter(distance).measure(points[:1], points)
        must_be_zero = name == "objects" and distance.is_metric
        if must_be_zero and to_itself > allowance(distance.traits.tolerance, max(to_other, 1.0)):
            raise self_distance_error(points[0], to_itself)
    except Exception as error:
        cls = NotAMetricError if isinstance(error, NotAMetricError) else ValueError
        raise cls(f"{message}, and the metric fails on it: {error}") from error


def _name_the_row(error: Exception, encoder: Encoder, objects: Sequence[Any], name: str) -> None:
    """Add the first object that fails alone in the same way to the message, and as `error.row`."""
    start, stop = 0, len(objects)
    if stop < 2 and not isinstance(objects, Rows):
        return
    while stop - start > 1:
        middle = (start + stop) // 2
        start, stop = (
            (start, middle) if _failure(encoder, objects[start:middle]) else (middle, stop)
        )
    if objects and _failure(encoder, objects[start:stop]) == str(error):
        unsaid = is_missing(objects[start]) and "missing" not in str(error)
        place = _row_name(objects, start, name) + (", a missing value" if unsaid else "")
        error.args = (f"{error} ({place})",)
        vars(error)["row"] = start


def _failure(encoder: Encoder, objects: Sequence[Any]) -> str | None:
    try:
        encoder.encode(objects)
    except (TypeError, ValueError) as error:
        return str(error)
    return None


def _row_name(objects: Sequence[Any], row: int, name: str) -> str:
    labels = objects.labels if isinstance(objects, Rows) else None
    label = brief(labels[row]) if labels else str(row)
    return f"row {row} of {name}" + ("" if label == str(row) else f" [label {label}]")


def _warn_of_cells_as_letters(encoder: Encoder, objects: list[Any]) -> None:
    is_table = isinstance(objects, Rows) and len(objects.columns or ()) > 1 and objects
    has_words = is_table and any(isinstance(cell, str) and len(cell) > 1 for cell in objects[0])
    if has_words and _counts_edits(encoder):
        warn_caller(
            f"metric {encoder.name!r} takes each row of this table as a sequence of cells, and "
            "counts the cells that differ, not the letters. To compare letters, pass one column or "
            "join the columns into one; to keep this reading with no warning, pass table.to_numpy()"
        )


def _counts_edits(encoder: Encoder) -> bool:
    return encoder.kind == "string" and encoder.name != "hamming"
