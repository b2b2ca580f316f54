"""Brute force."""

from typing import Any

import numpy as np

from tspindex.cells.members import Members
from tspindex.cells.snapshot import Snapshot
from tspindex.metrics.space import Space
from tspindex.search.answer import Answer, Match, Request
from tspindex.search.results import Neighbors, gather


def can_scan_natively(snapshot: Snapshot, request: Request) -> bool:
    return snapshot.space.has_scanner and not request.where and not request.max_calls


def native_scan(
    snapshot: Snapshot, queries: np.ndarray, request: Request, workers: int
) -> list[Neighbors]:
    members, calls = snapshot.members, snapshot.size
    found = snapshot.scanner(queries, request.k, request.radius, workers)
    return [gather(members, positions, distances, calls) for positions, distances in found]


def scan_wanted(
    space: Space, members: Members, queries: np.ndarray, request: Request, workers: int
) -> list[Neighbors]:
    """By a native scan, packed for this call alone, of the members that the request wants."""
    if where := request.where:
        members = members.take(np.flatnonzero([bool(where(id)) for id in members.ids.tolist()]))
    if not (calls := len(members.ids)):
        return [gather(members, slice(None), np.empty(0), calls) for _ in queries]
    found = space.scanner(members.points)(queries, request.k, request.radius, workers)
    return [gather(members, positions, distances, calls) for positions, distances in found]


def plain_scan(snapshot: Snapshot, query: Any, request: Request) -> Neighbors:
    """Of a single shard, in growing batches whose cutoff is the radius so far."""
    members, answer = snapshot.shards[0].members, Answer(snapshot, request)
    wanted = members.ids
    if request.where:
        wanted = wanted[[bool(request.where(id)) for id in wanted.tolist()]]
    slots, start = wanted[: request.max_calls], 0
    while start < len(slots):
        batch = slots[start : 2 * start + (request.k or len(slots))]
        distances = snapshot.space.to_many(query, members.points[batch], answer.cutoff)
        for i in answer.promising(distances):
            answer.offer(Match(float(distances[i]), int(batch[i]), 0, int(batch[i])))
        start += len(batch)
    return answer.neighbors(len(slots), exact=len(slots) == len(wanted))
