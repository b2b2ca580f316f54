"""Which live point of a node takes an edge for it. Nothing here asks for a distance.

Each function gives a point and its *offset*, a bound on its distance from the node's centre.
"""

import math

from tspindex._jit.lean import subroutine
from tspindex.spanners.dynamic.state import State
from tspindex.spanners.dynamic.tables import Int, n_items, push, truncate

_NODES_TRIED = 48  # trades the time to place an edge against how evenly edges are spread


@subroutine
def most_central(state: State, node: Int) -> tuple[int, float]:
    """The node's centre if that is alive, else a live point near it."""
    nodes, points, offset = state.nodes.rows, state.points.rows, 0.0
    while not points[nodes[node].centre].leaf:
        least, child = math.inf, nodes[node].child
        node = child
        while child:
            guess = nodes[child].offset
            if not points[nodes[child].centre].leaf:
                guess += nodes[child].radius / nodes[child].count
            if guess < least:
                node, least = child, guess
            child = nodes[child].next
        offset += nodes[node].offset
    return nodes[node].centre, offset


@subroutine
def least_busy(
    state: State, node: Int, point: int, offset: float, farthest: float
) -> tuple[int, float]:
    """A point of lower degree than the one given, with an offset up to `farthest`, or that one."""
    nodes, points, queue = state.nodes.rows, state.points.rows, state.scratch
    push(queue, node, 0, 0.0)
    tried = 0
    while tried < min(n_items(queue), _NODES_TRIED):
        tried += 1
        here, away = nodes[queue[tried].a], queue[tried].distance
        if points[here.centre].leaf and points[here.centre].degree < points[point].degree:
            point, offset = here.centre, away
        child = here.child
        while child:
            if away + nodes[child].offset <= farthest:
                push(queue, child, 0, away + nodes[child].offset)
            child = nodes[child].next
    truncate(queue, 0)
    return point, offset
