"""Algorithm B of Narasimhan and Smid, "Approximating the Stretch Factor of Euclidean Graphs".

If two nodes of a split tree hold the worst pair, their centres are D apart and their radii sum to
r, then the stretch factor is at most G / (D - 2r), where G is any path length between the centres.
A pair of nodes is split until that bound is within 1 + epsilon of the worst stretch seen. This is
so at the latest when they are well separated, and mostly much sooner.
"""

from typing import NamedTuple

import numpy as np

from tspindex._jit import kernel
from tspindex.graph.adjacency import Edges, Graph, from_edges
from tspindex.graph.routes import Trail, directed_path, gap, new_trail
from tspindex.spanners.stretch.split_tree import SplitTree, split_tree
from tspindex.spanners.stretch.tree_paths import NO_TREE, RootedTree, rooted_tree, tree_distance

_WORK = 2**21  # steps between two chances for Ctrl-C
_TREE_QUERY_WORK = 8
_HASTE = 2.0  # how much harder the first search for a pair is pulled to its goal


class _Network(NamedTuple):
    """A graph on points. No path is shorter than `least_stretch` times its straight line."""

    points: np.ndarray
    graph: Graph
    least_stretch: float
    tree: RootedTree  # NO_TREE if the graph has more than one cycle
    trail: Trail


class _Progress(NamedTuple):
    """The worst stretch seen and its pair; the tree's nodes whose children are yet to be paired."""

    value: float
    a: int
    b: int
    nodes_left: int
    stack_size: int


def estimate(
    points: np.ndarray, distinct: np.ndarray, edges: Edges, epsilon: float
) -> tuple[float, int, int]:
    """The stretch of some pair of the rows `distinct` of a connected graph, and that pair."""
    graph = from_edges(len(points), edges)
    tree = rooted_tree(graph) if len(edges.u) <= len(points) else NO_TREE
    network = _Network(points, graph, _least_stretch(points, edges), tree, new_trail(len(points)))
    splits = split_tree(points, distinct)
    stack = np.empty((2 * len(distinct), 2), np.int64)
    progress = _Progress(-1.0, 0, 0, len(splits.left), 0)
    while progress.nodes_left or progress.stack_size:
        progress = _examine_pairs(network, splits, epsilon, stack, progress)
    return progress[:3]


@kernel
def _least_stretch(points: np.ndarray, edges: Edges) -> float:
    least = np.inf
    for e in range(len(edges.u)):
        length = gap(points, edges.u[e], edges.v[e])
        if length:
            least = min(least, edges.weight[e] / length)
    return least


@kernel
def _examine_pairs(
    network: _Network, splits: SplitTree, epsilon: float, stack: np.ndarray, progress: _Progress
) -> _Progress:
    """Go on for a while. Deep nodes come first, as the worst pair tends to be a close one."""
    points, graph, pull, tree, trail = network
    left, centre, radius = splits.left, splits.centre, splits.radius
    value, worst_a, worst_b, nodes_left, size = progress
    trail.work[0] = 0
    while (size or nodes_left) and trail.work[0] < _WORK:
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
        trail.work[0] += _TREE_QUERY_WORK
        if margin >= 1 or (margin > 0 and margin * value > pull):  # else no path could do
            if len(tree.vertices):
                stretch = tree_distance(tree, a, b) / distance
            else:
                stretch = directed_path(graph, points, a, b, _HASTE * pull, trail) / distance
                if stretch > value:
                    stretch = directed_path(graph, points, a, b, pull, trail) / distance
            if stretch > value:
                value, worst_a, worst_b = stretch, a, b
            if stretch <= margin * value:
                continue
        for child in range(left[wide], left[wide] + 2):
            stack[size, 0], stack[size, 1] = child, narrow
            size += 1
    return _Progress(value, worst_a, worst_b, nodes_left, size)
