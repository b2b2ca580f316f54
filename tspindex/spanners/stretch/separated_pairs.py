"""The estimate for a graph with one cycle at most, where any one path is quick to find.

If two nodes of a split tree hold the worst pair, their centres are D apart and their radii sum to
r, then the stretch factor is at most G / (D - 2r), where G is the path length between the centres.
A pair of nodes is split until that bound is within 1 + epsilon of the worst stretch seen. This is
so at the latest when they are well separated, and mostly much sooner.
"""

from typing import NamedTuple

import numpy as np

from tspindex._jit import kernel
from tspindex.graph.adjacency import from_edges
from tspindex.graph.edges import Edges
from tspindex.graph.routes import gap
from tspindex.spanners.stretch.split_tree import SplitTree
from tspindex.spanners.stretch.tree_paths import RootedTree, rooted_tree, tree_distance

_STEPS = 2**18  # between two chances for Ctrl-C


class _Progress(NamedTuple):
    """The worst stretch seen and its pair; the tree's nodes whose children are yet to be paired."""

    value: float
    a: int
    b: int
    nodes_left: int
    stack_size: int


def separated_pairs(
    points: np.ndarray, splits: SplitTree, edges: Edges, epsilon: float
) -> tuple[float, int, int]:
    tree = rooted_tree(from_edges(len(points), edges))
    stack = np.empty((2 * len(splits.order), 2), np.int64)
    progress = _Progress(-1.0, 0, 0, len(splits.left), 0)
    while progress.nodes_left or progress.stack_size:
        progress = _examine_pairs(points, tree, splits, epsilon, stack, progress)
    return progress[:3]


@kernel
def _examine_pairs(
    points: np.ndarray,
    tree: RootedTree,
    splits: SplitTree,
    epsilon: float,
    stack: np.ndarray,
    progress: _Progress,
) -> _Progress:
    """Examine some more pairs of nodes, deepest first, as the worst pair tends to be close."""
    left, centre, radius = splits.left, splits.centre, splits.radius
    value, worst_a, worst_b, nodes_left, size = progress
    for _ in range(_STEPS):
        if not size and not nodes_left:
            break
        if not size:
            nodes_left -= 1
            stack[0, 0], stack[0, 1] = left[nodes_left], left[nodes_left] + 1
            size = 1 if left[nodes_left] else 0
            continue
        size -= 1
        wide, narrow = stack[size, 0], stack[size, 1]
        if radius[wide] < radius[narrow]:
            wide, narrow = narrow, wide
        a, b = centre[wide], centre[narrow]
        distance = gap(points, a, b)
        margin = (1 + epsilon) * (1 - 2 * (radius[wide] + radius[narrow]) / distance)
        if margin > 0:  # else no path could do
            stretch = tree_distance(tree, a, b) / distance
            if stretch > value:
                value, worst_a, worst_b = stretch, a, b
            if margin >= 1 or stretch <= margin * value:
                continue
        for child in range(left[wide], left[wide] + 2):
            stack[size, 0], stack[size, 1] = child, narrow
            size += 1
    return _Progress(value, worst_a, worst_b, nodes_left, size)
