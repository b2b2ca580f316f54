"""A cell: some objects, their distances to the landmarks, and a spanner over them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tspindex.cells import directory
from tspindex.graph.codes import Coding
from tspindex.graph.packed import PackedGraph


class Members(NamedTuple):
    """Objects in order of id, as parallel arrays. `table[l, i]` is i's distance to landmark l."""

    ids: np.ndarray
    objects: np.ndarray
    points: np.ndarray
    labels: np.ndarray
    table: np.ndarray

    def take(self, positions: np.ndarray) -> "Members":
        return Members(*(column.take(positions, axis=-1) for column in self))

    def followed_by(self, *others: "Members") -> "Members":
        return Members(*(np.concatenate(parts, -1) for parts in zip(self, *others, strict=True)))


class Triangle(NamedTuple):
    """Every distance in a cell, as AESA keeps them: d(i, j) for j < i is at i(i - 1)/2 + j."""

    codes: np.ndarray
    coding: Coding


class Links(NamedTuple):
    """What a cell knows of the distances among its members."""

    store: PackedGraph | Triangle | None
    longest: float  # of the distances seen, which is about the cell's diameter
    whole: bool  # all of them, and all those to the landmarks, are whole numbers


@dataclass(frozen=True, eq=False)
class Cell:
    """Immutable: an update makes a new cell, and queries under way keep the old one.

    A removed member stays as a *junction*: a vertex without an object, which paths may cross.
    """

    members: Members
    alive: np.ndarray
    links: Links

    @classmethod
    def of(cls, members: Members, links: Links) -> "Cell":
        return cls(members, np.ones(len(members.ids), np.bool_), links)

    def __reduce__(self) -> tuple[Any, ...]:
        return Cell, (self.members, self.alive, self.links)  # not `entry`, which holds addresses

    @cached_property
    def size(self) -> int:
        return int(self.alive.sum())

    @property
    def junctions(self) -> int:
        return len(self.alive) - self.size

    @property
    def edges(self) -> int:
        store = self.links.store
        if isinstance(store, PackedGraph):
            return len(store.arcs) // 2
        return len(store.codes) if store else 0

    @property
    def nbytes(self) -> int:
        arrays = [self.members.ids, self.members.table, self.alive, *(self.links.store or ())]
        return sum(array.nbytes for array in arrays if isinstance(array, np.ndarray))

    @cached_property
    def ranges(self) -> np.ndarray:
        """The least, greatest and mean distance of the live members to each landmark."""
        table = self.members.table.compress(self.alive, axis=1)
        return np.array([table.min(axis=1), table.max(axis=1), table.mean(axis=1)])

    @cached_property
    def entry(self) -> bytes:
        """This cell's record in the directory."""
        store, longest, _ = self.links
        arrays = {"ids": self.members.ids, "table": self.members.table, "alive": self.alive}
        values = {"size": len(self.alive), "longest": longest}
        if store:
            arrays |= {name: a for name, a in store._asdict().items() if name != "coding"}
            coding = store.coding
            values |= {"base": coding.base, "shift": coding.shift, "error": coding.error}
        return directory.entry(arrays, values)

    def live_members(self) -> Members:
        return self.members.take(np.flatnonzero(self.alive))

    def without(self, slot: int) -> "Cell":
        """The cell with the member at `slot` turned into a junction."""
        ids, *columns, table = self.members
        objects, points, labels = (column.copy() for column in columns)
        objects[slot] = points[slot] = labels[slot] = None
        alive = self.alive.copy()
        alive[slot] = False
        return Cell(Members(ids, objects, points, labels, table), alive, self.links)

    def with_table(self, table: np.ndarray, whole: bool = True) -> "Cell":
        links = self.links._replace(whole=self.links.whole and whole)
        return replace(self, members=self.members._replace(table=table), links=links)
