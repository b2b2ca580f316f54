"""Callahan and Kosaraju's fair split tree of Euclidean points."""

from typing import NamedTuple

import numpy as np

from tspindex._jit import kernel
from tspindex.graph.routes import gap

_WORK = 2**23  # coordinates read between two chances for Ctrl-C


class SplitTree(NamedTuple):
    """Node 0 is the root. A node's children are `left` and `left + 1`; a leaf's `left` is 0.

    Its points are `order[first:end]`, all within `radius` of `centre`, which is one of them.
    """

    order: np.ndarray
    first: np.ndarray
    end: np.ndarray
    left: np.ndarray
    centre: np.ndarray
    radius: np.ndarray


def split_tree(points: np.ndarray, distinct: np.ndarray) -> SplitTree:
    """The tree of the rows `distinct`, of which there is at least one and no two are equal."""
    size = 2 * len(distinct) - 1
    first, end, left, centre = np.zeros((4, size), np.int64)
    tree = SplitTree(distinct.astype(np.int64), first, end, left, centre, np.zeros(size))
    end[0], done, made = len(distinct), 0, 1
    while done < size:
        done, made = _split_some(tree, points, done, made)
    return tree


def in_tree_order(tree: SplitTree, n: int) -> tuple[np.ndarray, np.ndarray, SplitTree]:
    """Renumber n rows so that each node's are a range, and those outside the tree come last.

    Gives the old number of each new one, the new of each old, and the tree in the new numbers.
    """
    old = np.append(tree.order, np.setdiff1d(np.arange(n), tree.order))
    new = old.argsort()
    return old, new, tree._replace(order=new[tree.order], centre=new[tree.centre])


@kernel
def _split_some(tree: SplitTree, points: np.ndarray, node: int, made: int) -> tuple[int, int]:
    """Halve the bounding boxes of the next nodes across their longest sides."""
    work = 0
    while node < made and work < _WORK:
        members = tree.order[tree.first[node] : tree.end[node]]
        work += len(members) * points.shape[1] + 64
        tree.centre[node] = members[0]
        if len(members) > 1:
            low, high = _bounding_box(points, members)
            middle, axis = low / 2 + high / 2, np.argmax(high - low)
            centre = tree.centre[node] = _nearest(points, members, middle)
            for member in members:
                tree.radius[node] = max(tree.radius[node], gap(points, centre, member))
            # Between two neighbouring floats, the middle may round up to the higher.
            cut = middle[axis] if low[axis] <= middle[axis] < high[axis] else low[axis]
            border = tree.first[node] + _partition(points[:, axis], members, cut)
            tree.first[made], tree.end[made] = tree.first[node], border
            tree.first[made + 1], tree.end[made + 1] = border, tree.end[node]
            tree.left[node], made = made, made + 2
        node += 1
    return node, made


@kernel
def _bounding_box(points: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    low, high = points[members[0]].copy(), points[members[0]].copy()
    for member in members:
        for axis in range(len(low)):
            low[axis] = min(low[axis], points[member, axis])
            high[axis] = max(high[axis], points[member, axis])
    return low, high


@kernel
def _nearest(points: np.ndarray, members: np.ndarray, place: np.ndarray) -> int:
    """Find the member nearest to `place` by the sum of the gaps, which cannot overflow."""
    best, least = members[0], np.inf
    for member in members:
        total = 0.0
        for axis in range(len(place)):
            total += abs(points[member, axis] - place[axis])
        if total < least:
            best, least = member, total
    return best


@kernel
def _partition(values: np.ndarray, members: np.ndarray, cut: float) -> int:
    """Move the members with values up to `cut` to the front, and count them."""
    count = 0
    for i, member in enumerate(members):
        if values[member] <= cut:
            members[i], members[count] = members[count], member
            count += 1
    return count
