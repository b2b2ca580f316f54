"""A packed form of an index's points, which goes on serving after the index has changed."""

from collections.abc import Callable
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from tspindex import _clock
from tspindex._threads import in_threads
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Found, Request
from tspindex.engines.scan.ordered import scan_in_order
from tspindex.engines.scan.scanner import Packed
from tspindex.engines.scan.scanners import scan_wanted
from tspindex.metrics.distance import Distance
from tspindex.metrics.searches import alone
from tspindex.objects.members import Members

# The points are packed afresh once this share of them has changed, or once the queries that had to
# make up for changes have taken this many times as long as packing did.
_MOST_CHANGED = 1 / 8
_PATIENCE = 2

_GROWTH = 8  # of k, when too few of the k nearest are wanted
_WIDEST_SHARE = 1 / 32  # of the objects: past such a k, it is quicker to scan the wanted ones


class Packing:
    """The points of one snapshot as `packed`, plus whatever a later snapshot has changed."""

    def __init__(self, snapshot: Snapshot, pack: Callable[[Distance, np.ndarray], Packed]) -> None:
        started, members = _clock.now(), snapshot.members
        self.packed = pack(snapshot.distance, members.points)
        self._pack = pack
        self._ids, self._next_id = members.ids, snapshot.next_id
        self._added: WeakKeyDictionary[Snapshot, Members] = WeakKeyDictionary()
        self._patience = _PATIENCE * (_clock.now() - started)  # seconds

    def is_newer_than(self, snapshot: Snapshot) -> bool:
        return min(self._changes(snapshot)) < 0

    def serves(self, snapshot: Snapshot) -> bool:
        added, removed = self._changes(snapshot)
        if not added and not removed:
            return True
        few = added + removed <= _MOST_CHANGED * len(self._ids)
        return few and min(added, removed) >= 0 and self._patience > 0

    def search(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, threads: int
    ) -> list[Found]:
        if not any(self._changes(snapshot)):
            return self._search(snapshot, queries, request, threads, not request.where)
        started = _clock.now()
        answers = self._search(snapshot, queries, request, threads, as_packed=False)
        self._patience -= _clock.now() - started
        return answers

    def _search(
        self,
        snapshot: Snapshot,
        queries: np.ndarray,
        request: Request,
        threads: int,
        as_packed: bool,
    ) -> list[Found]:
        """Answer the queries. `as_packed` says that the objects wanted are just the packed ones."""
        taken = self.packed.takes(queries, request)
        if not taken.any() or (request.max_calls and not as_packed):
            return self._by_bounds(snapshot, queries, request, threads)
        if not taken.all():
            left = self._by_bounds(snapshot, queries[~taken], request, threads)
            others = self._search(snapshot, queries[taken], request, threads, as_packed)
            return interleaved(taken, others, left)
        if not as_packed:
            return self._filtered(snapshot, queries, request, threads)
        answers = self.packed.search(queries, request, threads)
        if len(self._ids) == self._next_id:  # none was ever removed, so positions are ids
            return answers
        return [Found(self._ids[positions], *rest) for positions, *rest in answers]  # type: ignore[arg-type]

    def _by_bounds(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, threads: int
    ) -> list[Found]:
        def search(query: Any) -> Found:
            bounds = self._bounds(snapshot, query)
            return alone(snapshot.meter(), scan_in_order(snapshot, query, request, *bounds))

        return list(in_threads(search, queries, max(min(threads, len(queries)), 1)))

    def _filtered(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, threads: int
    ) -> list[Found]:
        """Ask for more than k, and drop the removed and the unwanted. Ask again for more where
        too few are left. The objects added since are scanned.
        """
        distance, k, removed = snapshot.distance, request.k, self._changes(snapshot)[1]
        where = cache(request.where) if request.where else None
        request = request._replace(where=where)
        answers = scan_wanted(distance, self._added_in(snapshot), queries, request, threads)
        pending = list(range(len(queries)))
        asked = k and (2 * k + 2 if where or removed else k)
        while pending:
            found = self.packed.search(queries[pending], request._replace(k=asked), threads)
            unsure = []
            for i, (positions, distances, calls, _) in zip(pending, found, strict=True):
                ids = self._ids[positions]
                kept = snapshot.holds(ids) if removed else np.ones(len(ids), np.bool_)
                kept[kept] = request.wants(ids[kept])
                if k and len(ids) == asked and kept.sum() < k:
                    unsure.append(i)
                    kept[:] = False
                answers[i] = _merged(Found(ids[kept], distances[kept], calls), answers[i], k)
            pending, asked = unsure, asked and asked * _GROWTH
            if pending and asked and asked > _WIDEST_SHARE * snapshot.size:
                scanned = scan_wanted(
                    distance, snapshot.members, queries[pending], request, threads
                )
                for i, answer in zip(pending, scanned, strict=True):
                    answers[i] = answer._replace(calls=answer.calls + answers[i].calls)
                break
        return answers

    def _bounds(self, snapshot: Snapshot, query: Any) -> tuple[np.ndarray, np.ndarray]:
        """The ids of all the live objects, and a lower bound of the distance of each."""
        bounds, (added, removed) = self.packed.bounds(query), self._changes(snapshot)
        if not added and not removed:
            return self._ids, bounds
        live = snapshot.ids
        known = live[: live.searchsorted(self._next_id)]
        bounds = bounds[self._ids.searchsorted(known)] if removed else bounds
        if len(known) == len(live):
            return live, bounds
        new = self._pack(snapshot.distance, self._added_in(snapshot).points)
        return live, np.append(bounds, new.bounds(query))

    def _changes(self, snapshot: Snapshot) -> tuple[int, int]:
        """How many objects have been added and removed since. Negative for an earlier snapshot."""
        added = snapshot.next_id - self._next_id
        return added, len(self._ids) + added - snapshot.size

    def _added_in(self, snapshot: Snapshot) -> Members:
        if (members := self._added.get(snapshot)) is None:
            ids = np.arange(self._next_id, snapshot.next_id)
            members = self._added[snapshot] = snapshot.members_of(ids[snapshot.holds(ids)])
        return members


def interleaved(chosen: np.ndarray, theirs: list[Found], others: list[Found]) -> list[Found]:
    """The answers to the `chosen` queries and to the others, in the order of the queries."""
    sources = iter(others), iter(theirs)
    return [next(sources[is_chosen]) for is_chosen in chosen.tolist()]


def _merged(older: Found, newer: Found, k: int | None) -> Found:
    """Return the best `k` of two answers, where every id of the `older` is the lower."""
    ids, distances = np.append(older.ids, newer.ids), np.append(older.distances, newer.distances)
    order = distances.argsort(kind="stable")[:k]
    return Found(ids[order], distances[order], older.calls + newer.calls)
