"""Binary search, inside a kernel."""

import numpy as np

from tspindex._jit import borrowing


@borrowing
def position_of(ids: np.ndarray, id: int) -> int:
    """Where `id` stands among distinct ascending ids, or -1. The fewer gaps, the quicker."""
    if not len(ids) or not ids[0] <= id <= ids[-1]:
        return -1
    low, high = max(len(ids) - 1 - (ids[-1] - id), 0), min(id - ids[0], len(ids) - 1)
    at = low + first_not_below(ids[low:high], id)
    return at if ids[at] == id else -1


@borrowing
def first_not_below(values: np.ndarray, value: int) -> int:
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < value else (low, middle)
    return low
