"""Keeping every two live points in the two nodes of exactly one pair, which has a short path.

Let p and q lie in nodes whose centres are D apart and whose radii sum to r. If an edge (x, y) has

    d(p, x) + d(x, y) / t + d(y, q) <= d(p, q),

then by induction on distance p and q have a path of at most t d(p, q). That is so for all such p
and q if the same sum between the two centres, the edge's *cost*, is at most D - 2r.

A pair whose path may be lost is `stale`. `drop_stale` moves it to `waiting`, `split_waiting` splits
it until its parts are `separated`, and `give_paths` finds each of those a path.
"""

import math

import numpy as np

from tspindex._jit.lean import entry_point, subroutine
from tspindex.spanners.dynamic.deputies import least_busy, most_central
from tspindex.spanners.dynamic.detours import label, label_from, max_radii_for, take_detour
from tspindex.spanners.dynamic.edges import add_edge, drop_edge
from tspindex.spanners.dynamic.memo import ask
from tspindex.spanners.dynamic.pairs import MOST_NODES, OWN_EDGE, add_pair, drop_pair, mark_detours
from tspindex.spanners.dynamic.state import CODE_BITS, State, to_code
from tspindex.spanners.dynamic.tables import NOW, Int, n_items, push, truncate

# A point passes new edges on once it has this many, and this many times the mean. Less evens out
# the degrees, but makes for more pairs.
_CROWDED, _CROWDED_OVER_MEAN = 84, 2.5
_FEW_PAIRS = 32  # up to here, taking them strictly shortest first is worth labelling anew for each
_NODE_BITS = 63 - 2 * CODE_BITS  # those of a node's number that a rank has room for
_NEGLIGIBLE = 1 / 64  # an edge moved by this share of its length still serves most detours


@subroutine
def drop_stale(state: State) -> None:
    """Drop the stale pairs and their edges, which makes the detours along those stale too."""
    done = 0
    while done < n_items(state.stale):
        done += 1
        a, b = state.stale[done].a, state.stale[done].b
        distance, has_edge = drop_pair(state, a, b)
        if has_edge:
            edge = drop_edge(state, a, b)
            mark_detours(state, a, edge)
            mark_detours(state, b, edge)
        if not math.isnan(distance):
            push(state.waiting, a, b, distance)
    truncate(state.stale, 0)


@entry_point
def split_waiting(state: State) -> bool:
    """Split the waiting pairs until all are separated. False while some must be measured first."""
    nodes, waiting, done, kept = state.nodes.rows, state.waiting, 0, 0
    while done < n_items(waiting):
        done += 1
        a, b, distance = waiting[done].a, waiting[done].b, waiting[done].distance
        if math.isnan(distance):
            distance = ask(state.memo, nodes[a].centre, nodes[b].centre)
        if math.isnan(distance):
            kept += 1
            waiting[kept] = waiting[done]
        elif is_separated(state, a, b, distance):
            push(state.separated, a, b, distance)
        else:
            _split(state, a, b, distance)
    truncate(waiting, kept)
    return not kept


@entry_point
def rank_separated(state: State, ranks: np.ndarray) -> None:
    """Keys that sort the separated pairs by their first node's radius, that node, and distance.

    Short pairs come first, to give long ones their detours. Those of one node share its labels.
    """
    nodes = state.nodes.rows
    for i in range(len(ranks)):
        pair = state.separated[i + 1]
        radius, distance = to_code(nodes[pair.a].radius), to_code(pair.distance)
        group = radius << _NODE_BITS | int(pair.a) % 2**_NODE_BITS if len(ranks) > _FEW_PAIRS else 0
        ranks[i] = group << CODE_BITS | distance
        if not distance:  # before all others, by their numbers: see `_will_do_for_leaves`
            ranks[i] = nodes[pair.a].centre + nodes[pair.b].centre - MOST_NODES


@entry_point
def give_paths(state: State, order: np.ndarray) -> None:
    """Give each of the separated pairs, in this order, a detour or else an edge of its own."""
    labelled = 0
    for i in order:
        pair = state.separated[i + 1]
        if pair.a != labelled:
            labelled = pair.a
            label_from(state, pair.a)
        if not take_detour(state, pair.a, pair.b, pair.distance):
            _give_edge(state, pair.a, pair.b, pair.distance)


@subroutine
def _cost(state: State, distance: float, offsets: float) -> float:
    """Return the cost of an edge whose ends lie `offsets`, in all, from their nodes' centres."""
    return offsets + distance / state.t + offsets / state.t


@subroutine
def is_separated(state: State, a: Int, b: Int, distance: float) -> bool:
    """Whether an edge between the nodes would do."""
    nodes = state.nodes.rows
    if not nodes[a].child and not nodes[b].child:
        return True
    cost = _cost(state, distance, most_central(state, a)[1] + most_central(state, b)[1])
    return nodes[a].radius + nodes[b].radius <= max_radii_for(state, distance, cost)


@subroutine
def _split(state: State, a: Int, b: Int, distance: float) -> None:
    """Let the wider node of a pair give way to its children."""
    nodes = state.nodes.rows
    wider = a if nodes[a].radius > nodes[b].radius or not nodes[b].child else b
    child = nodes[wider].child
    while child:
        known = distance if nodes[child].centre == nodes[wider].centre else math.nan
        push(state.waiting, child if wider == a else a, child if wider == b else b, known)
        child = nodes[child].next


@subroutine
def _give_edge(state: State, a: Int, b: Int, distance: float) -> None:
    """Give a pair an edge, and move its ends off crowded points as far as the cost allows.

    If that is too little, the pair is split: its parts can afford more, and mostly need no edge.
    """
    ours, theirs = state.nodes.rows[a], state.nodes.rows[b]
    (x, x_offset), (y, y_offset) = most_central(state, a), most_central(state, b)
    max_radii = max_radii_for(state, distance, _cost(state, distance, x_offset + y_offset))
    spare = (
        2 * (max_radii - ours.radius - theirs.radius) / (1 + 1 / state.t)
    )  # of offset, both ends together
    if ours.child and theirs.child:
        spare /= 2
    x, x_offset = _deputy(state, a, x, x_offset, spare, distance)
    y, y_offset = _deputy(state, b, y, y_offset, spare, distance)
    crowded = _is_crowded(state, a, x) or _is_crowded(state, b, y)
    if crowded and spare < max(ours.radius, theirs.radius):
        _split(state, a, b, distance)
        return
    cost = _cost(state, distance, x_offset + y_offset)
    label(state, b, to_code(cost), add_edge(state, a, b, x, y, cost))
    add_pair(state, a, b, distance, max_radii_for(state, distance, cost), OWN_EDGE, OWN_EDGE)


@subroutine
def _deputy(
    state: State, node: Int, point: int, offset: float, spare: float, distance: float
) -> tuple[int, float]:
    """The point to take an edge in place of the one given, and its offset."""
    if not state.nodes.rows[node].child:
        return point, offset
    farthest = offset + spare
    if not _is_crowded(state, node, point):
        farthest = min(farthest, _NEGLIGIBLE * distance)
    return least_busy(state, node, point, offset, farthest)


@subroutine
def _is_crowded(state: State, node: Int, point: int) -> bool:
    """Whether an edge should rather go to another point of the node."""
    mean = 2 * state.edges.tally[NOW].in_use / state.points.tally[NOW].in_use
    crowd = max(_CROWDED, _CROWDED_OVER_MEAN * mean)
    return state.nodes.rows[node].child != 0 and state.points.rows[point].degree >= crowd
