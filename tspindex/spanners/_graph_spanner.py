"""Spanners of graphs: subgraphs that stretch no shortest path by more than t."""

from typing import Any

import numpy as np

from tspindex._arguments import number, one_of
from tspindex._jit import kernel
from tspindex.graph.adjacency import Edges, Graph, add_edge, empty_graph, to_edges
from tspindex.graph.routes import Trail, has_path, new_trail
from tspindex.spanners._foreign import ForeignGraph, read_graph, subgraph

_WORK = 2**21  # arcs followed between two chances for Ctrl-C


def graph_spanner(graph: Any, t: float, method: str = "greedy") -> Any:
    """Drop edges of a graph while no shortest path grows to more than `t` times its length.

    Parameters
    ----------
    graph : symmetric scipy sparse matrix or undirected networkx graph
        It need not be connected. A matrix has an edge for each stored entry, zeros included.
        A networkx edge weighs its "weight", or 1.
    t : float
        The stretch, at least 1.
    method : str
        "greedy" takes any weights and keeps few edges. "halperin-zwick" takes linear time, needs
        all weights equal, and keeps at most n^(1 + 1/(k+1)) edges, where 2k + 1 is the largest odd
        number up to `t`.

    Returns
    -------
    A new graph of the same type, with the same nodes. Kept edges keep their weights and attributes.

    Examples
    --------
    >>> from scipy.sparse import csr_array
    >>> triangle = csr_array([[0, 2, 4], [2, 0, 3], [4, 3, 0]])
    >>> graph_spanner(triangle, 1.25).toarray()
    array([[0, 2, 0],
           [2, 0, 3],
           [0, 3, 0]])
    """
    t, build = number("t", t, 1), _METHODS[one_of("method", method, _METHODS)]
    read = read_graph(graph)
    return subgraph(graph, read, *build(read, t))


def _greedy(read: ForeignGraph, t: float) -> tuple[np.ndarray, np.ndarray]:
    """Althöfer, Das, Dobkin, Joseph and Soares, "On Sparse Spanners of Weighted Graphs"."""
    n, edges = len(read.nodes), read.edges()
    lightest_first = np.argsort(edges.weight, kind="stable")
    edges = Edges(*(column[lightest_first] for column in edges))
    spanner, forth, back, done = empty_graph(n), new_trail(n), new_trail(n), 0
    while done < len(edges.u):
        spanner, done = _keep_needed(spanner, edges, done, t, forth, back)
    return to_edges(spanner)[:2]


@kernel
def _keep_needed(
    spanner: Graph, edges: Edges, done: int, t: float, forth: Trail, back: Trail
) -> tuple[Graph, int]:
    """Go on through the edges for a while, adding each whose ends have no short path yet."""
    forth.work[0] = back.work[0] = 0
    while done < len(edges.u) and forth.work[0] + back.work[0] < _WORK:
        u, v, weight = edges.u[done], edges.v[done], edges.weight[done]
        if not has_path(spanner, u, v, t * weight, edges.weight[0], forth, back):
            spanner = add_edge(spanner, u, v, weight)
        done += 1
    return spanner, done


def _halperin_zwick(read: ForeignGraph, t: float) -> tuple[np.ndarray, np.ndarray]:
    matrix, n = read.matrix, len(read.nodes)
    if matrix.nnz and matrix.data.min() < matrix.data.max():
        weights = read.edges().weight  # loops do not count
        if len(weights) and weights.min() < weights.max():
            raise ValueError(
                "method='halperin-zwick' is for unweighted graphs, but the weights run from "
                f"{weights.min():g} to {weights.max():g}. Use method='greedy'"
            )
    k = min(int((t - 1) // 2), n)
    starts, targets = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
    return _grow_clusters(starts, targets, k, n ** (1 / (k + 1)))


@kernel
def _grow_clusters(
    starts: np.ndarray, targets: np.ndarray, k: int, growth: float
) -> tuple[np.ndarray, np.ndarray]:
    """Cut off one ball at a time, and keep a breadth-first tree of it and its neighbours.

    A ball takes in its neighbours while that multiplies its size by more than `growth`. That can
    happen at most k times, so an edge out of it has a path of 2k + 1 edges; and when it stops, the
    tree has fewer than `growth` edges for each vertex that is cut off.
    """
    n = len(starts) - 1
    u, v, kept = np.empty(len(targets), np.int32), np.empty(len(targets), np.int32), 0
    cut, last_met_by, queue = np.zeros(n, np.bool_), np.full(n, -1), np.empty(n, np.int32)
    for centre in range(n):
        if cut[centre]:
            continue
        queue[0], last_met_by[centre], ball, met = centre, centre, 0, 1
        for _ in range(k + 1):
            rim, ball = queue[ball:met], met
            for inner in rim:
                cut[inner] = True
                for outer in targets[starts[inner] : starts[inner + 1]]:
                    if not cut[outer] and last_met_by[outer] != centre:
                        last_met_by[outer], queue[met] = centre, outer
                        u[kept], v[kept] = inner, outer
                        met, kept = met + 1, kept + 1
            if met <= growth * ball:
                break
    return u[:kept], v[:kept]


_METHODS = {"greedy": _greedy, "halperin-zwick": _halperin_zwick}
