"""Parquet, by pyarrow: one file, or a folder of parts such as Spark and Dask write."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from tspindex.cli.messages import InputError, counted, how_to_install
from tspindex.cli.readers import source
from tspindex.cli.readers.arrow_types import cast, common_type, fits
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

    parts = [_Part(content, "", {})] if isinstance(content, bytes) else _parts_in(content, reading)
    source.check_size(sum(part.size for part in parts))
    source.check_count(sum(part.count for part in parts), "rows")
    for part in parts:
        part.widen_old_timestamps()
    schema = _common_schema(parts, reading)
    table = Table(schema.names, rows, row_names=parts[0].index_names)
    with _damage_named(""):
        records = read_table(table, replace(reading, unit="row"))
    kinds = [field.type for field in schema if field.name in records.chosen]
    dtype = item_dtype(*kinds) if reading.shape in BITS and len(kinds) > 1 else None
    if dtype and dtype.itemsize < 8:  # packed bits; they were read as floats, which hold no wider
        packed = [row if row is None else row.astype(dtype) for row in records.objects]
        records = replace(records, objects=packed)
    # A column with neither a name nor a value is left out.
    kept = [i for i, name in enumerate(schema.names) if name in records.columns]
    if len(kept) != len(records.columns):
        return records
    return replace(records, arrow=lambda: pa.Table.from_batches(batches(), schema).select(kept))


class _Part:
    """One file, with the columns that it does not store: its folders' `keys`, and a mere range
    that was pandas' index.
    """

    def __init__(self, data: bytes, name: str, keys: dict[str, Any]) -> None:
        import pyarrow as pa
        from pyarrow.parquet import ParquetFile

        self.name, self._open = name, partial(ParquetFile, pa.py_buffer(data))
        with _damage_named(name):
            self._file = self._open()
            stored, metadata = self._file.schema_arrow, self._file.metadata
        self.count = metadata.num_rows
        self._in_microseconds = set[int]()  # the positions of some columns of INT96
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
        notes = {**(metadata.metadata or {}), **(stored.metadata or {})}
        notes.pop(b"ARROW:schema", None)  # which a writer makes anew
        self.schema = pa.schema([*stored, *more], notes)

    def widen_old_timestamps(self) -> None:
        """Read a column of INT96 in microseconds if nanoseconds, from 1677 to 2262, would wrap."""
        if not any(leaf.physical_type == "INT96" for leaf in self._file.schema):
            return
        with _damage_named(self.name):
            self._wide = self._open(coerce_int96_timestamp_unit="us")
            for i, field in enumerate(self._wide.schema_arrow):
                usual = self.schema.field(i).type
                if field.type != usual and not fits(self._wide.reader.read_column(i), usual):
                    self._in_microseconds.add(i)
                    self.schema = self.schema.set(i, field)

    def column(self, name: str) -> Any:
        if name in self._implied:
            return _implied_cells(self._implied[name], 0, self.count)
        position = self.schema.names.index(name)
        file = self._wide if position in self._in_microseconds else self._file
        with _damage_named(self.name):
            return file.reader.read_column(position)

    def batches(self, schema: Any) -> Iterator[Any]:
        """Yield this part's rows under the `schema` of the whole table."""
        import pyarrow as pa

        start, wide = 0, {i: self.column(self.schema.names[i]) for i in self._in_microseconds}
        with _damage_named(self.name):
            for batch in self._file.iter_batches(_BATCH_ROWS, use_threads=False):
                count, columns = batch.num_rows, batch.columns
                for i, column in wide.items():
                    columns[i] = column.slice(start, count).combine_chunks()
                columns += [_implied_cells(value, start, count) for value in self._implied.values()]
                start += count
                if self.schema.names != schema.names:
                    named = dict(zip(self.schema.names, columns, strict=True))
                    columns = [named.get(name, pa.nulls(count)) for name in schema.names]
                yield pa.RecordBatch.from_arrays(
                    list(map(cast, columns, schema.types)), schema=schema
                )


def _implied_cells(value: Any, start: int, count: int) -> Any:
    import pyarrow as pa

    return pa.array(value[start : start + count] if isinstance(value, range) else [value] * count)


@contextmanager
def _damage_named(part: str) -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except (pa.ArrowException, OSError) as error:
        if isinstance(error, MemoryError):
            raise
        what = f"its part {part}" if part else "this"
        raise InputError(f"{what} is not a Parquet file, or it is damaged ({error})") from None


def _common_schema(parts: list[_Part], reading: Reading) -> Any:
    """The first part's schema, with every part's columns in types that hold all their values."""
    import pyarrow as pa

    first = parts[0].schema
    if all(part.schema.equals(first) for part in parts):
        return first
    fields, lacking, retyped = [], [], set[str]()
    for name in dict.fromkeys(name for part in parts for name in part.schema.names):
        holders = [part for part in parts if name in part.schema.names]
        if any(part.schema.names.count(name) > 1 for part in holders):
            raise InputError(f"its parts are not of one table: one has two columns {name!r}")
        own = [part.schema.field(name) for part in holders]
        kind = own[0].type
        if any(field.type != kind for field in own):
            kind = common_type(name, {part.name: part.column(name) for part in holders})
            retyped.add(name)
        fields.append(own[0].with_type(kind).with_nullable(True))
        if len(holders) < len(parts):
            lacking.append(name)
    if lacking:
        reading.note(f"some of its parts lack {listed(lacking)}, so those cells are empty")
    notes = {
        key: note for part in parts[::-1] for key, note in (part.schema.metadata or {}).items()
    }
    if b"pandas" in notes:  # whose dtypes would undo a change of type
        frame = json.loads(notes[b"pandas"])
        frame["columns"] = [c for c in frame["columns"] if c.get("field_name") not in retyped]
        notes[b"pandas"] = json.dumps(frame)
    return pa.schema(fields, notes)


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
    paths = [file.relative_to(folder) for file in files]
    return [
        _Part(source.read_bytes(folder / path), path.as_posix(), keys)
        for path, keys in zip(paths, _partition_keys(paths), strict=True)
    ]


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
    """List a folder's Parquet files and its others, with part 2 before part 10.

    What starts with "_" is the writer's own, as _SUCCESS is, and is in neither list.
    """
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
