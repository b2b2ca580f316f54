"""The spanner that follows a changing set of objects."""

from collections.abc import Collection
from typing import Any

import numpy as np

from tspindex._arguments import number
from tspindex._collection import object_array
from tspindex.graph.adjacency import Graph, from_edges
from tspindex.metrics.axioms import spot_check
from tspindex.metrics.pairwise import Pairwise
from tspindex.metrics.registry import resolve
from tspindex.metrics.space import Space
from tspindex.spanners.dynamic.ruler import Ruler
from tspindex.spanners.dynamic.updates import Change, NetSpanner
from tspindex.spanners.spanner import SpannerReader

_SPOT_CHECK_IDS = (1, 15)  # as soon as there is a pair, and again with a full sample


class DynamicSpanner(SpannerReader):
    """A t-spanner of a set of objects, kept up to date as they are added and removed.

    Where the data has a low dimension, an update makes O(log(aspect ratio)) distance calls. It has
    the reading methods of `Spanner`; in `to_scipy`, a removed id is an empty row. An update that
    raises changes nothing. Not for use by several threads at once.

    Parameters
    ----------
    metric : str, callable ``(a, b) -> float`` or Metric
        The distance. It may still be given a removed object, until the next rebuild. Under "cosine"
        the edges weigh the angle, as 1 - cos is no metric.
    t : float
        The stretch, at least 1. Near 1, most pairs are measured and stored.

    Examples
    --------
    >>> spanner = DynamicSpanner("euclidean", t=2)
    >>> [spanner.add(point) for point in [(0, 0), (3, 4), (3, 5), (9, 5)]]
    [0, 1, 2, 3]
    >>> spanner.closest_pair()
    (1, 2, 1.0)
    >>> spanner.remove(2)
    >>> spanner.closest_pair()
    (0, 1, 5.0)
    """

    def __init__(self, metric: Any, t: float) -> None:
        self._space = resolve(metric)
        self._t = number("t", t, 1)
        self._points: dict[int, Any] = {}  # by id, with those removed since the last rebuild
        self._live: dict[int, None] = {}  # an ordered set
        self._next_id = 0
        self._longest = 0.0
        self._net: NetSpanner | None = None  # None until it is needed
        self._graph: Graph | None = None

    def add(self, obj: Any) -> int:
        """Add an object and return its id. Ids count up from 0 and are never reused."""
        space, new = self._space.fit([obj]), self._next_id
        (self._points[new],) = space.encode([obj])
        try:
            if new in _SPOT_CHECK_IDS:
                spot_check(space, object_array(self._points.values()))
            net, ruler = self._current_net(), self._ruler(space)
            with net.hierarchy.transaction():
                change = net.plan_add(new, ruler)
                self._check_triangles(net, new, ruler)
        except BaseException:
            del self._points[new]
            raise
        self._space, self._next_id, self._live[new] = space, new + 1, None
        self._apply(net, change)
        return new

    def remove(self, id: int) -> None:
        """Remove the object with this id. Raises KeyError if there is none."""
        gone = self._id("id", id)
        if len(self._points) > 2 * (len(self) - 1):
            self._rebuild([other for other in self._live if other != gone])
            return
        net = self._current_net()
        with net.hierarchy.transaction():
            change = net.plan_remove(gone, self._ruler(self._space))
        del self._live[gone]
        self._apply(net, change)

    def closest_pair(self) -> tuple[int, int, float]:
        """Two nearest objects as ``(id, greater id, distance)``. The metric is not called."""
        if len(self) < 2:
            raise ValueError(f"a closest pair needs two objects; the spanner has {len(self)}")
        distance, a, b = self._current_net().pairs.shortest_edge()
        return a, b, distance

    @property
    def ids(self) -> np.ndarray:
        """The ids of the objects, ascending."""
        return np.fromiter(self._live, np.int64, len(self))

    @property
    def n_edges(self) -> int:
        """The number of undirected edges."""
        return self._current_net().pairs.n_edges

    def __repr__(self) -> str:
        size = f"{len(self):,} objects with {self.n_edges:,} edges"
        return f"<DynamicSpanner of {size}, t={self._t:g}>"

    def __getstate__(self) -> dict[str, Any]:
        """A copy builds its own graph, as this one is too deeply linked to pickle."""
        points = {id: self._points[id] for id in self._live}
        return vars(self) | {
            "_points": points,
            "_live": self._live.copy(),
            "_net": None,
            "_graph": None,
        }

    def _live_ids(self) -> Collection[int]:
        return self._live

    def _id(self, name: str, value: Any) -> int:
        if isinstance(value, int | np.integer) and value < 0:
            raise KeyError(f"the spanner has no object with the id {name}={value}")
        return super()._id(name, value)

    def _current_graph(self) -> Graph:
        if self._graph is None:
            self._graph = from_edges(self._next_id, self._current_net().pairs.edges())
        return self._graph

    def _current_net(self) -> NetSpanner:
        if self._net is None:
            self._net = NetSpanner(self._t, self._live, self._ruler(self._space))
        return self._net

    def _apply(self, net: NetSpanner, change: Change) -> None:
        # Should Ctrl-C leave the pairs half changed, the next use builds them anew.
        self._net = self._graph = None
        net.apply(change)
        self._net = net

    def _rebuild(self, ids: list[int]) -> None:
        """Start again from these points, and let go of all others."""
        net = NetSpanner(self._t, ids, self._ruler(self._space))
        points = {id: self._points[id] for id in ids}
        self._net, self._graph, self._points, self._live = net, None, points, dict.fromkeys(ids)

    def _ruler(self, space: Space) -> Ruler:
        points = self._points
        return Ruler(space, lambda a, b: space.to_many(points[a], object_array(map(points.get, b))))

    def _check_triangles(self, net: NetSpanner, new: int, ruler: Ruler) -> None:
        ruler.longest = max(ruler.longest, self._longest)
        if triangle := net.broken_triangle([new], ruler):
            points = object_array(self._points[id] for id in triangle)
            raise Pairwise(self._space, points).triangle_error(0, 1, 2)
        self._longest = ruler.longest
