"""Which pairs an addition or a removal calls for, and the check of a new point's triangles."""

import math

from tspindex._jit.lean import entry_point, subroutine
from tspindex.spanners.dynamic.edges import mark_edges_at
from tspindex.spanners.dynamic.hierarchy import heir_of, remove_leaf
from tspindex.spanners.dynamic.memo import ask, look_up
from tspindex.spanners.dynamic.merging import (
    gather_forks,
    gather_partners,
    inherit,
    pair_with_gathered,
)
from tspindex.spanners.dynamic.pairs import distance_of, mark_outgrown, partner_of
from tspindex.spanners.dynamic.paths import drop_stale
from tspindex.spanners.dynamic.state import State, allowance, rounded_down
from tspindex.spanners.dynamic.tables import Int, n_items, push, truncate

# A point keeps the edges of this many nodes whose centre it is. Fewer move more edges about.
_MOST_CENTRED = 6


@entry_point
def pair_new_leaf(state: State, point: int) -> None:
    """Pair a new leaf with a few nodes that hold the other points below its parent.

    The pairs of its ancestors already join it to every point outside its parent.
    """
    nodes, leaf = state.nodes.rows, state.points.rows[point].leaf
    _gather_from_a_relative(state, leaf)
    gather_forks(state, 0)
    pair_with_gathered(state, leaf, 0)
    _hand_on_edges(state, nodes[nodes[leaf].parent].centre)
    drop_stale(state)


@subroutine
def _hand_on_edges(state: State, centre: Int) -> None:
    """Move the edges of a point's highest fork, once it is the centre of one fork too many.

    They were made when it had no neighbours near enough to take them.
    """
    nodes, node = state.nodes.rows, state.points.rows[centre].leaf
    for _ in range(_MOST_CENTRED):
        node = nodes[node].parent
    if nodes[node].centre == centre:
        mark_edges_at(state, centre, node)


@subroutine
def _gather_from_a_relative(state: State, leaf: Int) -> None:
    """Gather nodes that hold each other point below the leaf's parent, once.

    Another leaf there is paired with all of them, through its ancestors: take those, and it.
    """
    nodes = state.nodes.rows
    node = nodes[leaf].parent
    if not node:
        return
    while nodes[node].child:
        child, node = nodes[node].child, 0
        while child:
            if child != leaf and (not node or nodes[child].count < nodes[node].count):
                node = child
            child = nodes[child].next
        gather_partners(state, node)
    push(state.scratch, node, 0, math.nan)


@entry_point
def pair_children(state: State, fork: int) -> None:
    nodes = state.nodes.rows
    older = nodes[fork].child
    while older:
        younger = nodes[older].next
        while younger:
            push(state.waiting, older, younger, math.nan)
            younger = nodes[younger].next
        older = nodes[older].next


@entry_point
def remove_point(state: State, point: int) -> bool:
    """Take a point out, and drop the pairs that needed it. False while a distance is awaited."""
    nodes, leaf = state.nodes.rows, state.points.rows[point].leaf
    parent, heir = nodes[leaf].parent, heir_of(state, leaf)
    offset, recentred = nodes[parent].offset, nodes[heir].centre != nodes[parent].centre
    if heir and recentred and nodes[parent].parent:
        offset = ask(state.memo, nodes[heir].centre, nodes[nodes[parent].parent].centre)
        if math.isnan(offset):
            return False
        offset += allowance(state, offset)
    mark_outgrown(state, leaf, math.inf)
    if heir:
        mark_outgrown(state, parent, math.inf)
    above, left = leaf, state.points.rows[point].degree
    while left:
        left -= mark_edges_at(state, point, above)
        above = nodes[above].parent
    drop_stale(state)

    waiting, kept = state.waiting, 0
    for i in range(1, n_items(waiting) + 1):
        pair = waiting[i]
        if pair.a != leaf and pair.b != leaf:
            kept += 1
            waiting[kept] = pair
    truncate(waiting, kept)
    remove_leaf(state, leaf, heir, offset)
    if heir:
        inherit(state, heir, parent, recentred)
    return True


@entry_point
def broken_triangle(state: State, point: int) -> tuple[int, int]:
    """Two points that break the triangle inequality with this one, or none.

    Tries only distances at hand: of its nearest partner's centre, and the partners of that.
    """
    nodes = state.nodes.rows
    node, gap = _nearest_partner(state, state.points.rows[point].leaf)
    near, forgiven = nodes[node].centre, 2 * allowance(state, nodes[nodes[0].child].radius)
    while node and nodes[node].centre == near:
        block = nodes[node].block
        while block:
            for entry in state.blocks.rows[block].entries:
                far, beyond = nodes[partner_of(entry)].centre, distance_of(entry)
                direct = look_up(state.memo, point, far) if entry else math.nan
                if (
                    direct - beyond > gap + forgiven
                    or rounded_down(beyond) - direct > gap + forgiven
                ):
                    return near, far
            block = state.blocks.rows[block].next
        node = nodes[node].child
    return 0, 0


@subroutine
def _nearest_partner(state: State, node: Int) -> tuple[int, float]:
    block, least = state.nodes.rows[node].block, 0
    while block:
        for entry in state.blocks.rows[block].entries:
            if entry and (not least or entry < least):
                least = entry
        block = state.blocks.rows[block].next
    return partner_of(least), distance_of(least)
