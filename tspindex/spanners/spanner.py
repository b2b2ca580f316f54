"""The spanner that users hold, and the ways to read one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from tspindex._arguments import whole_number
from tspindex.graph.adjacency import Graph, to_edges
from tspindex.graph.dijkstra import Frontier, new_frontier, shortest_path

if TYPE_CHECKING:
    import networkx
    import scipy.sparse


class SpannerReader(ABC):
    """The reading methods of every kind of spanner."""

    @abstractmethod
    def _current_graph(self) -> Graph:
        """The graph as it is now. Its vertices are ids."""

    def _live_ids(self) -> Collection[int]:
        """The ids that stand for an object, in order. The others are vertices with no edge."""
        return range(len(self._current_graph().degree))

    def __len__(self) -> int:
        return len(self._live_ids())

    @property
    def n_edges(self) -> int:
        """The number of undirected edges.

        Examples
        --------
        >>> from tspindex.spanners import build_spanner
        >>> spanner = build_spanner(["cat", "cart", "chart", "cat"], "levenshtein", 1.5)
        >>> spanner.n_edges
        3
        """
        return int(self._current_graph().degree.sum()) // 2

    def to_scipy(self) -> "scipy.sparse.csr_array":
        """Export the graph as a sparse matrix.

        Returns
        -------
        scipy.sparse.csr_array
            The symmetric matrix of edge weights. Its rows are ids, so a removed id is an empty row.
            An edge between objects at distance 0 is an explicit zero, which `scipy.sparse.csgraph`
            reads as an edge, but which `eliminate_zeros` and `toarray` lose.

        Examples
        --------
        >>> from tspindex.spanners import build_spanner
        >>> spanner = build_spanner(["cat", "cart", "chart", "cat"], "levenshtein", 1.5)
        >>> matrix = spanner.to_scipy()
        >>> matrix.shape, matrix.nnz
        ((4, 4), 6)
        """
        from scipy.sparse import csr_array

        graph = self._current_graph()
        u, v, weight = to_edges(graph)
        ends = np.concatenate([u, v]), np.concatenate([v, u])
        return csr_array((np.tile(weight, 2), ends), shape=(len(graph.degree),) * 2)

    def to_networkx(self) -> "networkx.Graph":
        """Export the graph to networkx.

        Returns
        -------
        networkx.Graph
            A new graph whose nodes are ids and whose edges have a "weight".

        Raises
        ------
        ImportError
            If networkx is not installed.

        Examples
        --------
        >>> from tspindex.spanners import build_spanner
        >>> spanner = build_spanner(["cat", "cart", "chart", "cat"], "levenshtein", 1.5)
        >>> spanner.to_networkx().edges[0, 1]
        {'weight': 1.0}
        """
        try:
            import networkx
        except ImportError as error:
            raise ImportError("to_networkx needs networkx: pip install networkx") from error

        result = networkx.Graph()
        result.add_nodes_from(self._live_ids())
        columns = (column.tolist() for column in to_edges(self._current_graph()))
        result.add_weighted_edges_from(zip(*columns, strict=True))
        return result

    def distance(self, i: int, j: int) -> float:
        """Measure a shortest path by one search of the graph, with no call to the metric.

        Parameters
        ----------
        i, j : int
            The ids of two objects.

        Returns
        -------
        float
            The path's length: from d to ``t * d``, or to ``t(d) * d``, for the true distance d.

        Raises
        ------
        KeyError
            If the spanner has no object with one of the ids.
        OverflowError
            If the path is too long for a float.

        Examples
        --------
        >>> from tspindex.spanners import build_spanner
        >>> spanner = build_spanner(["cat", "cart", "chart", "cat"], "levenshtein", 1.5)
        >>> spanner.distance(3, 2)
        2.0
        """
        return float(self._search(i, j).label[j])

    def path(self, i: int, j: int) -> list[int]:
        """Find a shortest path by one search of the graph, with no call to the metric.

        Parameters
        ----------
        i, j : int
            The ids of two objects.

        Returns
        -------
        list of int
            The ids along the path from `i` to `j`, both included.

        Raises
        ------
        KeyError
            If the spanner has no object with one of the ids.
        OverflowError
            If the path is too long for a float.

        Examples
        --------
        >>> from tspindex.spanners import build_spanner
        >>> spanner = build_spanner(["cat", "cart", "chart", "cat"], "levenshtein", 1.5)
        >>> spanner.path(3, 2)
        [3, 0, 1, 2]
        """
        parent = self._search(i, j).parent
        backwards = [int(j)]
        while backwards[-1] != i:
            backwards.append(int(parent[backwards[-1]]))
        return backwards[::-1]

    def _search(self, i: int, j: int) -> Frontier:
        graph = self._current_graph()
        frontier = new_frontier(len(graph.degree))
        length = shortest_path(graph, self._id("i", i), self._id("j", j), math.inf, frontier)
        if length == math.inf:
            raise OverflowError(f"the path from {i} to {j} is too long for a float")
        return frontier

    def _id(self, name: str, value: Any) -> int:
        id_ = whole_number(name, value, 0)
        if id_ not in self._live_ids():
            raise KeyError(f"the spanner has no object with the id {name}={id_}")
        return id_


class Spanner(SpannerReader):
    """A sparse graph on objects in which every pair has a path of at most t times its distance.

    It is made by `build_spanner`. Its vertices are ids, the positions of the objects, and `len`
    counts them. Each edge weighs the distance between its ends. It holds neither the objects nor
    any function, so it can always be pickled.

    Examples
    --------
    >>> from tspindex.spanners import build_spanner
    >>> spanner = build_spanner(["cat", "cart", "chart", "cat"], "levenshtein", 1.5)
    >>> len(spanner), spanner.n_edges
    (4, 3)
    >>> spanner.path(0, 2), spanner.distance(0, 2)
    ([0, 1, 2], 2.0)
    """

    def __init__(self, graph: Graph, t: float | None) -> None:
        self._graph = graph
        self._t = t  # None in place of a function, which might not pickle

    def __repr__(self) -> str:
        stretch = "t varies with distance" if self._t is None else f"t={self._t:g}"
        return f"<Spanner of {len(self):,} objects with {self.n_edges:,} edges, {stretch}>"

    def _current_graph(self) -> Graph:
        return self._graph
