"""Picking the least few of many keys, inside a kernel."""

import numpy as np

from tspindex._jit import kernel


@kernel
def least(keys: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The values of the `count` least keys, in no order, by quickselect in place."""
    low, high = 0, len(keys) - 1
    while low < count <= high:
        middle, i, j = keys[(low + high) // 2], low, high
        while i <= j:
            while keys[i] < middle:
                i += 1
            while keys[j] > middle:
                j -= 1
            if i <= j:
                keys[i], keys[j], values[i], values[j] = keys[j], keys[i], values[j], values[i]
                i, j = i + 1, j - 1
        low, high = (low, j) if count <= j else (i, high)
    return values[:count]
