"""Candidates: the objects that a search has neither measured nor ruled out.

These kernels serve the search for one query (`pool`) and those for the rows of a join (`rows`).
Invariant: a candidate's `lower` never exceeds its distance to the query.
"""

from typing import Any

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex.cells.directory import Entry, alive_of, cell_numbers, ids_of
from tspindex.engines.pivots.bounds import (
    Scale,
    cell_row,
    landmark_gaps,
    safe_bound,
    table_bound,
    widest_gap,
)
from tspindex.metrics.distance import ROUNDING

GONE = np.nan  # the bound of a candidate that has been taken; it fails every comparison

# `misfit` sums the squared gaps between its distances and the query's, to so many `pivots`,
# landmarks included. A small one shows that it sees them as the query does.
FIELDS = [("lower", "f8"), ("id", "i8"), ("misfit", "f4"), ("pivots", "f4")]
FIELDS += [("shard", "i4"), ("slot", "i4")]


@kernel
def admit(
    shard: Entry, marks: np.ndarray, means: np.ndarray, limit: float, scale: Scale, room: np.ndarray
) -> np.ndarray:
    """The members that the landmarks do not put beyond `limit`, written to the start of `room` in
    order of id. A few may be just beyond.
    """
    slots, gaps, misfits = landmark_gaps(shard, marks, means, np.float32(widest_gap(limit, scale)))
    ids, alive, count = ids_of(shard), alive_of(shard), 0
    for slot in slots:
        new = room[count]
        new.lower, new.id = max(table_bound(gaps[slot], 0.0, scale), 0.0), ids[slot]
        new.misfit, new.pivots, new.slot = misfits[slot], len(marks), slot
        count += alive[slot]
    return room[:count]


@inlined
def tighten(candidate: Any, d: float, low: float, high: float, scale: Scale) -> None:
    """Raise a candidate's bound by a pivot at `d` from the query, and `low` to `high` from it."""
    raise_bound(candidate, safe_bound(max(d - high, low - d), d, scale.tolerance))
    likely = (low + high) / 2 if high < np.inf else max(low, d)
    candidate.misfit += ((likely - d) / scale.unit) ** 2
    candidate.pivots += 1


@inlined
def raise_bound(candidate: Any, bound: float) -> None:
    if bound > candidate.lower:  # and so not if it is GONE
        candidate.lower = bound


@kernel
def tighten_cell_mates(
    candidates: np.ndarray, shard: Entry, pivot: int, d: float, horizon: float, scale: Scale
) -> None:
    """Raise the bounds of one shard's candidates that are in the cell of the slot `pivot`."""
    if not shard.offsets and not shard.codes:
        return
    cell_of, count = cell_numbers(shard), 0
    mates, slots = np.empty(len(candidates), np.int64), np.empty(len(candidates), np.uint32)
    for i in range(len(candidates)):
        mates[count], slots[count] = i, candidates[i].slot
        count += cell_of[candidates[i].slot] == cell_of[pivot] and candidates[i].lower >= 0
    if count:
        low, high = cell_row(shard, pivot, slots[:count], horizon, scale)
        for i in range(count):
            tighten(candidates[mates[i]], d, low[slots[i]], high[slots[i]], scale)


@inlined
def rank(candidate: Any, scale: Scale) -> float:
    """Return a score that is lower for a candidate that is more likely to be near."""
    return (candidate.lower / scale.unit) ** 2 + candidate.misfit / max(candidate.pivots, 1)


@inlined
def limits_of(radius: float, whole: bool) -> tuple[float, float]:
    """The greatest bounds that can still win: if the candidate would win a tie, and if not.

    Between whole numbers, any bound above r - 1 already means r.
    """
    if whole and radius < 2.0**52:
        return np.floor(radius * (1 + ROUNDING)), np.ceil(radius) - 1
    return radius, radius if radius else -1.0


@inlined
def may_win(lower: float, limits: tuple[float, float], wins_ties: bool) -> bool:
    return lower <= (limits[0] if wins_ties else limits[1])
