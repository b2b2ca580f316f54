"""Weighted pairs as parallel arrays."""

from typing import NamedTuple

import numpy as np


class Edges(NamedTuple):
    """Each undirected edge once, as parallel arrays: int32, int32, float64."""

    u: np.ndarray
    v: np.ndarray
    weight: np.ndarray


NO_PAIRS = Edges(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))


def taken(pairs: Edges, which: np.ndarray) -> Edges:
    return Edges(*(column[which] for column in pairs))


def together(*parts: Edges) -> Edges:
    return Edges(*map(np.concatenate, zip(NO_PAIRS, *parts, strict=True)))


def first_occurrences(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Where each unordered pair first stands, ascending."""
    keys = np.maximum(u, v).astype(np.int64) << 32 | np.minimum(u, v)
    return np.sort(np.unique(keys, return_index=True)[1])
