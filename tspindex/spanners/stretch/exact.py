"""The stretch factor by its definition: a search from every vertex, and every distance."""

import math

import numpy as np

from tspindex.graph.adjacency import from_edges
from tspindex.graph.dijkstra import new_frontier, shortest_paths
from tspindex.graph.edges import Edges
from tspindex.metrics.distance import Distance
from tspindex.metrics.meter import Meter


def exact(
    edges: Edges, distance: Distance, points: np.ndarray, sources: range | None = None
) -> tuple[float, int, int] | None:
    """The worst stretch and its pair, or None if no two points differ. Holds one row at a time.

    Each of the `sources`, by default all from 1, is tried with the vertices below it.
    """
    graph, frontier = from_edges(len(points), edges), new_frontier(len(points))
    meter, worst = Meter(distance), (-1.0, 0, 0)
    for b in sources or range(1, len(points)):
        shortest_paths(graph, b, math.inf, frontier)
        lengths = meter.measure(points[b : b + 1], points[:b])
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ratios = frontier.label[:b] / lengths
        a = int(np.fmax(ratios, -1, out=ratios).argmax())  # 0 / 0 does not count
        if ratios[a] > worst[0]:
            worst = ratios[a], a, b
    return worst if worst[0] >= 0 else None
