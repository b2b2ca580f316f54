"""A sketch or a packed copy of an index's points, which outlives the snapshot it was made from."""

from collections.abc import Callable
from threading import Event, Lock
from time import perf_counter
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from tspindex.cells.members import Members
from tspindex.cells.snapshot import Snapshot
from tspindex.metrics.space import Space

# A summary is made afresh once this share of its objects has changed, or once the queries that had
# to make up for changes have taken this many times as long as making it did.
_MOST_CHANGED = 1 / 8
_PATIENCE = 2

Found = tuple[np.ndarray, np.ndarray, int, bool]  # positions, distances, calls, exactness
Searcher = Callable[[np.ndarray, int | None, float, int | None, int], list[Found]]

sketching_loaded = Event()


def has_sketch(space: Space) -> bool:
    return getattr(space.sketch, "__func__", None) is not Space.sketch


class Summary:
    """Positions are those of `ids`. It holds no object, so a removed one can be freed.

    `search` is None for a sketch that only gives bounds. It takes queries up to `longest_query`
    long, and stops at `max_calls` only if there is a `sketch`.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        started, members = perf_counter(), snapshot.members
        self.ids, self._next_id = members.ids, snapshot.next_id
        self._added: WeakKeyDictionary[Snapshot, Members] = WeakKeyDictionary()
        self.sketch = snapshot.space.sketch(members.points)
        self._scanner = None if self.sketch else snapshot.space.scanner(members.points)
        self.search: Searcher | None = getattr(self.sketch, "search", None)
        self.longest_query: int | None = getattr(self.sketch, "longest_query", None)
        self.nbytes: int = getattr(self.sketch or self._scanner, "nbytes", 0)
        if self.sketch:
            sketching_loaded.set()
        else:
            self.search = self._scan
        self.patience = _PATIENCE * (perf_counter() - started)  # seconds

    def changes(self, snapshot: Snapshot) -> tuple[int, int]:
        """How many objects have been added and removed since. Negative for an earlier snapshot."""
        added = snapshot.next_id - self._next_id
        return added, len(self.ids) + added - snapshot.size

    def added(self, snapshot: Snapshot) -> Members:
        """The live objects that it does not know."""
        if (members := self._added.get(snapshot)) is None:
            ids = np.arange(self._next_id, snapshot.next_id)
            members = self._added[snapshot] = snapshot.members_of(ids[snapshot.holds(ids)])
        return members

    def bounds(self, snapshot: Snapshot, query: Any) -> tuple[np.ndarray, np.ndarray]:
        """The ids of all the live objects, and a lower bound of the distance of each."""
        ids, (added, removed) = self.ids, self.changes(snapshot)
        bounds = self.sketch.bounds(query) if self.sketch else np.zeros(len(ids))
        if not added and not removed:
            return ids, bounds
        live = snapshot.ids
        known = live[: live.searchsorted(self._next_id)]
        bounds = bounds[ids.searchsorted(known)] if removed else bounds
        if len(known) == len(live):
            return live, bounds
        new = self.added(snapshot).points
        sketch = snapshot.space.sketch(new)
        return live, np.append(bounds, sketch.bounds(query) if sketch else np.zeros(len(new)))

    def _scan(
        self, queries: np.ndarray, k: int | None, radius: float, _: int | None, workers: int
    ) -> list[Found]:
        assert self._scanner
        found, calls = self._scanner(queries, k, radius, workers), len(self.ids)
        return [(positions, distances, calls, True) for positions, distances in found]


class Keeper:
    """Holds the latest summary of one index."""

    def __init__(self) -> None:
        self._summary: Summary | None = None
        self._making = Lock()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Keeper, ()  # another process makes its own summary, and its own lock

    @property
    def nbytes(self) -> int:
        return self._summary.nbytes if self._summary else 0

    def summary_of(self, snapshot: Snapshot) -> Summary:
        """One of this snapshot, or of a recent ancestor."""
        summary = self._summary
        if summary and _serves(summary, snapshot):
            return summary
        with self._making:
            summary = self._summary
            if summary and min(summary.changes(snapshot)) < 0:
                return Summary(snapshot)  # for a reader that updates have overtaken
            if not summary or not _serves(summary, snapshot):
                summary = self._summary = Summary(snapshot)
            return summary


def _serves(summary: Summary, snapshot: Snapshot) -> bool:
    added, removed = summary.changes(snapshot)
    if not added and not removed:
        return True
    few = added + removed <= _MOST_CHANGED * len(summary.ids)
    return few and min(added, removed) >= 0 and summary.patience > 0
