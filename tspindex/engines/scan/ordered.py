"""Measuring objects in the order of their lower bounds, until the bounds pass the answer."""

from typing import Any

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Found, Request
from tspindex.metrics.pace import SINGLE_STEPS, Stride
from tspindex.metrics.searches import Ask, Steps

# Each batch is this many times the last: more wastes calls on a stale radius, less wastes turns.
_GROWTH = 4
_STALE_SHARE = 16  # under a slow function, a batch is only one part in so many of the calls so far
_FIRST_RANGE_BATCH = 64
_LONG_BATCH_SECONDS = 0.1  # past it they stop growing, so that Ctrl-C is felt


def scan_in_order(
    snapshot: Snapshot,
    query: Any,
    request: Request,
    ids: np.ndarray,
    bounds: np.ndarray,
    stride: Stride = SINGLE_STEPS,
    gaps: np.ndarray | None = None,
) -> Steps[Found]:
    """The answer to a point, given a lower bound for each of the live `ids`.

    They are measured in the order of their `gaps` if they have any, and else of their bounds.
    """
    distance, (k, radius, where, max_calls) = snapshot.distance, request[:4]
    bounds = distance.report(bounds)
    best, distances = ids[:0], bounds[:0]
    waiting = np.flatnonzero(bounds <= radius)
    waiting = waiting[
        _rough_order(bounds[waiting]) if gaps is None else gaps[waiting].argsort(kind="stable")
    ]
    calls, size, allowed = 0, k or _FIRST_RANGE_BATCH, max_calls or len(ids)
    # Only a bound or a cutoff form gains from a smaller radius.
    at_once = distance.traits.batches and not (distance.lower_bound or distance.traits.has_cutoff)
    size = len(waiting) if at_once else size
    while len(waiting):
        batch, rest = waiting[:size], waiting[size:]
        if where:
            batch = batch[request.wants(ids[batch])]
        if calls == allowed and len(batch):
            break
        batch, unpaid = batch[: allowed - calls], batch[allowed - calls :]
        new, waiting = ids[batch], np.append(unpaid, rest) if len(unpaid) else rest
        cutoff = distance.cutoff(distance.search_radius(radius))
        measured, seconds = yield Ask(query, snapshot.members_of(new).points, cutoff)
        measured = distance.report(measured)
        calls, inside = calls + len(new), measured <= radius
        if inside.any():
            best = np.concatenate([best, new[inside]])
            distances = np.concatenate([distances, measured[inside]])
            order = np.lexsort((best, distances))[:k]
            best, distances = best[order], distances[order]
            if len(best) == k:
                radius, left = distances.item(-1), bounds[waiting]
                waiting = waiting[(left < radius) | ((left == radius) & (ids[waiting] < best[-1]))]
        if not distance.traits.cheap:
            size = max(1 + calls // _STALE_SHARE, stride.after(calls)) if k else len(waiting)
        elif seconds < _LONG_BATCH_SECONDS:
            size *= _GROWTH
    return Found(best, distances, calls, not len(waiting))


def _rough_order(bounds: np.ndarray) -> np.ndarray:
    """Order the bounds by 16 bits of each, which NumPy sorts stably and in linear time."""
    scale = (2**16 - 1) / (bounds.max(initial=0) or 1)
    return (bounds * scale).astype(np.uint16).argsort(kind="stable")
