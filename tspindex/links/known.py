"""The pairs that a job has measured so far, as a list for each object."""

from typing import NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex.graph.edges import Edges, first_occurrences, taken

_FEW = 200  # new pairs of one object, which are quicker to insert than to sort first


class Known(NamedTuple):
    """The partners of u are at `starts[u] : starts[u + 1]`, nearest first. Objects are numbered
    by position, and each pair stands in both its lists.
    """

    starts: np.ndarray
    partners: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of(cls, n: int, pairs: Edges) -> "Known":
        """From pairs that may repeat."""
        nothing = cls(np.zeros(n + 1, np.int64), np.empty(0, np.int32), np.empty(0))
        return nothing.plus(taken(pairs, first_occurrences(pairs.u, pairs.v)))

    def plus(self, pairs: Edges) -> "Known":
        """With some pairs that are all new."""
        if not len(pairs.u):
            return self
        if np.bincount(np.append(pairs.u, pairs.v)).max() > _FEW:
            pairs = taken(pairs, np.argsort(pairs.weight, kind="stable"))
        u, v, lengths = pairs
        return _merge(self, u.astype(np.int32), v.astype(np.int32), lengths)

    def pairs(self) -> Edges:
        """Each pair once, the greater position first."""
        owners = np.arange(len(self.starts) - 1, dtype=np.int32).repeat(np.diff(self.starts))
        return taken(Edges(owners, self.partners, self.lengths), owners > self.partners)

    def has(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Which of these pairs are known."""
        return _has(self, u.astype(np.int32), v.astype(np.int32))

    def radii(self, k: int) -> np.ndarray:
        """Each object's distance to its k-th nearest partner, or infinity if it has fewer."""
        radii, enough = np.full(len(self.starts) - 1, np.inf), np.diff(self.starts) >= k
        radii[enough] = self.lengths[self.starts[:-1][enough] + k - 1]
        return radii


@kernel
def _has(known: Known, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    found = np.zeros(len(u), np.bool_)
    for e in range(len(u)):
        for arc in range(known.starts[u[e]], known.starts[u[e] + 1]):
            found[e] |= known.partners[arc] == v[e]
    return found


@kernel
def _merge(old: Known, u: np.ndarray, v: np.ndarray, lengths: np.ndarray) -> Known:
    """By insertion, in which new pairs that come shortest first never pass each other."""
    n = len(old.starts) - 1
    ends = np.zeros(n, np.int64)
    for e in range(len(u)):
        ends[u[e]] += 1
        ends[v[e]] += 1
    size = len(old.partners) + 2 * len(u)
    new = Known(np.zeros(n + 1, np.int64), np.empty(size, np.int32), np.empty(size))
    for w in range(n):
        at = new.starts[w]
        for arc in range(old.starts[w], old.starts[w + 1]):
            new.partners[at], new.lengths[at] = old.partners[arc], old.lengths[arc]
            at += 1
        new.starts[w + 1], ends[w] = at + ends[w], at
    for e in range(len(u)):
        _insert(new, ends, u[e], v[e], lengths[e])
        _insert(new, ends, v[e], u[e], lengths[e])
    return new


@inlined
def _insert(known: Known, ends: np.ndarray, u: int, v: int, length: float) -> None:
    at = ends[u]
    while at > known.starts[u] and known.lengths[at - 1] > length:
        known.partners[at], known.lengths[at] = known.partners[at - 1], known.lengths[at - 1]
        at -= 1
    known.partners[at], known.lengths[at] = v, length
    ends[u] += 1
