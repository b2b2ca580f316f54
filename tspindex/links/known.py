"""The pairs that a job has measured so far, as a list for each object."""

from typing import NamedTuple

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex.graph.edges import Edges, first_occurrences, taken, together

_FEW = 200  # new pairs of one object, which are quicker to insert than to sort first
_FEW_OBJECTS = 100  # all their pairs are quicker to sort than a kernel is to load


class Known(NamedTuple):
    """The partners of u are at `starts[u] : starts[u + 1]`, nearest first. Objects are numbered
    by position, and each pair stands in both its lists.
    """

    starts: np.ndarray
    partners: np.ndarray
    lengths: np.ndarray

    @classmethod
    def of(cls, n: int, pairs: Edges) -> "Known":
        """Make the lists of `n` objects from pairs that may repeat."""
        nothing = cls(np.zeros(n + 1, np.int64), np.empty(0, np.int32), np.empty(0))
        return nothing.plus(taken(pairs, first_occurrences(pairs.u, pairs.v)))

    @property
    def size(self) -> int:
        """The number of pairs."""
        return len(self.partners) // 2

    def plus(self, pairs: Edges) -> "Known":
        """Return new lists that also hold these pairs, none of which may be known."""
        if not len(pairs.u):
            return self
        if np.bincount(np.append(pairs.u, pairs.v)).max() > _FEW:
            pairs = taken(pairs, np.argsort(pairs.weight, kind="stable"))
        u, v, lengths = pairs
        merge = _merge if len(self.starts) - 1 > _FEW_OBJECTS else _sort_afresh
        return merge(self, u.astype(np.int32), v.astype(np.int32), lengths)

    def pairs(self) -> Edges:
        """Return each pair once, the greater position first."""
        arcs = _arcs(self)
        return taken(arcs, arcs.u > arcs.v)

    def partners_of(self, rows: np.ndarray) -> Edges:
        """Return the pairs of these objects, in which `u` is a place in `rows`."""
        starts, counts = self.starts[rows], self.starts[rows + 1] - self.starts[rows]
        arcs = np.arange(counts.sum()) + (starts - counts.cumsum() + counts).repeat(counts)
        return Edges(np.arange(len(rows)).repeat(counts), self.partners[arcs], self.lengths[arcs])

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the distances between two sets of objects: NaN if unknown, and 0 to itself."""
        places = np.full(len(self.starts) - 1, len(columns))  # any other goes to a spare column
        places[columns] = np.arange(len(columns))
        block = np.full((len(rows), len(columns) + 1), np.nan)
        u, v, lengths = self.partners_of(rows)
        block[u, places[v]] = lengths
        block[np.arange(len(rows)), places[rows]] = 0
        return block[:, :-1]

    def has(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Say which of these pairs are known."""
        return _has(self, u.astype(np.int32), v.astype(np.int32))

    def radii(self, k: int) -> np.ndarray:
        """Return each object's distance to its k-th nearest partner; infinity if it has fewer."""
        radii, enough = np.full(len(self.starts) - 1, np.inf), np.diff(self.starts) >= k
        radii[enough] = self.lengths[self.starts[:-1][enough] + k - 1]
        return radii


def _arcs(known: Known) -> Edges:
    owners = np.arange(len(known.starts) - 1, dtype=np.int32).repeat(np.diff(known.starts))
    return Edges(owners, known.partners, known.lengths)


def _sort_afresh(old: Known, u: np.ndarray, v: np.ndarray, lengths: np.ndarray) -> Known:
    """Give the result of `_merge` without a kernel."""
    new = Edges(np.column_stack([u, v]).ravel(), np.column_stack([v, u]).ravel(), lengths.repeat(2))
    arcs = together(_arcs(old), new)
    arcs = taken(arcs, np.lexsort((arcs.weight, arcs.u)))
    return Known(arcs.u.searchsorted(np.arange(len(old.starts))), arcs.v, arcs.weight)


@kernel
def _has(known: Known, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    found = np.zeros(len(u), np.bool_)
    for e in range(len(u)):
        found[e] = is_known(known, u[e], v[e])
    return found


@inlined
def is_known(known: Known, u: int, v: int) -> bool:
    found = False
    for partner in known.partners[known.starts[u] : known.starts[u + 1]]:
        found |= partner == v  # with no early exit, so that many are compared at once
    return found


@kernel
def _merge(old: Known, u: np.ndarray, v: np.ndarray, lengths: np.ndarray) -> Known:
    """Insert the new pairs into a copy. If they come shortest first, none passes another."""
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
