"""From a user's graph to its spanner."""

from typing import TypeVar

from tspindex._arguments import number, one_of
from tspindex.spanners.graphs.foreign import read_graph, subgraph
from tspindex.spanners.graphs.greedy import greedy
from tspindex.spanners.graphs.halperin_zwick import halperin_zwick

AnyGraph = TypeVar("AnyGraph")

_METHODS = {"greedy": greedy, "halperin-zwick": halperin_zwick}


def graph_spanner(graph: AnyGraph, t: float, method: str = "greedy") -> AnyGraph:
    """Drop edges of a graph while no shortest path grows to more than `t` times its length.

    Parameters
    ----------
    graph : symmetric scipy sparse array or matrix, or undirected networkx graph
        It need not be connected. A matrix has an edge for each stored entry, zeros included,
        except for the zeros that fill up the diagonals of DIA, or BSR's blocks beyond 1 by 1.
        A networkx edge weighs its "weight", or 1.
    t : float
        The stretch, at least 1.
    method : str, default "greedy"
        "greedy" takes any weights and keeps few edges. "halperin-zwick" takes linear time, needs
        all weights equal, and keeps at most n^(1 + 1/(k+1)) edges, where 2k + 1 is the largest odd
        number up to `t`. So below t = 3 it keeps them all.

    Returns
    -------
    scipy sparse array or matrix, or networkx graph
        A new graph of the same type, with the same nodes. Kept edges keep their weights and
        attributes. Loops are dropped, and of parallel edges only the lightest can stay.

    Raises
    ------
    ValueError
        If the graph is directed, a weight is negative or not finite, `t` is under 1, the method is
        unknown, or "halperin-zwick" is given unequal weights.
    TypeError
        If the graph is of another type, or its weights are not real numbers.

    Examples
    --------
    >>> from tspindex.spanners import graph_spanner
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
