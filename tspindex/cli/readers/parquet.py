"""Parquet files, by pyarrow."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from tspindex.cli.messages import InputError, how_to_install
from tspindex.cli.readers import source
from tspindex.cli.readers.records import Reading, Records, Row
from tspindex.cli.readers.tables import Table, read_table

_BATCH_ROWS = 1024


def read_parquet(data: bytes, reading: Reading) -> Records:
    try:
        import pyarrow
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError(f"Parquet needs pyarrow: {how_to_install('parquet')}") from None

    def values(column: Any) -> list[Any]:
        # As text, since Python's own times have no nanoseconds.
        is_time = pyarrow.types.is_timestamp(column.type) or pyarrow.types.is_time(column.type)
        if is_time:
            return [_trimmed(text) for text in column.cast("string").to_pylist()]
        return list(column.to_pylist())

    def rows() -> Iterator[Row]:
        size, first = 0, 1
        for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
            size += batch.nbytes
            source.check_size(size)
            yield from enumerate(map(list, zip(*map(values, batch.columns), strict=True)), first)
            first += batch.num_rows

    try:
        file = ParquetFile(pyarrow.BufferReader(data))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        source.check_size(sum(group.total_byte_size for group in groups))
        source.check_count(file.metadata.num_rows, "rows")
        return read_table(Table(file.schema_arrow.names, rows), replace(reading, unit="row"))
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"this is not a Parquet file, or it is damaged ({error})") from None


def _trimmed(time: str | None) -> str | None:
    """Without a fraction of a second that is zero."""
    return time and re.sub(r"\.0+(?!\d)", "", time)
