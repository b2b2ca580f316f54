"""A snapshot in the making, and the accounts of its distance calls.

Some upkeep is dear and rare: a new landmark, or the split of a cell. Every update saves up a few
calls towards it as *credit*, and the upkeep waits until it is paid for.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.cells.stored import Stored
from tspindex.metrics.meter import Meter
from tspindex.objects import object_array

Distances = tuple[np.ndarray, np.ndarray]  # some ids, and how far each is


class Draft:
    """An update in the making.

    Each step replaces some fields, and nobody sees them unless all succeed.
    """

    def __init__(self, snapshot: Snapshot, warn: Callable[[str], None]) -> None:
        self._encoder, self.distance = snapshot.encoder, snapshot.distance
        self.settings, self.shares = snapshot.settings, snapshot.settings.shares
        self.objects, self.calls = snapshot.objects, snapshot.build_calls
        stored = snapshot.built
        self.landmarks, self.shards, self.links = stored.landmarks, stored.shards, stored.links
        self.credit = stored.credit
        self.warn, self._features = warn, snapshot.features
        self._meter = Meter(self.distance)

    @property
    def snapshot(self) -> Snapshot:
        stored = Stored(self.landmarks, self.shards, self.links, self.credit)
        return Snapshot(
            self._encoder, self.settings, self.objects, stored, self.calls, self._features
        )

    @property
    def capacity(self) -> int:
        """The most members that a cell may have."""
        return self.shares.cell_size or self.objects.size + 1

    def points_of(self, ids: np.ndarray) -> np.ndarray:
        return self.objects.members_of(ids).points

    def measure(self, point: Any, others: np.ndarray) -> np.ndarray:
        self.calls += len(others)
        return self._meter.measure(object_array([point]), others)
