"""From a user's graph to its spanner."""

from typing import Any

from tspindex._arguments import number, one_of
from tspindex.spanners.graphs.foreign import read_graph, subgraph
from tspindex.spanners.graphs.greedy import greedy
from tspindex.spanners.graphs.halperin_zwick import halperin_zwick

_METHODS = {"greedy": greedy, "halperin-zwick": halperin_zwick}


def graph_spanner(graph: Any, t: float, method: str = "greedy") -> Any:
    """Drop edges of a graph while no shortest path grows to more than `t` times its length.

    Parameters
    ----------
    graph : symmetric scipy sparse matrix or undirected networkx graph
        It need not be connected. A matrix has an edge for each stored entry, zeros included,
        except for the zeros that fill up the blocks of BSR or the diagonals of DIA.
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
