"""A snapshot in the making, and the accounts of its distance calls.

Some upkeep is dear and rare: a new landmark, or the split of a cell. Every update saves up a few
calls towards it as *credit*, and the upkeep waits until it is paid for.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tspindex.cells.shard import Shard
from tspindex.cells.snapshot import Snapshot

_ALLOWANCE = 1.9  # times cell_size: all that an update without a budget may spend, now or later
_LANDMARK_ALLOWANCE = 1.5  # times the landmarks; replacing the removed ones takes 1


class Draft:
    def __init__(self, snapshot: Snapshot, warn: Callable[[str], None]) -> None:
        self.snapshot = snapshot
        self.distance = snapshot.distance
        self.settings = snapshot.settings
        self.shares = snapshot.settings.shares
        self.has_budget = snapshot.settings.calls_each is not None
        self.warn = warn

    @property
    def capacity(self) -> int:
        """Of a cell."""
        return self.shares.cell_size or self.snapshot.size + 1

    def measure(self, point: Any, others: np.ndarray, upkeep: bool = False) -> np.ndarray:
        self.spend(len(others), upkeep)
        return self.distance.to_many(point, others) if len(others) else np.empty(0)

    def earn(self) -> None:
        if self.has_budget:
            income = _LANDMARK_ALLOWANCE * self.shares.landmarks
        else:
            income = _ALLOWANCE * self.capacity
        most = self.snapshot.size + self.capacity**2  # a landmark and a split
        self.change(credit=min(self.snapshot.credit + math.ceil(income), most))

    def spend(self, calls: int, upkeep: bool = False) -> None:
        """Under a budget, whose shares already pay for the rest, only `upkeep` takes credit."""
        snapshot, charged = self.snapshot, calls if upkeep or not self.has_budget else 0
        self.change(build_calls=snapshot.build_calls + calls, credit=snapshot.credit - charged)

    def change(self, **changes: Any) -> None:
        self.snapshot = self.snapshot.changed(**changes)

    def replace_shard(self, number: int, shard: Shard) -> None:
        """By one with the same slots."""
        shards = self.snapshot.shards
        self.change(shards=(*shards[:number], shard, *shards[number + 1 :]))
