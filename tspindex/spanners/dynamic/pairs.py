"""Each node's pairs, in a chain of blocks of which only the first may be partly filled.

A pair is stored at both its nodes, and only while it has a path. These entries are most of the
memory, so each is one number, or 0 for none:

    distance, 24 bits   between the centres, as a code
    max radii, 6 bits   the path will do while the radii sum to less than this many 128ths of that
    tag, 8 bits         a hash of the edge that the path takes at this node's centre, if any
    partner, 25 bits    the other node
"""

import math

from tspindex._jit.lean import subroutine
from tspindex.spanners.dynamic.state import BLOCK, State, from_code, to_code
from tspindex.spanners.dynamic.tables import Int, allocate, edit, push, release

_PARTNER_BITS, _TAG_BITS, _RADII_BITS = 25, 8, 6
_TAG_AT = _PARTNER_BITS
_RADII_AT = _TAG_AT + _TAG_BITS
_DISTANCE_AT = _RADII_AT + _RADII_BITS
_LAST_TAG, _MOST_UNITS = (1 << _TAG_BITS) - 1, (1 << _RADII_BITS) - 1
_UNITS = 2 << _RADII_BITS  # in a distance; no path allows radii of more than half of it

MOST_NODES = 1 << _PARTNER_BITS
NO_EDGE, OWN_EDGE, _FIRST_HASH = 0, 1, 2  # tags


@subroutine
def partner_of(entry: int) -> int:
    return entry & (MOST_NODES - 1)


@subroutine
def distance_of(entry: int) -> float:
    return from_code(entry >> _DISTANCE_AT)


@subroutine
def tag_for(edge: Int) -> int:
    """Return the tag by which detours refer to an edge.

    Edges may share one. Then the loss of one only makes more pairs stale than it had to.
    """
    return _FIRST_HASH + int(edge) % (_LAST_TAG + 1 - _FIRST_HASH) if edge else NO_EDGE


@subroutine
def add_pair(
    state: State, a: Int, b: Int, distance: float, max_radii: float, a_tag: int, b_tag: int
) -> None:
    code = to_code(distance)
    units = min(int(max_radii / from_code(code) * _UNITS), _MOST_UNITS) if max_radii > 0 else 0
    shared = code << _DISTANCE_AT | units << _RADII_AT
    _append(state, a, shared | a_tag << _TAG_AT | int(b))
    _append(state, b, shared | b_tag << _TAG_AT | int(a))


@subroutine
def drop_pair(state: State, a: Int, b: Int) -> tuple[float, bool]:
    """Remove a pair, and return its distance (NaN if there is none) and whether it has an edge."""
    entry = _take(state, a, b)
    if not entry:
        return math.nan, False
    _take(state, b, a)
    return distance_of(entry), _tag_of(entry) == OWN_EDGE


@subroutine
def mark_outgrown(state: State, node: Int, radius: float) -> None:
    """Mark as stale the pairs whose paths may not do, now that `node` has this radius."""
    nodes = state.nodes.rows
    block = nodes[node].block
    while block:
        for entry in state.blocks.rows[block].entries:
            max_radii = distance_of(entry) * ((entry >> _RADII_AT & _MOST_UNITS) / _UNITS)
            if entry and radius + nodes[partner_of(entry)].radius >= max_radii:
                push(state.stale, node, partner_of(entry), math.nan)
        block = state.blocks.rows[block].next


@subroutine
def mark_detours(state: State, node: Int, edge: Int) -> None:
    """Mark as stale the pairs whose detours take this edge of `node`.

    They are pairs of the node itself, or of an ancestor with the same centre.
    """
    nodes, tag = state.nodes.rows, tag_for(edge)
    centre = nodes[node].centre
    while nodes[node].centre == centre:
        block = nodes[node].block
        while block:
            for entry in state.blocks.rows[block].entries:
                if _tag_of(entry) == tag:
                    push(state.stale, node, partner_of(entry), math.nan)
            block = state.blocks.rows[block].next
        node = nodes[node].parent


@subroutine
def _tag_of(entry: int) -> int:
    return entry >> _TAG_AT & _LAST_TAG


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
