"""Objects as an index holds them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Members(NamedTuple):
    """Objects as parallel arrays. `table[l, i]` is i's distance to landmark l."""

    ids: np.ndarray
    objects: np.ndarray
    points: np.ndarray
    labels: np.ndarray
    table: np.ndarray

    def take(self, positions: np.ndarray) -> "Members":
        # Indexing spares a broadcast column a copy of it all, and `take` keeps a table in C order.
        return self._changed(lambda a: a[positions] if a.ndim == 1 else a.take(positions, axis=1))

    def view(self, start: int, stop: int) -> "Members":
        """Some members that have no table, sharing the memory of all."""
        return self._changed(lambda column: column[..., start:stop])

    def followed_by(self, *others: "Members") -> "Members":
        return Members(*(np.concatenate(parts, -1) for parts in zip(self, *others, strict=True)))

    def without_table(self) -> "Members":
        return self._replace(table=self.table[:0])

    def _changed(self, change: Callable[[np.ndarray], np.ndarray]) -> "Members":
        objects = change(self.objects)
        points = objects if self.points is self.objects else change(self.points)
        return Members(change(self.ids), objects, points, change(self.labels), change(self.table))


_NO_OBJECTS = np.empty(0, object)
NOBODY = Members(
    np.empty(0, np.int64), _NO_OBJECTS, _NO_OBJECTS, _NO_OBJECTS, np.empty((0, 0), np.float32)
)
