"""Dividing objects into compact cells of equal size, with no distance calls."""

import numpy as np

_LARGEST = 2**12  # a float holds any sum of 2**29 products of such numbers
_SQUARINGS = 6  # the 64th power tells apart any two axes whose spreads differ enough to matter


def partition(table: np.ndarray, parts: int) -> list[np.ndarray]:
    """The sorted positions of each part, by cutting across the principal axis again and again."""
    finished, pending = [], [(np.arange(table.shape[1]), parts)] if parts else []
    while pending:
        positions, parts = pending.pop()
        if parts == 1:
            finished.append(np.sort(positions))
            continue
        along_axis = positions[np.argsort(_principal(table[:, positions]), kind="stable")]
        lower = parts // 2
        cut = len(positions) * lower // parts
        pending += [(along_axis[cut:], parts - lower), (along_axis[:cut], lower)]
    return finished


def _principal(table: np.ndarray) -> np.ndarray:
    """Each column's coordinate on the axis along which the columns spread most.

    BLAS gets only whole numbers, whose products are exact, as each machine's rounds in its own way.
    """
    if not len(table):
        return np.zeros(table.shape[1])
    centred = table - table.mean(axis=1, keepdims=True, dtype=np.float64)
    coarse = _whole(centred)
    power = _whole(coarse @ coarse.T)
    for _ in range(_SQUARINGS):  # leaves multiples of the first eigenvector
        power = _whole(power @ power)
    axis = power[power.diagonal().argmax()] / _LARGEST
    return (axis[:, None] * centred).sum(axis=0)


def _whole(values: np.ndarray) -> np.ndarray:
    return np.rint(values / (np.abs(values).max() or 1) * _LARGEST)
