"""Updates of a bare snapshot, which are only bookkeeping."""

import numpy as np

from tspindex.cells.shard import NO_SPANNERS, SHARD_SIZE, Shard
from tspindex.cells.snapshot import Snapshot
from tspindex.objects.members import Members

_MOST_REMOVED = 0.25  # of a shard's slots


def unshared(snapshot: Snapshot) -> Snapshot:
    """Shards that are views of one list would keep a removed object alive for each other."""
    if not snapshot.bare or not snapshot.shards or snapshot.shards[0].members.objects.base is None:
        return snapshot
    return snapshot.changed(shards=tuple(_shard_of(_live(shard)) for shard in snapshot.shards))


def inserted(snapshot: Snapshot, new: Members) -> Snapshot:
    next_id, last = snapshot.next_id + len(new.ids), []
    if snapshot.shards and len(snapshot.shards[-1].alive) < SHARD_SIZE:
        last = [len(snapshot.shards) - 1]
        new = _live(snapshot.shards[-1]).followed_by(new)
    parts = np.split(np.arange(len(new.ids)), range(SHARD_SIZE, len(new.ids), SHARD_SIZE))
    shards = [_shard_of(new.take(part)) for part in parts if len(part)]
    return snapshot.with_shards(last, shards).changed(next_id=next_id)


def removed(snapshot: Snapshot, number: int, slot: int) -> Snapshot:
    shards, shard = snapshot.shards, snapshot.shards[number].without(slot)
    if shard.size >= (1 - _MOST_REMOVED) * len(shard.alive):
        return snapshot.changed(shards=(*shards[:number], shard, *shards[number + 1 :]))
    numbers, members = [number], _live(shard)
    if number and shards[number - 1].size + shard.size <= SHARD_SIZE:
        numbers, members = [number - 1, number], members.followed_by(_live(shards[number - 1]))
    members = members.take(np.argsort(members.ids))
    return snapshot.with_shards(numbers, [_shard_of(members)] if len(members.ids) else [])


def _live(shard: Shard) -> Members:
    return shard.members.take(np.flatnonzero(shard.alive))


def _shard_of(members: Members) -> Shard:
    return Shard.of(members, NO_SPANNERS)
