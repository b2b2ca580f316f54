"""Measuring objects in the order of their lower bounds, until the bounds pass the answer."""

from time import perf_counter
from typing import Any

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.metrics.space import ROUNDING
from tspindex.search.answer import Request
from tspindex.search.results import Neighbors, gather

# Each batch is this many times the last: more wastes calls on a stale radius, less wastes turns.
_GROWTH = 4
_FIRST_RANGE_BATCH = 64
_LONG_BATCH_SECONDS = 0.1  # past it they stop growing, so that Ctrl-C is felt


def sift(
    snapshot: Snapshot, query: Any, request: Request, ids: np.ndarray, bounds: np.ndarray
) -> Neighbors:
    """The answer to a point, given a lower bound for each of the live `ids`."""
    space, (k, radius, where, max_calls) = snapshot.space, request[:4]
    bounds = space.report(bounds)
    best, distances = ids[:0], bounds[:0]
    waiting = np.flatnonzero(bounds <= radius)
    waiting = waiting[_rough_order(bounds[waiting])]
    calls, size, allowed = 0, k or _FIRST_RANGE_BATCH, max_calls or len(ids)
    while len(waiting):
        started, batch, rest = perf_counter(), waiting[:size], waiting[size:]
        if where:
            batch = batch[[bool(where(id)) for id in ids[batch].tolist()]]
        if calls == allowed and len(batch):
            break
        batch, unpaid = batch[: allowed - calls], batch[allowed - calls :]
        new, waiting = ids[batch], np.append(unpaid, rest) if len(unpaid) else rest
        cutoff = space.search_radius(radius) * (1 + ROUNDING) + space.tolerance
        measured = space.report(space.to_many(query, snapshot.members_of(new).points, cutoff))
        calls, inside = calls + len(new), measured <= radius
        if inside.any():
            best = np.concatenate([best, new[inside]])
            distances = np.concatenate([distances, measured[inside]])
            order = np.lexsort((best, distances))[:k]
            best, distances = best[order], distances[order]
            if len(best) == k:
                radius, left = distances.item(-1), bounds[waiting]
                waiting = waiting[(left < radius) | ((left == radius) & (ids[waiting] < best[-1]))]
        if perf_counter() - started < _LONG_BATCH_SECONDS:
            size *= _GROWTH
    return gather(snapshot.members_of(best), slice(None), distances, calls, not len(waiting))


def _rough_order(bounds: np.ndarray) -> np.ndarray:
    """Ascending by 16 bits of each, which NumPy sorts in linear time. Ties keep their order."""
    scale = (2**16 - 1) / (bounds.max(initial=0) or 1)
    return (bounds * scale).astype(np.uint16).argsort(kind="stable")
