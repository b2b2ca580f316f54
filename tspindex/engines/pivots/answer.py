"""The matches that a search has found so far."""

import math
from collections.abc import Iterator
from heapq import heappush, heappushpop
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Found, Request


class Match(NamedTuple):
    distance: float
    id: int


class Answer:
    """Collects matches. Nothing past (`radius`, `last_id`) can be in the final answer."""

    def __init__(self, snapshot: Snapshot, request: Request) -> None:
        self._snapshot = snapshot
        self._request = request
        self.matches: list[Match] = []
        self._worst_first: list[tuple[float, int]] = []
        self.radius = snapshot.distance.search_radius(request.radius)
        self.last_id = snapshot.next_id

    @property
    def cutoff(self) -> float:
        """The distance past which an object cannot even tie on the reported scale."""
        return self._snapshot.distance.cutoff(self.radius)

    def is_worth_a_call(self, query: Any, id: int, limit: float) -> bool:
        """Whether the request wants an object, and the user's bound leaves it within `limit`."""
        where, lower_bound = self._request.where, self._snapshot.distance.lower_bound
        if where and not where(id):
            return False
        if lower_bound and limit < math.inf:
            return not lower_bound(query, self._snapshot.objects.point_of(id)) > limit
        return True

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
        reported = self._snapshot.distance.report(np.array([match[0] for match in matches]))
        ids = [match.id for match in matches]
        ranked = sorted(zip(reported.tolist(), ids, matches, strict=True))
        inside = [Match(d, id) for d, id, _ in ranked[:k] if d <= radius]
        return inside, [match for _, _, match in ranked[len(inside) :]]

    def found(self, calls: int, exact: bool) -> Found:
        matches = self.split()[0]
        ids = np.array([match.id for match in matches], np.int64)
        return Found(ids, np.array([match.distance for match in matches], np.float64), calls, exact)
