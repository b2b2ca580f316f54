"""The groups of `dedupe`."""

import numpy as np

from tspindex import Index
from tspindex.cli.jobs.blocks import Blocks
from tspindex.cli.jobs.compared import Points, Ready
from tspindex.graph import components


def firsts_of(data: Points, radius: float, workers: int, progress: bool | None) -> np.ndarray:
    """For each point, the first of its group."""
    blocks, firsts = Blocks(data, data, workers, progress), components.singletons(len(data))
    for u, v, _ in blocks.small_pairs(radius):
        components.unite(firsts, u, v)
    for members, _, show in blocks.large():
        index = Index(data.points[members], Ready(data.distance), workers=workers, progress=show)
        firsts[members] = members[index.groups(radius)]
    return components.roots(firsts)
