"""Answers from a `Summary` alone, without landmarks, spanners or links."""

from functools import cache
from time import perf_counter
from typing import Any

import numpy as np

from tspindex._threads import in_threads
from tspindex.cells.snapshot import Snapshot
from tspindex.search.answer import Request
from tspindex.search.results import Neighbors, gather
from tspindex.search.scan import scan_wanted
from tspindex.search.sieve import sift
from tspindex.search.summary import Summary

_GROWTH = 8  # of k, when too few of the k nearest are wanted
_WIDEST_SHARE = 1 / 32  # of the objects: past such a k, it is quicker to scan the wanted ones


def answer_directly(
    snapshot: Snapshot, summary: Summary, queries: np.ndarray, request: Request, workers: int
) -> list[Neighbors]:
    if not any(summary.changes(snapshot)):
        return _answer(snapshot, summary, queries, request, workers, current=True)
    started = perf_counter()
    answers = _answer(snapshot, summary, queries, request, workers, current=False)
    summary.patience -= perf_counter() - started
    return answers


def _answer(
    snapshot: Snapshot,
    summary: Summary,
    queries: np.ndarray,
    request: Request,
    workers: int,
    current: bool,
) -> list[Neighbors]:
    """A `current` summary is one of this very snapshot."""
    search, longest = summary.search, summary.longest_query
    plain = current and not request.where  # so that the summary's answer is the answer
    within_budget = summary.sketch or (request.max_calls or 0) >= snapshot.size
    if not search or (request.max_calls and not (plain and within_budget)):
        return _sift_all(snapshot, summary, queries, request, workers)
    if longest and max(map(len, queries), default=0) > longest:
        long = np.array([len(query) > longest for query in queries])
        others = _answer(snapshot, summary, queries[~long], request, workers, current)
        sifted = _sift_all(snapshot, summary, queries[long], request, workers)
        sources = iter(others), iter(sifted)
        return [next(sources[is_long]) for is_long in long.tolist()]
    if not plain:
        return _filtered(snapshot, summary, queries, request, workers)
    members = snapshot.members
    found = search(queries, request.k, request.radius, request.max_calls, workers)
    return [gather(members, *each) for each in found]


def _sift_all(
    snapshot: Snapshot, summary: Summary, queries: np.ndarray, request: Request, workers: int
) -> list[Neighbors]:
    def one(query: Any) -> Neighbors:
        return sift(snapshot, query, request, *summary.bounds(snapshot, query))

    return list(in_threads(one, queries, max(min(workers, len(queries)), 1)))


def _filtered(
    snapshot: Snapshot, summary: Summary, queries: np.ndarray, request: Request, workers: int
) -> list[Neighbors]:
    """Ask the summary for more than k, and drop the removed and the unwanted. Ask again for more
    where too few are left. The objects added since are scanned.
    """
    assert summary.search
    space, k, removed = snapshot.space, request.k, summary.changes(snapshot)[1]
    where = cache(request.where) if request.where else None
    request = request._replace(where=where)
    answers = scan_wanted(space, summary.added(snapshot), queries, request, workers)
    pending = list(range(len(queries)))
    asked = k and (2 * k + 2 if where or removed else k)
    while pending:
        found = summary.search(queries[pending], asked, request.radius, None, workers)
        unsure = []
        for i, (positions, distances, calls, _) in zip(pending, found, strict=True):
            ids = summary.ids[positions]
            kept = snapshot.holds(ids) if removed else np.ones(len(ids), np.bool_)
            if where:
                kept[kept] = [bool(where(id)) for id in ids[kept].tolist()]
            answers[i].calls += calls
            if k and len(ids) == asked and kept.sum() < k:
                unsure.append(i)
            else:
                answers[i] = _merged(snapshot, ids[kept][:k], distances[kept][:k], answers[i], k)
        pending, asked = unsure, asked and asked * _GROWTH
        if pending and asked and asked > _WIDEST_SHARE * snapshot.size:
            scanned = scan_wanted(space, snapshot.members, queries[pending], request, workers)
            for i, answer in zip(pending, scanned, strict=True):
                answer.calls += answers[i].calls
                answers[i] = answer
            break
    return answers


def _merged(
    snapshot: Snapshot, ids: np.ndarray, distances: np.ndarray, newer: Neighbors, k: int | None
) -> Neighbors:
    if len(newer):
        ids, distances = np.append(ids, newer.ids), np.append(distances, newer.distances)
        order = distances.argsort(kind="stable")[:k]
        ids, distances = ids[order], distances[order]
    return gather(snapshot.members_of(ids), slice(None), distances, newer.calls)
