"""Arrays of records whose changes can be undone, and queues. In both, row 0 is never handed out.

Kernels cannot enlarge either: they raise `Full`, and the update starts again with more room.
"""

from typing import Any, NamedTuple

import numpy as np

from tspindex._jit import record_dtype
from tspindex._jit.lean import subroutine

Int = int | np.integer

NOW, COMMITTED = 0, 1  # the two rows of a table's tally

_FIRST_SIZE = 32
_GROWTH = 1 / 32  # trades unused rows against updates that must start again
_TALLY = record_dtype([(name, np.int64) for name in ("end", "first_free", "in_use", "saved")])
_ITEM = record_dtype([("a", np.int32), ("b", np.int32), ("distance", np.float64)])


class Full(Exception):
    """Some table or queue has no room left."""


class Table(NamedTuple):
    """`saved` holds the former state of the rows that this update has edited.

    Free rows are chained by their field `next`. In `rows`, `saved_as` is 1 if the row was saved; in
    `saved`, it is the number of the row that this is a copy of.
    """

    rows: np.ndarray
    saved: np.ndarray
    tally: np.ndarray


def new_table(*fields: tuple[Any, ...]) -> Table:
    dtype, tally = record_dtype([*fields, ("saved_as", np.int32)]), np.zeros(2, _TALLY)
    tally["end"] = 1
    return Table(np.zeros(_FIRST_SIZE, dtype), np.zeros(_FIRST_SIZE, dtype), tally)


@subroutine
def edit(table: Table, number: Int) -> Any:
    """Return a row for writing, saved first so that it can be undone.

    Every change must go through here.
    """
    row, tally = table.rows[number], table.tally[NOW]
    if not row.saved_as:
        if tally.saved == len(table.saved):
            raise Full
        table.saved[tally.saved] = row
        table.saved[tally.saved].saved_as = number
        row.saved_as = 1
        tally.saved += 1
    return row


@subroutine
def allocate(table: Table) -> int:
    """The number of a row that may be written. It still holds what it held when released."""
    tally = table.tally[NOW]
    number = tally.first_free or tally.end
    if number == len(table.rows):
        raise Full
    row = edit(table, number)
    if tally.first_free:
        tally.first_free = row.next
    else:
        tally.end += 1
    tally.in_use += 1
    return number


@subroutine
def release(table: Table, number: Int) -> None:
    tally = table.tally[NOW]
    edit(table, number).next = tally.first_free
    tally.first_free = number
    tally.in_use -= 1


@subroutine
def finish(table: Table, keep: bool) -> None:
    """Commit the edits, or undo them."""
    for i in range(table.tally[NOW].saved):
        number = table.saved[i].saved_as
        if not keep:
            table.rows[number] = table.saved[i]
        table.rows[number].saved_as = 0
    table.tally[NOW].saved = 0
    if keep:
        table.tally[COMMITTED] = table.tally[NOW]
    else:
        table.tally[NOW] = table.tally[COMMITTED]


def enlarge_table(table: Table) -> None:
    """Grow a table in place, so that the system can move pages rather than copy them."""
    (end, old_end), saved = table.tally["end"].tolist(), table.tally["saved"].item(NOW)
    if end == len(table.rows):
        more = max(int(_GROWTH * end), end - old_end, _FIRST_SIZE)
        table.rows.resize(end + more, refcheck=False)
    if saved == len(table.saved):
        table.saved.resize(saved + saved // 2, refcheck=False)


def new_queue() -> np.ndarray:
    """Make a queue whose items (a, b, distance) start at row 1.

    Row 0 is a header, whose `a` is their number.
    """
    return np.zeros(_FIRST_SIZE, _ITEM)


@subroutine
def n_items(queue: np.ndarray) -> int:
    return queue[0].a


@subroutine
def truncate(queue: np.ndarray, count: int) -> None:
    queue[0].a = count


@subroutine
def push(queue: np.ndarray, a: Int, b: Int, distance: float) -> None:
    if queue[0].a + 1 == len(queue):
        raise Full
    queue[0].a += 1
    item = queue[queue[0].a]
    item.a, item.b, item.distance = a, b, distance


def items_of(queue: np.ndarray) -> np.ndarray:
    return queue[1 : queue.item(0)[0] + 1]


def enlarge_queue(queue: np.ndarray) -> None:
    if len(items_of(queue)) + 1 == len(queue):
        queue.resize(2 * len(queue), refcheck=False)
