"""The frozen graph that queries read: four bytes an arc, so eight an edge."""

from typing import NamedTuple

import numpy as np

from tspindex._jit import borrowing, inlined, kernel
from tspindex.graph.adjacency import Graph, from_lists, to_lists
from tspindex.graph.codes import LOSSLESS, Coding, decode, encode

MAX_VERTICES = 2**16 - 1
_BUCKETS = 64  # more repeat less work, and take longer to go through


class PackedGraph(NamedTuple):
    """The arcs of u are `arcs[offsets[u] : offsets[u + 1]]`, lightest first.

    Both arrays are uint32. An arc is `weight code << 16 | target`.
    """

    offsets: np.ndarray
    arcs: np.ndarray
    coding: Coding

    def neighbours(self, u: int) -> tuple[np.ndarray, np.ndarray]:
        """The targets and weights of the arcs of `u`."""
        return self._split(self.arcs[self.offsets[u] : self.offsets[u + 1]])

    def unpack(self, new_vertices: int) -> Graph:
        """A graph that can grow, with the weights as they were rounded."""
        degree = np.append(np.diff(self.offsets), np.zeros(new_vertices, np.int64))
        return from_lists(degree, *self._split(self.arcs))

    def _split(self, arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _targets_and_weights(arcs, self.coding.base, self.coding.shift)


def pack(graph: Graph, earlier: Coding = LOSSLESS) -> PackedGraph:
    targets, weights = to_lists(graph)
    codes, coding = encode(weights, earlier)
    arcs = targets.view(np.uint32)
    arcs |= codes.astype(np.uint32) << 16
    return PackedGraph(np.append(0, np.cumsum(graph.degree)).astype(np.uint32), arcs, coding)


@kernel
def _targets_and_weights(arcs: np.ndarray, base: int, shift: int) -> tuple[np.ndarray, np.ndarray]:
    targets, weights = np.empty(len(arcs), np.int32), np.empty(len(arcs))
    for i in range(len(arcs)):
        targets[i], weights[i] = arcs[i] & 0xFFFF, decode(arcs[i] >> 16, base, shift)
    return targets, weights


@kernel
def path_lengths(
    offsets: np.ndarray,
    arcs: np.ndarray,
    base: int,
    shift: int,
    source: int,
    wanted: np.ndarray,
    horizon: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The lengths of paths from `source`, infinite past `horizon`, and their numbers of hops.

    Those to the `wanted` vertices are the shortest; no work is spent on paths longer than them all.
    Vertices wait in buckets by length, not in a heap. One that improves after its turn is queued
    again, so the coarse order costs a little repeated work and no precision.
    """
    n = len(offsets) - 1
    length, hops = np.full(n, np.inf), np.zeros(n, np.int32)
    # Each bucket is a ring through the extra node n + bucket; an idle vertex is a ring of its own.
    after, before = np.empty(n + _BUCKETS + 1, np.uint32), np.empty(n + _BUCKETS + 1, np.uint32)
    for v in range(len(after)):
        after[v] = before[v] = v
    width = max(horizon / _BUCKETS, 1e-300)
    length[source] = 0.0
    _move_before(after, before, source, n)
    for ring in range(n, n + _BUCKETS + 1):
        if after[ring] != ring:
            # A path that only equals the longest wanted one improves nothing.
            horizon = min(horizon, np.nextafter(_longest(length, wanted), 0))
        while after[ring] != ring:
            u = after[ring]
            _unlink(after, before, u)
            so_far = length[u]
            for arc in arcs[offsets[u] : offsets[u + 1]]:
                longer, v = so_far + decode(arc >> 16, base, shift), arc & np.uint32(0xFFFF)
                if longer > horizon:
                    break
                if longer < length[v]:
                    length[v], hops[v] = longer, hops[u] + 1
                    _move_before(after, before, v, n + int(longer / width))
    return length, hops


@borrowing
def _longest(length: np.ndarray, wanted: np.ndarray) -> float:
    longest = 0.0
    for v in wanted:
        longest = max(longest, length[v])
    return longest


@inlined
def _unlink(after: np.ndarray, before: np.ndarray, v: int) -> None:
    after[before[v]], before[after[v]] = after[v], before[v]
    after[v] = before[v] = v


@inlined
def _move_before(after: np.ndarray, before: np.ndarray, v: int, ring: int) -> None:
    _unlink(after, before, v)
    after[v], before[v] = ring, before[ring]
    after[before[ring]] = v
    before[ring] = v
