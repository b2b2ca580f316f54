"""Choosing, from measured times, between the index and a native scan."""

import math
from time import perf_counter
from typing import Any

import numpy as np

from tspindex._workers import run_tasks, worker_count
from tspindex.cells.snapshot import Snapshot
from tspindex.search.answer import Request
from tspindex.search.costs import Costs, Mean
from tspindex.search.engine import Search
from tspindex.search.policy import Policy, TimePolicy
from tspindex.search.results import Neighbors, gather
from tspindex.search.scan import native_scan

_LARGEST_BATCH = 256
_TRIAL_BATCH = 32
_FIRST_SEARCHES = 4
_FIRST_SCANS = 2
_EXPLORATION = 0.03  # the share of time spent keeping the slower route's figure fresh
_THREADS_PAY_SECONDS = 0.1


class Planner:
    """Answers queries for one index, and learns what each kind costs as it goes."""

    def __init__(self) -> None:
        self._costs: dict[tuple[int, float], Costs] = {}
        self._packing = 2e-7  # seconds per object to prepare a scan, until measured
        self._lost = 0.0  # seconds of searching that a prepared scan might have saved
        self._lost_on: tuple[int, int] | None = None

    def policy(self, request: Request, optimize: str) -> Policy:
        if optimize == "calls" or request.max_calls:
            return Policy()
        return TimePolicy(self._costs_of(request))

    def answer(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, optimize: str, workers: int
    ) -> list[Neighbors]:
        """The answer to each point of `queries`."""
        if (
            optimize == "calls"
            or request.max_calls
            or request.where
            or not snapshot.space.has_scanner
        ):
            return self._search_all(snapshot, queries, request, optimize, workers)
        costs = self._costs_of(request)
        answers: list[Neighbors] = []
        while len(answers) < len(queries):
            batch = queries[len(answers) : len(answers) + _LARGEST_BATCH]
            scans = costs.scans.setdefault(len(batch).bit_length(), Mean())
            search = costs.search
            faster = scans if 0 < scans.value < search.value else search
            route = self._route(snapshot, costs, scans, faster, len(batch))
            started = perf_counter()
            if route is scans:
                batch = batch if route is faster else batch[:_TRIAL_BATCH]
                answers += native_scan(snapshot, batch, request, worker_count(workers))
            elif (
                workers != 1
                and route is faster
                and len(batch) * search.value > _THREADS_PAY_SECONDS
                and search.samples >= _FIRST_SEARCHES
            ):
                answers += self._search_all(snapshot, batch, request, optimize, workers)
            else:
                batch = batch[:1]
                answers.append(self._search_or_scan(snapshot, batch, request, costs))
            seconds = perf_counter() - started
            route.add(seconds, len(batch))
            costs.spare = max(costs.spare + (_EXPLORATION if route is faster else -1) * seconds, 0)
        return answers

    def _route(
        self, snapshot: Snapshot, costs: Costs, scans: Mean, faster: Mean, size: int
    ) -> Mean:
        search = costs.search
        if search.samples < _FIRST_SEARCHES:
            return search
        if faster is scans:
            route = search if costs.spare > search.value else scans
        else:
            due = scans.samples < _FIRST_SCANS or costs.spare > scans.value * min(
                size, _TRIAL_BATCH
            )
            route = scans if due else search
        return route if route is search or self._prepare_scan(snapshot, search.value) else search

    def _prepare_scan(self, snapshot: Snapshot, search_seconds: float) -> bool:
        """Rent or buy: every update discards the scan's copy of the objects, so pack another only
        once searching this snapshot has cost as much.
        """
        if snapshot.scanner_is_ready:
            return True
        version = (snapshot.next_id, snapshot.size)
        self._lost = search_seconds + (self._lost if version == self._lost_on else 0)
        self._lost_on = version
        if self._lost < self._packing * snapshot.size:
            return False
        started = perf_counter()
        _ = snapshot.scanner
        self._packing = (perf_counter() - started) / snapshot.size
        return True

    def _search_or_scan(
        self, snapshot: Snapshot, query: np.ndarray, request: Request, costs: Costs
    ) -> Neighbors:
        """Search, and change to a scan midway if too many candidates survive."""
        single = costs.scans.get(1)
        known = single is not None and single.samples and snapshot.scanner_is_ready
        policy = TimePolicy(costs, single.value if single and known else math.inf)
        search = Search(snapshot, query[0], request, policy)
        search.measure_first_landmarks()
        if search.run():
            return search.answer.neighbors(search.calls, exact=True)
        reached = float(snapshot.space.report(np.array([search.answer.radius]))[0])
        narrowed = request._replace(radius=min(request.radius, reached))
        [answer] = native_scan(snapshot, query, narrowed, 1)
        answer.calls += search.calls
        return answer

    def _search_all(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, optimize: str, workers: int
    ) -> list[Neighbors]:
        count = min(worker_count(workers), len(queries)) if len(queries) > 1 else 1
        if count == 1:
            return [search(snapshot, q, request, self.policy(request, optimize)) for q in queries]
        tasks = [(snapshot, queries[i::count], request, optimize) for i in range(count)]
        answers: list[Any] = [None] * len(queries)
        for i, part in run_tasks(self._search_part, tasks, workers, snapshot.space.native):
            answers[i::count] = part
        # Another process would return copies of the user's objects, so only ids travel back.
        members = snapshot.members
        return [gather(members, members.ids.searchsorted(ids), *rest) for ids, *rest in answers]

    def _search_part(self, *task: Any) -> list[tuple[np.ndarray, np.ndarray, int, bool]]:
        answers = self._search_all(*task, workers=1)  # type: ignore[misc]
        return [(answer.ids, answer.distances, answer.calls, answer.exact) for answer in answers]

    def _costs_of(self, request: Request) -> Costs:
        k, radius = request.k or 0, request.radius
        kind = (
            k.bit_length(),
            math.ldexp(0.5, math.frexp(radius)[1]) if 0 < radius < math.inf else radius,
        )
        return self._costs.get(kind) or self._costs.setdefault(kind, Costs())


def search(snapshot: Snapshot, query: Any, request: Request, policy: Policy) -> Neighbors:
    engine = Search(snapshot, query, request, policy)
    engine.measure_first_landmarks()
    exact = engine.run()
    return engine.answer.neighbors(engine.calls, exact)
