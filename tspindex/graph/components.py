"""Which objects are joined: a union-find, in which the least member stands for its component."""

import numpy as np

from tspindex._jit import inlined, kernel


def singletons(n: int) -> np.ndarray:
    """Each object's parent. A root is its own."""
    return np.arange(n, dtype=np.int32)


@inlined
def root_of(parents: np.ndarray, u: int) -> int:
    while parents[u] != u:
        parents[u] = parents[parents[u]]
        u = parents[u]
    return u


def unite(parents: np.ndarray, u: np.ndarray, v: np.ndarray) -> None:
    _unite(parents, u.astype(np.int32), v.astype(np.int32))


@kernel
def _unite(parents: np.ndarray, u: np.ndarray, v: np.ndarray) -> None:
    for e in range(len(u)):
        a, b = root_of(parents, u[e]), root_of(parents, v[e])
        parents[max(a, b)] = min(a, b)


def roots(parents: np.ndarray) -> np.ndarray:
    while not np.array_equal(above := parents[parents], parents):
        parents = above
    return parents
