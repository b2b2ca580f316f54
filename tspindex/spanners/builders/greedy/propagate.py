"""The greedy spanner by section 4 of Navarro and Paredes, "Practical Construction of Metric
t-Spanners": the news of an edge spreads from its ends only as far as it shortens a path.
"""

import numpy as np

from tspindex._jit import kernel
from tspindex.graph.adjacency import Graph


@kernel
def propagate(graph: Graph, lengths: np.ndarray, u: int, v: int, weight: float) -> int:
    """Account in `lengths` for an edge that `graph` is about to get, and return the work done."""
    behind_u = _gainers(graph, u, lengths[u], lengths[v], weight)
    behind_v = _gainers(graph, v, lengths[v], lengths[u], weight)
    to_u, to_v = lengths[u][behind_u], lengths[v][behind_v]
    _shorten(lengths, behind_u, to_u + weight, behind_v, to_v)
    _shorten(lengths, behind_v, to_v + weight, behind_u, to_u)
    return 2 * len(behind_u) * len(behind_v)


@kernel
def _gainers(
    graph: Graph, near: int, to_near: np.ndarray, to_far: np.ndarray, weight: float
) -> np.ndarray:
    """The vertices that a new edge from `near` brings closer to its far end.

    A shortest path from one of them to `near` passes through no other kind, so they are connected.
    """
    seen, found, count = np.zeros(len(to_near), np.bool_), np.empty(len(to_near), np.uint32), 1
    seen[near], found[0], done = True, near, 0
    while done < count:
        first = graph.start[found[done]]
        for neighbour in graph.target[first : first + graph.degree[found[done]]]:
            c = np.uint32(neighbour)
            if to_near[c] + weight < to_far[c] and not seen[c]:
                seen[c], found[count] = True, c
                count += 1
        done += 1
    return found[:count]


@kernel
def _shorten(
    lengths: np.ndarray, rows: np.ndarray, head: np.ndarray, columns: np.ndarray, tail: np.ndarray
) -> None:
    """Offer each row a path to each column that is its `head` and the column's `tail`."""
    for a in range(len(rows)):
        row = lengths[rows[a]]
        for b in range(len(columns)):
            row[columns[b]] = min(row[columns[b]], head[a] + tail[b])
