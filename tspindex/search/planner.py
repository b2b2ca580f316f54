"""Sending each query down the route that has been measured to be fastest."""

import math
from time import perf_counter
from typing import Any

import numpy as np

from tspindex._workers import Reporter, run_tasks, worker_count
from tspindex.cells.snapshot import Snapshot
from tspindex.search.answer import Request
from tspindex.search.costs import SCAN, SEARCH, SKETCH, Costs
from tspindex.search.direct import answer_directly
from tspindex.search.engine import Search, load_kernels, loaded, search
from tspindex.search.policy import Policy, TimePolicy
from tspindex.search.results import Neighbors, gather
from tspindex.search.scan import can_scan_natively, native_scan, scan_wanted
from tspindex.search.summary import Keeper, has_sketch, sketching_loaded

_LARGEST_BATCH = 256
_FEWEST_TO_SKETCH = 256
_THREADS_PAY_SECONDS = {SEARCH: 0.1, SKETCH: 0.005, SCAN: 0.0}
_KERNEL_LOADING_SECONDS = 0.5


class Planner:
    """Answers the queries of one index, and learns what each kind costs as it goes."""

    def __init__(self, from_file: bool = False) -> None:
        """An index `from_file` may get only a query or two, too few to load the kernels for."""
        self._scan_first = _KERNEL_LOADING_SECONDS if from_file else 0.0
        self._keeper = Keeper()
        self._costs: dict[tuple[int, float], Costs] = {}
        self._packing = 2e-7  # seconds per object to prepare a scan, until measured
        self._rent = 0.0  # seconds spent searching for want of a prepared scan
        self._rented: tuple[int, int] | None = None

    @property
    def nbytes(self) -> int:
        """The memory of the sketch or packed copy that queries have made."""
        return self._keeper.nbytes

    def policy(self, snapshot: Snapshot, request: Request, optimize: str) -> Policy:
        if optimize == "calls" or request.max_calls:
            return Policy()
        load_kernels(snapshot)
        return TimePolicy(self._costs_of(request))

    def answer(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, optimize: str, workers: int
    ) -> list[Neighbors]:
        """The answer to each point of `queries`."""
        answers: list[Neighbors] = []
        threads = worker_count(workers)
        if not snapshot.bare and (optimize == "calls" or request.max_calls):
            return self._search_all(snapshot, queries, request, optimize, workers)
        while len(answers) < len(queries) and self._scans_first(snapshot, request):
            started, batch = perf_counter(), queries[len(answers) : 2 * len(answers) + 1]
            answers += scan_wanted(snapshot.space, snapshot.members, batch, request, threads)
            self._scan_first -= perf_counter() - started
        if len(answers) == len(queries):
            return answers
        queries = queries[len(answers) :]
        if self.is_direct(snapshot, optimize):
            return answers + self._answer_directly(snapshot, queries, request, threads)
        if can_scan_natively(snapshot, request):
            return answers + self._race(snapshot, queries, request, workers)
        return answers + self._search_all(snapshot, queries, request, optimize, workers)

    def is_direct(self, snapshot: Snapshot, optimize: str) -> bool:
        """Whether queries go by a route that no search could beat."""
        if snapshot.bare:
            return True
        sketched = optimize == "time" and has_sketch(snapshot.space)
        return sketched and self._keeper.summary_of(snapshot).search is not None

    def _scans_first(self, snapshot: Snapshot, request: Request) -> bool:
        """Whether a plain scan would finish before another route's kernels were even loaded."""
        space = snapshot.space
        if not space.has_scanner or request.max_calls:
            return False
        if snapshot.bare and has_sketch(space):
            waiting = self._scan_first > 0 and not sketching_loaded.is_set()
            return waiting or snapshot.size < _FEWEST_TO_SKETCH
        return self._scan_first > 0 and not snapshot.bare and not loaded.is_set()

    def _answer_directly(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, threads: int
    ) -> list[Neighbors]:
        answers: list[Neighbors] = []
        while len(answers) < len(queries):  # in parts, as the summary may be renewed between them
            summary = self._keeper.summary_of(snapshot)
            batch = queries[len(answers) : len(answers) + _LARGEST_BATCH * threads**2]
            answers += answer_directly(snapshot, summary, batch, request, threads)
        return answers

    def _race(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, workers: int
    ) -> list[Neighbors]:
        costs, threads, answers = self._costs_of(request), worker_count(workers), list[Neighbors]()
        race = costs.race(min(len(queries), _LARGEST_BATCH), has_sketch(snapshot.space))
        while len(answers) < len(queries):
            batch = queries[len(answers) : len(answers) + _LARGEST_BATCH]
            (route, count), leader = race.next_route(len(batch)), race.leader
            seconds = race.times[leader].value
            if route == SCAN and not self._prepare_scan(snapshot, seconds):
                route, count = SEARCH if leader == SCAN else leader, 1
            settled = route == leader and race.times[SCAN].samples
            if threads > 1 and settled and len(batch) * seconds > _THREADS_PAY_SECONDS[route]:
                count = len(batch)
            summary = self._keeper.summary_of(snapshot) if route == SKETCH else None
            if route == SEARCH:
                load_kernels(snapshot)
            started = perf_counter()
            if summary:
                new = answer_directly(snapshot, summary, batch[:count], request, threads)
            elif route == SCAN:
                new = native_scan(snapshot, batch[:count], request, threads)
            elif count > 1:
                new = self._search_all(snapshot, batch, request, "time", workers)
            else:
                new = [_search_or_scan(snapshot, batch[:1], request, costs)]
            race.record(route, perf_counter() - started, len(new))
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
    race = costs.race(1, has_sketch(snapshot.space))
    scan_seconds = race.times[SCAN].value if snapshot.scanner_is_ready else 0
    engine = Search(snapshot, query[0], request, TimePolicy(costs, scan_seconds or math.inf))
    engine.measure_first_landmarks()
    if engine.run():
        return engine.answer.neighbors(engine.calls, exact=True)
    reached = float(snapshot.space.report(np.array([engine.answer.radius]))[0])
    narrowed = request._replace(radius=min(request.radius, reached))
    [answer] = native_scan(snapshot, query, narrowed, workers=1)
    answer.calls += engine.calls
    return answer
