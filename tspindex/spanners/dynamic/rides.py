"""Finding a pair a path along edges that exist already, so that it needs none of its own.

The path takes an edge at one centre to a third centre. From there it takes an edge at the other
centre, or goes on by induction, which costs the distance. Stored pairs are the only source of that.
"""

from tspindex._jit.lean import subroutine
from tspindex.spanners.dynamic.edges import across, following
from tspindex.spanners.dynamic.pairs import add_pair, distance_of, partner_of, ticket_for
from tspindex.spanners.dynamic.state import State, at_least, doubt, restored, shortened
from tspindex.spanners.dynamic.tables import Int

_GENERATIONS = 3  # of nodes with one centre that lend a pair their edges; trades time for edges


@subroutine
def room_for(state: State, distance: float, cost: float) -> float:
    """The largest sum of radii for which a path of this cost is within a pair's budget.

    The proof uses fifteen measured distances at most, and each may be off by a third of a doubt.
    """
    return (at_least(distance) - cost - 5 * doubt(state, distance)) / 2


@subroutine
def label_from(state: State, node: Int) -> None:
    """Label the centres that an edge or a stored distance leads to, from that of `node`."""
    state.labels[0].turn += 1
    for _ in range(_GENERATIONS):
        block = state.nodes.rows[node].block
        while block:
            for entry in state.blocks.rows[block].entries:
                if entry:
                    label(state, partner_of(entry), shortened(distance_of(entry)), 0)
            block = state.blocks.rows[block].next
        number = state.nodes.rows[node].edge
        while number:
            edge = state.edges.rows[number]
            label(state, across(edge, node), edge.cost, number)
            number = following(edge, node)
        node = _next_generation(state, node)


@subroutine
def label(state: State, node: Int, cost: Int, edge: Int) -> None:
    own = state.labels[state.nodes.rows[node].centre]
    own.turn, own.cost, own.edge = state.labels[0].turn, cost, edge


@subroutine
def ride(state: State, a: Int, b: Int, distance: float) -> bool:
    """Store the pair with such a path, if there is one. The labels must be those from `a`."""
    at_a, at_b, room = _along_edge_of_b(state, a, b, distance)
    if not at_b and not state.nodes.rows[b].child:  # a fork has many pairs, and few that help
        at_a, room = _along_edge_of_a(state, a, b, distance)
    if at_a or at_b:
        add_pair(state, a, b, distance, room, ticket_for(at_a), ticket_for(at_b))
        label(state, b, shortened(distance), 0)
    return at_a != 0 or at_b != 0


@subroutine
def _along_edge_of_b(state: State, a: Int, b: Int, distance: float) -> tuple[int, int, float]:
    """The edge at `a` if the path has one, the edge at `b`, and the room that they leave."""
    nodes, edges, node = state.nodes.rows, state.edges.rows, b
    for _ in range(_GENERATIONS):
        number = nodes[node].edge
        while number:
            edge = edges[number]
            middle = state.labels[nodes[across(edge, node)].centre]
            cost = restored(edge.cost) + restored(middle.cost)
            if (middle.turn == state.labels[0].turn) & (cost <= distance):
                room = room_for(state, distance, cost)
                if distance and nodes[a].radius + nodes[b].radius <= room:
                    return middle.edge, number, room
                measured = not middle.edge or not cost  # the label is a distance, or as good
                if measured and _serves_leaves(state, b, a, number, distance, cost):
                    return middle.edge, number, 0.0
            number = following(edge, node)
        node = _next_generation(state, node)
    return 0, 0, 0.0


@subroutine
def _along_edge_of_a(state: State, a: Int, leaf: Int, distance: float) -> tuple[int, float]:
    """An edge at `a` that ends near enough to the leaf, and the room that it leaves."""
    nodes = state.nodes.rows
    block = nodes[leaf].block
    while block:
        for entry in state.blocks.rows[block].entries:
            middle = state.labels[nodes[partner_of(entry)].centre]
            if (middle.edge != 0) & (middle.turn == state.labels[0].turn):
                cost = restored(middle.cost) + distance_of(entry)
                room = room_for(state, distance, cost)
                if distance and nodes[a].radius <= room:
                    return middle.edge, room
                if _serves_leaves(state, a, leaf, middle.edge, distance, cost):
                    return middle.edge, 0.0
        block = state.blocks.rows[block].next
    return 0, 0.0


@subroutine
def _next_generation(state: State, node: Int) -> int:
    """The child with the same centre, if any."""
    nodes = state.nodes.rows
    return nodes[node].child if nodes[nodes[node].child].centre == nodes[node].centre else 0


@subroutine
def _serves_leaves(state: State, a: Int, b: Int, edge: Int, distance: float, cost: float) -> bool:
    """Among three leaves the proof needs no triangle inequality, so noise does not matter.

    Noise can put unequal points at distance 0. There the induction goes on by their numbers.
    """
    nodes = state.nodes.rows
    if nodes[a].child or nodes[b].child:
        return False
    far = nodes[across(state.edges.rows[edge], a)]
    if far.child:
        return False
    if distance:
        return cost < at_least(distance)
    return not cost and state.tolerance > 0 and far.centre < nodes[a].centre
