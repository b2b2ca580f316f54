"""The engine of a small index, which has every distance: AESA, in plain NumPy."""

from functools import partial
from inspect import unwrap
from typing import Any

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Found, Request, search_each
from tspindex.engines.pivots import bounds, candidates
from tspindex.engines.pivots.answer import Answer, Match
from tspindex.engines.pivots.engine import Pivots
from tspindex.metrics.pace import Stride
from tspindex.metrics.searches import Ask, Steps

_safe_bound, _limits_of = unwrap(bounds.safe_bound), unwrap(candidates.limits_of)  # not compiled


class EveryPair(Pivots):
    def accepts(self, snapshot: Snapshot, request: Request) -> bool:
        return snapshot.prunes and snapshot.matrix is not None

    def prepare(self, snapshot: Snapshot) -> None:
        """Load no kernel."""

    def search(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, workers: int
    ) -> list[Found]:
        search = partial(_search, snapshot, snapshot.matrix, request)
        return search_each(search, snapshot, queries, request, workers)


def _search(
    snapshot: Snapshot, matrix: Any, request: Request, query: Any, stride: Stride
) -> Steps[Found]:
    distance, (ids, _, points, _) = snapshot.distance, snapshot.members
    answer, calls, tolerance = Answer(snapshot, request), 0, bounds.scale_of(snapshot).tolerance
    lower, misfits, waiting = np.zeros(len(ids)), np.zeros(len(ids)), np.ones(len(ids), np.bool_)
    while True:
        waiting &= lower <= np.where(
            ids <= answer.last_id, *_limits_of(answer.radius, distance.traits.whole)
        )
        if not waiting.any():
            return answer.found(calls, exact=True)
        ranks, width = (lower + misfits / max(calls, 1))[waiting], request.step(stride, calls)
        best = np.flatnonzero(waiting)[ranks.argsort(kind="stable")[: max(width, 1)]]
        waiting[best] = False
        best = best[[answer.is_worth_a_call(query, id, answer.cutoff) for id in ids[best].tolist()]]
        if not len(best):
            continue
        if not width:
            return answer.found(calls, exact=False)
        distances, _ = yield Ask(query, points[best])
        calls += len(best)
        for position, d in zip(best.tolist(), distances.tolist(), strict=True):
            answer.offer(Match(d, ids.item(position)))
            gaps = abs(matrix[position] - d)
            lower, misfits = np.maximum(lower, _safe_bound(gaps, d, tolerance)), misfits + gaps
