"""The clustering methods of `Index`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Set
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from tspindex._arguments import number, one_of
from tspindex._errors import brief
from tspindex.cells.snapshot import Snapshot
from tspindex.clusters.centres import densest_first, in_order
from tspindex.clusters.job import Job
from tspindex.search.planner import Planner


class Clusters(ABC):
    _snapshot: Snapshot
    _planner: Planner
    _workers: int
    _progress: bool | None

    def groups(self, radius: float, *, centres: str | Iterable[int] | None = None) -> np.ndarray:
        """For each of `ids`, the id that stands for its group.

        Without `centres`, two objects are in one group if a chain of steps, each of at most
        `radius`, leads from one to the other, and the least id stands for the group.

        Parameters
        ----------
        centres : "first", "densest" or a sequence of ids, optional
            Take the objects in this order. One that has no group yet becomes a centre, and takes
            every object within `radius` that has none. "first" is by id. "densest" is by the
            number of others within `radius`, ties by id. Ids left out of a sequence follow it.

        Examples
        --------
        >>> index = Index(["cat", "dog", "cart", "card"], "levenshtein")
        >>> index.groups(1)
        array([0, 1, 0, 0])
        >>> index.groups(1, centres="first")
        array([0, 1, 0, 3])
        >>> index.groups(1, centres="densest")
        array([2, 1, 2, 2])
        """
        radius = number("radius", radius, 0, finite=False)
        if centres is None:
            with self._self_join() as join:
                return join.groups(radius)
        job = self._job()
        if isinstance(centres, str) and one_of("centres", centres, _ORDERS) == "densest":
            return job.snapshot.ids[densest_first(job, radius).centres]
        order = _order(job.snapshot, () if isinstance(centres, str) else centres)
        return job.snapshot.ids[in_order(job, radius, order).centres]

    def _job(self) -> Job:
        return Job(self._snapshot, self._planner, self._for_time, self._workers, self._progress)

    @property
    @abstractmethod
    def _for_time(self) -> bool: ...

    @abstractmethod
    def _self_join(self) -> AbstractContextManager[Any]: ...


_ORDERS = ("first", "densest")


def _order(snapshot: Snapshot, ids: Any) -> np.ndarray:
    """Every position, with those of `ids` first."""
    if isinstance(ids, Set | Mapping | bytes) or not np.iterable(ids):
        raise TypeError(
            f"centres must be 'first', 'densest' or a sequence of ids, got centres={brief(ids)}"
        )
    first = np.array([_position(snapshot, "centres", id) for id in ids], np.int64)
    times = np.bincount(first, minlength=snapshot.size)
    if times.max(initial=0) > 1:
        raise ValueError(f"centres names id {snapshot.ids[times.argmax()]} more than once")
    return np.append(first, np.flatnonzero(times == 0))


def _position(snapshot: Snapshot, name: str, id: Any) -> int:
    if isinstance(id, bool) or not isinstance(id, int | np.integer):
        raise TypeError(f"{name} takes ids, which are whole numbers, got {brief(id)}")
    snapshot.objects.find(id)
    return int(snapshot.ids.searchsorted(id))
