"""The spanner's edges. Each belongs to a pair of nodes, and joins a live point of either."""

import math
from typing import Any

from tspindex._jit.lean import entry_point, subroutine
from tspindex.spanners.dynamic.memo import ask
from tspindex.spanners.dynamic.state import State, to_code
from tspindex.spanners.dynamic.tables import Int, Table, allocate, edit, n_items, push, release


@subroutine
def across(edge: Any, node: Int) -> int:
    """The edge's other node."""
    return edge.nodes - node


@subroutine
def following(edge: Any, node: Int) -> int:
    """The next of the node's edges."""
    return edge.next if node < across(edge, node) else edge.other_next


@subroutine
def add_edge(state: State, a: Int, b: Int, x: Int, y: Int, cost: float) -> int:
    """Join the points x and y for the nodes a and b. `weigh` must follow."""
    nodes, number = state.nodes.rows, allocate(state.edges)
    edge = state.edges.rows[number]
    edge.nodes, edge.point, edge.other_point = a + b, x, y
    edge.weight, edge.cost = math.inf, to_code(cost)
    edge.next, edge.other_next = nodes[min(a, b)].edge, nodes[max(a, b)].edge
    edit(state.nodes, a).edge = edit(state.nodes, b).edge = number
    edit(state.points, x).degree += 1
    edit(state.points, y).degree += 1
    push(state.unweighed, number, 0, math.nan)
    return number


@subroutine
def drop_edge(state: State, a: Int, b: Int) -> int:
    """Remove the edge of two nodes, and return the number that it had."""
    number = _unchain(state, a, b)
    _unchain(state, b, a)
    edge = state.edges.rows[number]
    edit(state.points, edge.point).degree -= 1
    edit(state.points, edge.other_point).degree -= 1
    _set_weight(state.edges, number, math.inf)
    release(state.edges, number)
    return number


@entry_point
def weigh(state: State) -> bool:
    """Give the new edges their weights. False while some must be measured first."""
    done = True
    for i in range(1, n_items(state.unweighed) + 1):
        number = state.unweighed[i].a
        edge = state.edges.rows[number]
        weight = ask(state.memo, edge.point, edge.other_point)
        if math.isnan(weight):
            done = False
        elif weight != edge.weight:
            _set_weight(state.edges, number, weight)
    return done


@subroutine
def mark_edges_at(state: State, point: Int, node: Int) -> int:
    """Mark as stale the node's pairs whose edges end at a point, and count them."""
    number, count = state.nodes.rows[node].edge, 0
    while number:
        edge = state.edges.rows[number]
        if edge.point == point or edge.other_point == point:
            push(state.stale, node, across(edge, node), math.nan)
            count += 1
        number = following(edge, node)
    return count


@subroutine
def _unchain(state: State, node: Int, other: Int) -> int:
    rows = state.edges.rows
    before, number = 0, state.nodes.rows[node].edge
    while across(rows[number], node) != other:
        before, number = number, following(rows[number], node)
    after = following(rows[number], node)
    if not before:
        edit(state.nodes, node).edge = after
    elif node < across(rows[before], node):
        edit(state.edges, before).next = after
    else:
        edit(state.edges, before).other_next = after
    return number


@subroutine
def _set_weight(edges: Table, number: Int, weight: float) -> None:
    """Set an edge's weight, and renew `lightest` in the rows above it.

    Row 1 knows the lightest edge of all.
    """
    rows, above = edges.rows, number
    edit(edges, number).weight = weight
    while above:
        lightest = above
        for below in range(2 * above, min(2 * above + 2, len(rows))):
            if rows[rows[below].lightest].weight < rows[lightest].weight:
                lightest = rows[below].lightest
        if lightest == rows[above].lightest != number:
            break
        edit(edges, above).lightest = lightest
        above //= 2
