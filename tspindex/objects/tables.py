"""Data frames and their columns, read by row and with no value rounded."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import compress
from numbers import Integral
from typing import Any

import numpy as np

from tspindex.objects.copies import replayable
from tspindex.objects.values import is_instance, is_missing, object_array
from tspindex.objects.widths import item_dtype

Names = tuple[str | int, ...]

_EXACT_FLOATS = 2**53  # a float64 holds every whole number up to this
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")  # pandas' index, as a column of Arrow


class Rows(list[Any]):
    """The objects of a table, which has `columns`, or of a lone column, which has none.

    `dtype` is the `item_dtype` of all the columns.
    """

    def __init__(
        self,
        objects: Iterable[Any],
        columns: Names | None = None,
        labels: list[Any] | None = None,
        dtype: np.dtype | None = None,
    ) -> None:
        super().__init__(objects)
        self.columns, self.labels, self.dtype = columns, labels, dtype

    def reordered(self, order: Sequence[int]) -> "Rows":
        """Return the rows with their columns taken in this order."""
        places, names = np.array(order), tuple((self.columns or ())[j] for j in order)
        return Rows((row[places] for row in self), names, self.labels, self.dtype)


def first_missing(objects: Sequence[Any]) -> tuple[int, int] | None:
    """The first object that is missing or is an array with a gap, and the place of the gap."""
    if set(map(type, objects)) <= {str, bytes, int, bool, list, tuple}:
        return None
    for row, obj in enumerate(objects):
        if type(obj) is not np.ndarray:
            if is_missing(obj):
                return row, 0
        elif obj.dtype.kind in "fcmMO":
            gaps = list(map(is_missing, obj.flat)) if obj.dtype == object else obj != obj
            if np.count_nonzero(gaps):
                return row, int(np.argmax(gaps))
    return None


def rows_of(matrix: np.ndarray) -> list[Any]:
    """Copies of the rows. One column of texts gives the texts, not rows of one word each."""
    if matrix.shape[1:] == (1,) and matrix.dtype.kind in "OSUT":
        cells = matrix.ravel().tolist()
        others = [cell for cell in cells if not isinstance(cell, str | bytes)]
        if len(others) < len(cells) and all(map(is_missing, others)):
            return cells
    return [row.copy() for row in matrix]


def read_table(table: Any) -> Rows | None:
    """Return the rows of a data frame or the values of a column, and None for anything else."""
    # pandas allows names that narwhals does not, and its own choice of a dtype must stay.
    if is_instance(table, "pandas", "DataFrame"):
        rows, names = rows_of(_pandas_matrix(table)), _names(table.columns)
        return Rows(rows, names, table.index.tolist(), item_dtype(*set(table.dtypes)))
    if is_instance(table, "pandas", "Series"):
        return Rows(replayable(table.tolist()), None, table.index.tolist(), item_dtype(table))
    if is_instance(table, "pyarrow", "Table", "RecordBatch", "RecordBatchReader"):
        return _read_arrow(table)
    if is_instance(table, "pyarrow", "Array", "ChunkedArray"):
        return Rows(_values(_arrow_column(table)), dtype=item_dtype(table))
    return None if isinstance(table, Iterator) else _read_by_narwhals(table)


def _read_arrow(source: Any) -> Rows:
    """Read an Arrow table.

    If it was made from a pandas frame, that frame's index gives the labels.
    """
    import pyarrow

    table = pyarrow.table(source)
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    rows = _read_columns(table.column_names, list(map(_arrow_column, table.columns)), index)
    if index and isinstance(index[0], dict):  # a range, which takes no column
        labels = range(index[0]["start"], index[0]["stop"], index[0]["step"])
        rows.labels = list(labels) if len(labels) == len(rows) else None
    return rows


def _arrow_column(column: Any) -> Any:
    import narwhals
    import pyarrow

    if pyarrow.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    chunked = pyarrow.chunked_array([column]) if isinstance(column, pyarrow.Array) else column
    return narwhals.from_native(chunked, series_only=True)


def _read_by_narwhals(native: Any) -> Rows | None:
    import narwhals

    table = narwhals.from_native(native, pass_through=True, allow_series=True)
    if isinstance(table, narwhals.LazyFrame):
        return read_table(table.collect().to_native())
    if isinstance(table, narwhals.DataFrame):
        return _read_columns(table.columns, list(table.iter_columns()))
    if isinstance(table, narwhals.Series):
        return Rows(_values(table), dtype=item_dtype(table))
    return None


def _read_columns(names: list[str], columns: list[Any], index: Sequence[Any] = ()) -> Rows:
    """Turn columns into rows.

    Those of pandas' `index` give the labels, unless there are no others.
    """
    is_label = [name in index or bool(_UNNAMED_INDEX.fullmatch(name)) for name in names]
    labels = None
    if any(is_label) and not all(is_label):
        levels = list(map(_values, compress(columns, is_label)))
        labels = levels[0] if len(levels) == 1 else list(zip(*levels, strict=True))
        kept = [not label for label in is_label]
        names, columns = list(compress(names, kept)), list(compress(columns, kept))
    return Rows(rows_of(_matrix(columns)), _names(names), labels, item_dtype(*columns))


def named_row(obj: Any) -> Rows | None:
    """One object that names its values, as a table of one row; None for any other object."""
    if is_instance(obj, "pandas", "Series"):
        return Rows(rows_of(obj.to_numpy()[None]), _names(obj.index))
    if isinstance(obj, Mapping):
        return _row(list(obj), list(obj.values()))
    if isinstance(obj, tuple) and hasattr(obj, "_fields"):
        return _row(obj._fields, obj)
    if isinstance(obj, np.void) and obj.dtype.names:
        return _row(obj.dtype.names, obj.item())
    if hasattr(obj, "columns") and getattr(obj, "shape", ())[:1] == (1,):
        return read_table(obj)
    return None


def _row(names: Sequence[Any], values: Sequence[Any]) -> Rows:
    matrix = object_array(values)[None]
    if all(type(value) in (int, float) for value in values):
        numbers = np.array([values])
        matrix = numbers if numbers[0].tolist() == list(values) else matrix
    return Rows(rows_of(matrix), _names(names))


def _names(names: Iterable[Any]) -> Names:
    """Return the names of columns as integers and strings, which a file can hold."""
    return tuple(int(name) if isinstance(name, Integral) else str(name) for name in names)


def _pandas_matrix(frame: Any) -> np.ndarray:
    matrix = frame.to_numpy()
    if matrix.dtype.kind in "fc":
        for j, dtype in enumerate(frame.dtypes):
            if dtype.kind not in "fc" and _is_rounded(matrix[:, j], frame.iloc[:, j].tolist):
                return frame.astype(object).to_numpy()
    return matrix


def _is_rounded(floats: np.ndarray, true_values: Any) -> bool:
    large = np.flatnonzero(abs(floats.astype(np.complex128)) >= _EXACT_FLOATS).tolist()
    values = true_values() if large else []
    return any(floats[i].item() != values[i] for i in large)


def _matrix(columns: list[Any]) -> np.ndarray:
    """Stack columns into a matrix of numbers or booleans if that loses nothing, else of objects."""
    if not columns:
        return np.empty((0, 0))
    kinds = set(map(_kind, columns))
    if kinds in ({"number"}, {"boolean"}):
        matrix = np.column_stack([column.to_numpy() for column in columns])
        whole = [(j, column) for j, column in enumerate(columns) if column.dtype.is_integer()]
        if not any(_is_rounded(matrix[:, j], column.to_list) for j, column in whole):
            return matrix
    return np.column_stack([object_array(_values(column)) for column in columns])


def _kind(column: Any) -> str:
    import narwhals

    dtype = column.dtype
    if column.null_count() or dtype in (narwhals.Int128, narwhals.UInt128):
        return "other"
    if dtype.is_integer() or dtype.is_float():
        return "number"
    return "boolean" if dtype == narwhals.Boolean else "other"


def _values(column: Any) -> list[Any]:
    """Return a column's values in Python's types, or numpy's for times with nanoseconds."""
    import narwhals

    dtype = column.dtype
    unit = getattr(dtype, "time_unit", None)
    if dtype == narwhals.Time:  # Arrow's has a unit of its own
        unit = getattr(getattr(column.to_native(), "type", None), "unit", "ns")
    if unit != "ns":
        return column.to_list()
    ticks = column.cast(narwhals.Int64).to_list()
    if any(tick % 1000 for tick in ticks if tick):
        cls = np.datetime64 if dtype == narwhals.Datetime else np.timedelta64
        return [None if tick is None else cls(tick, "ns") for tick in ticks]
    # Arrow would wrap a value counted in nanoseconds in a type of pandas.
    if dtype == narwhals.Datetime:
        return column.cast(narwhals.Datetime("us", dtype.time_zone)).to_list()
    return (column if dtype == narwhals.Time else column.cast(narwhals.Duration("us"))).to_list()
