"""One state of an index. Readers keep the one they started with; a writer swaps in the next."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tspindex.cells import roster
from tspindex.cells.directory import ENTRY
from tspindex.cells.landmarks import NO_LANDMARKS, Landmarks
from tspindex.cells.roster import Roster
from tspindex.cells.settings import Settings
from tspindex.cells.shard import NO_SPANNERS, SHARD_SIZE, Shard
from tspindex.links.store import NO_LINKS, Links, links_of
from tspindex.metrics.distance import Distance
from tspindex.objects import object_array
from tspindex.objects.encoder import Encoder
from tspindex.objects.members import NOBODY, Members

_FLATTENING_PAYS = 256  # slots copied in the time of a few look-ups, which later queries also save
_NO_COINCIDENCE = 256
_BARE_BYTES_EACH = 11  # an id, a cell number and a flag


class Stats(NamedTuple):
    """The size and cost of an index.

    Attributes
    ----------
    edges : int
        Distances stored between objects, in spanners and as links; not those to landmarks.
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
    """A *bare* one only holds the objects: its metric has a scan that no search would beat."""

    encoder: Encoder
    settings: Settings
    landmarks: Landmarks
    shards: tuple[Shard, ...]
    next_id: int
    build_calls: int
    credit: int = 0  # distance calls that updates have saved up for maintenance
    links: Links = NO_LINKS
    bare: bool = False

    @classmethod
    def bare_of(
        cls, encoder: Encoder, settings: Settings, members: Members, next_id: int
    ) -> "Snapshot":
        """Its shards are views of `members`, so that the objects are listed only once."""
        starts, members = range(0, len(members.ids), SHARD_SIZE), members.without_table()
        shards = tuple(Shard.of(members.view(i, i + SHARD_SIZE), NO_SPANNERS) for i in starts)
        snapshot = cls(encoder, settings, NO_LANDMARKS, shards, next_id, 0, bare=True)
        vars(snapshot)["members"] = members
        return snapshot

    def __reduce__(self) -> tuple[Any, ...]:
        return Snapshot, tuple(getattr(self, field.name) for field in fields(self))

    def changed(self, **changes: Any) -> "Snapshot":
        """With other values for some fields, and every id in the place that it had."""
        snapshot = replace(self, **changes)
        kept = ["roster"] if "shards" in changes else ["roster", "size", "directory", "ranges"]
        vars(snapshot).update({name: vars(self)[name] for name in kept if name in vars(self)})
        return snapshot

    def with_shards(self, numbers: list[int], new: list[Shard]) -> "Snapshot":
        """With `new` shards, more or fewer, in place of those at `numbers`."""
        shards, count = list(self.shards), len(self.shards) - len(numbers) + len(new)
        tail = [number for number in range(count, len(shards)) if number not in numbers]
        old = [shards[number] for number in (*numbers, *tail)]
        free = [*(number for number in numbers if number < count), *range(len(shards), count)]
        placed: Mapping[int, Shard] = dict(zip(free, [*new, *old[len(numbers) :]], strict=True))
        snapshot = replace(self, shards=tuple(placed.get(i) or shards[i] for i in range(count)))
        vars(snapshot)["roster"] = self.roster.updated(old, placed)
        return snapshot

    @property
    def distance(self) -> Distance:
        return self.encoder.distance

    # Totals

    @cached_property
    def size(self) -> int:
        return sum(shard.size for shard in self.shards)

    @cached_property
    def slots(self) -> int:
        return sum(len(shard.alive) for shard in self.shards)

    @cached_property
    def whole(self) -> bool:
        """Whether the distances among the objects are whole numbers, and not just by chance."""
        convincing = self.distance.traits.whole or self.size >= _NO_COINCIDENCE
        measured = not self.bare and all(shard.spanners.whole for shard in self.shards)
        return convincing and measured

    @property
    def stats(self) -> Stats:
        if self.bare:
            return Stats(0, _BARE_BYTES_EACH * self.size, self.build_calls, 0)
        edges = self.links.size + sum(shard.edges for shard in self.shards)
        nbytes = self.links.nbytes + sum(shard.nbytes for shard in self.shards)
        nbytes += roster.BYTES_EACH * self.slots
        return Stats(edges, nbytes, self.build_calls, sum(shard.cells for shard in self.shards))

    # What a search reads

    @cached_property
    def roster(self) -> Roster:
        return Roster.of(self.shards)

    @cached_property
    def directory(self) -> np.ndarray:
        return np.frombuffer(b"".join([shard.entry for shard in self.shards]), ENTRY)

    @cached_property
    def ranges(self) -> np.ndarray:
        """`Shard.ranges` of every shard."""
        ranges = np.frombuffer(b"".join([shard.ranges.data for shard in self.shards]), np.float32)
        return ranges.reshape(len(self.shards), 3, len(self.landmarks.ids))

    @cached_property
    def landmark_places(self) -> np.ndarray:
        return self.places_of(self.landmarks.ids)

    @cached_property
    def landmark_numbers(self) -> dict[int, int]:
        return {id: number for number, id in enumerate(self.landmarks.ids.tolist())}

    # Finding objects

    @cached_property
    def members(self) -> Members:
        """Every live object in order of id, without the landmark table."""
        parts = (shard.members.without_table() for shard in self.shards)
        return NOBODY.followed_by(*parts).take(self._live_slots)

    @property
    def ids(self) -> np.ndarray:
        """Those of the live objects, ascending."""
        if "members" in vars(self):
            return self.members.ids
        return self.roster.ids[self._alive[self._flat_slots(self.roster.places)]]

    def table(self) -> np.ndarray:
        """The landmark table of `members`."""
        tables = [shard.members.table for shard in self.shards]
        nothing = np.empty((len(self.landmarks.ids), 0), np.float32)
        return np.concatenate([nothing, *tables], axis=1).take(self._live_slots, axis=1)

    def holds(self, ids: np.ndarray) -> np.ndarray:
        """Which of these ids are those of live objects."""
        listed = self.members.ids if "members" in vars(self) else self.roster.ids
        if not len(listed):
            return np.zeros(len(ids), np.bool_)
        at = np.minimum(listed.searchsorted(ids), len(listed) - 1)
        held = listed[at] == ids
        if "members" not in vars(self):
            places = self.roster.places[at[held]].tolist()
            held[held] = [self.shards[number].alive[slot] for number, slot in places]
        return held

    def members_of(self, ids: np.ndarray) -> Members:
        """Some live objects, in this order and without the landmark table."""
        if "members" in vars(self) or len(ids) * _FLATTENING_PAYS > self.slots:
            return self.members.take(self.members.ids.searchsorted(ids))
        found = [(self.shards[s].members, slot) for s, slot in self.places_of(ids).tolist()]
        objects, points, labels = (
            object_array(members[column][slot] for members, slot in found) for column in (1, 2, 3)
        )
        return Members(ids, objects, points, labels, np.empty((0, len(ids)), np.float32))

    def links_of(self, id: int) -> tuple[np.ndarray, np.ndarray]:
        """The ids of an object's partners, nearest first, and their distances."""
        ids, lengths = links_of(self.links, id)
        order = np.lexsort((ids, lengths))
        order = order[self.holds(ids[order])]
        return ids[order], lengths[order]

    def places_of(self, ids: np.ndarray) -> np.ndarray:
        """Rows of (shard, slot) for some ids that have one."""
        return self.roster.places[self.roster.ids.searchsorted(ids)].astype(np.int64)

    def points_at(self, places: np.ndarray) -> np.ndarray:
        """The points at rows of (shard, slot)."""
        if len(places) * _FLATTENING_PAYS < self.slots and "_points" not in vars(self):
            return object_array(self.shards[s].members.points[slot] for s, slot in places.tolist())
        return self._points[self._flat_slots(places)]

    def find(self, id: Any) -> tuple[Members, int]:
        """Some members that include a live object, and its position among them."""
        if "members" in vars(self):
            return self.members, self._position(self.members.ids, id)
        number, slot = self.locate(id)
        return self.shards[number].members, slot

    def locate(self, id: Any) -> tuple[int, int]:
        """The shard and slot of a live object."""
        number, slot = self.roster.places[self._position(self.roster.ids, id)].tolist()
        if not self.shards[number].alive[slot]:
            raise _unknown(id)
        return number, slot

    def _position(self, ids: np.ndarray, id: Any) -> int:
        is_number = isinstance(id, int | np.integer) and not isinstance(id, bool)
        if is_number and 0 <= int(id) < self.next_id:
            position = int(ids.searchsorted(int(id)))
            if position < len(ids) and ids[position] == id:
                return position
        raise _unknown(id)

    # The slots of all the shards, numbered straight through

    def _flat_slots(self, places: np.ndarray) -> np.ndarray:
        return self.first_slots[places[:, 0]] + places[:, 1]

    @cached_property
    def first_slots(self) -> np.ndarray:
        return np.cumsum([0, *(len(shard.alive) for shard in self.shards)])

    @cached_property
    def _points(self) -> np.ndarray:
        return np.concatenate([shard.members.points for shard in self.shards])

    @property
    def _alive(self) -> np.ndarray:
        return np.concatenate([np.empty(0, np.bool_), *(shard.alive for shard in self.shards)])

    @property
    def _live_slots(self) -> np.ndarray:
        """In order of id."""
        slots = self._flat_slots(self.roster.places)
        return slots[self._alive[slots]]


def _unknown(id: Any) -> KeyError:
    return KeyError(f"the index has no object with id {id!r}")
