"""A heap of numbers of candidates, the best `score` first. Each candidate knows its `place` in it,
so its score may move either way. `heap[0]` is the size, and the places count from 1.
"""

import numpy as np

from tspindex._jit import borrowing

OUTSIDE = 0  # the place of a candidate that is in no heap


@borrowing
def put(heap: np.ndarray, candidates: np.ndarray, number: int) -> None:
    """Add a candidate, or move it to where its new score belongs."""
    at, score = np.int64(candidates[number].place), candidates[number].score
    if at == OUTSIDE:
        heap[0] += 1
        at = np.int64(heap[0])
    while at > 1 and candidates[heap[at // 2]].score < score:
        heap[at] = heap[at // 2]
        candidates[heap[at]].place, at = at, at // 2
    while 2 * at <= heap[0]:
        child = 2 * at
        if child < heap[0] and candidates[heap[child + 1]].score > candidates[heap[child]].score:
            child += 1
        if candidates[heap[child]].score <= score:
            break
        heap[at] = heap[child]
        candidates[heap[at]].place, at = at, child
    heap[at], candidates[number].place = number, at


@borrowing
def take(heap: np.ndarray, candidates: np.ndarray, number: int) -> None:
    """Remove a candidate, if it is there."""
    at = candidates[number].place
    if at != OUTSIDE:
        last = np.int64(heap[heap[0]]).item()
        heap[0] -= 1
        if last != number:
            candidates[last].place = at
            put(heap, candidates, last)
        candidates[number].place = OUTSIDE
