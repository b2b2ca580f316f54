"""A minimum spanning tree under mutual reachability, the distance that HDBSCAN clusters by.

A pair's *reach* is the greatest of its distance and its ends' distances to their k-th nearest
others. See Campello, Moulavi and Sander, "Density-Based Clustering Based on Hierarchical Density
Estimates".
"""

import numpy as np

from tspindex._jit import kernel
from tspindex.graph import components
from tspindex.graph.components import root_of
from tspindex.graph.edges import NO_PAIRS, Edges, taken, together
from tspindex.joins.goals import NearestOthers
from tspindex.joins.ledger import Ledger
from tspindex.metrics.distance import Distance

_GATHERED_PER_OBJECT = 8  # pairs that wait before the tree is found again
_DESCENTS = 6
_NEIGHBOURS_TRIED = 8


class NearestAndTree(NearestOthers):
    """The tree is the best over the pairs offered so far, and a forest until they connect."""

    def __init__(self, distance: Distance, n: int, k: int) -> None:
        super().__init__(distance, n, k)
        self._contenders = [NO_PAIRS]
        self._gathered = 0

    def offer(self, pairs: Edges) -> None:
        super().offer(pairs)
        self._contenders.append(pairs)
        self._gathered += len(pairs.u)
        if self._gathered > _GATHERED_PER_OBJECT * len(self.wants.radii):
            self.tree()

    def tree(self) -> Edges:
        """Find the tree, and keep only the pairs that may yet enter it: those in it now, and those
        whose reach may still fall.
        """
        pairs, cores = together(*self._contenders), self.wants.radii
        reach = np.maximum(pairs.weight, np.maximum(cores[pairs.u], cores[pairs.v]))
        u, v, order = pairs.u.astype(np.int32), pairs.v.astype(np.int32), np.argsort(reach)
        chosen, places, gaps = _kruskal(components.singletons(len(cores)), u, v, reach, order)
        self._contenders, self._gathered = [taken(pairs, chosen | (pairs.weight < reach))], 0
        self.wants = self.wants._replace(places=places, gaps=gaps)
        return taken(pairs, chosen)


@kernel
def _kruskal(
    parents: np.ndarray, u: np.ndarray, v: np.ndarray, reach: np.ndarray, order: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which pairs are in the tree, and a line of the objects in which the heaviest edge on the
    path between any two is the greatest of the gaps between their places.

    Each component is such a line, with its root first, and an edge puts two lines end to end.
    """
    n = len(parents)
    chosen, gap_before = np.zeros(len(u), np.bool_), np.full(n, np.inf)
    following, ends = np.full(n, -1), np.arange(n)
    for e in order:
        a, b = root_of(parents, u[e]), root_of(parents, v[e])
        if a != b:
            a, b = min(a, b), max(a, b)
            chosen[e], parents[b], gap_before[b] = True, a, reach[e]
            following[ends[a]], ends[a] = b, ends[b]
    places, gaps, place = np.empty(n, np.int32), np.empty(n), 0
    for root in range(n):
        w = root if parents[root] == root else -1
        while w >= 0:
            places[w], gaps[place] = place, gap_before[w] if place else 0.0
            w, place = following[w], place + 1
    return chosen, places, gaps


def connect(ledger: Ledger, goal: NearestAndTree) -> None:
    """Measure a pair for each component but one, so that there is a tree: a member of it, and the
    nearest landmark outside. That is under one call an object, so any limit allows it.
    """
    parents = components.singletons(ledger.n)
    while True:
        components.unite(parents, *goal.tree()[:2])
        homes = components.roots(parents)
        if not homes.any():
            return
        if len(ledger.landmarks):
            table = np.where(homes[:, None] == homes[ledger.landmarks], np.inf, ledger.table)
            partners, distances = ledger.landmarks[table.argmin(axis=1)], table.min(axis=1)
        else:
            partners, distances = np.zeros(ledger.n, int), np.zeros(ledger.n)
        by_distance = np.argsort(distances, kind="stable")
        members = by_distance[np.unique(homes[by_distance], return_index=True)[1]]
        u, v = members.astype(np.int32), partners[members].astype(np.int32)
        joining = _kruskal(parents.copy(), u, v, distances[members], np.argsort(distances[members]))
        if not ledger.measure_if_new(u[joining[0]], v[joining[0]]):
            raise AssertionError("a pair between two components is always new, and affordable")


def shorten_bridges(ledger: Ledger, goal: NearestAndTree) -> None:
    """A *bridge* is an edge of the tree between objects that are not neighbours. Try each of its
    ends against the neighbours of the other, again and again.
    """
    for _ in range(_DESCENTS):
        tree, cores = goal.tree(), goal.wants.radii
        u, v, _lengths = taken(tree, tree.weight > np.maximum(cores[tree.u], cores[tree.v]))
        others = goal.nearest.partners[np.append(v, u), :_NEIGHBOURS_TRIED]
        ends = np.broadcast_to(np.append(u, v)[:, None], others.shape)
        if not ledger.measure_if_new(ends[others < ledger.n], others[others < ledger.n]):
            break
    goal.tree()
