"""From a user's collection to members of an index."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from tspindex._collection import is_sparse, object_array, unpack
from tspindex.cells.cell import Members
from tspindex.metrics.space import Space


def labelled(collection: Any, labels: Iterable[Any] | None = None) -> tuple[list[Any], list[Any]]:
    """The objects, and a label for each: from `labels`, else the collection's keys, else None."""
    objects, keys = unpack(collection)
    n = len(objects)
    names = (keys or [None] * n) if labels is None else unpack(labels, "labels")[0]
    if len(names) != n:
        raise ValueError(f"labels must be as many as the objects: got {len(names)} for {n}")
    return objects, names


def admit(
    space: Space, objects: list[Any], labels: list[Any], first_id: int = 0
) -> tuple[Space, Members]:
    """The space, fitted if these are its first objects, and the members, with no table yet."""
    n, space = len(objects), space.fit(objects)
    points = space.encode(objects) if n else object_array(())
    kept = object_array(map(_private_copy, objects) if space.name else objects)
    ids = np.arange(first_id, first_id + n, dtype=np.int64)
    return space, Members(ids, kept, points, object_array(labels), np.empty((0, n), np.float32))


def _private_copy(obj: Any) -> Any:
    """A named metric's points are made again from the saved objects, so those must not drift from
    them when the caller reuses a buffer.
    """
    if isinstance(obj, str):
        return obj
    if isinstance(obj, np.ndarray):
        obj = obj.copy()
        obj.flags.writeable = False
    elif isinstance(obj, list | set | dict | bytearray) or is_sparse(obj):
        obj = obj.copy()
    return obj
