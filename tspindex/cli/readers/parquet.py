"""Parquet, by pyarrow: one file, or a folder of parts such as Spark and Dask write."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from tspindex.cli.messages import InputError, counted, how_to_install
from tspindex.cli.readers import source
from tspindex.cli.readers.cells import BITS
from tspindex.cli.readers.columns import listed
from tspindex.cli.readers.records import Reading, Records, Row
from tspindex.cli.readers.tables import Table, read_table
from tspindex.objects.widths import item_dtype

_BATCH_ROWS = 1024
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def holds_parts(folder: Path) -> bool:
    """Whether a folder is one table, and no collection of documents."""
    parts, others = _parts_and_others(folder)
    return len(parts) >= max(len(others), 1)


def read_parquet(content: bytes | Path, reading: Reading) -> Records:
    try:
        import pyarrow as pa
    except ImportError:
        raise InputError(f"Parquet needs pyarrow: {how_to_install('parquet')}") from None
    from tspindex.cli.readers.arrow import cells_of

    def batches() -> Iterator[Any]:
        size = 0
        for part in parts:
            for batch in part.batches(schema):
                size += batch.nbytes
                source.check_size(size)
                yield batch

    def rows() -> Iterator[Row]:
        first = 1
        for batch in batches():
            columns = map(cells_of, batch.columns, schema, repeat(reading.shape))
            yield from enumerate(map(list, zip(*columns, strict=True)), first)
            first += batch.num_rows

    try:
        parts = [_Part(content, {})] if isinstance(content, bytes) else _parts_in(content, reading)
        source.check_size(sum(part.size for part in parts))
        source.check_count(sum(part.file.metadata.num_rows for part in parts), "rows")
        schema = _common_schema([part.schema for part in parts], reading)
        table = Table(schema.names, rows, row_names=parts[0].index_names)
        records = read_table(table, replace(reading, unit="row"))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"this is not a Parquet file, or it is damaged ({error})") from None
    kinds = [field.type for field in schema if field.name in records.chosen]
    dtype = item_dtype(*kinds) if reading.shape in BITS and len(kinds) > 1 else None
    if dtype and dtype.itemsize < 8:  # packed bits; they were read as floats, which hold no wider
        packed = [row if row is None else row.astype(dtype) for row in records.objects]
        records = replace(records, objects=packed)
    if len(records.columns) < len(schema):  # one with neither a name nor a value is left out
        return records
    return replace(records, arrow=lambda: pa.Table.from_batches(batches(), schema))


class _Part:
    """One file, with the columns that it does not store: its folders' `keys`, and a mere range
    that was pandas' index.
    """

    def __init__(self, data: bytes, keys: dict[str, Any]) -> None:
        import pyarrow as pa
        from pyarrow.parquet import ParquetFile

        self.file = ParquetFile(pa.BufferReader(data))
        stored, metadata = self.file.schema_arrow, self.file.metadata
        self.size = sum(
            metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups)
        )
        self.index_names, implied = list[str](), dict[str, Any](keys)
        for index in (stored.pandas_metadata or {}).get("index_columns", ()):
            if isinstance(index, str):
                self.index_names.append(index)
            elif index.get("kind") == "range" and index.get("name") is not None:
                numbers = range(index["start"], index["stop"], index["step"])
                # A table that was filtered after it left pandas still describes the old range.
                if len(numbers) == metadata.num_rows and str(index["name"]) not in stored.names:
                    self.index_names.append(str(index["name"]))
                    implied[str(index["name"])] = numbers
        self._implied = {name: value for name, value in implied.items() if name not in stored.names}
        more = [
            pa.field(name, pa.int64() if isinstance(value, range) else pa.scalar(value).type)
            for name, value in self._implied.items()
        ]
        self.schema = pa.schema([*stored, *more])

    def batches(self, schema: Any) -> Iterator[Any]:
        """Its rows under the `schema` of the whole table."""
        import pyarrow as pa

        start = 0
        for batch in self.file.iter_batches(_BATCH_ROWS, use_threads=False):
            count, columns = batch.num_rows, batch.columns
            for value in self._implied.values():
                is_range = isinstance(value, range)
                columns.append(
                    pa.array(value[start : start + count] if is_range else [value] * count)
                )
            start += count
            if self.schema.names != schema.names:
                named = dict(zip(self.schema.names, columns, strict=True))
                columns = [named.get(name, pa.nulls(count)) for name in schema.names]
            yield pa.RecordBatch.from_arrays(columns, schema=schema)  # which casts them


def _common_schema(schemas: list[Any], reading: Reading) -> Any:
    import pyarrow as pa

    if all(schema.equals(schemas[0]) for schema in schemas):
        return schemas[0]
    try:
        common = pa.unify_schemas(schemas, promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(f"its parts are not of one table ({error})") from None
    if lacking := [name for name in common.names if any(name not in s.names for s in schemas)]:
        reading.note(f"some of its parts lack {listed(lacking)}, so those cells are empty")
    return pa.schema([field.with_nullable(True) for field in common])


def _parts_in(folder: Path, reading: Reading) -> list[_Part]:
    if (folder / "_delta_log").exists() or any(folder.glob("metadata/*.metadata.json")):
        raise InputError(
            "this is a Delta or Iceberg table, whose parts may hold rows that were deleted: "
            "export it as plain Parquet"
        )
    files, others = _parts_and_others(folder)
    if not files:
        raise InputError("there is no Parquet file in it")
    if others:
        names = [file.relative_to(folder).as_posix() for file in others]
        reading.note(f"skipped {counted(len(names), 'file')} of another kind: {listed(names)}")
    source.check_size(sum(file.stat().st_size for file in files))
    keys = _partition_keys([file.relative_to(folder) for file in files])
    return [_Part(source.read_bytes(file), own) for file, own in zip(files, keys, strict=True)]


def _partition_keys(paths: list[Path]) -> list[dict[str, Any]]:
    """The cells that each path spells, as in year=2024/. They are numbers only if all are so."""
    folders = ([name.split("=", 1) for name in path.parent.parts if "=" in name] for path in paths)
    keys: list[dict[str, Any]] = [
        {unquote(name): None if text == _NULL_PARTITION else unquote(text) for name, text in pairs}
        for pairs in folders
    ]
    for name in {name for own in keys for name in own}:
        filled = [own for own in keys if own.get(name) is not None]
        if all(_WHOLE_NUMBER.fullmatch(own[name]) for own in filled):
            for own in filled:
                own[name] = int(own[name])
    return keys


def _parts_and_others(folder: Path) -> tuple[list[Path], list[Path]]:
    """In order, part 2 before part 10. What starts with "_" is the writer's own, as _SUCCESS is."""
    parts, others = list[Path](), list[Path]()
    for file in sorted(source.files_in(folder), key=_in_order):
        *folders, name = file.relative_to(folder).parts
        if name[0] == "_" or any(step[0] == "_" and "=" not in step for step in folders):
            continue
        with open(file, "rb") as stream:
            is_part = file.suffix == ".parquet" or stream.read(4) == source.PARQUET_MAGIC[:4]
        (parts if is_part else others).append(file)
    return parts, others


def _in_order(file: Path) -> list[Any]:
    pieces = re.split("([0-9]+)", file.as_posix())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)]
