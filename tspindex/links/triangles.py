"""Catching a function that is no metric, by the triangles that measured pairs happen to close."""

import numpy as np

from tspindex._jit import inlined, kernel
from tspindex._sorted import position_of
from tspindex.graph.edges import Edges
from tspindex.links.known import Known
from tspindex.links.store import Links, links_of


@kernel
def broken_by_partner(known: Known, new: Edges, forgiven: float) -> tuple[int, int, int]:
    """A new pair and a partner of both that make no triangle, or -1 three times."""
    starts, partners, lengths = known
    from_u, u = np.full(len(starts) - 1, np.nan), -1
    for e in range(len(new.u)):
        if new.u[e] != u:
            if u >= 0:
                from_u[partners[starts[u] : starts[u + 1]]] = np.nan
            u = new.u[e]
            for arc in range(starts[u], starts[u + 1]):
                from_u[partners[arc]] = lengths[arc]
        v = new.v[e]
        for arc in range(starts[v], starts[v + 1]):
            if _excess(from_u[partners[arc]], lengths[arc], new.weight[e]) > forgiven:
                return u, v, partners[arc]
    return -1, -1, -1


@kernel
def broken_by_landmark(table: np.ndarray, new: Edges, forgiven: float) -> tuple[int, int, int]:
    """A new pair and the number of a landmark that make no triangle, or -1 three times."""
    for e in range(len(new.u)):
        u, v = new.u[e], new.v[e]
        for landmark in range(table.shape[1]):
            if _excess(table[u, landmark], table[v, landmark], new.weight[e]) > forgiven:
                return u, v, landmark
    return -1, -1, -1


@kernel
def broken_by_link(
    links: Links, ids: np.ndarray, lengths: np.ndarray, forgiven: float
) -> tuple[int, int]:
    """Two linked objects, of the ascending `ids`, that make no triangle with the one whose
    distances to those are `lengths`; or -1 twice.
    """
    for i in range(len(ids)):
        partners, between = links_of(links, ids[i])
        for arc in range(len(partners)):
            j = position_of(ids, partners[arc])
            if j >= 0 and _excess(lengths[i], lengths[j], between[arc]) > forgiven:
                return ids[i], ids[j]
    return -1, -1


@inlined
def _excess(a: float, b: float, c: float) -> float:
    """By how much the longest side passes the sum of the others. NaN if `a` is."""
    return max(abs(a - b) - c, c - a - b)
