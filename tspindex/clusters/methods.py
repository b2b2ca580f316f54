"""The clustering methods of `Index`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from tspindex._arguments import number, one_of, whole_number
from tspindex._errors import brief
from tspindex.cells.snapshot import Snapshot
from tspindex.clusters.centres import densest_first, in_order, to_recall
from tspindex.clusters.farthest import farthest_first
from tspindex.clusters.linkage import METHODS, linkage
from tspindex.clusters.medoids import medoids
from tspindex.joins.self_join import self_join
from tspindex.search.job import Job
from tspindex.search.planner import Planner
from tspindex.search.queries import share_wanted


class Clusters(ABC):
    _snapshot: Snapshot
    _planner: Planner
    _workers: int
    _progress: bool | None

    def groups(
        self,
        radius: float,
        *,
        centres: str | Iterable[int] | None = None,
        recall: float | None = None,
    ) -> np.ndarray:
        """Sort the objects into groups of near ones, exactly unless there is a `recall`.

        Without `centres`, two objects are in one group if a chain of steps, each of at most
        `radius`, leads from one to the other, and the least id stands for the group.

        Parameters
        ----------
        radius : float
            The greatest distance, inclusive, at which two objects count as near.
        centres : "first", "densest" or a sequence of ids, optional
            Take the objects in this order. One that has no group yet becomes a centre, and takes
            every object within `radius` that has none. "first" is by id. "densest" is by the
            number of others within `radius`, ties by id. Ids left out of a sequence follow it.
        recall : float, optional
            Make the groups from about this share of the pairs within `radius`, for fewer calls. A
            missed pair can split a group, but no pair beyond the radius joins any.

        Returns
        -------
        ndarray of int
            For each of `ids`, the id that stands for its group. With `centres` that is its centre:
            the earliest within `radius`, which need not be the nearest.

        Raises
        ------
        ValueError
            If `radius` is negative or NaN, or `centres` is an unknown word or repeats an id.
        KeyError
            If `centres` has an id that is not in the index.
        TypeError
            If `radius` is not a number, or `centres` is neither a word nor a sequence of ids.

        Examples
        --------
        >>> from tspindex import Index
        >>> index = Index(["cat", "dog", "cart", "card"], "levenshtein")
        >>> index.groups(1)
        array([0, 1, 0, 0])
        >>> index.groups(1, centres="first")
        array([0, 1, 0, 3])
        >>> index.groups(1, centres="densest")
        array([2, 1, 2, 2])
        """
        radius = number("radius", radius, 0, finite=False)
        job, share = self._job(), share_wanted(recall)
        if centres is None:
            with self_join(job, share) as join:
                return join.groups(radius, share)
        order = None
        if not isinstance(centres, str) or one_of("centres", centres, _ORDERS) == "first":
            order = _order(job.snapshot, () if isinstance(centres, str) else centres)
        if share:
            return job.snapshot.ids[to_recall(job, radius, share, order).centres]
        claims = densest_first(job, radius) if order is None else in_order(job, radius, order)
        return job.snapshot.ids[claims.centres]

    def farthest_first(self, k: int, first: int | None = None) -> np.ndarray:
        """Pick `k` objects that are far apart, exactly.

        Each pick is the object farthest from its nearest earlier pick. Ties go to the lower id.

        Parameters
        ----------
        k : int
            The number of objects to pick.
        first : int, optional
            The id of the first pick. By default it is the lowest.

        Returns
        -------
        ndarray of int
            The ids in the order of picking, so those for a smaller `k` are its start.

        Raises
        ------
        ValueError
            If `k` is below 1 or above the number of objects.
        KeyError
            If `first` is not in the index.
        TypeError
            If `k` or `first` is not a whole number.

        Examples
        --------
        >>> from tspindex import Index
        >>> Index([0, 1, 4, 9, 10], lambda a, b: abs(a - b)).farthest_first(3)
        array([0, 4, 2])
        """
        job = self._job()
        k = _count(job.snapshot, k)
        start = 0 if first is None else _position(job.snapshot, "first", first)
        return job.snapshot.ids[farthest_first(job, k, start)]

    def medoids(self, k: int, *, max_calls: int | None = None) -> np.ndarray:
        """Sort the objects into `k` groups, each around a typical object, its medoid.

        A heuristic chooses the medoids to make the total distance small, the same ones each time
        for one `seed`. Every object then gets its truly nearest medoid.

        Parameters
        ----------
        k : int
            The number of medoids.
        max_calls : int, optional
            Make at most this many distance calls per object, on average, beyond the build's. By
            default it is no more than ``k + 100``. `k` is always enough, and more buy better
            medoids.

        Returns
        -------
        ndarray of int
            For each of `ids`, the id of its medoid. Ties go to the lower id, but a medoid is
            always its own.

        Raises
        ------
        ValueError
            If `k` is below 1 or above the number of objects, or if `max_calls` is below `k` and
            proves too few to find each object's medoid.
        TypeError
            If `k` or `max_calls` is not a whole number.

        Examples
        --------
        >>> from tspindex import Index
        >>> Index([0, 1, 3, 20, 21, 25], lambda a, b: abs(a - b)).medoids(2)
        array([1, 1, 1, 4, 4, 4])
        """
        job = self._job()
        k = _count(job.snapshot, k)
        limit = None if max_calls is None else whole_number("max_calls", max_calls, 1)
        return job.snapshot.ids[medoids(job, k, limit)]

    def linkage(self, method: str = "average", *, max_calls: int | None = None) -> np.ndarray:
        """Cluster the objects hierarchically, without the matrix of all their distances.

        The tree is an estimate, heights included, and the same each time for one `seed`. It is
        exact for "single" under a metric with no `max_calls`. It is SciPy's own, ties apart, if
        the index holds every pair or the calls suffice to measure them.

        Parameters
        ----------
        method : "single", "average", "complete" or "ward"
            The distance between two clusters, as in `scipy.cluster.hierarchy.linkage`: that of
            their nearest pair, the mean over their pairs, that of their farthest pair, or Ward's.
        max_calls : int, optional
            Make at most this many distance calls per object, on average, beyond the build's. More
            buy a better tree. By default it is 64, or 128 if the index stores few near pairs.

        Returns
        -------
        ndarray of shape (len(index) - 1, 4)
            SciPy's linkage matrix, for `fcluster`, `cut_tree` and `dendrogram`. Each row merges
            two clusters, and gives the height and the new size. Leaf i is the object ``ids[i]``.

        Raises
        ------
        ValueError
            If there are fewer than two objects, `method` is unknown, or `max_calls` is below 1.
        TypeError
            If `max_calls` is not a whole number.

        Examples
        --------
        >>> from tspindex import Index
        >>> Index([0, 1, 4, 10], lambda a, b: abs(a - b)).linkage("complete")
        array([[ 0.,  1.,  1.,  2.],
               [ 2.,  4.,  4.,  3.],
               [ 3.,  5., 10.,  4.]])
        """
        job, method = self._job(), one_of("method", method, METHODS)
        limit = None if max_calls is None else whole_number("max_calls", max_calls, 1)
        if job.snapshot.size < 2:
            raise ValueError(f"a linkage needs two objects; the index has {job.snapshot.size}")
        return linkage(job, method, limit)

    def _job(self) -> Job:
        return Job(self._snapshot, self._planner, self._for_time, self._workers, self._progress)

    @property
    @abstractmethod
    def _for_time(self) -> bool: ...


_ORDERS = ("first", "densest")


def _count(snapshot: Snapshot, k: Any) -> int:
    if (count := whole_number("k", k, 1)) > snapshot.size:
        raise ValueError(f"k must be at most the number of objects, {snapshot.size}, got k={k}")
    return count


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
