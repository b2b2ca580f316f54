"""Sending each query down the route that has been measured to be fastest."""

import math
from time import perf_counter
from typing import Any

import numpy as np

from tspindex._workers import Reporter, run_tasks, worker_count
from tspindex.cells.snapshot import Snapshot
from tspindex.search.answer import Request
from tspindex.search.costs import Costs
from tspindex.search.engine import Search, load_kernels, loaded, search
from tspindex.search.policy import Policy, TimePolicy
from tspindex.search.results import Neighbors, gather
from tspindex.search.scan import can_scan_natively, native_scan

_LARGEST_BATCH = 256
_THREADS_PAY_SECONDS = 0.1
_KERNEL_LOADING_SECONDS = 0.5


class Planner:
    """Answers the queries of one index, and learns what each kind costs as it goes."""

    def __init__(self, from_file: bool = False) -> None:
        """An index `from_file` may get only a query or two, too few to load the kernels for."""
        self._scan_first = _KERNEL_LOADING_SECONDS if from_file and not loaded.is_set() else 0.0
        self._costs: dict[tuple[int, float], Costs] = {}
        self._packing = 2e-7  # seconds per object to prepare a scan, until measured
        self._rent = 0.0  # seconds spent searching for want of a prepared scan
        self._rented: tuple[int, int] | None = None

    def policy(self, snapshot: Snapshot, request: Request, optimize: str) -> Policy:
        if optimize == "calls" or request.max_calls:
            return Policy()
        load_kernels(snapshot)
        return TimePolicy(self._costs_of(request))

    def answer(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, optimize: str, workers: int
    ) -> list[Neighbors]:
        """The answer to each point of `queries`."""
        if optimize == "calls" or not can_scan_natively(snapshot, request):
            return self._search_all(snapshot, queries, request, optimize, workers)
        answers: list[Neighbors] = []
        while self._scan_first > 0 and len(answers) < len(queries):
            started, batch = perf_counter(), queries[len(answers) : 2 * len(answers) + 1]
            answers += native_scan(snapshot, batch, request, worker_count(workers))
            self._scan_first -= perf_counter() - started
        costs = self._costs_of(request)
        race = costs.race(min(len(queries), _LARGEST_BATCH))
        while len(answers) < len(queries):
            load_kernels(snapshot)
            batch = queries[len(answers) : len(answers) + _LARGEST_BATCH]
            count = race.queries_to_scan(len(batch))
            scanning = count > 0 and self._prepare_scan(snapshot, race.search.value)
            long = not race.scan_leads and len(batch) * race.search.value > _THREADS_PAY_SECONDS
            started = perf_counter()
            if scanning:
                new = native_scan(snapshot, batch[:count], request, worker_count(workers))
            elif workers != 1 and long and race.scan.samples:
                new = self._search_all(snapshot, batch, request, optimize, workers)
            else:
                new = [_search_or_scan(snapshot, batch[:1], request, costs)]
            race.record(scanning, perf_counter() - started, len(new))
            answers += new
        return answers

    def _prepare_scan(self, snapshot: Snapshot, search_seconds: float) -> bool:
        """Rent or buy: every update discards the scan's copy of the objects, so pack another only
        once searching this snapshot has cost as much.
        """
        if snapshot.scanner_is_ready:
            return True
        version = (snapshot.next_id, snapshot.size)
        self._rent = search_seconds + (self._rent if version == self._rented else 0)
        self._rented = version
        if self._rent < self._packing * snapshot.size:
            return False
        started = perf_counter()
        _ = snapshot.scanner
        self._packing = (perf_counter() - started) / snapshot.size
        return True

    def _search_all(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, optimize: str, workers: int
    ) -> list[Neighbors]:
        count = min(worker_count(workers), len(queries)) if len(queries) > 1 else 1
        if count == 1:
            return [
                search(snapshot, query, request, self.policy(snapshot, request, optimize))
                for query in queries
            ]
        reporter = Reporter()
        tasks = [(snapshot, queries[i::count], request, optimize, reporter) for i in range(count)]
        answers: list[Any] = [None] * len(queries)
        try:
            for i, part in run_tasks(self._search_part, tasks, workers, snapshot.space.native):
                answers[i::count] = part
        finally:
            reporter.cancel()
        members = snapshot.members
        return [gather(members, members.ids.searchsorted(ids), *rest) for ids, *rest in answers]

    def _search_part(
        self,
        snapshot: Snapshot,
        queries: np.ndarray,
        request: Request,
        optimize: str,
        advance: Reporter,
    ) -> list[tuple[np.ndarray, np.ndarray, int, bool]]:
        """Answers without their objects, which another process could only send back as copies."""
        answers = []
        for query in queries:
            found = search(snapshot, query, request, self.policy(snapshot, request, optimize))
            answers.append((found.ids, found.distances, found.calls, found.exact))
            advance(1)
        return answers

    def _costs_of(self, request: Request) -> Costs:
        """Queries are of a kind if their k and radius are within the same powers of two."""
        k, radius = request.k or 0, request.radius
        if 0 < radius < math.inf:
            radius = math.ldexp(0.5, math.frexp(radius)[1])
        kind = k.bit_length(), radius
        return self._costs.get(kind) or self._costs.setdefault(kind, Costs())


def _search_or_scan(
    snapshot: Snapshot, query: np.ndarray, request: Request, costs: Costs
) -> Neighbors:
    """Search for the one point in `query`, and change to a scan if too many candidates survive."""
    scan_seconds = costs.race(1).scan.value if snapshot.scanner_is_ready else 0
    engine = Search(snapshot, query[0], request, TimePolicy(costs, scan_seconds or math.inf))
    engine.measure_first_landmarks()
    if engine.run():
        return engine.answer.neighbors(engine.calls, exact=True)
    reached = float(snapshot.space.report(np.array([engine.answer.radius]))[0])
    narrowed = request._replace(radius=min(request.radius, reached))
    [answer] = native_scan(snapshot, query, narrowed, workers=1)
    answer.calls += engine.calls
    return answer
