"""The greedy spanner by algorithm 3.2 of Bose, Carmi, Farshi, Maheshwari and Smid, "Computing the
Greedy Spanner in Near-Quadratic Time".

Pairs come in buckets. If the first has the distance L and the limit M, the others have limits below
2M. Each vertex owns a search, paused at 2M. A path of at most 2M through a new edge has one end
within M - L/2 of that edge, so only the searches from such ends are undone, as far as the edge can
matter, and resumed.

Three changes: a search is undone and resumed only when a pair next asks for it; nearness to an edge
is measured along paths, so nothing rests on the triangle inequality; and the buckets go by limits,
not distances, which is the same only under a constant stretch.
"""

from typing import NamedTuple

import numpy as np

from tspindex._jit import kernel
from tspindex.graph.adjacency import Graph, add_edge
from tspindex.graph.dijkstra import (
    Frontier,
    improve,
    new_frontier,
    pop_nearest,
    relax_arcs,
    restart,
    settle,
    with_labels,
)
from tspindex.graph.edges import Edges
from tspindex.metrics.pairwise import Pairwise
from tspindex.spanners.builders.greedy.common import (
    WORK_PER_CALL,
    Pairs,
    needs_edge,
    run_greedy,
    surely_within,
    unknown_lengths,
)
from tspindex.spanners.builders.limits import Limits


class Searches(NamedTuple):
    """A paused search from every vertex p, with labels `lengths[p]`.

    `stack[p, : settled[p]]` are its settled vertices in order, and the queued ones follow, up to
    `reached[p]`. It stopped at `paused_at[p]`, which is -1 once an edge has outdated it, and no
    edge has touched its labels up to `sound[p]`. `bucket` holds L and M.
    """

    lengths: np.ndarray
    stack: np.ndarray
    settled: np.ndarray
    reached: np.ndarray
    paused_at: np.ndarray
    sound: np.ndarray
    bucket: np.ndarray
    frontier: Frontier


def greedy_buckets(distances: Pairwise, limits: Limits) -> Edges:
    n = len(distances)
    lengths = unknown_lengths(n, other_bytes=4)
    stack = np.empty((n, n), np.int32)
    stack[:, :1] = np.arange(n)[:, None]
    searches = Searches(
        lengths,
        stack,
        settled=np.ones(n, np.int64),
        reached=np.ones(n, np.int64),
        paused_at=np.zeros(n),
        sound=np.zeros(n),
        bucket=np.zeros(2),
        frontier=new_frontier(n),
    )
    return run_greedy(distances, limits, _scan, searches, lengths)


@kernel
def _scan(graph: Graph, searches: Searches, pairs: Pairs, i: int) -> tuple[Graph, int]:
    lengths, bucket, work = searches.lengths, searches.bucket, 0
    while i < len(pairs.u) and work < WORK_PER_CALL:
        u, v, distance = pairs.u[i], pairs.v[i], pairs.distance[i]
        limit = pairs.limit[i]
        if limit >= 2 * bucket[1]:
            bucket[0], bucket[1] = distance, limit
        if not surely_within(min(lengths[u, v], lengths[v, u]), limit, pairs.slack):
            near, horizon = bucket[1] - bucket[0] / 2, 2 * bucket[1] * (1 + pairs.slack)
            for source in (u, v):
                if searches.paused_at[source] < horizon:
                    _undo(graph, searches, source)
                    _resume(graph, searches, source, horizon)
                    searches.sound[source] = near
            if needs_edge(graph, pairs, i, min(lengths[u, v], lengths[v, u])):
                _outdate(graph, searches, u, v, distance, near * (1 + pairs.slack))
                graph = add_edge(graph, u, v, distance)
            work += graph.used[0]
        i += 1
    return graph, i


@kernel
def _undo(graph: Graph, searches: Searches, source: int) -> None:
    """Put a search back, with its queue in the frontier, to where all that it settled is sound.

    The queue follows from the settled vertices, so the stack need not record its changes.
    """
    label, stack = searches.lengths[source], searches.stack[source]
    frontier, settled = with_labels(searches.frontier, label), searches.settled[source]
    while label[stack[settled - 1]] > searches.sound[source]:
        settled -= 1
    searches.settled[source] = settled
    undone = stack[settled : searches.reached[source]]
    for v in undone:
        label[v] = np.inf
    keys = np.full(len(undone), np.inf)
    for k, v in enumerate(undone):
        for arc in range(graph.start[v], graph.start[v] + graph.degree[v]):
            keys[k] = min(keys[k], label[graph.target[arc]] + graph.weight[arc])
    for k, v in enumerate(undone):
        if keys[k] < np.inf:
            improve(frontier, v, keys[k], -1)


@kernel
def _resume(graph: Graph, searches: Searches, source: int, horizon: float) -> None:
    """Go on to `horizon`, then move the queue from the frontier to the top of the stack."""
    label, stack = searches.lengths[source], searches.stack[source]
    frontier, top = with_labels(searches.frontier, label), searches.settled[source]
    while frontier.size[0] and label[frontier.heap[0]] <= horizon:
        stack[top] = pop_nearest(frontier)
        relax_arcs(graph, frontier, stack[top], np.inf)
        top += 1
    searches.settled[source], searches.paused_at[source] = top, horizon
    for v in frontier.heap[: frontier.size[0]]:
        stack[top], frontier.place[v] = v, -1
        top += 1
    searches.reached[source], frontier.size[0] = top, 0


@kernel
def _outdate(graph: Graph, searches: Searches, u: int, v: int, weight: float, near: float) -> None:
    """Mark the searches, from within `near` of a new edge, that it gives a shorter path."""
    ball = searches.frontier
    restart(ball, u)
    improve(ball, v, 0.0, -1)
    settle(graph, ball, near, near)
    for source in np.flatnonzero(ball.label <= near):
        label = searches.lengths[source]
        length, far = min(label[u], label[v]) + weight, u if label[u] > label[v] else v
        if length < label[far]:
            searches.paused_at[source] = -1
            searches.sound[source] = min(searches.sound[source], length)
            if label[far] == np.inf:
                label[far], searches.stack[source, searches.reached[source]] = length, far
                searches.reached[source] += 1
