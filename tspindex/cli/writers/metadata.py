"""The metadata of Parquet inputs, made true of the table in which their columns come back."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

# A reader takes the columns from these copies of the schema, and so would not see new ones.
_SCHEMAS = (b"org.apache.spark.sql.parquet.row.metadata", b"parquet.avro.schema", b"avro.schema")


class Source(NamedTuple):
    """An input of Parquet, and what becomes of it in the result."""

    metadata: dict[bytes, bytes]
    renamed: dict[str, str]  # each column's name in the result
    leads: bool  # whether its columns come first, and not as the matches of another's
    is_intact: bool  # whether the result has each of its rows once, in order


def metadata_of(table: Any, sources: Sequence[Source]) -> dict[bytes, bytes]:
    """Every key of the `sources`. Where two have the same, the first one's value is kept."""
    kept = {key: value for source in sources[::-1] for key, value in source.metadata.items()}
    if sources and list(sources[0].renamed) != table.column_names:
        kept = {key: value for key, value in kept.items() if key not in _SCHEMAS}
    for key, merged in ((b"pandas", _for_pandas), (b"geo", _for_geoparquet)):
        if key in kept:
            with suppress(ValueError, LookupError, TypeError):  # another program's use of the key
                notes = [(s, json.loads(s.metadata[key])) for s in sources if key in s.metadata]
                kept[key] = json.dumps(merged(table, notes)).encode()
    return kept


def _for_pandas(table: Any, notes: list[tuple[Source, Any]]) -> dict[str, Any]:
    """The dtypes of every source's columns, and the index of the one that leads."""
    from pyarrow import types

    first, frame = notes[0]
    described = {}
    for source, own in notes:
        for column in own["columns"]:
            old = column.get("field_name", column["name"])
            if new := source.renamed.get(old):
                described[new] = column if new == old else column | _named(new)
    indexes = _indexes(frame, first) if first.leads else []
    for field, cells in zip(table.schema, table.columns, strict=True):
        is_numpys = described.get(field.name, {}).get("numpy_type") in (None, str(field.type))
        if types.is_integer(field.type) and cells.null_count and is_numpys:
            # pandas would read these as floats, which change a large id.
            dtype = str(field.type).replace("int", "Int").replace("u", "U")
            described[field.name] = _column(field.name, str(field.type), dtype)
        elif field.name in indexes and field.name not in described:
            described[field.name] = _column(field.name, "object", "object")
    # Names that were numbers, dates or tuples cannot be read back so, with "group" among them.
    levels = frame.get("column_indexes", [])
    are_texts = len(levels) == 1 and levels[0]["pandas_type"] in ("unicode", "object", "string")
    is_as_wide = list(first.renamed) == table.column_names
    return dict(
        frame,
        columns=list(described.values()),
        index_columns=indexes,
        column_indexes=levels if are_texts or is_as_wide else [],
    )


def _indexes(frame: dict[str, Any], source: Source) -> list[Any]:
    """List pandas' indexes.

    A named range has become a column. One with no name only holds while no row has moved.
    """
    indexes = []
    for index in frame["index_columns"]:
        name = index if isinstance(index, str) else index["name"]
        if name is None and source.is_intact:
            indexes.append(index)
        elif name is not None and str(name) in source.renamed:
            indexes.append(source.renamed[str(name)])
    return indexes


def _for_geoparquet(table: Any, notes: list[tuple[Source, Any]]) -> dict[str, Any]:
    """Each source's columns of geometry, under their names in the result."""
    columns = {}
    for source, own in notes:
        for name, column in own["columns"].items():
            for path in column.get("covering", {}).get("bbox", {}).values():
                path[0] = source.renamed[path[0]]
            columns[source.renamed[name]] = column
    first, geo = notes[0]
    return dict(geo, columns=columns, primary_column=first.renamed[geo["primary_column"]])


def _named(name: str) -> dict[str, str]:
    return {"name": name, "field_name": name}


def _column(name: str, kind: str, dtype: str) -> dict[str, Any]:
    return {**_named(name), "pandas_type": kind, "numpy_type": dtype, "metadata": None}
