"""Measuring objects in the order of their lower bounds, until the bounds pass the answer."""

from typing import Any

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.metrics.space import ROUNDING
from tspindex.search.answer import Request
from tspindex.search.results import Neighbors, gather

# Each batch is this many times the last: more wastes calls on a stale radius, less wastes turns.
_GROWTH = 4
_LARGEST_BATCH = 4096  # so that Ctrl-C is felt


def sift(
    snapshot: Snapshot, query: Any, request: Request, ids: np.ndarray, bounds: np.ndarray
) -> Neighbors:
    """The answer to a point, given a lower bound for each of the live `ids`."""
    space, (k, radius, where, max_calls) = snapshot.space, request[:4]
    bounds = space.report(bounds)
    best, distances = ids[:0], bounds[:0]
    waiting = np.flatnonzero(bounds <= radius)
    calls, size, allowed = 0, k or _LARGEST_BATCH, max_calls or len(ids)
    while len(waiting):
        batch, rest = _split(waiting, bounds, min(size, _LARGEST_BATCH))
        if where:
            batch = batch[[bool(where(id)) for id in ids[batch].tolist()]]
        if calls == allowed and len(batch):
            break
        new, waiting = ids[batch[: allowed - calls]], np.append(batch[allowed - calls :], rest)
        cutoff = space.search_radius(radius) * (1 + ROUNDING) + space.tolerance
        measured = space.report(space.to_many(query, snapshot.members_of(new).points, cutoff))
        inside = measured <= radius
        calls, size = calls + len(new), size * _GROWTH
        if inside.any():
            best, distances = np.append(best, new[inside]), np.append(distances, measured[inside])
            order = np.lexsort((best, distances))[:k]
            best, distances = best[order], distances[order]
            if len(best) == k:
                radius, left = distances.item(-1), bounds[waiting]
                waiting = waiting[(left < radius) | ((left == radius) & (ids[waiting] < best[-1]))]
    return gather(snapshot.members_of(best), slice(None), distances, calls, not len(waiting))


def _split(waiting: np.ndarray, bounds: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The `size` with the least bounds, least first, and the rest. Ties go to the earliest."""
    left = bounds[waiting]
    if size >= len(waiting):
        return waiting[left.argsort(kind="stable")], waiting[:0]
    near = np.flatnonzero(left <= np.partition(left, size - 1)[size - 1])
    chosen, rest = near[left[near].argsort(kind="stable")[:size]], np.ones(len(left), np.bool_)
    rest[chosen] = False
    return waiting[chosen], waiting[rest]
