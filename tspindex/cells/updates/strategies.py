"""The ways to keep an index in shape: under a budget, by the size of its cells, or whole."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from tspindex._workers import one_job
from tspindex.cells.landmarks import check_triangles
from tspindex.cells.matrix import from_matrix, is_small
from tspindex.cells.snapshot import Snapshot
from tspindex.cells.updates import cells, landmarks, links
from tspindex.cells.updates.draft import Distances, Draft
from tspindex.cells.updates.links import Explore
from tspindex.metrics.axioms import spot_check
from tspindex.objects.members import Members

_SPOT_CHECKED_SIZES = (2, 16)  # an index that began empty is checked as it reaches these
Warn = Callable[[str], None]


def build_is_due(snapshot: Snapshot, count: int) -> bool:
    """Whether a build is cheaper than so many inserts, or they would outgrow a small index."""
    outgrown = snapshot.matrix is not None and not is_small(
        snapshot.settings, snapshot.size + count
    )
    return outgrown or (count > max(snapshot.size, 1) and snapshot.settings.budget != 0)


def inserted(
    snapshot: Snapshot, new: Members, explore: Explore, warn: Warn, advance: Callable[[int], None]
) -> Snapshot:
    """Return the snapshot with new members, whose ids are the next, and whose features it has."""
    if not snapshot.stored:
        return replace(snapshot, objects=snapshot.objects.plus(new))
    strategy = _strategy(snapshot, explore, warn)
    with one_job():
        for position in range(len(new.ids)):
            strategy.insert(new.take(np.array([position])))
            advance(1)
    return strategy.draft.snapshot


def removed(snapshot: Snapshot, id: int, explore: Explore, warn: Warn) -> Snapshot:
    snapshot = replace(snapshot, features=snapshot.features and snapshot.features.without(id))
    if not snapshot.stored:
        return replace(snapshot, objects=snapshot.objects.without(id))
    strategy = _strategy(snapshot, explore, warn)
    strategy.remove(id)
    return strategy.draft.snapshot


def _strategy(snapshot: Snapshot, explore: Explore, warn: Warn) -> "_Strategy":
    draft = Draft(snapshot, warn)
    if snapshot.matrix is not None:
        return _EveryPair(draft, snapshot.matrix)
    return _UnderBudget(draft, explore) if snapshot.settings.calls_each else _CellsAlone(draft)


class _Strategy(ABC):
    def __init__(self, draft: Draft) -> None:
        self.draft = draft

    @abstractmethod
    def insert(self, new: Members) -> None:
        """Insert one member."""

    @abstractmethod
    def remove(self, id: int) -> None: ...

    def _earn(self, income: float) -> None:
        draft = self.draft
        most = draft.objects.size + draft.capacity**2  # a landmark and a split
        draft.credit = min(draft.credit + math.ceil(income), most)

    @contextmanager
    def _on_credit(self) -> Iterator[None]:
        before = self.draft.calls
        yield
        self.draft.credit -= self.draft.calls - before

    def _enter(self, new: Members, choose: cells.Choice) -> tuple[Distances, Distances]:
        """Put a member in a cell, and return its distances to its mates and the landmarks."""
        draft = self.draft
        to_landmarks = draft.measure(new.points[0], draft.landmarks.points)
        mates = cells.enter(draft, new, to_landmarks, choose)
        self._spot_check()
        return mates, (draft.landmarks.ids, to_landmarks)

    def _spot_check(self) -> None:
        if (draft := self.draft).objects.size in _SPOT_CHECKED_SIZES:
            draft.calls += spot_check(draft.distance, draft.objects.members.points)


class _EveryPair(_Strategy):
    """Updates a small index, which gains or loses a row of its matrix."""

    def __init__(self, draft: Draft, matrix: np.ndarray) -> None:
        super().__init__(draft)
        self._matrix = matrix

    def insert(self, new: Members) -> None:
        draft, matrix = self.draft, np.pad(self._matrix, (0, 1))
        matrix[-1, :-1] = matrix[:-1, -1] = draft.measure(
            new.points[0], draft.objects.members.points
        )
        draft.objects = draft.objects.plus(new)
        self._spot_check()
        check_triangles(
            draft.distance, draft.objects.members.points, np.arange(len(matrix)), matrix
        )
        self._store(matrix)

    def remove(self, id: int) -> None:
        kept = self.draft.objects.members.ids != id
        self.draft.objects = self.draft.objects.without(id)
        self._store(self._matrix[np.ix_(kept, kept)])

    def _store(self, matrix: np.ndarray) -> None:
        draft, self._matrix = self.draft, matrix
        stored = from_matrix(draft.objects.members.ids, matrix)
        draft.landmarks, draft.shards, draft.links = stored.landmarks, stored.shards, stored.links


class _UnderBudget(_Strategy):
    """Updates an index that has a budget.

    A budget cannot pay for splits and merges, and has links to make up for untidy cells: a full
    cell takes no more members, and a new one starts. Only new landmarks wait for credit.
    """

    _INCOME = 1.5  # times the landmarks; replacing the removed ones takes 1
    # What an insert spends on replacing landmarks, over measuring them. The oldest then dates from
    # when the index had a fifth of its size.
    _RENEWAL = 0.6
    _REBUILD_ALLOWANCE = 0.5  # times a cell's slots: what a delete puts towards rebuilding it

    def __init__(self, draft: Draft, explore: Explore) -> None:
        super().__init__(draft)
        self._explore = explore

    def insert(self, new: Members) -> None:
        draft = self.draft
        self._earn(self._INCOME * draft.shares.landmarks)
        known = self._enter(new, cells.near_one_with_room)
        links.link(draft, new.ids.item(), *known, self._explore)
        self._keep_landmarks(self._RENEWAL)

    def remove(self, id: int) -> None:
        draft = self.draft
        self._earn(self._INCOME * draft.shares.landmarks)
        partners = links.unlink(draft, id)
        landmarks.drop(draft, id)
        if place := cells.leave(draft, id):
            slots = int((draft.shards[place[0]].cell_of == place[1]).sum())
            cells.tidy(draft, place, self._REBUILD_ALLOWANCE * max(draft.capacity, slots))
        links.make_up_for(draft, partners, self._explore)
        self._keep_landmarks(renewal=0)

    def _keep_landmarks(self, renewal: float) -> None:
        draft = self.draft
        if not (random := landmarks.draws_if_affordable(draft)):
            return
        if not landmarks.have_vacancy(draft):
            if random.random() * draft.objects.size >= renewal * len(draft.landmarks.ids):
                return
            landmarks.drop(draft, draft.landmarks.ids[-1])
        with self._on_credit():
            landmarks.add(draft, landmarks.drawn(draft, random, far=True))


class _CellsAlone(_Strategy):
    """Updates an index with no links.

    A full cell splits, a thin one merges, and every call takes credit.
    """

    # All as shares of a cell's capacity.
    _INCOME = 1.9  # all that an update may spend, now or later
    _REBUILD_ALLOWANCE = 1.6  # what a delete puts towards rebuilding its cell
    _OVERFULL = 1.5

    def insert(self, new: Members) -> None:
        self._earn(self._INCOME * self.draft.capacity)
        with self._on_credit():
            self._enter(new, cells.nearest_one)
        with self._on_credit():
            self._split_if_due()
        with self._on_credit():
            self._keep_landmarks(newcomer=new.ids.item())

    def remove(self, id: int) -> None:
        draft = self.draft
        self._earn(self._INCOME * draft.capacity)
        landmarks.drop(draft, id)
        with self._on_credit():
            if (place := cells.leave(draft, id)) and not cells.merge_if_thin(draft, place):
                cells.tidy(draft, place, self._REBUILD_ALLOWANCE * draft.capacity)
        with self._on_credit():
            self._keep_landmarks(newcomer=None)

    def _split_if_due(self) -> None:
        """Split the largest cell if that is paid for or urgent.

        A fresh build leaves every cell nearly full. Splitting them all at once would cost half a
        build, so a split may wait for credit while the cells are within size on average.
        """
        draft, capacity = self.draft, self.draft.capacity
        sizes = [shard.largest_cell for shard in draft.shards]
        largest, count = max(sizes), sum(shard.cells for shard in draft.shards)
        urgent = largest >= self._OVERFULL * capacity or draft.objects.size > capacity * count
        if largest > capacity and (urgent or draft.credit >= largest**2 // 4):
            number = sizes.index(largest)
            cells.rebuild(draft, [(number, int(draft.shards[number].cell_sizes.argmax()))])

    def _keep_landmarks(self, newcomer: int | None) -> None:
        """Add or replace a landmark by reservoir sampling, which keeps them a uniform sample."""
        draft, ids = self.draft, self.draft.landmarks.ids
        if not (random := landmarks.draws_if_affordable(draft)):
            return
        if landmarks.have_vacancy(draft):
            landmarks.add(draft, landmarks.drawn(draft, random, far=False))
        elif newcomer is not None and (number := random.integers(draft.objects.size)) < len(ids):
            landmarks.drop(draft, ids[number])
            landmarks.add(draft, newcomer)
