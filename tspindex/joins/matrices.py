"""Pairs as the sparse matrix that users get."""

from typing import Any

import numpy as np

from tspindex._jit import kernel
from tspindex.graph.edges import Edges, together


def to_matrix(arcs: Edges, ids: np.ndarray, size: int) -> Any:
    """A CSR matrix by id, from arcs by position. Rows are sorted by (distance, id), and zeros are
    kept as entries.
    """
    from scipy.sparse import csr_matrix

    owners, others = arcs.u.astype(np.int32, copy=False), arcs.v.astype(np.int32, copy=False)
    order = _stable_order(others, np.arange(len(others)), len(ids))
    distances = arcs.weight[order]
    small = distances.astype(np.uint8) if distances.max(initial=0) < 256 else distances
    keys = small if np.array_equal(small, distances) else distances  # which numpy sorts by radix
    order = _stable_order(owners, order[np.argsort(keys, kind="stable")], len(ids))
    ends = np.zeros(size + 1, np.int64)
    ends[ids + 1] = np.bincount(owners, minlength=len(ids))
    columns = others[order] if size == len(ids) else ids[others[order]]
    return csr_matrix((arcs.weight[order], columns, ends.cumsum()), shape=(size, size))


def both_ways(pairs: Edges) -> Edges:
    return together(pairs, Edges(pairs.v, pairs.u, pairs.weight))


@kernel
def _stable_order(keys: np.ndarray, order: np.ndarray, size: int) -> np.ndarray:
    """`order`, which lists every index once, sorted by `keys` below `size`, by counting."""
    starts, result = np.zeros(size + 1, np.int64), np.empty_like(order)
    for key in keys:
        starts[key + 1] += 1
    for key in range(size):
        starts[key + 1] += starts[key]
    for i in order:
        result[starts[keys[i]]] = i
        starts[keys[i]] += 1
    return result
