"""The query methods that `Index` and the baselines share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from tspindex._collection import unpack
from tspindex.cells.snapshot import Snapshot, Stats
from tspindex.metrics.encoding import encode_queries
from tspindex.search.answer import Answer, Request
from tspindex.search.results import Neighbors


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
        """
        return self._ask([query], Request.knn(k, radius, where, max_calls))[0]

    def within(
        self, query: Any, radius: float, *, where: Callable[[int], bool] | None = None
    ) -> Neighbors:
        """Every object at most `radius` from `query`, of those whose id `where` accepts."""
        return self._ask([query], Request.within(radius, where))[0]

    def knn_many(
        self,
        queries: Iterable[Any],
        k: int = 1,
        *,
        radius: float | None = None,
        where: Callable[[int], bool] | None = None,
        max_calls: int | None = None,
    ) -> list[Neighbors]:
        """`knn` for each query, often faster than a loop. `max_calls` is per query."""
        request = Request.knn(k, radius, where, max_calls)
        return self._ask(unpack(queries, "queries")[0], request)

    def within_many(
        self, queries: Iterable[Any], radius: float, *, where: Callable[[int], bool] | None = None
    ) -> list[Neighbors]:
        """`within` for each query, often faster than a loop."""
        request = Request.within(radius, where)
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
            return [Answer(snapshot, request).neighbors(0, exact=True) for _ in queries]
        return self._answer(snapshot, encode_queries(snapshot.space, queries), request)

    @abstractmethod
    def _answer(
        self, snapshot: Snapshot, points: np.ndarray, request: Request
    ) -> list[Neighbors]: ...
