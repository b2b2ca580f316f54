"""The spanner that follows a changing set of objects."""

import copy
from collections.abc import Collection
from threading import RLock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tspindex._arguments import number
from tspindex.graph.adjacency import Graph, from_edges
from tspindex.metrics.axioms import require_triangle, spot_check
from tspindex.metrics.meter import Meter
from tspindex.metrics.pairwise import Pairwise
from tspindex.named.registry import resolve
from tspindex.objects.encoding import fit_and_encode, kept_query
from tspindex.spanners.dynamic.updates import NetSpanner
from tspindex.spanners.spanner import SpannerReader

_SPOT_CHECK_IDS = (1, 15)  # as soon as there is a pair, and again with a full sample


class DynamicSpanner(SpannerReader):
    """A t-spanner of a set of objects, kept up to date as they are added and removed.

    It starts empty. After every update, each pair has a path of at most `t` times its distance.
    Where the data has few dimensions, the distance calls of an update grow as log n; on strings or
    long vectors it measures nearly all pairs. An update whose metric raises changes nothing, and
    Ctrl-C leaves one undone or complete. Updates from several threads take turns.

    It has the reading methods of `Spanner`. The first of `distance`, `path` and the exports after
    an update copies the graph.

    Parameters
    ----------
    metric : str, callable ``(a, b) -> float`` or Metric
        The distance. It may still be given a removed object, as a point of reference. Under
        "cosine" the edges weigh the angle, as 1 - cos is no metric. "tfidf" and "lsa" would learn
        their words from the first object alone, so make the vectors yourself and use "angular".
    t : float
        The stretch, at least 1. Near 1, most pairs are measured and stored.

    Raises
    ------
    ValueError
        If `t` is under 1 or not finite.
    NotAMetricError
        If the metric has triangle=False.

    Examples
    --------
    >>> from tspindex.spanners import DynamicSpanner
    >>> spanner = DynamicSpanner("euclidean", t=2)
    >>> [spanner.add(point) for point in [(0, 0), (3, 4), (3, 5)]]
    [0, 1, 2]
    >>> spanner.path(0, 2)
    [0, 1, 2]
    """

    def __init__(self, metric: Any, t: float) -> None:
        self._encoder = resolve(metric)
        require_triangle(self._encoder.distance, "DynamicSpanner")
        self._t = number("t", t, 1)
        self._net = NetSpanner(self._t, self._encoder.distance.traits.tolerance)
        self._points = np.empty(0, object)  # by the numbers that the net gives them
        self._live: dict[int, int] = {}  # from ids to those numbers
        self._next_id = 0
        self._graph: Graph | None = None
        self._lock = RLock()  # an update moves arrays that another thread's kernel may be reading

    def add(self, obj: Any) -> int:
        """Add an object, with the edges that it needs.

        Parameters
        ----------
        obj : object
            Anything that the metric can measure.

        Returns
        -------
        int
            Its id. Ids count up from 0 and are never reused.

        Raises
        ------
        NotAMetricError
            If the update meets distances that no metric could give. It sees few triangles, so
            `check_metric` is the better test.
        ValueError
            If the spanner already has 16,777,216 objects.

        Examples
        --------
        >>> from tspindex.spanners import DynamicSpanner
        >>> spanner = DynamicSpanner("euclidean", t=2)
        >>> [spanner.add(point) for point in [(0, 0), (3, 4), (3, 5)]]
        [0, 1, 2]
        """
        with self._lock:
            return self._add(obj)

    def remove(self, id: int) -> None:
        """Remove an object, and repair the paths that led through it.

        Parameters
        ----------
        id : int
            What `add` returned for the object.

        Raises
        ------
        KeyError
            If the spanner has no object with this id.

        Examples
        --------
        >>> from tspindex.spanners import DynamicSpanner
        >>> spanner = DynamicSpanner("euclidean", t=2)
        >>> [spanner.add(point) for point in [(0, 0), (3, 4), (3, 5)]]
        [0, 1, 2]
        >>> spanner.remove(1)
        >>> spanner.path(0, 2)
        [0, 2]
        """
        with self._lock:
            id = self._id("id", id)
            point, self._graph = self._live[id], None
            try:
                self._points[self._net.remove(point, self._measure)] = None
                del self._live[id]
            except BaseException:
                if not self._net.is_live(point):
                    self._live.pop(id, None)
                raise

    def closest_pair(self) -> tuple[int, int, float]:
        """Give two nearest objects, in constant time and with no call to the metric.

        Returns
        -------
        tuple of (int, int, float)
            The lower id, the higher id and their distance. Among tied pairs it is any one.

        Raises
        ------
        ValueError
            If the spanner has fewer than two objects.

        Examples
        --------
        >>> from tspindex.spanners import DynamicSpanner
        >>> spanner = DynamicSpanner("euclidean", t=2)
        >>> [spanner.add(point) for point in [(0, 0), (3, 4), (3, 5)]]
        [0, 1, 2]
        >>> spanner.closest_pair()
        (1, 2, 1.0)
        """
        with self._lock:
            if len(self) < 2:
                raise ValueError(f"a closest pair needs two objects; the spanner has {len(self)}")
            return self._net.lightest_edge()

    @property
    def ids(self) -> NDArray[np.int64]:
        """The ids of the objects that are present, ascending.

        Examples
        --------
        >>> from tspindex.spanners import DynamicSpanner
        >>> spanner = DynamicSpanner("euclidean", t=2)
        >>> [spanner.add(point) for point in [(0, 0), (3, 4), (3, 5)]]
        [0, 1, 2]
        >>> spanner.remove(1)
        >>> spanner.ids
        array([0, 2])
        """
        return np.fromiter(self._live, np.int64, len(self))

    @property
    def n_edges(self) -> int:
        """The number of undirected edges.

        Examples
        --------
        >>> from tspindex.spanners import DynamicSpanner
        >>> spanner = DynamicSpanner("euclidean", t=2)
        >>> [spanner.add(point) for point in [(0, 0), (3, 4), (3, 5)]]
        [0, 1, 2]
        >>> spanner.n_edges
        2
        """
        return self._net.n_edges

    def __repr__(self) -> str:
        size = f"{len(self):,} objects with {self.n_edges:,} edges"
        return f"<DynamicSpanner of {size}, t={self._t:g}>"

    def __getstate__(self) -> dict[str, Any]:
        """Copy all that an update changes, so that even a shallow copy is independent."""
        with self._lock:
            own = {name: copy.copy(vars(self)[name]) for name in ("_net", "_points", "_live")}
            return vars(self) | own | {"_graph": None, "_lock": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes, _lock=RLock())

    def _add(self, obj: Any) -> int:
        before, id, point = self._encoder, self._next_id, self._net.next_point
        encoder, _, (encoded,) = fit_and_encode(before, [kept_query(before, obj)], first=False)
        if point >= len(self._points):
            self._points = np.append(self._points, np.empty(point // 4 + 8, object))
        try:
            self._points[point] = encoded
            self._encoder, self._next_id, self._live[id], self._graph = encoder, id + 1, point, None
            if id in _SPOT_CHECK_IDS:
                spot_check(encoder.distance, self._points[list(self._live.values())])
            self._net.add(id, self._measure, self._triangle_error)
        except BaseException:
            if not self._net.is_live(point):
                self._encoder, self._next_id, self._points[point] = before, id, None
                self._live.pop(id, None)
            raise
        return id

    def _live_ids(self) -> Collection[int]:
        return self._live

    def _id(self, name: str, value: Any) -> int:
        if isinstance(value, int | np.integer) and value < 0:
            raise KeyError(f"the spanner has no object with the id {name}={value}")
        return super()._id(name, value)

    def _current_graph(self) -> Graph:
        with self._lock:
            if self._graph is None:
                self._graph = from_edges(self._next_id, self._net.edges())
            return self._graph

    def _measure(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        return Meter(self._encoder.distance, self._points).between(firsts, seconds)

    def _triangle_error(self, a: int, b: int, c: int) -> Exception:
        return Pairwise(self._encoder.distance, self._points).triangle_error(a, b, c)
