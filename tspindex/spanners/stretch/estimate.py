"""The stretch factor within 1 + epsilon, after algorithm B of Narasimhan and Smid, "Approximating
the Stretch Factor of Euclidean Graphs": one path stands for all those between two distant groups.
"""

import numpy as np

from tspindex.graph.edges import Edges
from tspindex.spanners.stretch.separated_pairs import separated_pairs
from tspindex.spanners.stretch.split_tree import split_tree
from tspindex.spanners.stretch.sweep import sweep


def estimate(
    points: np.ndarray, distinct: np.ndarray, edges: Edges, epsilon: float
) -> tuple[float, int, int]:
    """The stretch of some pair of the rows `distinct` of a connected graph, and that pair."""
    method = separated_pairs if len(edges.u) <= len(points) else sweep
    return method(points, split_tree(points, distinct), edges, epsilon)
