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


@kernel
def roughly_least(keys: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The values of the `count` least of some non-negative keys, and of a few more, up to twice as
    many. It overwrites `values`.

    Bisecting for a bar only counts keys, which runs in vector lanes where quickselect cannot.
    """
    bits = keys.view(np.int64)  # which sort as the keys do
    low, high, under = 2**63 - 1, 0, len(bits)
    for i in range(len(bits)):
        low, high = min(low, max(bits[i], 0)), max(high, bits[i])
    while low < high and under > count + count // 8:
        middle, found = low + (high - low) // 2, 0
        for i in range(len(bits)):
            found += bits[i] <= middle
        low, high, under = (middle + 1, high, under) if found < count else (low, middle, found)
    kept = 0
    for i in range(len(bits)):
        values[kept] = values[i]
        kept += bits[i] <= high
    return values[: min(kept, 2 * count)]
