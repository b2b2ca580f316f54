"""The search of a small index, which has every distance: AESA, in NumPy."""

from inspect import unwrap
from typing import Any

import numpy as np

from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Found, Request
from tspindex.engines.pivots import bounds, candidates
from tspindex.engines.pivots.answer import Answer, Match

_safe_bound, _limits_of = unwrap(bounds.safe_bound), unwrap(candidates.limits_of)  # not compiled


def search_matrix(snapshot: Snapshot, matrix: np.ndarray, query: Any, request: Request) -> Found:
    distance, (ids, _, points, _) = snapshot.distance, snapshot.members
    answer, calls, tolerance = Answer(snapshot, request), 0, bounds.scale_of(snapshot).tolerance
    lower, misfits, waiting = np.zeros(len(ids)), np.zeros(len(ids)), np.ones(len(ids), np.bool_)
    while True:
        waiting &= lower <= np.where(
            ids <= answer.last_id, *_limits_of(answer.radius, distance.traits.whole)
        )
        if not waiting.any():
            return answer.found(calls, exact=True)
        best = np.flatnonzero(waiting)[(lower + misfits / max(calls, 1))[waiting].argmin()]
        waiting[best] = False
        if not answer.is_worth_a_call(query, ids.item(best), answer.cutoff):
            continue
        if calls == request.max_calls:
            return answer.found(calls, exact=False)
        d, calls = distance.pair(query, points[best]), calls + 1
        answer.offer(Match(d, ids.item(best)))
        gaps = abs(matrix[best] - d)
        lower, misfits = np.maximum(lower, _safe_bound(gaps, d, tolerance)), misfits + gaps
