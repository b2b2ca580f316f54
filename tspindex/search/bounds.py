"""What a cell's stored distances say about d(p, u), for a pivot p and other members u."""

from typing import NamedTuple

import numpy as np

from tspindex._jit import kernel
from tspindex.cells.directory import Entry, graph_of, triangle_of
from tspindex.graph.codes import decode_one
from tspindex.graph.packed import path_lengths


class Row(NamedTuple):
    """`low[u] <= d(p, u) <= high[u]`, up to rounding, for each u that was `wanted`."""

    low: np.ndarray
    high: np.ndarray


@kernel
def spanner_row(
    cell: Entry, pivot: int, wanted: np.ndarray, t: float, horizon: float, tolerance: float
) -> Row:
    """G/t <= d <= G for a path of length G, and d = G for a direct edge.

    A vertex that is not reached has G > `horizon`, which is still a lower bound. A noisy metric
    may break the triangle inequality a little at every hop.
    """
    offsets, arcs = graph_of(cell)
    high, hops = path_lengths(offsets, arcs, cell.base, cell.shift, pivot, wanted, horizon)
    low = np.empty(cell.size)
    rounded_up = 1 + cell.error
    for u in wanted:
        low[u] = min(high[u], horizon) / (t * rounded_up)
        high[u] += 3 * tolerance * hops[u]
    for arc in arcs[offsets[pivot] : offsets[pivot + 1]]:
        u, weight = np.uint16(arc), decode_one(np.int64(arc >> 16), cell.base, cell.shift)
        low[u], high[u] = weight / rounded_up, weight
    return Row(low, high)


@kernel
def triangle_row(cell: Entry, pivot: int, wanted: np.ndarray) -> Row:
    """AESA's row: every distance is stored."""
    codes = triangle_of(cell)
    low, high = np.zeros(cell.size), np.zeros(cell.size)
    for u in wanted:
        if u != pivot:
            i, j = max(np.int64(u), pivot), min(np.int64(u), pivot)
            high[u] = decode_one(np.int64(codes[i * (i - 1) // 2 + j]), cell.base, cell.shift)
            low[u] = high[u] / (1 + cell.error)
    return Row(low, high)
