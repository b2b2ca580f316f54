"""The greedy spanner by section 3 of Navarro and Paredes, "Practical Construction of Metric
t-Spanners": after each new edge, every pair's path length is brought up to date.
"""

import numpy as np

from tspindex._jit import kernel
from tspindex.graph.adjacency import Edges, Graph, add_edge
from tspindex.metrics.pairwise import Pairwise
from tspindex.spanners.builders.greedy.common import (
    WORK_PER_CALL,
    Pairs,
    needs_edge,
    run_greedy,
    surely_within,
    unknown_lengths,
)


def greedy_basic(distances: Pairwise, t: float) -> Edges:
    lengths = unknown_lengths(len(distances))
    return run_greedy(distances, t, _scan, lengths, lengths)


@kernel
def _scan(graph: Graph, lengths: np.ndarray, pairs: Pairs, i: int) -> tuple[Graph, int]:
    """Invariant: `lengths[a, b]` is the length of a shortest path, for all a <= b."""
    work = 0
    while i < len(pairs.u) and work < WORK_PER_CALL:
        u, v, distance = pairs.u[i], pairs.v[i], pairs.distance[i]
        if not surely_within(lengths[u, v], pairs.t * distance, pairs.slack):
            work += lengths.size
            if needs_edge(graph, pairs, i, lengths[u, v]):
                graph = add_edge(graph, u, v, distance)
                _update_all(lengths, u, v, distance)
        i += 1
    return graph, i


@kernel
def _update_all(lengths: np.ndarray, u: int, v: int, weight: float) -> None:
    to_u = np.concatenate((lengths[:u, u], lengths[u, u:]))
    to_v = np.concatenate((lengths[:v, v], lengths[v, v:]))
    for a in range(len(lengths)):
        row, from_u, from_v = lengths[a, a:], to_u[a:], to_v[a:]
        past_u, past_v = to_v[a] + weight, to_u[a] + weight
        for b in range(len(row)):
            row[b] = min(row[b], past_u + from_u[b], past_v + from_v[b])
