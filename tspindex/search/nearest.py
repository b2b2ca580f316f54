"""Neighbours one at a time, paying only for those that are asked for."""

from collections.abc import Callable, Iterator
from typing import Any

from tspindex.cells.snapshot import Snapshot
from tspindex.search.answer import Answer, Match, Request
from tspindex.search.engine import Search
from tspindex.search.planner import Planner
from tspindex.search.results import Neighbor


def nearest_first(
    current: Callable[[], Snapshot], query: Any, planner: Planner, optimize: str
) -> Iterator[Neighbor]:
    """Follows updates: after one, it goes on in the new snapshot from where it had got to."""
    last, passed = (-1.0, -1), set()
    while True:
        snapshot = current()
        request = Request(k=1, where=lambda id: id not in passed)
        for distance, id, c, slot in _in_order(snapshot, query, request, planner, optimize):
            passed.add(id)
            if (distance, id) > last:
                last, members = (distance, id), snapshot.cells[c].members
                yield Neighbor(id, distance, members.objects[slot], members.labels[slot])
                if current() is not snapshot:
                    break
        else:
            return


def _in_order(
    snapshot: Snapshot, query: Any, request: Request, planner: Planner, optimize: str
) -> Iterator[Match]:
    """A series of k-NN searches that share one pool, each for the objects not yet yielded."""
    if not snapshot.size:
        return
    [point] = snapshot.space.encode([query])
    policy = planner.policy(snapshot, request, optimize)
    search = Search(snapshot, point, request, policy, resumable=True)
    search.measure_first_landmarks()
    count = 0
    while True:
        search.run()
        certain, others = search.answer.split()
        if not certain:
            return
        yield from certain
        count += len(certain)
        # Growing steps keep the sifting for a complete iteration near n log n.
        search.answer = Answer(snapshot, Request(k=1 + count // 8))
        for match in others:
            search.answer.offer(match)
