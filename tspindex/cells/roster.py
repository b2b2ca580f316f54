"""Which shard each id is in."""

from typing import NamedTuple

import numpy as np

from tspindex._jit import borrowing
from tspindex._sorted import position_of

BYTES_EACH = 16  # 12, and room for the entries of removed ids


class Roster(NamedTuple):
    """Ascending ids, and the number of each one's shard. The entries that updates have made are
    kept apart, so that an update need not copy them all, and overrule the others.

    The entry of a removed id may linger, and name any shard or none.
    """

    ids: np.ndarray
    shards: np.ndarray
    moved_ids: np.ndarray
    moved_shards: np.ndarray

    @classmethod
    def of(cls, ids_by_shard: list[np.ndarray]) -> "Roster":
        ids = np.concatenate([np.empty(0, np.int64), *ids_by_shard])
        shards = np.arange(len(ids_by_shard), dtype=np.int32).repeat(list(map(len, ids_by_shard)))
        order = np.argsort(ids, kind="stable")
        return cls(ids[order], shards[order], np.empty(0, np.int64), np.empty(0, np.int32))

    def moved(self, ids: np.ndarray, shard: int) -> "Roster":
        shards = np.append(np.full(len(ids), shard, np.int32), self.moved_shards)
        both = np.append(ids, self.moved_ids)
        order = np.argsort(both, kind="stable")
        first = order[np.diff(both[order], prepend=-1) > 0]
        return self._replace(moved_ids=both[first], moved_shards=shards[first])


@borrowing
def shard_of(roster: Roster, id: int) -> int:
    """The number of the shard, or -1."""
    at = position_of(roster.moved_ids, id)
    if at >= 0:
        return roster.moved_shards[at]
    at = position_of(roster.ids, id)
    return roster.shards[at] if at >= 0 else -1
