"""Users' graphs, from scipy or networkx: checked on the way in, and of their own kind going out."""

import sys
import warnings
from collections.abc import Iterator
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import SparseEfficiencyWarning, coo_array, csr_array

from tspindex._errors import brief
from tspindex.graph.edges import Edges
from tspindex.objects import is_sparse


class ForeignGraph(NamedTuple):
    """`matrix` is symmetric, and its row i stands for `nodes[i]`. Its diagonal means nothing."""

    matrix: csr_array
    nodes: Any

    def edges(self) -> Edges:
        """Each edge once, without loops."""
        arcs = self.matrix.tocoo()
        once = arcs.row < arcs.col
        u, v = arcs.row[once].astype(np.int32), arcs.col[once].astype(np.int32)
        return Edges(u, v, arcs.data[once])


def read_graph(graph: Any) -> ForeignGraph:
    if is_sparse(graph):
        read = _read_matrix(graph)
    elif "networkx" in sys.modules and isinstance(graph, sys.modules["networkx"].Graph):
        read = _read_networkx(graph)
    else:
        raise TypeError(
            f"graph must be a scipy sparse matrix or a networkx graph, got graph={brief(graph)}"
        )
    matrix, nodes = read
    bad = np.flatnonzero(~((matrix.data >= 0) & (matrix.data < np.inf)))
    if len(bad):
        u, v = matrix.indptr.searchsorted(bad[0], side="right") - 1, matrix.indices[bad[0]]
        raise ValueError(
            "weights must be finite and not negative; "
            f"the edge {brief((nodes[u], nodes[v]))} weighs {matrix.data[bad[0]]}"
        )
    if is_sparse(graph):
        _require_symmetry(matrix)
    return read


def subgraph(graph: Any, read: ForeignGraph, u: np.ndarray, v: np.ndarray) -> Any:
    """A new graph of the same kind as `graph`, with all its nodes and the edges (u, v)."""
    if is_sparse(graph):
        ends = np.concatenate([u, v]), np.concatenate([v, u])
        weights = np.tile(csr_array(graph)[u, v], 2) if len(u) else np.empty(0, graph.dtype)
        return _in_format_of(graph, coo_array((weights, ends), shape=graph.shape))
    result = type(graph)()
    result.graph.update(graph.graph)
    result.add_nodes_from(graph.nodes(data=True))
    nodes, neighbours = read.nodes, dict(graph.adjacency())
    pairs = ((nodes[i], nodes[j]) for i, j in zip(u.tolist(), v.tolist(), strict=True))
    if graph.is_multigraph():
        result.add_edges_from((a, b, *_lightest(neighbours[a][b])) for a, b in pairs)
    elif any(any(row.values()) for row in neighbours.values()):
        result.add_edges_from((a, b, neighbours[a][b]) for a, b in pairs)
    else:  # twice as fast, with no attributes to copy
        result.add_edges_from(pairs)
    return result


def _read_matrix(graph: Any) -> ForeignGraph:
    if graph.ndim != 2 or graph.shape[0] != graph.shape[1]:
        raise ValueError(f"the matrix of a graph must be square, got shape {graph.shape}")
    if graph.dtype.kind not in "biuf":
        raise TypeError(f"weights must be real numbers, got a matrix of {graph.dtype}")
    matrix = csr_array(graph, copy=True)
    matrix.sum_duplicates()
    if graph.format == "bsr" and graph.blocksize != (1, 1):
        matrix.eliminate_zeros()  # they only fill up the blocks
    return ForeignGraph(matrix.astype(np.float64, copy=False), range(graph.shape[0]))


def _in_format_of(graph: Any, matrix: coo_array) -> Any:
    if graph.format == "bsr":  # scipy would read the zeros that fill up larger blocks as edges
        return type(graph)(matrix.tobsr(blocksize=(1, 1)))
    with warnings.catch_warnings():  # of many diagonals, though `graph` has at least as many
        warnings.simplefilter("ignore", SparseEfficiencyWarning)
        return type(graph)(matrix)


def _require_symmetry(matrix: csr_array) -> None:
    mirror = matrix.T.tocsr()
    parts = ("indptr", "indices", "data")
    if not all(np.array_equal(getattr(matrix, part), getattr(mirror, part)) for part in parts):
        raise ValueError(
            "the graph must be undirected, but its matrix is not symmetric. "
            "To keep each edge in both directions, pass graph.maximum(graph.T)"
        )


def _read_networkx(graph: Any) -> ForeignGraph:
    if graph.is_directed():
        raise ValueError(
            f"the graph must be undirected, got a directed {type(graph).__name__}. "
            "To ignore the directions, pass graph.to_undirected()"
        )
    neighbours = dict(graph.adjacency())
    nodes, rows = list(neighbours), neighbours.values()
    position = {node: i for i, node in enumerate(nodes)}
    starts = np.cumsum([0, *map(len, rows)])
    targets = np.fromiter(map(position.__getitem__, chain.from_iterable(rows)), np.int32)
    attributes: Iterator[Any] = chain.from_iterable(row.values() for row in rows)
    if graph.is_multigraph():
        attributes = (_lightest(parallel)[1] for parallel in attributes)
    weights = [edge.get("weight", 1) for edge in attributes]
    for kind in set(map(type, weights)):
        if not issubclass(kind, Real | np.bool_):
            odd = next(weight for weight in weights if type(weight) is kind)
            raise TypeError(f"weights must be real numbers, got weight={brief(odd)}")
    arrays = np.array(weights, np.float64), targets, starts
    return ForeignGraph(csr_array(arrays, shape=(len(nodes), len(nodes))), nodes)


def _lightest(parallel: dict[Any, Any]) -> tuple[Any, Any]:
    """The key and the attributes of the lightest of a multigraph's edges between two nodes."""
    return min(parallel.items(), key=lambda edge: edge[1].get("weight", 1))
