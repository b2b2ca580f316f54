"""The searches of one index, and what their steps have been found to cost."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Engine, Found, Request, search_each
from tspindex.engines.pivots.answer import Answer
from tspindex.engines.pivots.policy import Policy
from tspindex.engines.pivots.search import PivotSearch, load_kernels, search
from tspindex.engines.pivots.timing import Costs, TimePolicy
from tspindex.metrics.pace import Stride
from tspindex.metrics.searches import Steps, alone


class Pivots(Engine):
    saves_calls = True

    def __init__(self) -> None:
        self._costs: dict[tuple[int, float], Costs] = defaultdict(Costs)

    def accepts(self, snapshot: Snapshot, request: Request) -> bool:
        return snapshot.prunes

    def prepare(self, snapshot: Snapshot) -> None:
        load_kernels(snapshot)

    def search(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, workers: int
    ) -> list[Found]:
        search_one = partial(self._search_one, snapshot, request)
        return search_each(search_one, snapshot, queries, request, workers)

    def nearest_first(
        self, snapshot: Snapshot, query: Any, request: Request
    ) -> Iterator[tuple[float, int]]:
        """A series of k-NN searches that share one pool, each for the objects not yet yielded."""
        policy, meter = self._policy(snapshot, request), snapshot.meter(for_time=request.for_time)
        search = PivotSearch(snapshot, query, request, policy, meter.stride(), resumable=True)
        alone(meter, search.measure_first_landmarks())
        count = 0
        while True:
            alone(meter, search.run())
            certain, others = search.answer.split()
            if not certain:
                return
            yield from certain
            count += len(certain)
            # Steps that grow keep the work of a complete iteration near n log n.
            search.answer = Answer(snapshot, Request(k=1 + count // 8))
            for match in others:
                search.answer.offer(match)

    def _search_one(
        self, snapshot: Snapshot, request: Request, query: Any, stride: Stride
    ) -> Steps[Found]:
        return search(snapshot, query, request, self._policy(snapshot, request), stride)

    def _policy(self, snapshot: Snapshot, request: Request) -> Policy:
        if not request.for_time or request.max_calls or snapshot.distance.cache:
            return Policy()
        load_kernels(snapshot)
        return TimePolicy(self._costs[request.kind], request.scan_seconds)
