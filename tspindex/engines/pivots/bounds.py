"""What the distances that an index stores say about those that it does not."""

from typing import NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel, record_dtype
from tspindex.cells.directory import Entry, graph_of, landmark_row, triangle_of
from tspindex.cells.landmarks import FLUSH
from tspindex.cells.snapshot import Snapshot
from tspindex.graph.codes import UNDERFLOW, decode
from tspindex.graph.packed import path_lengths
from tspindex.metrics.distance import ROUNDING

MARK = record_dtype([("landmark", "i8"), ("distance", "f8"), ("id", "i8")])  # in table units

_FLOATS_PER_CACHE_LINE = 16
_FINITE = 1e308
# Of a typical distance. Users' functions often lose half their digits near 0, as arccos does.
_UNDECLARED_NOISE = 2.0**-25


class Scale(NamedTuple):
    """What it takes to turn stored distances into bounds."""

    unit: float  # of the landmark table
    t: float
    tolerance: float  # how far a distance may be from that of a true metric, beyond rounding


def scale_of(snapshot: Snapshot) -> Scale:
    traits, unit = snapshot.distance.traits, snapshot.built.landmarks.unit
    undeclared = 0 if traits.triangle == "proved" else _UNDECLARED_NOISE * unit
    return Scale(unit, snapshot.settings.t, float(max(traits.tolerance, undeclared)))


@inlined
def safe_bound(gap: float, distance: float, tolerance: float) -> float:
    """A bound `gap` = |distance - other| less all that rounding and noise may have added to it."""
    return gap * (1 - ROUNDING) - 2 * ROUNDING * distance - 3 * tolerance - UNDERFLOW


@inlined
def table_bound(gap: float, distance: float, scale: Scale) -> float:
    """`safe_bound` for values in table units, which may have underflowed in float32."""
    return safe_bound((gap - FLUSH) * scale.unit, distance * scale.unit, scale.tolerance)


@inlined
def widest_gap(limit: float, scale: Scale) -> float:
    """A gap in the table beyond which `table_bound` is above `limit`.

    Solving for the gap divides by 1 - ROUNDING. Multiplying by 1 + 2 ROUNDING in its place leaves
    nearly one ROUNDING to spare, which covers the rounding of the result to float32.
    """
    return (limit + 3 * scale.tolerance + UNDERFLOW) / scale.unit * (1 + 2 * ROUNDING) + FLUSH


class Row(NamedTuple):
    """`low[u] <= d(p, u) <= high[u]`, up to rounding, for a pivot p and each `wanted` u."""

    low: np.ndarray
    high: np.ndarray


@kernel
def cell_row(shard: Entry, pivot: int, wanted: np.ndarray, horizon: float, scale: Scale) -> Row:
    """Bound the distances from a pivot to the `wanted` slots of its cell, by what is stored."""
    if not shard.offsets:
        return _triangle_row(shard, pivot, wanted)
    horizon = min(horizon, scale.t * shard.longest * (1 + shard.error + ROUNDING), _FINITE)
    return _spanner_row(shard, pivot, wanted, scale.t, horizon, scale.tolerance)


@kernel
def _spanner_row(
    shard: Entry, pivot: int, wanted: np.ndarray, t: float, horizon: float, tolerance: float
) -> Row:
    """Bound distances by a spanner: G/t <= d <= G for a path of length G, and d = G for an edge.

    A vertex that is not reached has G > `horizon`, which is still a lower bound. A noisy metric
    may break the triangle inequality a little at every hop.
    """
    offsets, arcs = graph_of(shard)
    high, hops = path_lengths(offsets, arcs, shard.base, shard.shift, pivot, wanted, horizon)
    low = np.empty(shard.size)
    rounded_up = 1 + shard.error
    for u in wanted:
        low[u] = min(high[u], horizon) / (t * rounded_up)
        high[u] += 3 * tolerance * hops[u]
    for arc in arcs[offsets[pivot] : offsets[pivot + 1]]:
        u, weight = np.uint16(arc), decode(arc >> 16, shard.base, shard.shift)
        low[u], high[u] = weight / rounded_up, weight
    return Row(low, high)


@kernel
def _triangle_row(shard: Entry, pivot: int, wanted: np.ndarray) -> Row:
    """Read a pivot's row where every distance is stored, as in AESA."""
    codes = triangle_of(shard)
    low, high = np.zeros(shard.size), np.zeros(shard.size)
    for u in wanted:
        if u != pivot:
            i, j = max(u, pivot), min(u, pivot)
            high[u] = decode(codes[i * (i - 1) // 2 + j], shard.base, shard.shift)
            low[u] = high[u] / (1 + shard.error)
    return Row(low, high)


@kernel
def landmark_gaps(
    shard: Entry, marks: np.ndarray, means: np.ndarray, widest: np.float32
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each member's largest |d(q, l) - d(u, l)| over the landmarks l in `marks`, and the sum of the
    squares, in table units. Both are complete only for the slots returned first, which include
    every member whose gap is at most `widest`.

    Whole rows are read by vector instructions, the most telling first, until so few members
    survive that reading them singly touches less memory.
    """
    gaps, misfits = np.zeros(shard.size, np.float32), np.zeros(shard.size, np.float32)
    order = _most_unusual_first(marks, means)
    done, survivors = 0, shard.size
    while done < len(order) and 2 * _FLOATS_PER_CACHE_LINE * survivors > shard.size:
        mark, survivors = marks[order[done]], 0
        row, d = landmark_row(shard, mark.landmark), np.float32(mark.distance)
        for u in range(shard.size):
            _widen(gaps, misfits, u, row[u], d)
            survivors = np.int32(survivors + (gaps[u] <= widest))
        done += 1
    slots, count = np.empty(shard.size, np.uint32), 0
    for u in range(shard.size if survivors else 0):
        slots[count] = u
        count += gaps[u] <= widest
    for i in order[done:]:
        row, d = landmark_row(shard, marks[i].landmark), np.float32(marks[i].distance)
        before, count = count, 0
        for slot in slots[:before]:
            _widen(gaps, misfits, slot, row[slot], d)
            slots[count] = slot
            count += gaps[slot] <= widest
    return slots[:count], gaps, misfits


@inlined
def _widen(
    gaps: np.ndarray, misfits: np.ndarray, u: int, stored: np.float32, d: np.float32
) -> None:
    gap = abs(stored - d)
    misfits[u] += gap * gap
    gap -= np.float32(2 * ROUNDING) * d
    gaps[u] = gap if gap > gaps[u] else gaps[u]


@kernel
def _most_unusual_first(marks: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The marks in order of how far the query's distance is from the shard's mean."""
    order, oddity = np.empty(len(marks), np.int64), np.empty(len(marks))
    for i in range(len(marks)):
        value, at = abs(marks[i].distance - means[marks[i].landmark]), i
        while at and oddity[at - 1] < value:
            order[at], oddity[at] = order[at - 1], oddity[at - 1]
            at -= 1
        order[at], oddity[at] = i, value
    return order
