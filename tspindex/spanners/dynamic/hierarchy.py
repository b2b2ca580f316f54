"""A tree of balls: a leaf holds one point, and a *fork* has two or more children.

A new point within a fork's `limit` of its centre goes on to the oldest child that covers it, by
being within that child's `cover` of its `gate`. If none does, it becomes a child itself. A cover is
about half the parent's limit, times a random factor, so no spot is near a border at many scales.

A centre or a gate may be a dead point. It is let go with the last node that needs it.
"""

import math
import sys

from tspindex._jit.lean import entry_point, subroutine
from tspindex.spanners.dynamic.memo import ask
from tspindex.spanners.dynamic.pairs import mark_outgrown
from tspindex.spanners.dynamic.state import State, allowance
from tspindex.spanners.dynamic.tables import Int, allocate, edit, push, release

# A radius stays this share of the limit beyond its points, which a leap may then pass unmeasured.
# More makes for more pairs; less, for shorter leaps.
_LEAST_PAD = 1 / 512
_PAD = 1 / 128  # when it has to grow; more makes for more pairs, less for going over them oftener
_LONG_PATH = 32  # nodes, from which bisecting a path is cheaper than walking it
_LEAP_LOSS = 1 / 1024  # the share of its guide's clearance that a leap may use up
_LARGEST = sys.float_info.max
_PLACED, _WAIT = 0, -1  # for a next node: the point has its leaf; a distance is awaited
_MOST, _FEWEST = 1, -1


@entry_point
def new_point(state: State, id: int) -> int:
    point = allocate(state.points)
    state.points.rows[point].id, state.points.rows[point].clearance = id, _LEAST_PAD
    return point


@entry_point
def descend(state: State, point: int, jitter: float, node: int, steps: int) -> tuple[int, int]:
    """Take a new point down from `node`, or from the root for 0, while distances are known.

    `jitter` is the random factor of the covers that it makes. Returns `node` and `steps` for going
    on later; the node is 0 once the point has its leaf.
    """
    node = node or state.nodes.rows[0].child
    if not node:
        _add_leaf(state, 0, point, jitter, 0.0)
    while node:
        may_leap = steps % _LONG_PATH == 0
        below = _leap(state, point, node) if may_leap else _step(state, point, jitter, node)
        if below == _WAIT:
            break
        node, steps = below, steps + 1
    return node, steps


@subroutine
def heir_of(state: State, leaf: Int) -> int:
    """The leaf's only sibling, which will replace their parent when it goes; else none."""
    nodes = state.nodes.rows
    first = nodes[nodes[leaf].parent].child
    second = nodes[first].next
    return 0 if not second or nodes[second].next else first + second - leaf


@subroutine
def remove_leaf(state: State, leaf: Int, heir: Int, heirs_offset: float) -> None:
    """Take a leaf out of the tree, and let its `heir`, if any, replace their parent.

    Neither the leaf nor a parent that has an heir may have any pairs left.
    """
    nodes = state.nodes.rows
    parent = nodes[leaf].parent
    edit(state.points, nodes[leaf].centre).leaf = 0
    _count(state, parent, -1)
    _replace_child(state, parent, leaf, nodes[leaf].next)
    _discard(state, leaf)
    if heir:
        old, new = nodes[parent], edit(state.nodes, heir)
        _refer_to(state, old.gate, 1)
        _refer_to(state, new.gate, -1)
        new.parent, new.next, new.gate, new.cover = old.parent, old.next, old.gate, old.cover
        new.offset = heirs_offset
        _replace_child(state, old.parent, parent, heir)
        _discard(state, parent)
    _tighten(state, nodes[heir].parent if heir else parent)


@subroutine
def _tighten(state: State, fork: Int) -> None:
    """Shrink the radii from this fork upwards, to what their children can still reach."""
    nodes = state.nodes.rows
    while fork:
        reach, child = 0.0, nodes[fork].child
        while child:
            reach, child = max(reach, nodes[child].offset + nodes[child].radius), nodes[child].next
        radius = reach + allowance(state, reach) + _LEAST_PAD * nodes[fork].limit
        if radius >= nodes[fork].radius:
            break
        edit(state.nodes, fork).radius = radius
        fork = nodes[fork].parent


@subroutine
def _step(state: State, point: int, jitter: float, node: int) -> int:
    """The child that the point goes on to, unless it gets its leaf here."""
    here = state.nodes.rows[node]
    distance = ask(state.memo, point, here.centre)
    if math.isnan(distance):
        return _WAIT
    if distance > here.limit or not here.child:
        _fork_above(state, node, point, jitter, distance)
        return _PLACED
    if not here.limit:  # copies of one point make a balanced tree
        return _child_by_count(state, node, _FEWEST)
    child, margin = _covering_child(state, point, node)
    if child == _WAIT:
        return _WAIT
    # Half, as a fork that is put above this one later has twice its limit at the same border.
    _lower_clearance(state, point, min(margin, (here.limit - distance) / 2) / here.limit)
    if distance + _LEAST_PAD * here.limit > here.radius:
        edit(state.nodes, node).radius = distance + _PAD * here.limit
        mark_outgrown(state, node, here.radius)
    if not child:
        _add_leaf(
            state, node, point, jitter * here.limit / 2, distance + allowance(state, distance)
        )
    return child


