"""The estimate for any graph: one search serves all the pairs of a node of the split tree.

Let K be 1 + epsilon times the worst stretch seen, c a node's centre, and G the length of a shortest
path. Every p of the node has a path to q of at most K d(p, q), by way of c, if

    G(c, q) + the largest G(c, p) + K d(c, p)  <=  K d(c, q).

Such a q is *cleared*. The node's children search only until they have reached all other points,
which lie within a few radii. A leaf's search gives the exact stretch of what is left.
"""

from typing import NamedTuple

import numpy as np

from tspindex._jit import kernel
from tspindex.graph.adjacency import Graph, from_edges
from tspindex.graph.edges import Edges
from tspindex.graph.routes import Trail, gap, new_trail, search_until
from tspindex.spanners.stretch.split_tree import SplitTree, in_tree_order

_WORK = 2**21  # steps between two chances for Ctrl-C
_SHRINKAGE = 0.5  # of the radius from one search to the next; trades their number against size

Worst = tuple[float, int, int]  # a stretch and its pair


class _Sweep(NamedTuple):
    """Points are numbered in the order of the tree, and a pair belongs to its lower point.

    A node's ancestors have left it `uncleared[: inherited[node]]`. The last of them to search had
    the radius `searched[node]`.
    """

    points: np.ndarray
    graph: Graph
    splits: SplitTree
    uncleared: np.ndarray
    inherited: np.ndarray
    searched: np.ndarray
    stack: np.ndarray
    wanted: np.ndarray
    trail: Trail


def sweep(points: np.ndarray, splits: SplitTree, edges: Edges, epsilon: float) -> Worst:
    n, size, nodes = len(points), len(splits.order), len(splits.left)
    old, new, splits = in_tree_order(splits, n)
    state = _Sweep(
        points[old],
        from_edges(n, Edges(new[edges.u], new[edges.v], edges.weight)),
        splits,
        uncleared=np.arange(size),
        inherited=np.full(nodes, size),
        searched=np.full(nodes, np.inf),
        stack=np.zeros(size, np.int64),
        wanted=np.zeros(n, np.bool_),
        trail=new_trail(n),
    )
    worst, height = (-1.0, 0, 0), 1
    while height:
        worst, height = _visit_some(state, epsilon, worst, height)
    return worst[0], int(old[worst[1]]), int(old[worst[2]])


@kernel
def _visit_some(state: _Sweep, epsilon: float, worst: Worst, height: int) -> tuple[Worst, int]:
    """Visit some more nodes, depth first: a subtree only reorders the points that it inherits."""
    splits, work = state.splits, state.trail.work
    work[0] = 0
    while height and work[0] < _WORK:
        height -= 1
        node = state.stack[height]
        count, radius = state.inherited[node], state.searched[node]
        if splits.radius[node] <= _SHRINKAGE * radius:
            work[0] += count
            worst, count = _clear(state, node, epsilon, worst)
            radius = splits.radius[node]
        if splits.left[node]:
            for child in splits.left[node] + 1, splits.left[node]:
                state.inherited[child], state.searched[child] = count, radius
                state.stack[height], height = child, height + 1
    return worst, height


@kernel
def _clear(state: _Sweep, node: int, epsilon: float, worst: Worst) -> tuple[Worst, int]:
    """Search from a node's centre. Move the points that stay uncleared forward, and count them."""
    points, splits, length = state.points, state.splits, state.trail.length
    first, centre = splits.first[node], splits.centre[node]
    uncleared, count = state.uncleared[: state.inherited[node]], 0
    for i, q in enumerate(uncleared):
        if q >= first:
            state.wanted[q] = True
            uncleared[i], uncleared[count], count = uncleared[count], q, count + 1
    search_until(state.graph, centre, state.wanted, count, state.trail)
    uncleared, count = uncleared[:count], 0
    for q in uncleared:
        if q != centre and length[q] / gap(points, centre, q) > worst[0]:
            worst = length[q] / gap(points, centre, q), centre, q
    allowed, detour = (1 + epsilon) * worst[0], 0.0
    for p in range(first, splits.end[node]):
        detour = max(detour, length[p] + allowed * gap(points, centre, p))
    for i, q in enumerate(uncleared):
        if q < splits.end[node] or length[q] + detour > allowed * gap(points, centre, q):
            uncleared[i], uncleared[count], count = uncleared[count], q, count + 1
    return worst, count
