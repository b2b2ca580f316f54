"""The builder that makes the structure of a `DynamicSpanner` for a fixed set."""

import numpy as np

from tspindex.graph.adjacency import Edges
from tspindex.metrics.pairwise import Pairwise
from tspindex.spanners.dynamic.ruler import Ruler
from tspindex.spanners.dynamic.updates import NetSpanner


def nets(distances: Pairwise, t: float) -> Edges:
    """Evaluates O(n log(aspect ratio)) pairs where the doubling dimension is low, none twice."""
    ruler = Ruler(distances.space, lambda a, others: distances.row(a, np.array(others)))
    spanner = NetSpanner(t, range(len(distances)), ruler)
    if triangle := spanner.broken_triangle(range(len(distances)), ruler):
        raise distances.triangle_error(*triangle)
    return spanner.pairs.edges()
