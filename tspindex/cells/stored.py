"""The distances that an index stores. They know its objects by id alone."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tspindex.cells import roster
from tspindex.cells.directory import ENTRY
from tspindex.cells.landmarks import NO_LANDMARKS, Landmarks
from tspindex.cells.roster import Roster, shard_of
from tspindex.cells.settings import DEFAULT_BUDGET
from tspindex.cells.shard import NO_SPANNERS, SHARD_SIZE, Shard
from tspindex.links.store import NO_LINKS, Links, links_that_fit

_BYTES_PER_CALL = 10  # of the budget, or of the default if that is more; far links make way
_MOST_MOVED = 8192  # entries of the roster: more are slower to copy, fewer renew it more often


class Shards:
    """An immutable sequence of shards, with what a kernel needs to find its way among them."""

    def __init__(self, shards: Iterable[Shard], known: Roster | None = None) -> None:
        self._shards = tuple(shards)
        self.slots = sum(len(shard.ids) for shard in self._shards)
        if known is None or len(known.moved_ids) > min(_MOST_MOVED, self.slots // 8):
            known = Roster.of([shard.ids for shard in self._shards])
        self.roster = known

    def __reduce__(self) -> tuple[Any, ...]:
        return Shards, (self._shards,)  # no addresses

    def __len__(self) -> int:
        return len(self._shards)

    def __iter__(self) -> Iterator[Shard]:
        return iter(self._shards)

    def __getitem__(self, number: int) -> Shard:
        return self._shards[number]

    @cached_property
    def directory(self) -> np.ndarray:
        return np.frombuffer(b"".join([shard.entry for shard in self]), ENTRY)

    @cached_property
    def ranges(self) -> np.ndarray:
        """`Shard.ranges` of every shard."""
        ranges = np.frombuffer(b"".join([shard.ranges.data for shard in self]), np.float32)
        return ranges.reshape(len(self), 3, len(self[0].table) if self else 0)

    @cached_property
    def whole(self) -> bool:
        return all(shard.spanners.whole for shard in self)

    @cached_property
    def nbytes(self) -> int:
        return sum(shard.nbytes for shard in self) + roster.BYTES_EACH * self.slots

    def room_for_links(self, budget: int, n: int) -> int:
        """How many links an index of n objects may have beside these shards."""
        return links_that_fit(_BYTES_PER_CALL * max(budget, DEFAULT_BUDGET) * n - self.nbytes, n)

    def locate(self, id: int) -> tuple[int, int]:
        """The shard and slot of an object that is there."""
        number = shard_of(self.roster, id)
        return number, int(self[number].ids.searchsorted(id))

    def live_slots(self) -> np.ndarray:
        """The slots of the live objects in order of id, numbered straight through the shards."""
        slots = np.flatnonzero(np.concatenate([shard.alive for shard in self]))
        return slots[
            np.argsort(np.concatenate([shard.ids for shard in self])[slots], kind="stable")
        ]

    def table(self) -> np.ndarray:
        """The landmark table of the live objects, in order of id."""
        return np.hstack([shard.table for shard in self]).take(self.live_slots(), axis=1)

    def replacing(self, numbers: list[int], new: list[Shard]) -> "Shards":
        """Return the shards with `new` ones, more or fewer, in place of those at `numbers`.

        The last shards fill any gaps, and all the others keep their numbers.
        """
        count, known = len(self) - len(numbers) + len(new), self.roster
        tail = [self[number] for number in range(count, len(self)) if number not in numbers]
        free = [*(number for number in numbers if number < count), *range(len(self), count)]
        placed = dict(zip(free, [*new, *tail], strict=True))
        for number, shard in placed.items():
            before = self[number].ids if number < len(self) else shard.ids[:0]
            if len(arrivals := np.setdiff1d(shard.ids, before, assume_unique=True)):
                known = known.moved(arrivals, number)
        return Shards((placed.get(i) or self._shards[i] for i in range(count)), known)


@dataclass(frozen=True, eq=False)
class Stored:
    landmarks: Landmarks
    shards: Shards
    links: Links = NO_LINKS
    credit: int = 0  # distance calls that updates have saved up for maintenance

    @property
    def edges(self) -> int:
        return self.links.size + sum(shard.edges for shard in self.shards)

    @property
    def cells(self) -> int:
        return sum(shard.cells for shard in self.shards)

    @property
    def nbytes(self) -> int:
        return self.links.nbytes + self.shards.nbytes


def unmeasured(ids: np.ndarray) -> Stored:
    """Lay out some objects in shards that know no distance."""
    parts = [ids[start : start + SHARD_SIZE] for start in range(0, len(ids), SHARD_SIZE)]
    spanners = NO_SPANNERS._replace(whole=False)
    return Stored(
        NO_LANDMARKS,
        Shards(Shard.of(part, np.empty((0, len(part)), np.float32), spanners) for part in parts),
    )


NOTHING_STORED = Stored(NO_LANDMARKS, Shards(()))
