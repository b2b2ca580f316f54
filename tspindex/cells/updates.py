"""Inserts and deletes, at an amortised cost of under 2 x cell_size distance calls each."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tspindex.cells.cell import Cell, Links, Members
from tspindex.cells.landmarks import Landmarks, unit_for
from tspindex.cells.linking import link, link_one_more
from tspindex.cells.partition import partition
from tspindex.cells.prunability import deserves_spanners
from tspindex.cells.snapshot import Snapshot
from tspindex.graph.packed import MAX_VERTICES
from tspindex.metrics.axioms import spot_check
from tspindex.metrics.pairwise import all_whole

# All in units of cell_size.
_ALLOWANCE = 1.9  # calls that an update may spend, now or later
_REBUILD_ALLOWANCE = 1.6  # of those, what a delete puts towards rebuilding its cell
_OVERFULL = 1.5
_THIN = 0.25

_FEWEST_JUNCTIONS = 0.15  # as a share of the live members; fewer are not worth a rebuild
_SPOT_CHECKED_SIZES = (2, 16)


class Update:
    """Works towards the next snapshot, which nobody sees unless every step succeeds."""

    def __init__(self, snapshot: Snapshot, warn: Callable[[str], None]) -> None:
        self.snapshot = snapshot
        self._space = snapshot.space
        self._settings = snapshot.settings
        self._warn = warn

    def insert(self, new: Members) -> None:
        """Add one object, whose id is the next."""
        self._earn()
        landmarks, [point] = self.snapshot.landmarks, new.points
        distances = self._measure(point, landmarks.points)
        new = new._replace(table=landmarks.tabulate(distances[:, None]))
        if self.snapshot.cells:
            self._join_cell(self._nearest_cell(new.table[:, 0]), new, all_whole(distances))
        else:
            self._relink([], [new], all_whole(distances))
        self._change(next_id=self.snapshot.next_id + 1)
        if self.snapshot.size in _SPOT_CHECKED_SIZES:
            self._spend(spot_check(self._space, self.snapshot.members.points))
        self._split_if_due()
        self._resample_landmarks(int(new.ids[0]))

    def remove(self, id: Any) -> None:
        number, slot = self.snapshot.locate(id)
        self._earn()
        cell = self.snapshot.cells[number].without(slot)
        self._swap([number], [cell] if cell.size else [])
        if id in self.snapshot.landmarks.ids:
            self._drop_landmark(self.snapshot.landmark_numbers[id])
        if cell.size:
            self._tidy(number)
        self._resample_landmarks(None)

    # Cells

    def _join_cell(self, number: int, new: Members, whole: bool) -> None:
        if len(self.snapshot.cells[number].alive) == MAX_VERTICES:
            self._rebuild([number])  # only one spanner over everything can run out of slots
        cell = self.snapshot.cells[number]
        links, calls = link_one_more(self._space, self._settings.t, cell, new.points[0])
        self._spend(calls)
        links = links._replace(whole=links.whole and whole)
        grown = Cell(cell.members.followed_by(new), np.append(cell.alive, True), links)
        self._swap([number], [grown])

    def _nearest_cell(self, coordinates: np.ndarray, other_than: int | None = None) -> int:
        misfit = np.square(self.snapshot.ranges[:, 2] - coordinates, dtype=np.float64).sum(axis=1)
        if other_than is not None:
            misfit[other_than] = np.inf
        return int(misfit.argmin())

    def _split_if_due(self) -> None:
        """Split the largest cell if it is past `cell_size`.

        A fresh build leaves every cell nearly full. Splitting them all at once would cost half a
        build, so a split may wait for credit while the cells are within size on average.
        """
        snapshot, capacity = self.snapshot, self._capacity
        sizes = [cell.size for cell in snapshot.cells]
        largest = max(sizes)
        urgent = largest >= _OVERFULL * capacity or snapshot.size > capacity * len(sizes)
        if largest > capacity and (urgent or snapshot.credit >= largest**2 // 4):
            self._rebuild([sizes.index(largest)])

    def _tidy(self, number: int) -> None:
        """Merge a cell that has grown thin; rebuild one whose junctions have paid for it."""
        cells, capacity = self.snapshot.cells, self._capacity
        cell = cells[number]
        if cell.size < _THIN * capacity and len(cells) > 1:
            self._rebuild([number, self._nearest_cell(cell.ranges[2], other_than=number)])
        elif cell.junctions >= max(
            _FEWEST_JUNCTIONS * cell.size, cell.size**2 / 2 / (_REBUILD_ALLOWANCE * capacity)
        ):
            self._rebuild([number])

    def _rebuild(self, numbers: list[int]) -> None:
        """Replace these cells by as few as hold their live members."""
        old = [self.snapshot.cells[number] for number in numbers]
        members = Members.followed_by(*(cell.live_members() for cell in old))
        members = members.take(np.argsort(members.ids))
        parts = partition(members.table, math.ceil(len(members.ids) / self._capacity))
        whole = all(cell.links.whole for cell in old)
        self._relink(numbers, [members.take(part) for part in parts], whole)

    def _relink(self, numbers: list[int], groups: list[Members], whole: bool) -> None:
        tables = [cell.members.table for cell in self.snapshot.cells]
        deserved = deserves_spanners(tables, self._settings, self._warn)
        cells = []
        for members in groups:
            links = Links(None, 0.0, True)
            if deserved:
                links, calls = link(self._space, self._settings, members.points)
                self._spend(calls)
            cells.append(Cell.of(members, links._replace(whole=links.whole and whole)))
        self._swap(numbers, cells)

    def _swap(self, numbers: list[int], new: list[Cell]) -> None:
        cells = list(self.snapshot.cells)
        for number in sorted(numbers, reverse=True):
            del cells[number]
        at = min(numbers, default=0)
        self._change(cells=(*cells[:at], *new, *cells[at:]))

    # Landmarks

    def _resample_landmarks(self, newcomer: int | None) -> None:
        """Keep the landmarks a uniform sample of the objects, as far as credit allows."""
        snapshot = self.snapshot
        n, count = snapshot.size, len(snapshot.landmarks.ids)
        if snapshot.credit < n:
            return
        random = np.random.default_rng([self._settings.seed, snapshot.next_id, n])
        if count < self._settings.landmarks_for(n):
            others = np.setdiff1d(snapshot.members.ids, snapshot.landmarks.ids, True)
            self._add_landmark(int(random.choice(others)))
        elif newcomer is not None and (drawn := int(random.integers(n))) < count:
            self._drop_landmark(drawn)
            self._add_landmark(newcomer)

    def _drop_landmark(self, number: int) -> None:
        ids, points, unit = self.snapshot.landmarks
        cells = (c.with_table(np.delete(c.members.table, number, 0)) for c in self.snapshot.cells)
        landmarks = Landmarks(np.delete(ids, number), np.delete(points, number), unit)
        self._change(landmarks=landmarks, cells=tuple(cells))

    def _add_landmark(self, id: int) -> None:
        snapshot = self.snapshot
        home, slot = snapshot.locate(id)
        point = snapshot.cells[home].members.points[slot : slot + 1]
        rows = [np.zeros(len(cell.alive)) for cell in snapshot.cells]
        for cell, row in zip(snapshot.cells, rows, strict=True):
            others = cell.alive & (cell.members.ids != id)
            row[others] = self._measure(point[0], cell.members.points[others])
        ids, points, unit = snapshot.landmarks
        unit = unit if len(ids) else unit_for(np.concatenate(rows))
        landmarks = Landmarks(np.append(ids, id), np.concatenate([points, point]), unit)
        cells = (
            cell.with_table(
                np.vstack([cell.members.table, landmarks.tabulate(row)]), all_whole(row)
            )
            for cell, row in zip(snapshot.cells, rows, strict=True)
        )
        self._change(landmarks=landmarks, cells=tuple(cells))

    # Accounts

    @property
    def _capacity(self) -> int:
        return self._settings.cell_size or self.snapshot.size + 1

    def _measure(self, point: Any, others: np.ndarray) -> np.ndarray:
        self._spend(len(others))
        return self._space.to_many(point, others) if len(others) else np.empty(0)

    def _earn(self) -> None:
        most = self.snapshot.size + self._capacity**2  # a landmark and a split
        self._change(
            credit=min(self.snapshot.credit + math.ceil(_ALLOWANCE * self._capacity), most)
        )

    def _spend(self, calls: int) -> None:
        snapshot = self.snapshot
        self._change(build_calls=snapshot.build_calls + calls, credit=snapshot.credit - calls)

    def _change(self, **changes: Any) -> None:
        self.snapshot = replace(self.snapshot, **changes)
