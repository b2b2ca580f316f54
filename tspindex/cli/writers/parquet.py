"""Parquet, by pyarrow. A column that came from Parquet keeps its very type."""

import datetime
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, BinaryIO

import numpy as np

from tspindex.cli.formats import distinct, plain, text_of
from tspindex.cli.output import Coded, Rows
from tspindex.cli.writers.metadata import Source, metadata_of
from tspindex.cli.writers.selections import NONE, Selection

_KEPT = (str, float, bytes, Decimal, datetime.date, datetime.time, datetime.timedelta)
_DAYS = {datetime.date, datetime.datetime}  # a workbook gives a midnight as a date
# Of the results of a search, which must have these types even if there is no row to show them.
_OWN_TYPES = {"id": "int64", "id_a": "int64", "id_b": "int64", "distance": "float64"}


def write(stream: BinaryIO, columns: Sequence[str], rows: Rows) -> None:
    _write_found(stream, columns, _typed_columns(rows, len(columns)))


def write_coded(stream: BinaryIO, columns: Coded) -> None:
    decoded = (_typed(values).take(codes) for values, codes in columns.values())
    _write_found(stream, list(columns), decoded)


def give_back(
    stream: BinaryIO,
    names: Sequence[str],
    selections: Sequence[Selection],
    added: dict[str, np.ndarray],
) -> None:
    import pyarrow as pa
    from pyarrow.parquet import write_table

    columns, sources, own_fields = list[Any](), list[Source](), dict[int, Any]()
    unique = distinct(names)
    for records, positions, _ in selections:
        if records.arrow:
            whole = (table := records.arrow()).columns
            own_fields.update(enumerate(table.schema, len(columns)))
            renamed = dict(zip(table.column_names, unique[len(columns) :], strict=False))
            is_intact = np.array_equal(positions, np.arange(len(table)))
            sources.append(Source(table.schema.metadata or {}, renamed, not columns, is_intact))
        else:
            whole = _typed_columns(records.rows(), len(records.columns))
        rows = pa.array(positions, mask=positions == NONE)
        columns += [_taken(column, rows) for column in whole]
    columns += [pa.array(numbers, mask=np.isnan(numbers)) for numbers in added.values()]
    fields = [pa.field(name, column.type) for name, column in zip(unique, columns, strict=True)]
    for i, own in own_fields.items():
        # A field's metadata names its type if pyarrow does not know it, as for pandas' periods.
        is_nullable = own.nullable or i >= len(selections[0].records.columns)
        fields[i] = pa.field(unique[i], columns[i].type, is_nullable, own.metadata)
    table = pa.Table.from_arrays(columns, schema=pa.schema(fields))
    write_table(table.replace_schema_metadata(metadata_of(table, sources)), stream)


def _write_found(stream: BinaryIO, names: Sequence[str], columns: Iterable[Any]) -> None:
    import pyarrow as pa
    from pyarrow.parquet import write_table

    named = zip(names, columns, strict=True)
    typed = [column.cast(_OWN_TYPES.get(name, column.type)) for name, column in named]
    write_table(pa.table(typed, distinct(names)), stream)


def _taken(column: Any, rows: Any) -> Any:
    import pyarrow as pa

    try:
        return column.take(rows)
    except pa.ArrowInvalid:  # the parts' categories together are too many for their codes
        return column.cast(_with_wide_codes(column.type)).take(rows)
    except pa.ArrowNotImplementedError:  # as for string views
        values = column.to_pylist()
        return pa.array([None if i is None else values[i] for i in rows.to_pylist()], column.type)


def _with_wide_codes(kind: Any) -> Any:
    import pyarrow as pa

    if pa.types.is_dictionary(kind):
        return pa.dictionary(pa.int32(), kind.value_type, kind.ordered)
    if pa.types.is_list(kind):
        return pa.list_(_with_wide_codes(kind.value_type))
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_with_wide_codes(field.type)) for field in kind])
    return kind


def _typed_columns(rows: Rows, width: int) -> Iterator[Any]:
    return map(_typed, list(zip(*rows, strict=True)) or [()] * width)


def _typed(cells: Sequence[Any]) -> Any:
    """A column of the type that all its cells have, and else of text."""
    import pyarrow as pa

    values = [_value(cell) for cell in cells]
    classes = {type(value) for value in values if value is not None and value != ""}
    if classes and classes != {str} and (len(classes) == 1 or classes in ({int, float}, _DAYS)):
        filled = [None if value == "" else value for value in values]  # a workbook's empty cell
        if classes == _DAYS:
            filled = [day and datetime.datetime.fromisoformat(str(day)) for day in filled]
        for kind in (None, pa.uint64()) if classes == {int} else (None,):
            with suppress(pa.ArrowException, OverflowError, UnicodeError):
                # Objects may differ in their fields, and would come back with each other's.
                if "struct" not in str((column := pa.array(filled, kind)).type):
                    return column
    texts = (None if value is None else text_of(plain(value, verbatim=True)) for value in values)
    return pa.array(
        [text and text.encode(errors="backslashreplace") for text in texts], pa.string()
    )


def _value(cell: Any) -> Any:
    if isinstance(cell, np.generic):
        cell = cell.item()
    return cell if isinstance(cell, _KEPT) else plain(cell, verbatim=True)
