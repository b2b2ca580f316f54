"""Points laid out for searching. Their answers give positions where an engine's give ids."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from tspindex.engines.engine import Found, Request

Answers = list[tuple[np.ndarray, np.ndarray]]  # positions and float64 distances, for each query


class Packed:
    """A sketch or a copy of a fixed array of points. It answers whole queries, or bounds them."""

    size: int
    nbytes = 0

    def takes(self, queries: np.ndarray, request: Request) -> np.ndarray:
        """Which of these queries `search` can answer. It need not heed `where`."""
        return np.zeros(len(queries), np.bool_)

    def search(self, queries: np.ndarray, request: Request, workers: int) -> list[Found]:
        raise NotImplementedError

    def bounds(self, query: Any) -> np.ndarray:
        """For each point, a number that its distance from `query` is not below."""
        return np.zeros(self.size)


class Scanner(Packed, ABC):
    """Measures every point, in native code."""

    @abstractmethod
    def __call__(self, queries: np.ndarray, k: int | None, radius: float, workers: int) -> Answers:
        """The first `k` points (all, if None) within `radius`, sorted by (distance, position).

        `radius` and the distances are on the reported scale.
        """

    def takes(self, queries: np.ndarray, request: Request) -> np.ndarray:
        return np.full(len(queries), (request.max_calls or self.size) >= self.size)

    def search(self, queries: np.ndarray, request: Request, workers: int) -> list[Found]:
        answers = self(queries, request.k, request.radius, workers)
        return [Found(positions, distances, self.size) for positions, distances in answers]
