"""Each node's pairs, in a chain of blocks of which only the first may be partly filled.

A pair is stored at both its nodes, and only while it has a path. These entries are most of the
memory, so each is one number, or 0 for an empty place:

    distance, 24 bits   between the centres, `shortened`
    room, 6 bits        the path will do while the radii sum to less than this many 128ths of it
    ticket, 8 bits      which edge the path takes from this node's centre, if any
    partner, 25 bits    the other node
"""

import math

from tspindex._jit.lean import subroutine
from tspindex.spanners.dynamic.state import BLOCK, State, restored, shortened
from tspindex.spanners.dynamic.tables import Int, allocate, edit, push, release

NO_TICKET = 0
OWN_EDGE = 1
MOST_NODES = 1 << 25


@subroutine
def partner_of(entry: int) -> int:
    return entry & (MOST_NODES - 1)


@subroutine
def distance_of(entry: int) -> float:
    return restored(entry >> 39)


@subroutine
def ticket_for(edge: Int) -> int:
    """A few edges at one centre may share a ticket, which only costs their riders a second look."""
    return 2 + int(edge) % 254 if edge else NO_TICKET


@subroutine
def add_pair(
    state: State, a: Int, b: Int, distance: float, room: float, a_ticket: int, b_ticket: int
) -> None:
    """`room` is the largest sum of radii for which the path will do."""
    stored = shortened(distance)
    units = min(int(room / restored(stored) * 128), 63) if room > 0 else 0
    _append(state, a, stored << 39 | units << 33 | a_ticket << 25 | int(b))
    _append(state, b, stored << 39 | units << 33 | b_ticket << 25 | int(a))


@subroutine
def drop_pair(state: State, a: Int, b: Int) -> tuple[float, bool]:
    """The pair's distance, or NaN if there is no such pair, and whether it has an edge."""
    entry = _take(state, a, b)
    if not entry:
        return math.nan, False
    _take(state, b, a)
    return distance_of(entry), _ticket_of(entry) == OWN_EDGE


@subroutine
def doubt_outgrown(state: State, node: Int, radius: float) -> None:
    """Doubt the pairs whose paths may not do, now that `node` has this radius."""
    nodes = state.nodes.rows
    block = nodes[node].block
    while block:
        for entry in state.blocks.rows[block].entries:
            room = distance_of(entry) * ((entry >> 33 & 63) / 128)
            if entry and radius + nodes[partner_of(entry)].radius >= room:
                push(state.doubtful, node, partner_of(entry), math.nan)
        block = state.blocks.rows[block].next


@subroutine
def doubt_riders(state: State, node: Int, edge: Int) -> None:
    """Doubt the pairs that take an edge of `node`: its own, and its ancestors' with its centre."""
    nodes, ticket = state.nodes.rows, ticket_for(edge)
    centre = nodes[node].centre
    while nodes[node].centre == centre:
        block = nodes[node].block
        while block:
            for entry in state.blocks.rows[block].entries:
                if _ticket_of(entry) == ticket:
                    push(state.doubtful, node, partner_of(entry), math.nan)
            block = state.blocks.rows[block].next
        node = nodes[node].parent


@subroutine
def _ticket_of(entry: int) -> int:
    return entry >> 25 & 255


@subroutine
def _append(state: State, node: Int, entry: int) -> None:
    first = state.nodes.rows[node].block
    if not first or state.blocks.rows[first].entries[BLOCK - 1]:
        block = edit(state.nodes, node).block = allocate(state.blocks)
        state.blocks.rows[block].next, first = first, block
    entries, i = edit(state.blocks, first).entries, 0
    while entries[i]:
        i += 1
    entries[i] = entry


@subroutine
def _take(state: State, node: Int, partner: Int) -> int:
    """Remove a pair from one node, and return its entry there."""
    block = state.nodes.rows[node].block
    while block:
        for i, entry in enumerate(state.blocks.rows[block].entries):
            if partner_of(entry) == partner:
                _overwrite_with_last(state, node, block, i)
                return entry
        block = state.blocks.rows[block].next
    return 0


@subroutine
def _overwrite_with_last(state: State, node: Int, block: Int, i: int) -> None:
    first = state.nodes.rows[node].block
    source, last = edit(state.blocks, first), BLOCK - 1
    while not source.entries[last]:
        last -= 1
    edit(state.blocks, block).entries[i] = source.entries[last]
    source.entries[last] = 0
    if not last:
        edit(state.nodes, node).block = source.next
        release(state.blocks, first)
