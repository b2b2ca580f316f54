"""Which objects are joined: a union-find, in which the least member stands for its component.

Pairs that are united lightest first are Kruskal's algorithm.
"""

import numpy as np

from tspindex._jit import borrowing, inlined


def singletons(n: int) -> np.ndarray:
    """Return the parents of n sets of one object each. A root is its own parent."""
    return np.arange(n, dtype=np.int32)


@inlined
def root_of(parents: np.ndarray, u: int) -> int:
    while parents[u] != u:
        parents[u] = parents[parents[u]]
        u = parents[u]
    return u


def unite(parents: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Join each pair in turn, and tell which of them were apart until then."""
    return unite_in_first(parents[None], u, v) == 0


def unite_in_first(forests: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Join each pair in the first row of parents where it is apart, and give that row's number.

    It is `len(forests)` for a pair that every row has joined already.
    """
    numbers = np.empty(len(u), np.int32)
    _unite(forests, u.astype(np.int32), v.astype(np.int32), numbers)
    return numbers


@borrowing
def _unite(forests: np.ndarray, u: np.ndarray, v: np.ndarray, numbers: np.ndarray) -> None:
    """Join each pair in the first forest where it is apart, and note which in `numbers`.

    A pair that is joined in one forest is so in all earlier ones, which allows bisection.
    """
    for e in range(len(u)):
        low, high, first, second = 0, len(forests), 0, 0
        while low < high:
            middle = (low + high) // 2
            a, b = root_of(forests[middle], u[e]), root_of(forests[middle], v[e])
            if a == b:
                low = middle + 1
            else:
                high, first, second = middle, min(a, b), max(a, b)
        numbers[e] = low
        if low < len(forests):
            forests[low, second] = first


def roots(parents: np.ndarray) -> np.ndarray:
    while not np.array_equal(above := parents[parents], parents):
        parents = above
    return parents
