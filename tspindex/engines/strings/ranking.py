"""The best k matches, by (distance, position), in parallel arrays from `base` on.

Once there are k of them they form a heap with the worst on top.
"""

import numpy as np

from tspindex._jit import borrowing


@borrowing
def sift(
    distances: np.ndarray,
    positions: np.ndarray,
    base: int,
    size: int,
    hole: int,
    distance: float,
    position: int,
) -> None:
    """Fill the hole at an index of the arrays with this match, or with worse ones from below."""
    while 2 * (hole - base) + 1 < size:
        child = 2 * hole + 1 - base
        if child + 1 < base + size:
            right = distances[child + 1], positions[child + 1]
            child += right > (distances[child], positions[child])
        if (distances[child], positions[child]) < (distance, position):
            break
        distances[hole], positions[hole], hole = distances[child], positions[child], child
    distances[hole], positions[hole] = distance, position


@borrowing
def heapify(distances: np.ndarray, positions: np.ndarray, base: int, size: int) -> None:
    for i in range(base + size // 2 - 1, base - 1, -1):
        sift(distances, positions, base, size, i, distances[i], positions[i])


@borrowing
def sort(distances: np.ndarray, positions: np.ndarray, base: int, size: int) -> None:
    heapify(distances, positions, base, size)
    for last in range(base + size - 1, base, -1):
        distance, position = distances[last], positions[last]
        distances[last], positions[last] = distances[base], positions[base]
        sift(distances, positions, base, last - base, base, distance, position)
