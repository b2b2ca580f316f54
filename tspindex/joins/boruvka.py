"""The tree of `tree.py` under a native metric, by Boruvka's method and with no stored distances.

Each pass joins every component but the largest to the one that it reaches soonest. The lists of
nearest neighbours mostly show which that is, and only where they leave a doubt is a row scanned.
"""

import sys

import numpy as np

from tspindex.graph import components
from tspindex.graph.edges import Edges, taken, together
from tspindex.joins.matrices import both_ways
from tspindex.joins.tree import reach_of
from tspindex.metrics.distance import Distance

_BLOCK_CELLS = 2**19  # distances held at a time
_FEWEST_ROWS = 16  # of a block, or laying out its columns would take longer than measuring them


def boruvka_tree(
    distance: Distance, points: np.ndarray, copies: np.ndarray, nearest: Edges, cores: np.ndarray
) -> Edges:
    """Return the spanning tree, given equally many `nearest` of each object, as reported.

    `copies` has the same number for equal points. Those of one component share one scan.
    """
    n, known, tree = len(points), both_ways(nearest), []
    parents = components.singletons(n)
    floors = nearest.weight.reshape(n, -1).max(axis=1)  # no unknown way out of an object is shorter
    while (roots := components.roots(parents)).any():
        is_leaving = roots != np.bincount(roots).argmax()
        known = taken(known, roots[known.u] != roots[known.v])
        best = np.full(n, np.inf)
        np.minimum.at(best, roots[known.u], reach_of(known, cores))
        doubtful = np.flatnonzero(is_leaving & (floors < best[roots]))
        kinds = copies[doubtful].astype(np.int64) * n + roots[doubtful]
        doubtful = np.sort(doubtful[np.unique(kinds, return_index=True)[1]])
        scanned = _ways_out(distance, points, doubtful, roots, cores)
        floors[doubtful], known = reach_of(scanned, cores), together(known, scanned)

        reach = reach_of(known, cores)
        np.minimum.at(best, roots[scanned.u], floors[doubtful])
        shortest = taken(known, is_leaving[known.u] & (reach == best[roots[known.u]]))
        shortest = taken(shortest, np.unique(roots[shortest.u], return_index=True)[1])
        tree.append(taken(shortest, components.unite(parents, shortest.u, shortest.v)))
    return together(*tree)


def _ways_out(
    distance: Distance, points: np.ndarray, rows: np.ndarray, roots: np.ndarray, cores: np.ndarray
) -> Edges:
    """For each of these objects, a pair of least reach to another component."""
    height, found = max(_BLOCK_CELLS // len(points), _FEWEST_ROWS), []
    for start in range(0, len(rows), height):
        some = rows[start : start + height]
        lengths = distance.report(distance.block(points[some], points))
        reach = lengths.clip(cores, sys.float_info.max)  # a row's own core changes no choice
        reach[roots[some, None] == roots] = np.inf
        others = reach.argmin(axis=1)
        found.append(Edges(some, others, lengths[np.arange(len(some)), others]))
    return together(*found)
