"""Exact answers where no stored distance can rule an object out."""

import heapq
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from tspindex.cells.snapshot import Probe, Snapshot
from tspindex.engines.engine import Engine, Found, Request, search_each
from tspindex.engines.scan.ordered import scan_in_order
from tspindex.engines.scan.scanners import has_scanner
from tspindex.metrics.distance import ROUNDING
from tspindex.metrics.pace import Stride
from tspindex.metrics.searches import Steps
from tspindex.objects import object_array


class BoundedScan(Engine):
    """A scan in the order of the user's `features` or `lower_bound`, with their `cutoff` form."""

    def accepts(self, snapshot: Snapshot, request: Request) -> bool:
        return not snapshot.prunes and not has_scanner(snapshot.distance)

    def search(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, workers: int
    ) -> list[Found]:
        return scan_each(snapshot, snapshot.probes(queries), request, workers)

    def nearest_first(
        self, snapshot: Snapshot, query: Any, request: Request
    ) -> Iterator[tuple[float, int]]:
        ids, bounds = _bounded(snapshot, query, request)
        order, meter = np.lexsort((ids, bounds)), snapshot.meter(for_time=request.for_time)
        ids, bounds, measured = ids[order], bounds[order], list[tuple[float, int]]()
        while (done := meter.calls) < len(ids):
            while measured and measured[0] < (bounds.item(done), ids.item(done)):
                yield heapq.heappop(measured)
            # Those with no bound must all be measured before any with a distance can be yielded.
            unbounded = bounds.searchsorted(0, "right") if meter.distance.traits.batches else 0
            some = ids[done : max(done + meter.stride().after(done), unbounded)]
            distances = meter.measure(object_array([query]), snapshot.members_of(some).points)
            for match in zip(distances.tolist(), some.tolist(), strict=True):
                heapq.heappush(measured, match)
        yield from sorted(measured)


def scan_each(
    snapshot: Snapshot, probes: list[Probe], request: Request, workers: int
) -> list[Found]:
    return search_each(partial(_search, snapshot, request), snapshot, probes, request, workers)


def _search(snapshot: Snapshot, request: Request, query: Probe, stride: Stride) -> Steps[Found]:
    ids, bounds = _bounded(snapshot, query.point, request)
    gaps = snapshot.features.gaps(query.row, ids) if snapshot.features else None
    everyone = request._replace(where=None)
    return (yield from scan_in_order(snapshot, query.point, everyone, ids, bounds, stride, gaps))


def _bounded(snapshot: Snapshot, query: Any, request: Request) -> tuple[np.ndarray, np.ndarray]:
    """The ids that are wanted, and for each a number that its distance is surely not below."""
    members, distance = snapshot.members, snapshot.distance
    if request.where:
        members = members.take(request.wants(members.ids))
    if not (lower_bound := distance.lower_bound):
        return members.ids, np.zeros(len(members.ids))
    bounds = lower_bound.between([query], members.points)
    bounds = np.nan_to_num((bounds - distance.traits.tolerance) * (1 - ROUNDING))
    return members.ids, bounds.clip(0, sys.float_info.max)
