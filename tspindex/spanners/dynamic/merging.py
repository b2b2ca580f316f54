"""The reverse of splitting: a fork stands in for its children once a node has them all as partners.

A node's *partners* are the other nodes of its pairs. They are gathered in `state.scratch`, and
each fork counts their points in `gathered`.
"""

import math

from tspindex._jit.lean import subroutine
from tspindex.spanners.dynamic.pairs import distance_of, partner_of
from tspindex.spanners.dynamic.paths import drop_stale, is_separated
from tspindex.spanners.dynamic.state import State
from tspindex.spanners.dynamic.tables import Int, edit, n_items, push, truncate


@subroutine
def gather_partners(state: State, node: Int) -> None:
    block = state.nodes.rows[node].block
    while block:
        for entry in state.blocks.rows[block].entries:
            if entry:
                push(state.scratch, partner_of(entry), 0, distance_of(entry))
        block = state.blocks.rows[block].next


@subroutine
def gather_forks(state: State, node: Int) -> None:
    """Add each fork whose children are all gathered; given a node, only if it seems separated.

    One child's distance serves as a guess at its parent's. If that errs, the pair is split again.
    """
    gathered, done = state.scratch, 0
    while done < n_items(gathered):
        done += 1
        child, distance = state.nodes.rows[gathered[done].a], gathered[done].distance
        fork = edit(state.nodes, child.parent)
        if fork.gathered + child.count < fork.count:
            fork.gathered += child.count
        elif not node or is_separated(state, node, child.parent, distance):
            fork.gathered = fork.count
            push(gathered, child.parent, 0, distance)


@subroutine
def pair_with_gathered(state: State, node: Int, skipped: int) -> None:
    """Pair the node with each gathered one that no fork stands in for, and empty the gathering.

    The first `skipped` are its partners already.
    """
    nodes, gathered = state.nodes.rows, state.scratch
    for i in range(skipped + 1, n_items(gathered) + 1):
        if not _has_stand_in(state, gathered[i].a):
            push(state.waiting, node, gathered[i].a, math.nan)
    for i in range(1, n_items(gathered) + 1):
        nodes[nodes[gathered[i].a].parent].gathered = 0
    truncate(gathered, 0)


@subroutine
def inherit(state: State, heir: Int, parent: Int, recentred: bool) -> None:
    """Give an heir the waiting pairs of the parent that it has replaced, merged with its own.

    Being smaller it needs fewer, and would otherwise pile up those of every fork that it outlives.
    """
    gathered, waiting = state.scratch, state.waiting
    gather_partners(state, heir)
    stored = n_items(gathered)
    for i in range(1, n_items(waiting) + 1):
        partner = _partner_of_either(waiting[i].a, waiting[i].b, heir, parent)
        if partner:
            push(gathered, partner, 0, waiting[i].distance)
    paired = n_items(gathered)
    gather_forks(state, heir)
    for i in range(1, stored + 1):
        if _has_stand_in(state, gathered[i].a):
            push(state.stale, heir, gathered[i].a, math.nan)
    drop_stale(state)

    kept = 0
    for i in range(1, n_items(waiting) + 1):
        pair = waiting[i]
        partner = _partner_of_either(pair.a, pair.b, heir, parent)
        if pair.a == parent or pair.b == parent:
            pair.a, pair.b = heir, partner
            pair.distance = math.nan if recentred else pair.distance
        if not partner or not _has_stand_in(state, partner):
            kept += 1
            waiting[kept] = pair
    truncate(waiting, kept)
    pair_with_gathered(state, heir, paired)


@subroutine
def _partner_of_either(a: Int, b: Int, one: Int, other: Int) -> Int:
    """The partner of `one` or `other` in the pair (a, b), if either is in it."""
    for node in one, other:
        if a == node:
            return b
        if b == node:
            return a
    return 0


@subroutine
def _has_stand_in(state: State, node: Int) -> bool:
    parent = state.nodes.rows[state.nodes.rows[node].parent]
    return parent.gathered == parent.count
