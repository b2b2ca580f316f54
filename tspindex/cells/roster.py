"""Where each id is."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tspindex.cells.shard import Shard

BYTES_EACH = 16


class Roster(NamedTuple):
    """The id of every slot, junctions too, ascending, and its place as a row of (shard, slot)."""

    ids: np.ndarray
    places: np.ndarray

    @classmethod
    def of(cls, shards: Sequence[Shard]) -> "Roster":
        ids = _ids_in(shards)
        places = np.concatenate([_places(0, 0), *map(_places, range(len(shards)), _sizes(shards))])
        order = np.argsort(ids, kind="stable")
        return cls(ids[order], places[order])

    def updated(self, old: Sequence[Shard], new: Mapping[int, Shard]) -> "Roster":
        """Once the `old` shards have given way to `new` ones, at these numbers.

        An id that was in none of the old ones must be greater than all here.
        """
        before, after = _ids_in(old), _ids_in(list(new.values()))
        ids, places = self
        if len(gone := ids.searchsorted(np.setdiff1d(before, after, assume_unique=True))):
            ids, places = np.delete(ids, gone), np.delete(places, gone, axis=0)
        arrivals = np.sort(after[after > self.ids[-1]] if len(self.ids) else after)
        ids = np.append(ids, arrivals)
        places = np.concatenate([places, _places(0, len(arrivals))])
        for number, shard in new.items():
            places[ids.searchsorted(shard.members.ids)] = _places(number, len(shard.alive))
        return Roster(ids, places)


def _ids_in(shards: Sequence[Shard]) -> np.ndarray:
    return np.concatenate([np.empty(0, np.int64), *(shard.members.ids for shard in shards)])


def _sizes(shards: Sequence[Shard]) -> list[int]:
    return [len(shard.alive) for shard in shards]


def _places(number: int, size: int) -> np.ndarray:
    places = np.full((size, 2), number, np.int32)
    places[:, 1] = np.arange(size)
    return places
