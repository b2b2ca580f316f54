"""The groups of `dedupe`. Each is known by its first point."""

import numpy as np

from tspindex import Index
from tspindex.cli.jobs.blocks import Blocks
from tspindex.cli.jobs.compared import Points, Ready
from tspindex.clusters.centres import first_centres
from tspindex.graph import components


def by_chains(
    data: Points, radius: float, recall: float | None, workers: int, progress: bool | None
) -> np.ndarray:
    """Give each point the first point that a chain of near pairs leads to."""
    blocks, firsts = Blocks(data, data, workers, progress), components.singletons(len(data))
    for u, v, _ in blocks.small_pairs(radius):
        components.unite(firsts, u, v)
    for members, _, show in blocks.large():
        index = Index(data.points[members], Ready(data.distance), workers=workers, progress=show)
        firsts[members] = members[index.groups(radius, recall=recall)]
    return components.roots(firsts)


def by_centres(
    data: Points, radius: float, recall: float | None, workers: int, progress: bool | None
) -> tuple[np.ndarray, np.ndarray]:
    """Give each point its centre, which is the first within `radius`, and the distance to it."""
    blocks = Blocks(data, data, workers, progress)
    centres, distances = np.arange(len(data)), np.zeros(len(data))
    for pairs in blocks.small_pairs(radius):
        for u, v, distance in zip(*(column.tolist() for column in pairs), strict=True):
            if centres[u] == u and centres[v] == v:  # the pairs that could take u have come before
                centres[v], distances[v] = u, distance
    for members, _, show in blocks.large():
        points, encoder = data.points[members], Ready(data.distance)
        own, distances[members] = first_centres(points, encoder, radius, workers, show, recall)
        centres[members] = members[own]
    return centres, distances
