"""The best few matches by (distance, position), in two arrays, as a heap with the worst on top."""

from typing import Any

import numpy as np

from tspindex._jit import borrowing


@borrowing
def replace(
    distances: np.ndarray, positions: np.ndarray, hole: Any, distance: float, position: int
) -> None:
    """Put a match in place of the one at `hole`, or further down if worse ones are there."""
    child = 2 * hole + 1
    while child < len(distances):
        if child + 1 < len(distances):
            right = distances[child + 1], positions[child + 1]
            child += right > (distances[child], positions[child])
        if (distances[child], positions[child]) <= (distance, position):
            break
        distances[hole], positions[hole] = distances[child], positions[child]
        hole, child = child, 2 * child + 1
    distances[hole], positions[hole] = distance, position


@borrowing
def replace_worst(
    distances: np.ndarray, positions: np.ndarray, distance: float, position: int
) -> None:
    replace(distances, positions, np.int64(0), distance, position)


@borrowing
def heapify(distances: np.ndarray, positions: np.ndarray) -> None:
    for i in range(len(distances) // 2 - 1, -1, -1):
        replace(distances, positions, i, distances[i], positions[i])


@borrowing
def sort(distances: np.ndarray, positions: np.ndarray) -> None:
    heapify(distances, positions)
    for last in range(len(distances) - 1, 0, -1):
        distance, position = distances[last], positions[last]
        distances[last], positions[last] = distances[0], positions[0]
        replace_worst(distances[:last], positions[:last], distance, position)
