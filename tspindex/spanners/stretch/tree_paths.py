"""Path lengths in logarithmic time and linear memory, for a tree with at most one more edge."""

from typing import NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel, record_dtype
from tspindex.graph.adjacency import Graph

_VERTEX = record_dtype(
    [
        ("parent", np.int32),
        ("jump", np.int32),
        ("depth", np.int64),
        ("to_parent", np.float64),
        ("to_jump", np.float64),
    ]
)


class RootedTree(NamedTuple):
    """Each vertex has a parent and a jump to a higher ancestor, as in Myers' random-access stack.

    Lengths are only ever added: a difference of distances from the root would lose short paths.
    The edge that closes a cycle joins `chord_u` and `chord_v`, which are -1 if there is none.
    """

    vertices: np.ndarray
    chord_u: int
    chord_v: int
    chord_weight: float


@kernel
def rooted_tree(graph: Graph) -> RootedTree:
    """Root a spanning tree of a connected graph that has no more edges than vertices."""
    vertices = np.zeros(len(graph.degree), _VERTEX)
    chord_u, chord_v, chord_weight = -1, -1, np.inf
    stack = [0]
    while stack:
        u = stack.pop()
        parent = vertices[u]
        above = vertices[parent["jump"]]
        # Two jumps of equal height make one for the children.
        doubles = parent["depth"] + vertices[above["jump"]]["depth"] == 2 * above["depth"]
        for arc in range(graph.start[u], graph.start[u] + graph.degree[u]):
            v, weight = graph.target[arc], graph.weight[arc]
            child = vertices[v]
            if v and not child["depth"]:
                child["parent"], child["to_parent"], child["depth"] = u, weight, parent["depth"] + 1
                child["jump"] = above["jump"] if doubles else u
                child["to_jump"] = weight + (parent["to_jump"] + above["to_jump"] if doubles else 0)
                stack.append(v)
            elif v != parent["parent"]:
                chord_u, chord_v, chord_weight = u, v, weight
    return RootedTree(vertices, chord_u, chord_v, chord_weight)


@inlined
def tree_distance(tree: RootedTree, a: int, b: int) -> float:
    vertices, u, v, weight = tree
    length = _along_tree(vertices, a, b)
    if u >= 0:
        length = min(length, _along_tree(vertices, a, u) + weight + _along_tree(vertices, v, b))
        length = min(length, _along_tree(vertices, a, v) + weight + _along_tree(vertices, u, b))
    return length


@kernel
def _along_tree(vertices: np.ndarray, a: int, b: int) -> float:
    length = 0.0
    while a != b:
        if vertices[a]["depth"] < vertices[b]["depth"]:
            a, b = b, a
        low, high = vertices[a], vertices[b]
        if low["depth"] > high["depth"]:
            if vertices[low["jump"]]["depth"] >= high["depth"]:
                length, a = length + low["to_jump"], low["jump"]
            else:
                length, a = length + low["to_parent"], low["parent"]
        elif low["jump"] != high["jump"]:
            length, a, b = length + low["to_jump"] + high["to_jump"], low["jump"], high["jump"]
        else:
            length += low["to_parent"] + high["to_parent"]
            a, b = low["parent"], high["parent"]
    return length
