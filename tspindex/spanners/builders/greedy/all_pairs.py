"""The two greedy methods that keep the shortest path of every pair up to date.

They differ only in how they account for a new edge.
"""

from typing import NamedTuple

import numpy as np

from tspindex._jit import kernel
from tspindex.graph.adjacency import Graph, add_edge
from tspindex.graph.edges import Edges
from tspindex.metrics.pairwise import Pairwise
from tspindex.spanners.builders.greedy.basic import update_all
from tspindex.spanners.builders.greedy.common import (
    WORK_PER_CALL,
    Pairs,
    needs_edge,
    run_greedy,
    surely_within,
    unknown_lengths,
)
from tspindex.spanners.builders.greedy.propagate import propagate
from tspindex.spanners.builders.limits import Limits


class Paths(NamedTuple):
    """`lengths[a, b]` is the length of a shortest path, for all a <= b."""

    lengths: np.ndarray
    propagates: bool


def greedy_all_pairs(distances: Pairwise, limits: Limits, *, propagates: bool) -> Edges:
    lengths = unknown_lengths(len(distances))
    return run_greedy(distances, limits, _scan, Paths(lengths, propagates), lengths)


@kernel
def _scan(graph: Graph, paths: Paths, pairs: Pairs, i: int) -> tuple[Graph, int]:
    lengths, work = paths.lengths, 0
    while i < len(pairs.u) and work < WORK_PER_CALL:
        u, v, distance = pairs.u[i], pairs.v[i], pairs.distance[i]
        if not surely_within(lengths[u, v], pairs.limit[i], pairs.slack):
            work += graph.used[0]
            if needs_edge(graph, pairs, i, lengths[u, v]):
                if paths.propagates:
                    work += propagate(graph, lengths, u, v, distance)
                else:
                    update_all(lengths, u, v, distance)
                    work += lengths.size
                graph = add_edge(graph, u, v, distance)
        i += 1
    return graph, i
