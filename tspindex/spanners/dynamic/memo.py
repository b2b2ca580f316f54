"""How kernels get distances without calling the metric: they ask, and come back for the answer."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tspindex._jit.lean import entry_point, subroutine
from tspindex.spanners.dynamic.tables import (
    Int,
    enlarge_queue,
    items_of,
    n_items,
    new_queue,
    push,
    truncate,
)

Measure = Callable[[np.ndarray, np.ndarray], np.ndarray]  # two arrays of points -> their distances

_MULTIPLIERS = 2654435761, 1597334677  # large and odd, to scatter neighbouring numbers
_POOR_BITS = 8  # the low bits of a product depend on few bits of its factors


class Memo(NamedTuple):
    """A queue of the pairs of points that were `asked` for, and a hash table of their `rows` in it.

    The `b` of the queue's header counts the pairs that have been measured, which come first.
    """

    asked: np.ndarray
    rows: np.ndarray


def new_memo() -> Memo:
    asked = new_queue()
    return Memo(asked, np.zeros(2 * len(asked), np.int32))


@subroutine
def ask(memo: Memo, a: Int, b: Int) -> float:
    """The distance between two points, or NaN until `measure_asked` has run."""
    slot = _slot(memo, a, b)
    if not memo.rows[slot]:
        push(memo.asked, a, b, math.nan)
        memo.rows[slot] = n_items(memo.asked)
    return memo.asked[memo.rows[slot]].distance


@subroutine
def look_up(memo: Memo, a: Int, b: Int) -> float:
    """The distance between two points, or NaN if it was never measured."""
    row = memo.rows[_slot(memo, a, b)]
    return memo.asked[row].distance if row else math.nan


def measure_asked(memo: Memo, measure: Measure) -> None:
    """Measure all that was asked since the last time, in one batch."""
    count, measured, _ = memo.asked.item(0)
    batch = memo.asked[measured + 1 : count + 1]
    batch["distance"] = measure(batch["a"], batch["b"])
    memo.asked[0] = count, count, 0


@subroutine
def forget(memo: Memo) -> None:
    for row in range(1, n_items(memo.asked) + 1):
        slot = _first_slot(memo, memo.asked[row].a, memo.asked[row].b)
        while memo.rows[slot]:
            memo.rows[slot], slot = 0, (slot + 1) & (len(memo.rows) - 1)
    truncate(memo.asked, 0)
    memo.asked[0].b = 0


def with_room(memo: Memo) -> Memo:
    if len(items_of(memo.asked)) + 1 < len(memo.asked):
        return memo
    larger = Memo(memo.asked.copy(), np.zeros(2 * len(memo.rows), np.int32))
    enlarge_queue(larger.asked)
    _fill_rows(larger)
    return larger


@entry_point
def _fill_rows(memo: Memo) -> None:
    for row in range(1, n_items(memo.asked) + 1):
        memo.rows[_slot(memo, memo.asked[row].a, memo.asked[row].b)] = row


@subroutine
def _slot(memo: Memo, a: Int, b: Int) -> int:
    """Where a pair is, in either order, or where it would go."""
    slot = _first_slot(memo, a, b)
    while memo.rows[slot]:
        there = memo.asked[memo.rows[slot]]
        if (there.a == a and there.b == b) or (there.a == b and there.b == a):
            break
        slot = (slot + 1) & (len(memo.rows) - 1)
    return slot


@subroutine
def _first_slot(memo: Memo, a: Int, b: Int) -> Any:
    mixed = np.int64(min(a, b)) * _MULTIPLIERS[0] + np.int64(max(a, b)) * _MULTIPLIERS[1]
    return (mixed >> _POOR_BITS) & (len(memo.rows) - 1)
