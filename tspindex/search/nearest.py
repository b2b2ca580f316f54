"""Neighbours one at a time, paying only for those that are asked for."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Request
from tspindex.objects.encoding import encode_queries, kept_query
from tspindex.search.planner import Planner
from tspindex.search.results import Neighbor

_GROWTH = 4  # of k, from one query to the next


def nearest_first(
    current: Callable[[], Snapshot], query: Any, planner: Planner, for_time: bool
) -> Iterator[Neighbor]:
    """Start to rank the objects. The query is read now, so a later change to it has no effect."""
    snapshot = current()
    query = kept_query(snapshot.encoder, query)
    points = encode_queries(snapshot.encoder, [query]) if snapshot.size else None
    return _following_updates(current, query, points, planner, Request(k=1, for_time=for_time))


def _following_updates(
    current: Callable[[], Snapshot],
    query: Any,
    points: np.ndarray | None,
    planner: Planner,
    request: Request,
) -> Iterator[Neighbor]:
    """After an update, go on in the new snapshot from where the last had got to."""
    last, passed = (-1.0, -1), set[int]()
    while (snapshot := current()).size:
        if points is None:  # the index was empty, and its encoder had not seen any object
            points = encode_queries(snapshot.encoder, [query])
        for distance, id in _ranked(snapshot, points, planner, request, passed):
            passed.add(id)
            if (distance, id) > last:
                last, (members, at) = (distance, id), snapshot.objects.find(id)
                yield Neighbor(id, distance, members.objects[at], members.labels[at])
                if current() is not snapshot:
                    break
        else:
            return


def _ranked(
    snapshot: Snapshot, points: np.ndarray, planner: Planner, request: Request, passed: set[int]
) -> Iterator[tuple[float, int]]:
    """The distance and id of every object that is not among the `passed`, and maybe of those."""
    unpassed = request._replace(where=lambda id: id not in passed)
    engine = planner.contenders(snapshot, unpassed)[0]
    if ranked := engine.nearest_first(snapshot, points[0], unpassed):
        yield from ranked
        return
    done, k = 0, len(passed) + _GROWTH
    while done < snapshot.size:
        [found] = planner.answer(snapshot, points, request._replace(k=k), workers=1)
        yield from zip(found.distances[done:].tolist(), found.ids[done:].tolist(), strict=True)
        done, k = len(found.ids), k * _GROWTH
