"""Exact answers under a function that need not obey the triangle inequality."""

import heapq
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Engine, Found, Request, one_by_one
from tspindex.engines.scan.ordered import scan_in_order
from tspindex.metrics.distance import ROUNDING


class BoundedScan(Engine):
    """A scan in the order of the user's `lower_bound`, with their `cutoff` form."""

    def accepts(self, snapshot: Snapshot, request: Request) -> bool:
        return not snapshot.settings.triangle

    def search(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, workers: int
    ) -> list[Found]:
        return one_by_one(partial(_search, snapshot, request), queries, snapshot.distance, workers)

    def nearest_first(
        self, snapshot: Snapshot, query: Any, request: Request
    ) -> Iterator[tuple[float, int]]:
        ids, bounds = _bounded(snapshot, query, request)
        measured: list[tuple[float, int]] = []
        for bound, id in sorted(zip(bounds.tolist(), ids.tolist(), strict=True)):
            while measured and measured[0] < (bound, id):
                yield heapq.heappop(measured)
            point = snapshot.objects.point_of(id)
            heapq.heappush(measured, (snapshot.distance.pair(query, point), id))
        yield from sorted(measured)


def _search(snapshot: Snapshot, request: Request, query: Any) -> Found:
    ids, bounds = _bounded(snapshot, query, request)
    return scan_in_order(snapshot, query, request._replace(where=None), ids, bounds)


def _bounded(snapshot: Snapshot, query: Any, request: Request) -> tuple[np.ndarray, np.ndarray]:
    """The ids that are wanted, and for each a number that its distance is surely not below."""
    members, distance = snapshot.members, snapshot.distance
    if request.where:
        members = members.take(request.wants(members.ids))
    if not (lower_bound := distance.lower_bound):
        return members.ids, np.zeros(len(members.ids))
    bounds = np.array([lower_bound(query, point) for point in members.points], np.float64)
    bounds = np.nan_to_num((bounds - distance.traits.tolerance) * (1 - ROUNDING))
    return members.ids, bounds.clip(0, sys.float_info.max)
