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
    length,
    new_queue,
    push,
    truncate,
)

Measure = Callable[[np.ndarray, np.ndarray], np.ndarray]  # two arrays of points -> their distances


class Ruler(NamedTuple):
    """A queue of the pairs of points that were `asked` for, and a hash table of their `places`.

    The first `asked[0].b` have their distances.
    """

    asked: np.ndarray
    places: np.ndarray


def new_ruler() -> Ruler:
    asked = new_queue()
    return Ruler(asked, np.zeros(2 * len(asked), np.int32))


@subroutine
def ask(ruler: Ruler, a: Int, b: Int) -> float:
    """The distance between two points, or NaN until `answer` has run."""
    slot = _slot(ruler, a, b)
    if not ruler.places[slot]:
        push(ruler.asked, a, b, math.nan)
        ruler.places[slot] = length(ruler.asked)
    return ruler.asked[ruler.places[slot]].distance


@subroutine
def recall(ruler: Ruler, a: Int, b: Int) -> float:
    """The distance between two points, or NaN if it was never measured."""
    place = ruler.places[_slot(ruler, a, b)]
    return ruler.asked[place].distance if place else math.nan


def answer(ruler: Ruler, measure: Measure) -> None:
    """Measure all that was asked since the last time, in one batch."""
    count, answered, _ = ruler.asked.item(0)
    batch = ruler.asked[answered + 1 : count + 1]
    batch["distance"] = measure(batch["a"], batch["b"])
    ruler.asked[0] = count, count, 0


@subroutine
def forget(ruler: Ruler) -> None:
    for place in range(1, length(ruler.asked) + 1):
        slot = _home(ruler, ruler.asked[place].a, ruler.asked[place].b)
        while ruler.places[slot]:
            ruler.places[slot], slot = 0, (slot + 1) & (len(ruler.places) - 1)
    truncate(ruler.asked, 0)
    ruler.asked[0].b = 0


def with_room(ruler: Ruler) -> Ruler:
    if len(items_of(ruler.asked)) + 1 < len(ruler.asked):
        return ruler
    larger = Ruler(ruler.asked.copy(), np.zeros(2 * len(ruler.places), np.int32))
    enlarge_queue(larger.asked)
    _fill_places(larger)
    return larger


@entry_point
def _fill_places(ruler: Ruler) -> None:
    for place in range(1, length(ruler.asked) + 1):
        ruler.places[_slot(ruler, ruler.asked[place].a, ruler.asked[place].b)] = place


@subroutine
def _slot(ruler: Ruler, a: Int, b: Int) -> int:
    """Where a pair is, in either order, or where it would go."""
    slot = _home(ruler, a, b)
    while ruler.places[slot]:
        there = ruler.asked[ruler.places[slot]]
        if (there.a == a and there.b == b) or (there.a == b and there.b == a):
            break
        slot = (slot + 1) & (len(ruler.places) - 1)
    return slot


@subroutine
def _home(ruler: Ruler, a: Int, b: Int) -> Any:
    mixed = np.int64(min(a, b)) * 2654435761 + np.int64(max(a, b)) * 1597334677
    return (mixed >> 8) & (len(ruler.places) - 1)
