"""One state of an index. Readers keep the one they started with; a writer swaps in the next."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tspindex._collection import object_array
from tspindex.cells.cell import Cell, Members
from tspindex.cells.directory import ENTRY, locate
from tspindex.cells.landmarks import Landmarks
from tspindex.cells.settings import Settings
from tspindex.metrics.space import Scanner, Space

_FLATTENING_PAYS = 256  # slots copied in the time of a few look-ups, which later queries also save
_NO_COINCIDENCE = 256


class Stats(NamedTuple):
    """The size and cost of an index.

    Attributes
    ----------
    edges : int
        Distances stored between objects, not counting those to landmarks.
    nbytes : int
        Memory of the graphs, landmark tables and ids, without the objects themselves.
    build_calls : int
        Distance calls of the last build and of the updates since.
    cells : int
        Number of cells.
    """

    edges: int
    nbytes: int
    build_calls: int
    cells: int


@dataclass(frozen=True, eq=False)
class Snapshot:
    space: Space
    settings: Settings
    landmarks: Landmarks
    cells: tuple[Cell, ...]
    next_id: int
    build_calls: int
    credit: int = 0  # distance calls that updates have saved up for maintenance

    def __reduce__(self) -> tuple[Any, ...]:
        return Snapshot, tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def size(self) -> int:
        return sum(cell.size for cell in self.cells)

    @cached_property
    def slots(self) -> int:
        return int(self.directory["size"].sum())

    @cached_property
    def whole(self) -> bool:
        """Whether the distances among the objects are whole numbers, and not just by chance."""
        convincing = self.space.native or self.size >= _NO_COINCIDENCE
        return convincing and all(cell.links.whole for cell in self.cells)

    @property
    def stats(self) -> Stats:
        edges, nbytes = sum(c.edges for c in self.cells), sum(c.nbytes for c in self.cells)
        return Stats(edges, nbytes, self.build_calls, len(self.cells))

    @cached_property
    def directory(self) -> np.ndarray:
        return np.frombuffer(b"".join([cell.entry for cell in self.cells]), ENTRY)

    @cached_property
    def ranges(self) -> np.ndarray:
        """`Cell.ranges` of every cell."""
        ranges = np.frombuffer(b"".join([cell.ranges.data for cell in self.cells]), np.float32)
        return ranges.reshape(len(self.cells), 3, len(self.landmarks.ids))

    @cached_property
    def landmark_places(self) -> np.ndarray:
        return np.array([self.locate(id) for id in self.landmarks.ids.tolist()])

    @cached_property
    def landmark_numbers(self) -> dict[int, int]:
        return {id: number for number, id in enumerate(self.landmarks.ids.tolist())}

    @cached_property
    def members(self) -> Members:
        """Every live object in order of id, without the landmark table."""
        parts = [cell.members._replace(table=cell.members.table[:0]) for cell in self.cells]
        alive = np.concatenate([np.empty(0, np.bool_), *(cell.alive for cell in self.cells)])
        everyone, live = NOBODY.followed_by(*parts), np.flatnonzero(alive)
        return everyone.take(live[np.argsort(everyone.ids[live])])

    @cached_property
    def scanner(self) -> Scanner:
        """A native scan, whose positions are those of `members`."""
        return self.space.scanner(self.members.points)

    @property
    def scanner_is_ready(self) -> bool:
        return "scanner" in vars(self)

    def points_at(self, places: np.ndarray) -> np.ndarray:
        """The points at rows of (cell, slot)."""
        if len(places) * _FLATTENING_PAYS < self.slots and "_flat" not in vars(self):
            return object_array(self.cells[c].members.points[slot] for c, slot in places.tolist())
        points, starts = self._flat
        return points[starts[places[:, 0]] + places[:, 1]]

    @cached_property
    def _flat(self) -> tuple[np.ndarray, np.ndarray]:
        sizes = self.directory["size"]
        return np.concatenate([cell.members.points for cell in self.cells]), sizes.cumsum() - sizes

    def find(self, id: Any) -> tuple[Members, int]:
        """Some members that include a live object, and its position among them."""
        if "members" in vars(self) and self._was_given(id):  # at hand, and needs no kernel
            position = int(self.members.ids.searchsorted(id))
            if id in self.members.ids[position : position + 1]:
                return self.members, position
        cell, slot = self.locate(id)
        return self.cells[cell].members, slot

    def locate(self, id: Any) -> tuple[int, int]:
        """The cell and slot of a live object."""
        if self._was_given(id):
            cell, slot = locate(self.directory, int(id))
            if cell >= 0:
                return cell, slot
        raise KeyError(f"the index has no object with id {id!r}")

    def _was_given(self, id: Any) -> bool:
        return (
            isinstance(id, int | np.integer)
            and not isinstance(id, bool)
            and 0 <= int(id) < self.next_id
        )


_NO_OBJECTS = np.empty(0, object)
NOBODY = Members(
    np.empty(0, np.int64), _NO_OBJECTS, _NO_OBJECTS, _NO_OBJECTS, np.empty((0, 0), np.float32)
)
