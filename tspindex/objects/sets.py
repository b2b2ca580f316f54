"""Which set an object stands for: one that it lists, or one whose positions it marks."""

import math
from collections.abc import Iterator, Mapping, Sequence, Set, Sized
from dataclasses import dataclass
from numbers import Real
from operator import eq
from typing import Any

import numpy as np

from tspindex._errors import brief, warn_caller
from tspindex.objects import is_missing, is_sparse
from tspindex.objects.arrays import as_array, is_bit_vector, is_masked, missing_value
from tspindex.objects.values import by_letters

Row = Sequence[Any]

_BOOLEANS = frozenset({bool, np.bool_})
_NEVER_MISSING = frozenset({str, bytes, int, bool})


@dataclass(frozen=True)
class SetReader:
    """Sparse rows, bit vectors and rows of booleans mark their members by position. A row of
    numbers could do that or list them, and the first objects decide. None means not yet decided.
    """

    bit_rows: bool | None = None  # they were all rows of 0s and 1s, so every row is
    columns: int | None = None  # if not 0, they marked this many positions; so does a row as long

    def fit(self, objects: Sequence[Any]) -> "SetReader":
        if self.bit_rows is not None:  # a format-1 file, whose dense rows must stay as they were
            widths = {obj.shape[-1] if is_sparse(obj) else 0 for obj in objects}
            return SetReader(self.bit_rows, widths.pop() if len(widths) == 1 else 0)
        widths = {width for obj in objects if (width := _marked_width(obj))}
        columns = widths.pop() if len(widths) == 1 else 0
        width = len(_row(objects[0]) or ())
        matrix = width > 1 and all(len(row or ()) == width for row in map(_row, objects))
        # Up to two items, [0, 1] may well be a list of members.
        bit_rows = matrix and width > 2 and all(map(_holds_bits, map(_row, objects)))
        if matrix and not bit_rows and not columns and _look_like_counts(objects):
            warn_caller(
                f"'jaccard' takes the values in a row such as {brief(objects[0])} as its members, "
                "not the positions of the non-zero ones. For positions, pass matrix != 0 or a "
                "sparse matrix; to keep the values without this warning, pass sets"
            )
        return SetReader(bit_rows, width if bit_rows else columns)

    def members(self, obj: Any) -> frozenset:
        shape: Any = getattr(obj, "shape", ())
        if len(shape) > 1 and shape[0] > 1 and self.columns not in (None, math.prod(shape)):
            raise TypeError(
                "metric 'jaccard' takes one row as a set, or black-and-white images of one size, "
                f"got shape {tuple(shape)}: {brief(obj)}"
            )
        if _is_marks(obj):
            return _positions(obj)
        row = _row(obj)
        if row and (set(map(type, row)) <= _BOOLEANS or self._marks_positions(row, obj)):
            if any(map(is_missing, row)):
                raise missing_value(obj)
            return frozenset(position for position, value in enumerate(row) if value)
        try:
            items = obj if row is None else row
            members = frozenset(by_letters(items if isinstance(items, Sized) else list(items)))
        except TypeError:
            if is_missing(obj):
                raise missing_value(obj) from None
            raise TypeError(
                f"metric 'jaccard' compares collections of hashable items, got {brief(obj)}"
            ) from None
        if _holds_nan(members):
            raise ValueError(
                f"a set must not hold NaN or a missing value, which equal nothing, got {brief(obj)}"
            )
        return members

    def _marks_positions(self, row: Row, obj: Any) -> bool:
        if self.bit_rows:
            if not _holds_bits(row):
                raise ValueError(
                    f"the first objects were rows of 0s and 1s, got {brief(obj)}; "
                    "to list members, use a set"
                )
            return True
        if not self.columns or not _holds_numbers(row):
            return False
        if len(row) != self.columns and len(row) > 2 and _holds_bits(row):
            raise ValueError(
                f"the first objects were rows of {self.columns} columns, got {len(row)} in "
                f"{brief(obj)}; to list members, use a set"
            )
        if len(row) == self.columns > 2 and all(map(eq, row, range(len(row)))):
            warn_caller(
                f"'jaccard' takes {brief(obj)} as a list of all the positions, not as a row of "
                "counts. For counts, pass row != 0; for members without this warning, a set"
            )
            return False
        return len(row) == self.columns


