"""Successive minimum spanning trees, each over the pairs that the earlier ones left."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tspindex.graph.components import singletons, unite_in_first
from tspindex.graph.edges import NO_PAIRS, Edges, taken, together
from tspindex.metrics.pairwise import Pairwise, row_blocks

_EDGES_PER_CALL = 250_000  # between two chances for Ctrl-C
_SAMPLING = 100  # one weight in this many shows where to cut a sort into calls


def successive_trees(distances: Pairwise, points: np.ndarray, expected: int) -> Iterator[Edges]:
    """The trees, or in the end forests, on `points`, until every pair is used.

    Prim's algorithm would evaluate every pair again for each tree. Here one pass over the pairs
    gives the first `expected` trees, in memory for those alone, and each further pass doubles them.
    """
    done, count = 0, expected
    while True:
        edges, tree = _first_trees(distances, points, count)
        for number in range(done, count):
            if number > tree.max(initial=-1):
                return
            yield taken(edges, tree == number)
        done, count = count, 2 * count


def _first_trees(distances: Pairwise, points: np.ndarray, count: int) -> tuple[Edges, np.ndarray]:
    """The edges of the first `count` trees, and the number of each one's tree.

    An edge that is in none of the trees of some pairs is in none of the trees of all, so the
    candidates can be thinned whenever they pile up.
    """
    piles, tree = [NO_PAIRS], np.empty(0)
    for block in row_blocks(len(points), len(points)):
        for r, row in enumerate(distances.block(points[block], points[: block.stop]), block.start):
            piles.append(Edges(points[:r], np.full(r, points[r], np.int32), row[:r]))
        if block.stop == len(points) or sum(len(p.u) for p in piles) > 2 * count * len(points):
            edges = together(*piles)
            edges = taken(edges, _lightest_first(edges.weight))
            tree = _kruskal(edges, len(distances), count)
            piles, tree = [taken(edges, tree < count)], tree[tree < count]
    return piles[0], tree


def _lightest_first(weight: np.ndarray) -> np.ndarray:
    """Sort stably, one range of weights at a time, as numpy's argsort would hold up Ctrl-C."""
    sample, step = np.sort(weight[::_SAMPLING]), _EDGES_PER_CALL // _SAMPLING
    order = []
    for low, high in pairwise([0.0, *sample[step::step], np.inf]):
        part = np.flatnonzero((low <= weight) & (weight < high))
        order.append(part[np.argsort(weight[part], kind="stable")])
    return np.concatenate(order)


def _kruskal(edges: Edges, n: int, count: int) -> np.ndarray:
    """Give each of the sorted edges the first of `count` forests where it closes no cycle."""
    forests, calls = np.tile(singletons(n), (count, 1)), len(edges.u) // _EDGES_PER_CALL + 1
    chunks = zip(np.array_split(edges.u, calls), np.array_split(edges.v, calls), strict=True)
    return np.concatenate([unite_in_first(forests, u, v) for u, v in chunks])
