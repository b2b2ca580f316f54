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
        """The `k` objects nearest to `query`, or all if there are fewer. Ties go to the lower id.

        Parameters
        ----------
        radius : float, optional
            Leave out objects farther than this.
        where : callable ``(id) -> bool``, optional
            Consider only the objects that it accepts.
        max_calls : int, optional
            Stop after this many distance calls with the best found, and `exact` false.
        recall : float, optional
            Stop early, with this share of the true `k` nearest on average. The first hundred
            queries or more are searched for longer, and show how early that is, unless
            `Index.calibrate` has done so. A baseline meets any recall by an exact answer.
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
        """Every object at most `radius` from `query`, of those whose id `where` accepts.

        With a `recall`, the answers to many such queries together hold about that share of them.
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
        """`knn` for each query, often faster than a loop. `max_calls` is per query."""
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
        """`within` for each query, often faster than a loop."""
        request = _within(radius, where, recall)
        return self._ask(unpack(queries, "queries")[0], request)

    @property
    def stats(self) -> Stats:
        """`edges`, `nbytes`, `build_calls` and `cells`."""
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
