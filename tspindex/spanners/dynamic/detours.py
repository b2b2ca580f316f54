"""A *detour* is a path along the edges of other pairs, which spares a pair an edge of its own.

A detour goes from one centre to the other by way of a third. At least one of its two legs is an
edge. The other may be a stored pair, which has a path by induction and costs its distance.
"""

from tspindex._jit.lean import subroutine
from tspindex.spanners.dynamic.edges import across, following
from tspindex.spanners.dynamic.pairs import add_pair, distance_of, partner_of, tag_for
from tspindex.spanners.dynamic.state import State, allowance, from_code, rounded_down, to_code
from tspindex.spanners.dynamic.tables import Int

# A node uses the edges of this many nodes with its centre, from itself down; trades time for edges.
_SAME_CENTRE_LEVELS = 3
_TRIANGLES_IN_PROOF = 5  # it uses at most 15 measured distances, and an allowance is for three


@subroutine
def max_radii_for(state: State, distance: float, cost: float) -> float:
    """The largest sum of radii r for which a path of this cost will do: cost <= D - 2r."""
    return (rounded_down(distance) - cost - _TRIANGLES_IN_PROOF * allowance(state, distance)) / 2


@subroutine
def label_from(state: State, node: Int) -> None:
    """Label the centres that an edge or a stored distance leads to, from that of `node`."""
    state.labels[0].stamp += 1
    for _ in range(_SAME_CENTRE_LEVELS):
        block = state.nodes.rows[node].block
        while block:
            for entry in state.blocks.rows[block].entries:
                if entry:
                    label(state, partner_of(entry), to_code(distance_of(entry)), 0)
            block = state.blocks.rows[block].next
        number = state.nodes.rows[node].edge
        while number:
            edge = state.edges.rows[number]
            label(state, across(edge, node), edge.cost, number)
            number = following(edge, node)
        node = _child_with_same_centre(state, node)


@subroutine
def label(state: State, node: Int, cost: Int, edge: Int) -> None:
    own = state.labels[state.nodes.rows[node].centre]
    own.stamp, own.cost, own.edge = state.labels[0].stamp, cost, edge


@subroutine
def take_detour(state: State, a: Int, b: Int, distance: float) -> bool:
    """Store the pair with a detour, if there is one. The labels must be those from `a`."""
    at_a, at_b, max_radii = _along_edge_of_b(state, a, b, distance)
    if not at_b and not state.nodes.rows[b].child:  # a fork has many pairs, and few that help
        at_a, max_radii = _along_edge_of_a(state, a, b, distance)
    if at_a or at_b:
        add_pair(state, a, b, distance, max_radii, tag_for(at_a), tag_for(at_b))
        label(state, b, to_code(distance), 0)
    return at_a != 0 or at_b != 0


@subroutine
def _along_edge_of_b(state: State, a: Int, b: Int, distance: float) -> tuple[int, int, float]:
    """The edge at `a` if the path has one, the edge at `b`, and the radii that they allow."""
    nodes, edges, node = state.nodes.rows, state.edges.rows, b
    for _ in range(_SAME_CENTRE_LEVELS):
        number = nodes[node].edge
        while number:
            edge = edges[number]
            middle = state.labels[nodes[across(edge, node)].centre]
            cost = from_code(edge.cost) + from_code(middle.cost)
            if (middle.stamp == state.labels[0].stamp) & (cost <= distance):
                max_radii = max_radii_for(state, distance, cost)
                if distance and nodes[a].radius + nodes[b].radius <= max_radii:
                    return middle.edge, number, max_radii
                one_edge = not middle.edge or not cost  # or two of no length, which is as good
                if one_edge and _will_do_for_leaves(state, b, a, number, distance, cost):
                    return middle.edge, number, 0.0
            number = following(edge, node)
        node = _child_with_same_centre(state, node)
    return 0, 0, 0.0


@subroutine
def _along_edge_of_a(state: State, a: Int, leaf: Int, distance: float) -> tuple[int, float]:
    """An edge at `a` that ends near enough to the leaf, and the radii that it allows."""
    nodes = state.nodes.rows
    block = nodes[leaf].block
    while block:
        for entry in state.blocks.rows[block].entries:
            middle = state.labels[nodes[partner_of(entry)].centre]
            if (middle.edge != 0) & (middle.stamp == state.labels[0].stamp):
                cost = from_code(middle.cost) + distance_of(entry)
                max_radii = max_radii_for(state, distance, cost)
                if distance and nodes[a].radius <= max_radii:
                    return middle.edge, max_radii
                if _will_do_for_leaves(state, a, leaf, middle.edge, distance, cost):
                    return middle.edge, 0.0
        block = state.blocks.rows[block].next
    return 0, 0.0


@subroutine
def _child_with_same_centre(state: State, node: Int) -> int:
    nodes = state.nodes.rows
    return nodes[node].child if nodes[nodes[node].child].centre == nodes[node].centre else 0


@subroutine
def _will_do_for_leaves(
    state: State, a: Int, b: Int, edge: Int, distance: float, cost: float
) -> bool:
    """Whether a detour will do because both its ends, and the far end of its edge, are leaves.

    Then the proof needs no triangle inequality, and so no allowance. Under a tolerance, unequal
    points can be at distance 0: there the induction is on the points' numbers, not on distance.
    """
    nodes = state.nodes.rows
    if nodes[a].child or nodes[b].child:
        return False
    far = nodes[across(state.edges.rows[edge], a)]
    if far.child:
        return False
    if distance:
        return cost < rounded_down(distance)
    return not cost and state.tolerance > 0 and far.centre < nodes[a].centre
