"""The query methods that `Index` and the baselines share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from tspindex._arguments import number, whole_number
from tspindex._errors import brief
from tspindex.cells.snapshot import Snapshot, Stats
from tspindex.engines.engine import Found, Request
from tspindex.objects import unpack
from tspindex.objects.encoding import encode_queries
from tspindex.search.results import Neighbors, with_objects


class Queries(ABC):
    _snapshot: Snapshot

    def knn(
        self,
        query: Any,
        k: int = 1,
        *,
        radius: float | None = None,
        where: Callable[[int], bool] | None = None,
        max_calls: int | None = None,
        recall: float | None = None,
    ) -> Neighbors:
        """Find the `k` objects nearest to a query. Ties go to the lower id.

        Parameters
        ----------
        query : object
            Anything that the metric can measure.
        k : int
            How many, at most.
        radius : float, optional
            Leave out anything farther.
        where : callable ``(id) -> bool``, optional
            Consider only the objects that it accepts. Without a `recall`, a rejected one costs no
            call unless it is a landmark.
        max_calls : int, optional
            Stop after this many calls, with the best found.
        recall : float, optional
            Stop early, with this share of the true neighbours on average; 1 means exact. The first
            hundred or more such queries search longer, to learn when to stop, unless
            `Index.calibrate` has shown that.

        Returns
        -------
        Neighbors
            The matches.

        Raises
        ------
        TypeError, ValueError
            If the metric cannot take the query, or an option is out of range.

        Examples
        --------
        >>> from tspindex import Index
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> index.knn("card", k=2).objects
        ['cart', 'cat']
        """
        return self._ask([query], _knn(k, radius, where, max_calls, recall))[0]

    def within(
        self,
        query: Any,
        radius: float,
        *,
        where: Callable[[int], bool] | None = None,
        recall: float | None = None,
    ) -> Neighbors:
        """Find every object within a radius of a query.

        Parameters
        ----------
        query, where
            As for `knn`.
        radius : float
            The greatest distance, inclusive.
        recall : float, optional
            Stop early, with this share of all the queries' true matches on average.

        Returns
        -------
        Neighbors
            The matches, none of them beyond the radius.

        Raises
        ------
        TypeError, ValueError
            If the metric cannot take the query, or an option is out of range.

        Examples
        --------
        >>> from tspindex import Index
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> index.within("car", 1).objects
        ['cat', 'cart']
        """
        return self._ask([query], _within(radius, where, recall))[0]

    def knn_many(
        self,
        queries: Iterable[Any],
        k: int = 1,
        *,
        radius: float | None = None,
        where: Callable[[int], bool] | None = None,
        max_calls: int | None = None,
        recall: float | None = None,
    ) -> list[Neighbors]:
        """Do `knn` for many queries, on all `workers` and in full batches.

        Parameters
        ----------
        queries : iterable, matrix or table
            The queries.
        k, radius, where, max_calls, recall
            As for `knn`, for each query.

        Returns
        -------
        list of Neighbors
            The answers, in order.

        Raises
        ------
        TypeError, ValueError
            If the metric cannot take a query, or an option is out of range.

        Examples
        --------
        >>> from tspindex import Index
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> [answer.objects for answer in index.knn_many(["card", "dig"])]
        [['cart'], ['dog']]
        """
        request = _knn(k, radius, where, max_calls, recall)
        return self._ask(unpack(queries, "queries")[0], request)

    def within_many(
        self,
        queries: Iterable[Any],
        radius: float,
        *,
        where: Callable[[int], bool] | None = None,
        recall: float | None = None,
    ) -> list[Neighbors]:
        """Do `within` for many queries, on all `workers` and in full batches.

        Parameters
        ----------
        queries : iterable, matrix or table
            The queries.
        radius, where, recall
            As for `within`, for each query.

        Returns
        -------
        list of Neighbors
            The answers, in order.

        Raises
        ------
        TypeError, ValueError
            If the metric cannot take a query, or an option is out of range.

        Examples
        --------
        >>> from tspindex import Index
        >>> index = Index(["cat", "dog", "cart"], "levenshtein")
        >>> [answer.objects for answer in index.within_many(["card", "owl"], 1)]
        [['cart'], []]
        """
        request = _within(radius, where, recall)
        return self._ask(unpack(queries, "queries")[0], request)

    @property
    def stats(self) -> Stats:
        """The size and cost, as a named tuple.

        `edges` counts the spanners' edges and the links, `nbytes` the memory without the objects,
        `build_calls` the calls of the last build and of updates and `calibrate` since, and `cells`
        the spanners.

        Examples
        --------
        >>> from tspindex import Index
        >>> Index(range(10), lambda a, b: abs(a - b)).stats.edges
        45
        """
        return self._snapshot.stats

    def __len__(self) -> int:
        return self._snapshot.size

    def _ask(self, queries: list[Any], request: Request) -> list[Neighbors]:
        snapshot = self._snapshot
        if not snapshot.size or not queries:
            return [Neighbors(np.empty(0, np.int64), np.empty(0), [], [], 0) for _ in queries]
        points = encode_queries(snapshot.encoder, queries)
        return with_objects(snapshot, self._answer(snapshot, points, request))

    @abstractmethod
    def _answer(self, snapshot: Snapshot, points: np.ndarray, request: Request) -> list[Found]: ...


def _knn(k: Any, radius: Any, where: Any, max_calls: Any, recall: Any) -> Request:
    request = _within(math.inf if radius is None else radius, where, recall)
    limit = None if max_calls is None else whole_number("max_calls", max_calls, 1)
    return request._replace(k=whole_number("k", k, 1), max_calls=limit)


def checked_recall(recall: Any) -> float:
    if not 0 < number("recall", recall, 0) <= 1:
        raise ValueError(f"recall must be above 0 and at most 1, got recall={recall}")
    return float(recall)


def share_wanted(recall: Any) -> float | None:
    """Check an optional recall, and return None for any that asks for an exact answer."""
    return None if recall is None or checked_recall(recall) == 1 else float(recall)


def _within(radius: Any, where: Any, recall: Any) -> Request:
    if where is not None and not callable(where):
        raise TypeError(f"where must be a function of an id, got where={brief(where)}")
    return Request(
        None, number("radius", radius, 0, finite=False), where, recall=share_wanted(recall)
    )
