"""The greedy spanner of a graph: Althöfer, Das, Dobkin, Joseph and Soares, "On Sparse Spanners of
Weighted Graphs".
"""

import numpy as np

from tspindex._jit import kernel
from tspindex.graph.adjacency import Graph, add_edge, empty_graph, to_edges
from tspindex.graph.edges import Edges, taken
from tspindex.graph.routes import Trail, has_path, new_trail
from tspindex.spanners.graphs.foreign import ForeignGraph

_WORK = 2**19  # arcs followed between two chances for Ctrl-C


def greedy(read: ForeignGraph, t: float) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the edges to keep."""
    n, edges = len(read.nodes), read.edges()
    lightest_first = np.argsort(edges.weight, kind="stable")
    edges = taken(edges, lightest_first)
    spanner, forth, back, done = empty_graph(n), new_trail(n), new_trail(n), 0
    while done < len(edges.u):
        spanner, done = _keep_needed(spanner, edges, done, t, forth, back)
    return to_edges(spanner)[:2]


@kernel
def _keep_needed(
    spanner: Graph, edges: Edges, done: int, t: float, forth: Trail, back: Trail
) -> tuple[Graph, int]:
    """Take some more edges in turn, and keep each whose ends have no short path yet."""
    forth.work[0] = back.work[0] = 0
    while done < len(edges.u) and forth.work[0] + back.work[0] < _WORK:
        u, v, weight = edges.u[done], edges.v[done], edges.weight[done]
        if not has_path(spanner, u, v, t * weight, edges.weight[0], forth, back):
            spanner = add_edge(spanner, u, v, weight)
        done += 1
    return spanner, done
