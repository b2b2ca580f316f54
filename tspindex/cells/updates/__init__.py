"""Inserts and deletes. On average one costs about the budget, or under 2 x cell_size calls."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.cells.updates import bare, cells, landmarks, links
from tspindex.cells.updates.draft import Draft
from tspindex.cells.updates.links import Explore
from tspindex.metrics.axioms import spot_check
from tspindex.metrics.pairwise import all_whole
from tspindex.objects.members import Members

_SPOT_CHECKED_SIZES = (2, 16)


class Update:
    """Works towards the next `snapshot`, which nobody sees unless every step succeeds."""

    def __init__(self, snapshot: Snapshot, explore: Explore, warn: Callable[[str], None]) -> None:
        self._draft = Draft(bare.unshared(snapshot), warn)
        self._explore = explore

    @property
    def snapshot(self) -> Snapshot:
        return self._draft.snapshot

    def insert(self, new: Members, advance: Callable[[int], None]) -> None:
        """Add objects, whose ids are the next."""
        if self.snapshot.bare:
            self._draft.snapshot = bare.inserted(self.snapshot, new)
            return
        for position in range(len(new.ids)):
            self._insert_one(new.take(np.array([position])))
            advance(1)

    def remove(self, id: Any) -> None:
        draft, (number, slot) = self._draft, self.snapshot.locate(id)
        if self.snapshot.bare:
            draft.snapshot = bare.removed(self.snapshot, number, slot)
            return
        draft.earn()
        partners = links.unlink(draft, int(id))
        if id in self.snapshot.landmarks.ids:
            landmarks.drop(draft, self.snapshot.landmark_numbers[id])
        cells.leave(draft, number, slot)
        links.make_up_for(draft, partners, self._explore)
        landmarks.refresh(draft, None)

    def _insert_one(self, new: Members) -> None:
        draft, marks, id = self._draft, self.snapshot.landmarks, int(new.ids[0])
        draft.earn()
        to_landmarks = draft.measure(new.points[0], marks.points)
        new = new._replace(table=marks.tabulate(to_landmarks[:, None]))
        mates = cells.enter(draft, new, all_whole(to_landmarks))
        draft.change(next_id=id + 1)
        if self.snapshot.size in _SPOT_CHECKED_SIZES:
            draft.spend(spot_check(draft.distance, self.snapshot.members.points))
        links.link(draft, id, mates, (marks.ids, to_landmarks), self._explore)
        cells.split_if_due(draft)
        landmarks.refresh(draft, id)
