"""Trees as lists of *merges*: for each, a member of either cluster and the height."""

import numpy as np

from tspindex.graph import components
from tspindex.graph.edges import Edges, taken


def spanning_forest(n: int, pairs: Edges) -> Edges:
    """Return the merges of single linkage over these pairs, by Kruskal's method."""
    pairs = taken(pairs, np.argsort(pairs.weight, kind="stable"))
    return taken(pairs, components.unite(components.singletons(n), pairs.u, pairs.v))


def from_merges(merges: Edges) -> np.ndarray:
    """Return SciPy's linkage matrix. A merge comes after those that made its two clusters.

    An estimated merge may be lower than one below it, and is then raised to that height.
    """
    n = len(merges.u) + 1
    parents, sizes, heights, children = list(range(2 * n - 1)), [1] * n, [0.0] * n, []

    def top_of(node: int) -> int:
        while parents[node] != node:
            parents[node] = parents[parents[node]]
            node = parents[node]
        return node

    for u, v, height in zip(*(column.tolist() for column in merges), strict=True):
        a, b = top_of(u), top_of(v)
        parents[a] = parents[b] = len(sizes)
        children.append((a, b))
        sizes.append(sizes[a] + sizes[b])
        heights.append(max(height, heights[a], heights[b]))
    order = np.argsort(heights, kind="stable")  # of all the nodes, so the leaves keep their numbers
    matrix = np.column_stack([np.sort(np.argsort(order)[children]), heights[n:], sizes[n:]])
    return matrix[order[n:] - n]


class Joins:
    """The heights at which a tree joins pairs of objects.

    With the leaves in order, that of two objects is the greatest *gap* of two leaves between them.
    """

    def __init__(self, merges: Edges) -> None:
        matrix, n = from_merges(merges), len(merges.u) + 1
        sizes, starts = np.append(np.ones(n), matrix[:, 3]).astype(int).tolist(), [0] * (2 * n - 1)
        self._gaps = np.zeros(n + 1)  # before each place
        for node, (a, b, height, _) in reversed(list(enumerate(matrix.tolist(), n))):
            starts[int(a)], starts[int(b)] = starts[node], starts[node] + sizes[int(a)]
            self._gaps[starts[int(b)]] = height
        self._places = np.array(starts[:n])

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the heights between two sets of objects, where `columns` has all the `rows`."""
        places, back = np.unique(self._places[columns], return_inverse=True)
        steps = np.maximum.reduceat(self._gaps, places + 1)[:-1]  # from each place to the next
        is_ahead = places[:-1] >= self._places[rows, None]
        heights = np.zeros((len(rows), len(places)))
        heights[:, 1:] = np.maximum.accumulate(steps * is_ahead, axis=1)
        heights[:, :-1] += np.maximum.accumulate((steps * ~is_ahead)[:, ::-1], axis=1)[:, ::-1]
        return heights[:, back]
