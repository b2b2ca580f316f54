"""What a query asks for, and the matches found for it so far."""

import math
from collections.abc import Callable, Iterator
from heapq import heappush, heappushpop
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from tspindex._arguments import number, whole_number
from tspindex._errors import brief
from tspindex.cells.snapshot import Snapshot
from tspindex.metrics.space import ROUNDING
from tspindex.search.results import Neighbors


class Request(NamedTuple):
    """The first `k` objects (all, if None) within `radius`, which is on the reported scale."""

    k: int | None = None
    radius: float = math.inf
    where: Callable[[int], bool] | None = None
    max_calls: int | None = None

    @classmethod
    def knn(cls, k: Any, radius: Any, where: Any, max_calls: Any) -> "Request":
        request = cls.within(math.inf if radius is None else radius, where)
        limit = None if max_calls is None else whole_number("max_calls", max_calls, 1)
        return cls(whole_number("k", k, 1), request.radius, where, limit)

    @classmethod
    def within(cls, radius: Any, where: Any) -> "Request":
        if where is not None and not callable(where):
            raise TypeError(f"where must be a function of an id, got where={brief(where)}")
        return cls(None, number("radius", radius, 0, finite=False), where)


class Match(NamedTuple):
    distance: float
    id: int
    shard: int
    slot: int


class Answer:
    """Collects matches. Nothing past (`radius`, `last_id`) can be in the final answer."""

    def __init__(self, snapshot: Snapshot, request: Request) -> None:
        self._snapshot = snapshot
        self._request = request
        self.matches: list[Match] = []
        self._worst_first: list[tuple[float, int]] = []
        self.radius = snapshot.space.search_radius(request.radius)
        self.last_id = snapshot.next_id

    @property
    def cutoff(self) -> float:
        """The distance past which an object cannot even tie on the reported scale."""
        return self.radius * (1 + ROUNDING) + self._snapshot.space.tolerance

    def promising(self, distances: np.ndarray) -> Iterator[int]:
        """The positions of the distances worth offering, while offers shrink the radius."""
        inside = np.flatnonzero(distances <= self.cutoff)
        nearest_first = inside[np.argsort(distances[inside])].tolist()
        return takewhile(lambda i: distances[i] <= self.cutoff, nearest_first)

    def offer(self, match: Match) -> None:
        # Kept even just past the radius: on the reported scale it may turn out to be a tie.
        self.matches.append(match)
        k, heap = self._request.k, self._worst_first
        if k is None or match.distance > self.radius:
            return
        (heappush if len(heap) < k else heappushpop)(heap, (-match.distance, -match.id))
        if len(heap) == k:
            self.radius, self.last_id = -heap[0][0], -heap[0][1]

    def split(self) -> tuple[list[Match], list[Match]]:
        """The answer in order, with reported distances, and the other matches as they came."""
        k, radius, matches = self._request.k, self._request.radius, self.matches
        reported = self._snapshot.space.report(np.array([match[0] for match in matches]))
        ranked = sorted(
            zip(reported.tolist(), [match[1] for match in matches], matches, strict=True)
        )
        inside = [Match(d, *match[1:]) for d, _, match in ranked[:k] if d <= radius]
        return inside, [match for _, _, match in ranked[len(inside) :]]

    def neighbors(self, calls: int, exact: bool) -> Neighbors:
        matches, shards = self.split()[0], self._snapshot.shards
        return Neighbors(
            np.array([match.id for match in matches], np.int64),
            np.array([match.distance for match in matches], np.float64),
            [shards[s].members.objects[slot] for _, _, s, slot in matches],
            [shards[s].members.labels[slot] for _, _, s, slot in matches],
            calls,
            exact,
        )
