"""A shard: some neighbouring cells in one set of arrays, which is what an update copies and what a
query opens or skips.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tspindex.cells import directory
from tspindex.graph.adjacency import from_edges, to_edges
from tspindex.graph.codes import LOSSLESS, Coding
from tspindex.graph.edges import NO_PAIRS, Edges, taken, together
from tspindex.graph.packed import PackedGraph, pack

SHARD_SIZE = 1024  # larger shards are fewer for a query to visit, and more for an update to copy


class Triangle(NamedTuple):
    """Every distance in a shard, as AESA keeps them: d(i, j) for j < i is at i(i - 1)/2 + j."""

    codes: np.ndarray
    coding: Coding


class Spanners(NamedTuple):
    """What the cells of a shard know of the distances inside them, as one graph over its slots."""

    store: PackedGraph | Triangle | None
    longest: float  # of the distances seen, which is about the widest cell's diameter
    whole: bool  # all those, and all from the members to landmarks and links, are whole numbers


NO_SPANNERS = Spanners(None, 0.0, True)


@dataclass(frozen=True, eq=False)
class Shard:
    """Neighbouring cells in one set of arrays. An update makes a new shard, and queries under way
    keep the old one.

    The members are in order of id, and `cell_of` has the number of each one's cell, counted from 0.
    `table[l, slot]` is a member's distance to landmark l.
    A removed member stays as a *junction*: a vertex without an object, which paths may cross.
    Joining its neighbours to each other instead would take many times the calls and edges.
    """

    ids: np.ndarray
    table: np.ndarray
    alive: np.ndarray
    cell_of: np.ndarray
    spanners: Spanners

    @classmethod
    def of(
        cls,
        ids: np.ndarray,
        table: np.ndarray,
        spanners: Spanners,
        cell_of: np.ndarray | None = None,
    ) -> "Shard":
        """A shard of live members, who are all in one cell unless they have `cell_of`."""
        size = len(ids)
        cell_of = np.zeros(size, np.uint16) if cell_of is None else cell_of.astype(np.uint16)
        return cls(ids, table, np.ones(size, np.bool_), cell_of, spanners)

    @classmethod
    def joined(cls, shards: Sequence["Shard"]) -> "Shard":
        """The cells of several shards in one, which has spanners only if they all have."""
        if len(shards) == 1:
            return shards[0]
        ids = np.concatenate([shard.ids for shard in shards])
        table, order = np.hstack([shard.table for shard in shards]), np.argsort(ids)
        slots, cell_of, edges, first, cells = np.argsort(order), [], [], 0, 0
        for shard in shards:
            u, v, weight = shard.spanner_edges()
            edges.append(Edges(slots[u + first], slots[v + first], weight))
            cell_of.append(shard.cell_of + np.uint16(cells))
            first, cells = first + len(shard.alive), cells + shard.cells
        spanners = Spanners(
            _packed(len(order), together(*edges), shards),
            max(shard.spanners.longest for shard in shards),
            all(shard.spanners.whole for shard in shards),
        )
        alive = np.concatenate([shard.alive for shard in shards])
        return cls(
            ids[order],
            table.take(order, axis=1),
            alive[order],
            np.concatenate(cell_of)[order],
            spanners,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Shard, (
            self.ids,
            self.table,
            self.alive,
            self.cell_of,
            self.spanners,
        )  # no addresses

    @cached_property
    def size(self) -> int:
        return int(np.count_nonzero(self.alive))

    @cached_property
    def cell_sizes(self) -> np.ndarray:
        """The live members of each cell."""
        return np.bincount(self.cell_of[self.alive], minlength=self.cells)

    @cached_property
    def largest_cell(self) -> int:
        return int(self.cell_sizes.max())

    @cached_property
    def cells(self) -> int:
        return int(self.cell_of.max()) + 1

    @property
    def edges(self) -> int:
        store = self.spanners.store
        if isinstance(store, PackedGraph):
            return len(store.arcs) // 2
        return len(store.codes) if store else 0

    @cached_property
    def nbytes(self) -> int:
        arrays = [self.ids, self.table, self.alive, self.cell_of]
        arrays += [part for part in self.spanners.store or () if isinstance(part, np.ndarray)]
        return sum(array.nbytes for array in arrays)

    @cached_property
    def ranges(self) -> np.ndarray:
        """The least, greatest and mean distance of the live members to each landmark."""
        table = self.table.compress(self.alive, axis=1)
        return np.array([table.min(axis=1), table.max(axis=1), table.mean(axis=1)])

    @cached_property
    def entry(self) -> bytes:
        """This shard's record in the directory."""
        store, longest, _ = self.spanners
        arrays = {
            "ids": self.ids,
            "table": self.table,
            "alive": self.alive,
            "cell_of": self.cell_of,
        }
        values = {"size": len(self.alive), "longest": longest}
        if store:
            arrays |= {name: a for name, a in store._asdict().items() if name != "coding"}
            coding = store.coding
            values |= {"base": coding.base, "shift": coding.shift, "error": coding.error}
        return directory.entry(arrays, values)

    def centres(self) -> np.ndarray:
        """The mean distances of each cell's members to the landmarks, a column for each cell."""
        sums = [np.bincount(self.cell_of, row) for row in self.table]
        return np.reshape(sums, (len(sums), self.cells)) / np.bincount(self.cell_of)

    def only(self, cells: np.ndarray) -> "Shard":
        """The shard of some of its cells, given in ascending order."""
        kept = np.isin(self.cell_of, cells)
        slots, (u, v, weight) = kept.cumsum() - 1, self.spanner_edges()
        edges = taken(Edges(slots[u], slots[v], weight), kept[u])
        spanners = self.spanners._replace(store=_packed(int(kept.sum()), edges, [self]))
        cell_of = cells.searchsorted(self.cell_of[kept]).astype(np.uint16)
        return Shard(
            self.ids[kept], self.table.compress(kept, axis=1), self.alive[kept], cell_of, spanners
        )

    def plus(self, id: int, column: np.ndarray, cell: int, spanners: Spanners) -> "Shard":
        """Return the shard with a new member, of the greatest id, and its `column` of the table."""
        ids, table = np.append(self.ids, id), np.hstack([self.table, column[:, None]])
        cell_of = np.append(self.cell_of, np.uint16(cell))
        return Shard(ids, table, np.append(self.alive, True), cell_of, spanners)

    def without(self, id: int) -> "Shard":
        """Return the shard with this member turned into a junction."""
        return replace(self, alive=self.alive & (self.ids != id))

    def with_table(self, table: np.ndarray, whole: bool = True) -> "Shard":
        spanners = self.spanners._replace(whole=self.spanners.whole and whole)
        return replace(self, table=table, spanners=spanners)

    def spanner_edges(self) -> Edges:
        store = self.spanners.store
        return to_edges(store.unpack(0)) if isinstance(store, PackedGraph) else NO_PAIRS


def _packed(size: int, edges: Edges, sources: Sequence[Shard]) -> PackedGraph | None:
    """Pack edges that come from these shards, on a grid no finer than any that has rounded them."""
    stores = [shard.spanners.store for shard in sources]
    if not all(stores):
        return None
    rounded = [store.coding for store in stores if store and not store.coding.lossless]
    coarsest = max(rounded, key=lambda coding: coding.shift, default=LOSSLESS)
    return pack(from_edges(size, edges), coarsest)


def runs(count: int, most: int) -> list[range]:
    """Cut `count` cells into runs of at most `most`, where `partition` cut their objects."""
    finished, pending = [], [range(count)] if count else []
    while pending:
        run = pending.pop()
        if len(run) <= max(most, 1):
            finished.append(run)
        else:
            pending += [run[len(run) // 2 :], run[: len(run) // 2]]
    return finished
