"""What a join is looking for. Objects are numbered by position, which is in order of id."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from tspindex.engines.pivots.rows import Wants
from tspindex.graph import components
from tspindex.graph.edges import Edges, taken
from tspindex.links.nearest import Nearest
from tspindex.metrics.distance import Distance

_SAMPLED_ROWS = 16


class Goal(ABC):
    """What a join is after.

    `wants` describes the pairs that could still change the result. They only ever get fewer, so a
    pair that is ruled out once stays out.
    """

    wants: Wants

    @abstractmethod
    def offer(self, pairs: Edges) -> None:
        """Hear of some exact distances, each only once."""


class NearestOthers(Goal):
    """Each object's k nearest."""

    def __init__(self, distance: Distance, n: int, k: int) -> None:
        self._distance = distance
        self.nearest = Nearest(n, k)
        self.wants = Wants(np.full(n, np.inf), np.full(n, n, np.int32))
        self._breaks_ties = True

    def ignore_ties(self) -> None:
        """Seek no object that is only as near as the k-th: it would add nothing to a recall."""
        self.wants.last[:], self._breaks_ties = -1, False

    def offer(self, pairs: Edges) -> None:
        self.nearest.offer(pairs, self._distance.report(pairs.weight))
        rows = np.append(pairs.u, pairs.v)
        self.wants.radii[rows] = self.nearest.lengths[rows, -1]
        if self._breaks_ties:
            self.wants.last[rows] = self.nearest.partners[rows, -1]


class Within(Goal):
    """Tells `hear` of the pairs within a radius, with reported distances, and only counts them."""

    def __init__(
        self, distance: Distance, n: int, radius: float, hear: Callable[[Edges], object]
    ) -> None:
        self.wants = Wants(np.full(n, distance.search_radius(radius)), np.full(n, n, np.int32))
        self.found = 0
        self._report, self._radius, self._hear = distance.report, radius, hear

    def offer(self, pairs: Edges) -> None:
        reported = Edges(pairs.u, pairs.v, self._report(pairs.weight))
        if len((near := taken(reported, reported.weight <= self._radius)).u):
            self.found += len(near.u)
            self._hear(near)


class Groups(Within):
    """The components of the pairs within a radius, going on from those in `parents`."""

    def __init__(self, distance: Distance, parents: np.ndarray, radius: float) -> None:
        super().__init__(
            distance, len(parents), radius, lambda near: components.unite(parents, near.u, near.v)
        )
        self.wants = self.wants._replace(parents=parents)

    def stages(self) -> Iterator[np.ndarray]:
        """The rows to close: a sample, which finds any huge group, and then all outside the
        largest. A pair with only one end in that group is settled from its other end.
        """
        n = len(self.wants.parents)
        yield np.arange(0, n, 1 + n // _SAMPLED_ROWS)
        groups = components.roots(self.wants.parents)
        yield np.flatnonzero(groups != np.bincount(groups).argmax())


class ClosestPair(Goal):
    """Seeks the closest pair. `best` is the least (reported distance, lesser position, greater)."""

    def __init__(self, distance: Distance, n: int) -> None:
        self._distance = distance
        self.best = (math.inf, n, n)
        self.wants = Wants(np.full(n, np.inf), np.full(n, n, np.int32))

    def offer(self, pairs: Edges) -> None:
        self._offer(pairs, self._distance.report(pairs.weight))

    def offer_reported(self, pairs: Edges) -> None:
        self._offer(pairs, pairs.weight)

    def _offer(self, pairs: Edges, reported: np.ndarray) -> None:
        lesser, greater = np.minimum(pairs.u, pairs.v), np.maximum(pairs.u, pairs.v)
        ties = np.flatnonzero(reported == reported.min(initial=self.best[0]))
        for e in ties[np.lexsort((greater[ties], lesser[ties]))[:1]]:
            if (new := (float(reported[e]), int(lesser[e]), int(greater[e]))) < self.best:
                self.best = new
                self.wants.radii[:], self.wants.last[:] = pairs.weight[e], new[1]