@subroutine
def _covering_child(state: State, point: int, fork: int) -> tuple[int, float]:
    """The oldest child that covers the point, if any, and its least distance to a border."""
    nodes = state.nodes.rows
    child, margin, known = nodes[fork].child, math.inf, True
    while child:
        distance = ask(state.memo, point, nodes[child].gate)
        known = known and not math.isnan(distance)
        if known:
            margin = min(margin, abs(distance - nodes[child].cover))
            if distance <= nodes[child].cover:
                break
        child = nodes[child].next
    return child if known else _WAIT, margin


@subroutine
def _leap(state: State, point: int, top: int) -> int:
    """Skip most of a long path from `top`, along the children with the most points.

    Bisection finds a centre near the point. That *guide* has a known `clearance` from all borders
    above it, so in every fork that is large enough the point falls on the same side of each.
    """
    nodes = state.nodes.rows
    low, high, node = 0, 0, top
    while nodes[node].limit:
        node, high = _child_by_count(state, node, _MOST), high + 1
    if high < _LONG_PATH:
        return top
    deepest, distance = top, math.inf
    while high - low > 1:
        middle, node = (low + high) // 2, deepest
        for _ in range(middle - low):
            node = _child_by_count(state, node, _MOST)
        away = ask(state.memo, point, nodes[node].centre)
        if math.isnan(away):
            return _WAIT
        if away <= nodes[node].limit:
            low, deepest, distance = middle, node, away
        else:
            high = middle
    clearance = float(state.points.rows[nodes[deepest].centre].clearance)
    node, distance = top, distance + allowance(state, distance)
    while node != deepest and distance < _LEAP_LOSS * clearance * nodes[node].limit:
        node = _child_by_count(state, node, _MOST)
    if node != top:
        _lower_clearance(state, point, (1 - _LEAP_LOSS) * clearance)
    return node


@subroutine
def _child_by_count(state: State, fork: Int, which: int) -> int:
    """The oldest of the children with the `_MOST` points, or with the `_FEWEST`."""
    nodes = state.nodes.rows
    best = child = nodes[fork].child
    while child:
        if which * nodes[child].count > which * nodes[best].count:
            best = child
        child = nodes[child].next
    return best


@subroutine
def _lower_clearance(state: State, point: int, clearance: float) -> None:
    if clearance < state.points.rows[point].clearance:
        edit(state.points, point).clearance = clearance


@subroutine
def _fork_above(state: State, node: int, point: int, jitter: float, distance: float) -> None:
    """Make a fork of `node` and a new leaf. It takes over the node's number, and so its pairs."""
    nodes = state.nodes.rows
    fork, moved = edit(state.nodes, node), allocate(state.nodes)
    cover = max(_halved_until_below(fork.limit or fork.cover or jitter, distance), fork.limit)
    nodes[moved] = fork
    old = nodes[moved]
    old.parent, old.gate, old.cover, old.offset = node, old.centre, cover, 0.0
    old.next = old.block = old.edge = 0
    _refer_to(state, old.centre, 2)
    child = old.child
    while child:
        edit(state.nodes, child).parent, child = moved, nodes[child].next
    if not old.child:
        edit(state.points, old.centre).leaf = moved

    fork.child, fork.limit = moved, min(max(2 * cover, distance), _LARGEST)
    fork.radius = max(distance, old.radius) + _LEAST_PAD * fork.limit
    mark_outgrown(state, node, fork.radius)
    if distance:
        margin = min(distance - cover, (fork.limit - distance) / 2)
        _lower_clearance(state, point, margin / fork.limit)
    _add_leaf(state, node, point, jitter * cover, distance + allowance(state, distance))


@subroutine
def _halved_until_below(length: float, bound: float) -> float:
    """`length` times the largest power of two that leaves it below `bound`; 0 for 0."""
    fraction, (bounds_fraction, exponent) = math.frexp(length)[0], math.frexp(bound)
    return math.ldexp(fraction, exponent - (fraction >= bounds_fraction)) if bound else 0.0


@subroutine
def _add_leaf(state: State, parent: int, point: int, cover: float, offset: float) -> None:
    leaf = edit(state.points, point).leaf = allocate(state.nodes)
    new = state.nodes.rows[leaf]
    new.centre, new.gate, new.cover, new.offset = point, point, cover, offset
    new.radius = new.limit = 0.0
    new.parent, new.child, new.next, new.count = parent, 0, 0, 1
    _refer_to(state, point, 2)
    _replace_child(state, parent, 0, leaf)
    _count(state, parent, 1)


@subroutine
def _replace_child(state: State, parent: Int, old: Int, new: Int) -> None:
    """Redirect the reference to `old`, which for 0 is the end of the children."""
    nodes = state.nodes.rows
    child = nodes[parent].child
    if child == old:
        edit(state.nodes, parent).child = new
        return
    while nodes[child].next != old:
        child = nodes[child].next
    edit(state.nodes, child).next = new


@subroutine
def _count(state: State, node: Int, change: int) -> None:
    while node:
        edit(state.nodes, node).count += change
        node = state.nodes.rows[node].parent


@subroutine
def _discard(state: State, node: Int) -> None:
    _refer_to(state, state.nodes.rows[node].centre, -1)
    _refer_to(state, state.nodes.rows[node].gate, -1)
    release(state.nodes, node)


@subroutine
def _refer_to(state: State, point: Int, change: int) -> None:
    edit(state.points, point).references += change
    if not state.points.rows[point].references:
        release(state.points, point)
        push(state.freed, point, 0, math.nan)
