"""Everything that the kernels of a dynamic spanner work on. The number 0 stands for "none"."""

import math
import sys
from typing import NamedTuple

import numpy as np

from tspindex._jit import record_dtype
from tspindex._jit.lean import entry_point, subroutine
from tspindex.metrics.distance import ROUNDING
from tspindex.spanners.dynamic.memo import Memo, forget, new_memo, with_room
from tspindex.spanners.dynamic.tables import (
    Int,
    Table,
    enlarge_queue,
    enlarge_table,
    finish,
    new_queue,
    new_table,
    truncate,
)

BLOCK = 16  # pairs stored together; trades half-empty blocks against jumps in memory
CODE_BITS = 24  # a length's *code* is so many leading bits of its float64, less the sign
_DROPPED_BITS = 63 - CODE_BITS
_LAST_FINITE_CODE = 0xFFDFFF

_POINT = [
    ("id", np.int64),
    ("clearance", np.float32),  # least, over the forks above, of distance to a border / limit
    ("leaf", np.int32),  # none for a dead point
    ("degree", np.int32),
    ("references", np.int32),  # as a centre or a gate
    ("next", np.int32),
]
_NODE = [
    ("radius", np.float64),  # its points are within this of its centre
    ("limit", np.float64),  # a new point within this of its centre joins it
    ("cover", np.float64),  # its parent sends it new points within this of its gate
    ("offset", np.float64),  # at least the distance from its centre to its parent's
    ("centre", np.int32),
    ("gate", np.int32),  # its centre, unless it has replaced a parent
    ("parent", np.int32),
    ("child", np.int32),  # the oldest; none for a leaf. The root is the child of node 0.
    ("next", np.int32),  # its younger sibling
    ("count", np.int32),  # of its points
    ("gathered", np.int32),  # points that `merging` has found below it; otherwise 0
    ("block", np.int32),  # the first of its pairs
    ("edge", np.int32),  # the first of its edges
]
_PAIR_BLOCK = [("entries", np.int64, BLOCK), ("next", np.int32)]  # see `pairs`
_EDGE = [
    ("weight", np.float64),
    ("cost", np.int32),  # as a code
    ("lightest", np.int32),  # in the subtree of this row e, whose children are 2e and 2e + 1
    ("nodes", np.int32),  # the sum of its two nodes, as whoever asks knows one of them
    ("point", np.int32),
    ("other_point", np.int32),
    ("next", np.int32),  # edge of the node with the lower number
    ("other_next", np.int32),  # edge of the other node
]
# A way to a point from the centre of the node that was last labelled: by `edge`, or with none.
_LABEL = record_dtype([("stamp", np.int64), ("cost", np.int32), ("edge", np.int32)])


class State(NamedTuple):
    """A pair passes through the first three queues in turn, and `paths` says how."""

    points: Table
    nodes: Table
    blocks: Table
    edges: Table
    stale: np.ndarray
    waiting: np.ndarray
    separated: np.ndarray
    unweighed: np.ndarray  # new edges
    freed: np.ndarray  # dead points that no node needs any more
    scratch: np.ndarray
    labels: np.ndarray  # by point; only those with the stamp of `labels[0]` are current
    memo: Memo
    t: float
    tolerance: float  # how far any distance may be off
    underflow: float  # how far one above 0 may be off


def new_state(t: float, tolerance: float) -> State:
    points, nodes, blocks, edges = (new_table(*f) for f in (_POINT, _NODE, _PAIR_BLOCK, _EDGE))
    edges.rows["weight"][0] = math.inf
    # A built-in metric's tolerance only covers underflow, and its zeros are real.
    noise = tolerance if tolerance > sys.float_info.min else 0.0
    return State(
        points,
        nodes,
        blocks,
        edges,
        stale=new_queue(),
        waiting=new_queue(),
        separated=new_queue(),
        unweighed=new_queue(),
        freed=new_queue(),
        scratch=new_queue(),
        labels=np.zeros(len(points.rows), _LABEL),
        memo=new_memo(),
        t=t,
        tolerance=noise,
        underflow=tolerance - noise,
    )


def enlarged(state: State) -> State:
    """Return the state with more room in whatever has run out of it."""
    for table in state.points, state.nodes, state.blocks, state.edges:
        enlarge_table(table)
    for queue in state.stale, state.waiting, state.separated, state.unweighed, state.freed:
        enlarge_queue(queue)
    enlarge_queue(state.scratch)
    return state._replace(memo=with_room(state.memo))


@entry_point
def begin(state: State, keep_memo: bool) -> None:
    """Start an update: first undo whatever is left of the last."""
    _finish_all(state, False)
    for queue in state.stale, state.waiting, state.separated, state.unweighed, state.freed:
        truncate(queue, 0)
    truncate(state.scratch, 0)
    if not keep_memo:
        forget(state.memo)


@entry_point
def end(state: State, keep: bool) -> None:
    """Commit an update, or undo it."""
    _finish_all(state, keep)


@subroutine
def _finish_all(state: State, keep: bool) -> None:
    finish(state.points, keep)
    finish(state.nodes, keep)
    finish(state.blocks, keep)
    finish(state.edges, keep)


@subroutine
def allowance(state: State, length: float) -> float:
    """How far measured distances up to `length` may break one triangle inequality."""
    return 3 * (state.tolerance + (state.underflow if length else 0.0)) + 4 * ROUNDING * length


@subroutine
def to_code(length: float) -> int:
    """Round a length up to a code. Codes cover the whole range of floats, in the same order."""
    bits = int(np.float64(length).view(np.int64))
    return min((bits + (1 << _DROPPED_BITS) - 1) >> _DROPPED_BITS, _LAST_FINITE_CODE)


@subroutine
def from_code(code: Int) -> float:
    return np.int64(np.int64(code) << _DROPPED_BITS).view(np.float64)


@subroutine
def rounded_down(length: float) -> float:
    """The least that a length can have been, if it has passed through a code."""
    return from_code(max(to_code(length) - 1, 0))
