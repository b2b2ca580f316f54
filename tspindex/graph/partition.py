"""Dividing objects into compact cells of equal size, with no distance calls."""

import numpy as np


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
    """Each column's coordinate on the axis along which the columns spread most."""
    if not len(table):
        return np.zeros(table.shape[1])
    centred = table - table.mean(axis=1, keepdims=True, dtype=np.float64)
    _, axes = np.linalg.eigh(centred @ centred.T)
    return axes[:, -1] @ centred