def _is_marks(obj: Any) -> bool:
    if isinstance(obj, set | frozenset | list | tuple | str):
        return False
    if isinstance(obj, np.ndarray):
        return obj.dtype == bool and obj.ndim > 0
    return is_sparse(obj) or is_bit_vector(obj) or hasattr(obj, "GetNonzeroElements")


def _marked_width(obj: Any) -> int:
    """How many positions `obj` has, if its type says that it marks them, and else 0."""
    if _is_marks(obj):
        return int(np.prod(obj.shape if hasattr(obj, "shape") else as_array(obj).shape))
    row = _row(obj)
    return len(row) if row and set(map(type, row)) <= _BOOLEANS else 0


def _positions(obj: Any) -> frozenset:
    marks = as_array(obj)
    if isinstance(marks, np.ndarray):
        return frozenset(np.flatnonzero(marks).tolist())
    values = marks.data[: marks.nnz]
    if (values != values).any():
        raise missing_value(obj)
    return frozenset(marks.indices[: marks.nnz][values != 0].tolist())


def _row(obj: Any) -> Row | None:
    """The items of any library's sequence or array; of an image, its pixels."""
    if isinstance(obj, set | frozenset | str | bytes | range | Mapping | Iterator):
        return None
    if is_masked(obj):
        raise missing_value(obj)
    if isinstance(obj, list | tuple):
        return obj
    if _is_marks(obj) and not isinstance(obj, np.ndarray):  # it may be billions long
        return None
    if len(getattr(obj, "shape", ())) > 1 or hasattr(obj, "getpalette"):
        return as_array(obj).ravel().tolist()
    for method in ("tolist", "to_list", "as_py"):
        if hasattr(obj, method):
            items = getattr(obj, method)()
            return items if isinstance(items, list) else None
    if hasattr(obj, "__array__") and (array := np.asarray(obj)).ndim:
        return array.ravel().tolist()
    indexed = hasattr(obj, "__len__") and hasattr(obj, "__getitem__")
    return list(obj) if indexed and not isinstance(obj, bytearray | Set) else None


def _holds_numbers(row: Row) -> bool:
    """Whether a row has only numbers. A blank passes here, to be refused as missing later."""
    return all(isinstance(value, Real | np.bool_) or is_missing(value) for value in row)


def _holds_bits(row: Any) -> bool:
    try:
        values = set(row)
    except TypeError:
        return False
    present = [value for value in values if not is_missing(value)]
    return _holds_numbers(present) and all(value in (0, 1) for value in present)


def _look_like_counts(matrix: Sequence[Any]) -> bool:
    """Lists of members seldom repeat one, and seldom come as the rows of an array with zeros."""
    arrays = not isinstance(matrix[0], list | tuple)
    if len(matrix) == 1 and not arrays:
        return False
    telling = False
    for row in map(_row, matrix):
        if not row or not _holds_numbers(row):
            return False
        values = set(row)
        telling = telling or len(values) < len(row) or (arrays and 0 in values)
    return telling


def _holds_nan(members: frozenset) -> bool:
    """Whether there is a NaN, even inside a tuple, where only its address would identify it."""
    waiting: list[Any] = [members]
    while waiting:
        items = waiting.pop()
        if set(map(type, items)) <= _NEVER_MISSING:
            continue
        for item in items:
            if isinstance(item, tuple | frozenset):
                waiting.append(item)
            elif item is not None and (is_missing(item) or item != item):
                return True
    return False
