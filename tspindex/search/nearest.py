"""Neighbours one at a time, paying only for those that are asked for."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.metrics.encoding import encode_queries, kept_query
from tspindex.search.answer import Answer, Request
from tspindex.search.engine import Search
from tspindex.search.planner import Planner
from tspindex.search.results import Neighbor

_GROWTH = 4  # of k, from one direct query to the next


def nearest_first(
    current: Callable[[], Snapshot], query: Any, planner: Planner, optimize: str
) -> Iterator[Neighbor]:
    """Reads the query now, so a bad one fails now and a later change to it has no effect."""
    snapshot = current()
    query = kept_query(snapshot.space, query)
    points = encode_queries(snapshot.space, [query]) if snapshot.size else None
    return _following_updates(current, query, points, planner, optimize)


def _following_updates(
    current: Callable[[], Snapshot],
    query: Any,
    points: np.ndarray | None,
    planner: Planner,
    optimize: str,
) -> Iterator[Neighbor]:
    """After an update, go on in the new snapshot from where the last had got to."""
    last, passed = (-1.0, -1), set[int]()
    while (snapshot := current()).size:
        if points is None:  # the index was empty, and its space had not seen any object
            points = encode_queries(snapshot.space, [query])
        if planner.is_direct(snapshot, optimize):
            neighbors = _by_growing_queries(snapshot, points, planner, optimize, len(passed))
        else:
            request = Request(k=1, where=lambda id: id not in passed)
            neighbors = _by_one_search(snapshot, points[0], planner, optimize, request)
        for neighbor in neighbors:
            passed.add(neighbor.id)
            if (neighbor.distance, neighbor.id) > last:
                last = neighbor.distance, neighbor.id
                yield neighbor
                if current() is not snapshot:
                    break
        else:
            return


def _by_growing_queries(
    snapshot: Snapshot, points: np.ndarray, planner: Planner, optimize: str, passed: int
) -> Iterator[Neighbor]:
    """All the objects. The first query reaches a little beyond as many as have been `passed`."""
    done, k = 0, passed + _GROWTH
    while done < snapshot.size:
        [answer] = planner.answer(snapshot, points, Request(k=k), optimize, workers=1)
        yield from islice(answer, done, None)
        done, k = len(answer), k * _GROWTH


def _by_one_search(
    snapshot: Snapshot, point: Any, planner: Planner, optimize: str, request: Request
) -> Iterator[Neighbor]:
    """A series of k-NN searches that share one pool, each for the objects not yet yielded."""
    policy = planner.policy(snapshot, request, optimize)
    search = Search(snapshot, point, request, policy, resumable=True)
    search.measure_first_landmarks()
    count = 0
    while True:
        search.run()
        certain, others = search.answer.split()
        if not certain:
            return
        for match in certain:
            members, at = snapshot.find(match.id)
            yield Neighbor(match.id, match.distance, members.objects[at], members.labels[at])
        count += len(certain)
        # Growing steps keep the sifting for a complete iteration near n log n.
        search.answer = Answer(snapshot, Request(k=1 + count // 8))
        for match in others:
            search.answer.offer(match)
