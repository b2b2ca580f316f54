"""From a user's collection to members of an index."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from tspindex._collection import object_array, unpack
from tspindex.cells.cell import Members
from tspindex.metrics.space import Space


def admit(
    space: Space, collection: Any, labels: Iterable[Any] | None = None, first_id: int = 0
) -> tuple[Space, Members]:
    """The space, fitted if these are its first objects, and the members, with no table yet."""
    objects, keys = unpack(collection)
    n = len(objects)
    names = (keys or [None] * n) if labels is None else unpack(labels, "labels")[0]
    if len(names) != n:
        raise ValueError(f"labels must be as many as the objects: got {len(names)} for {n}")
    space = space.fit(objects)
    points = space.encode(objects) if n else object_array(())
    ids = np.arange(first_id, first_id + n, dtype=np.int64)
    table = np.empty((0, n), np.float32)
    return space, Members(ids, object_array(objects), points, object_array(names), table)
