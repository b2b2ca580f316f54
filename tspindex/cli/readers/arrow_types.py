"""One type for a column that the parts of a Parquet table store in different ways."""

from contextlib import suppress
from typing import Any

from tspindex.cli.messages import InputError


def common_type(name: str, columns: dict[str, Any]) -> Any:
    """A type that holds every value of the column `name`, given as each named part has it."""
    import pyarrow as pa

    # Writers give any type at all to a column that has no value.
    filled = {part: cells for part, cells in columns.items() if cells.null_count < len(cells)}
    stored = {cells.type: part for part, cells in (filled or columns).items()}
    if len(stored) == 1 or not filled:
        return next(iter(stored))
    for kinds in (list(stored), list(map(_meaning, stored))):
        with suppress(pa.ArrowException):
            schemas = [pa.schema({name: kind}) for kind in kinds]
            [promoted] = pa.unify_schemas(schemas, promote_options="permissive").types
            # A float cannot hold every integer, nor can nanoseconds reach every year.
            for kind in (promoted, *kinds):
                if all(fits(cells, kind) for cells in filled.values()):
                    return kind
    ways = " and ".join(f"{kind} in {part}" for kind, part in stored.items())
    raise InputError(f"its parts are not of one table: no one type holds {name!r}, which is {ways}")


def fits(column: Any, kind: Any) -> bool:
    """Whether a column can take another type with no value changed."""
    import pyarrow as pa

    try:
        cast(column, kind)
    except pa.ArrowException:
        return False
    return True


def cast(column: Any, kind: Any) -> Any:
    import pyarrow as pa

    if column.type == kind:
        return column
    if column.null_count == len(column):
        return pa.nulls(len(column), kind)
    return column.cast(kind)


def _meaning(kind: Any) -> Any:
    """The type without what only says how the values are stored or shown."""
    import pyarrow as pa
    from pyarrow import types

    if types.is_dictionary(kind):
        return _meaning(kind.value_type)
    if types.is_string_view(kind):
        return pa.large_string()
    if types.is_binary_view(kind):
        return pa.large_binary()
    if types.is_timestamp(kind) and kind.tz:
        return pa.timestamp(kind.unit, "UTC")
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        return pa.large_list(_meaning(kind.value_type))
    if types.is_struct(kind):
        return pa.struct({field.name: _meaning(field.type) for field in kind})
    return kind
