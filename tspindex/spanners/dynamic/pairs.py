"""The well-separated pairs of a net spanner, and the few of them that need an edge."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from heapq import heapify, heappop, heappush
from operator import attrgetter

import numpy as np

from tspindex.graph.adjacency import Edges
from tspindex.spanners.dynamic.hierarchy import Node


class Pair:
    """Two nodes, whose agents `a` and `b` need a path of at most t times `budget`.

    It has one of at most t times `cost`, which starts with the edge `via`: perhaps the pair itself.
    """

    __slots__ = "a", "b", "budget", "cost", "distance", "node_a", "node_b", "riders", "via"

    def __init__(self, node_a: Node, node_b: Node, distance: float, budget: float) -> None:
        self.node_a, self.node_b, self.distance, self.budget = node_a, node_b, distance, budget
        self.a: int = node_a.agent.centre
        self.b: int = node_b.agent.centre
        self.cost = 0.0
        self.via: Pair | None = None
        self.riders: list[Pair] | None = None  # of an edge: pairs that were sent along it


class Pairs:
    """Pairs and edges by their two ends. Nothing here calls the metric.

    A pair (a, b) needs no edge if a has an edge to some u that is nearer to b, and
    d(a, u) / t + d(u, b) is within its budget: u has its path to b by induction on distance.
    With `noisy`, the induction goes on by number among points at distance 0.
    """

    def __init__(self, t: float, noisy: bool) -> None:
        self.pairs: dict[int, dict[int, Pair]] = defaultdict(dict)
        self.n_edges = 0
        self._arcs: dict[int, dict[int, Pair]] = defaultdict(dict)
        self._heap: list[tuple[float, int, int]] = []  # the edges, and some former ones
        self._t, self._noisy = t, noisy

    def partners(self, node: Node, agent: Node) -> Iterator[tuple[Node, Pair]]:
        """The pairs that `node` got under `agent`, each with its other node."""
        for pair in self.pairs[agent.centre].values():
            if pair.node_a is node:
                yield pair.node_b, pair
            elif pair.node_b is node:
                yield pair.node_a, pair

    def replace(self, old: Iterable[Pair], new: list[Pair]) -> None:
        """Swap pairs for others. One that has the same ends as before keeps its path if it can."""
        gone, fresh, stranded = dict.fromkeys(old), [], []
        for pair in new:
            same = self.pairs[pair.a].get(pair.b)
            if same is None:
                self.pairs[pair.a][pair.b] = self.pairs[pair.b][pair.a] = pair
                fresh.append(pair)
                continue
            del gone[same]
            same.a, same.b, same.node_a, same.node_b = pair.a, pair.b, pair.node_a, pair.node_b
            same.budget = pair.budget
            if same.cost > same.budget:
                same.via = None
                stranded.append(same)
        for pair in gone:
            del self.pairs[pair.a][pair.b], self.pairs[pair.b][pair.a]
            if pair.via is pair:
                stranded += self._unlink(pair)
            pair.via = None
        for pair in sorted(fresh, key=attrgetter("distance")):
            if not self._ride(pair):
                self._link(pair)
                stranded += self._unlink_bypassed(pair)
        for pair in sorted(stranded, key=attrgetter("distance")):
            if pair not in gone and not self._ride(pair):
                self._link(pair)

    def edges(self) -> Edges:
        edges = list(self._edges())
        return Edges(
            np.array([a for _, a, _ in edges], np.int32),
            np.array([b for _, _, b in edges], np.int32),
            np.array([distance for distance, _, _ in edges], np.float64),
        )

    def shortest_edge(self) -> tuple[float, int, int]:
        """Its weight and its ends."""
        while True:
            distance, a, b = self._heap[0]
            edge = self._arcs[a].get(b)
            if edge and edge.distance == distance:
                return distance, a, b
            heappop(self._heap)

    def _edges(self) -> Iterator[tuple[float, int, int]]:
        for a, arcs in self._arcs.items():
            yield from ((edge.distance, a, b) for b, edge in arcs.items() if a < b)

    def _ride(self, pair: Pair) -> bool:
        """Send a pair along an edge at either end, if one will do."""
        budget, ends = pair.budget, (pair.a, pair.b)
        if len(self._arcs[pair.a]) > len(self._arcs[pair.b]):
            ends = ends[::-1]
        for a, b in ends, ends[::-1]:
            onward = self.pairs[b].get
            for u, edge in reversed(self._arcs[a].items()):  # long edges save the most
                rest = onward(u)
                if rest and edge.cost + rest.distance <= budget and self._nearer(rest, pair):
                    _board(pair, edge, rest)
                    return True
        return False

    def _unlink_bypassed(self, edge: Pair) -> list[Pair]:
        """Drop the edges that can ride on a new one, and return their own riders."""
        stranded = []
        for a, u in (edge.a, edge.b), (edge.b, edge.a):
            onward = self.pairs[u].get
            for b, pair in list(self._arcs[a].items()):
                rest = onward(b)
                if rest and edge.cost + rest.distance <= pair.budget and self._nearer(rest, pair):
                    stranded += self._unlink(pair)
                    _board(pair, edge, rest)
        return stranded

    def _nearer(self, rest: Pair, pair: Pair) -> bool:
        if rest.distance < pair.distance:
            return True
        return self._noisy and not pair.distance and rest.a + rest.b < pair.a + pair.b

    def _link(self, pair: Pair) -> None:
        pair.via, pair.cost, pair.riders = pair, pair.distance / self._t, []
        self._arcs[pair.a][pair.b] = self._arcs[pair.b][pair.a] = pair
        self.n_edges += 1
        heappush(self._heap, (pair.distance, min(pair.a, pair.b), max(pair.a, pair.b)))
        if len(self._heap) > 2 * (self.n_edges + len(self._arcs)):
            self._heap = list(self._edges())
            heapify(self._heap)

    def _unlink(self, edge: Pair) -> list[Pair]:
        """Remove an edge, and return the pairs that it leaves without a path."""
        del self._arcs[edge.a][edge.b], self._arcs[edge.b][edge.a]
        self.n_edges -= 1
        stranded = [pair for pair in dict.fromkeys(edge.riders or ()) if pair.via is edge]
        for pair in stranded:
            pair.via = None
        edge.riders = None
        return stranded


def _board(pair: Pair, edge: Pair, rest: Pair) -> None:
    assert edge.riders is not None
    pair.via, pair.cost = edge, edge.cost + rest.distance
    edge.riders.append(pair)
