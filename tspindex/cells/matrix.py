"""A small index keeps every distance, as a link. That needs no kernel, and so no compiling."""

import numpy as np

from tspindex.cells.landmarks import NO_LANDMARKS, unit_for
from tspindex.cells.settings import Settings
from tspindex.cells.shard import NO_SPANNERS, Shard
from tspindex.cells.stored import Shards, Stored
from tspindex.graph.edges import Edges
from tspindex.links.store import Links
from tspindex.metrics.pairwise import all_whole

_MOST_OBJECTS = 100  # all their pairs fit the default budget, in calls and in bytes


def is_small(settings: Settings, n: int) -> bool:
    return n <= _MOST_OBJECTS and settings.are_defaults and not settings.shape_spanners


def from_matrix(ids: np.ndarray, matrix: np.ndarray) -> Stored:
    u, v = np.tril_indices(len(ids), -1)
    spanners = NO_SPANNERS._replace(whole=all_whole(matrix))
    shards = [Shard.of(ids, np.empty((0, len(ids)), np.float32), spanners)] if len(ids) else []
    landmarks = NO_LANDMARKS._replace(unit=unit_for(matrix))
    return Stored(landmarks, Shards(shards), Links.among(ids, Edges(u, v, matrix[u, v])))


def to_matrix(ids: np.ndarray, stored: Stored) -> np.ndarray | None:
    """Return the matrix of all distances, if the links hold every pair and nothing else is kept."""
    n = len(ids)
    if len(stored.landmarks.ids) or not stored.edges == stored.links.size == n * (n - 1) // 2:
        return None
    matrix, (u, v, lengths) = np.zeros((n, n)), stored.links.pairs(ids)
    matrix[u, v] = matrix[v, u] = lengths
    return matrix
