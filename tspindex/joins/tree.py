"""A minimum spanning tree under mutual reachability, the distance that HDBSCAN clusters by.

A pair's *reach* is the greatest of its distance and its ends' *cores*, which are their distances
to their k-th nearest others. See Campello, Moulavi and Sander, "Density-Based Clustering Based on
Hierarchical Density Estimates".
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
# More of either shortens the bridges a little further, at two calls a bridge for each.
_DESCENTS, _NEIGHBOURS_TRIED = 6, 8


class NearestAndTree(NearestOthers):
    """Each object's nearest, and the best spanning forest over the pairs offered so far.

    `firsts` has each object's first copy. A later copy needs no edge but those to its neighbours,
    as the first has the same reach to all others. So two heaps of copies cost one pair, not all.
    """

    def __init__(self, distance: Distance, firsts: np.ndarray, k: int) -> None:
        super().__init__(distance, len(firsts), k)
        self._is_copy = firsts != np.arange(len(firsts))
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
        pairs = taken(pairs, np.argsort(reach_of(pairs, cores)))
        reach, n = reach_of(pairs, cores), len(cores)
        chosen = components.unite(components.singletons(n), pairs.u, pairs.v)
        self._contenders, self._gathered = [taken(pairs, chosen | (pairs.weight < reach))], 0
        forest = taken(Edges(pairs.u.astype(np.int32), pairs.v.astype(np.int32), reach), chosen)
        places, gaps = _leaf_order(components.singletons(n), forest)
        places[self._is_copy] = -1
        self.wants = self.wants._replace(places=places, gaps=gaps)
        return taken(pairs, chosen)


def reach_of(pairs: Edges, cores: np.ndarray) -> np.ndarray:
    return np.maximum(pairs.weight, np.maximum(cores[pairs.u], cores[pairs.v]))


@kernel
def _leaf_order(parents: np.ndarray, forest: Edges) -> tuple[np.ndarray, np.ndarray]:
    """From edges in ascending order, each object's place among the leaves of their dendrogram, and
    the gap before each place. The heaviest edge between two objects is the greatest gap between.

    Each component is a linked list that starts at its root, and an edge appends one to another.
    """
    n = len(parents)
    following, tails, gap_before = np.full(n, -1), parents.copy(), np.full(n, np.inf)
    for e in range(len(forest.u)):
        a, b = root_of(parents, forest.u[e]), root_of(parents, forest.v[e])
        parents[b], gap_before[b] = a, forest.weight[e]
        following[tails[a]], tails[a] = b, tails[b]
    places, gaps, place = np.empty(n, np.int32), np.empty(n), 0
    for root in range(n):
        w = root if parents[root] == root else -1
        while w >= 0:
            places[w], gaps[place] = place, gap_before[w] if place else 0.0
            w, place = following[w], place + 1
    return places, gaps


def connect(ledger: Ledger, goal: NearestAndTree) -> None:
    """Measure a pair for each component but one, so that there is a tree: a member of it, and the
    nearest landmark outside. That is under one call an object, so any limit allows it.
    """
    parents = components.singletons(ledger.n)
    while True:
        components.unite(parents, *goal.tree()[:2])
        roots = components.roots(parents)
        if not roots.any():
            return
        if len(ledger.landmarks):
            table = np.where(roots[:, None] == roots[ledger.landmarks], np.inf, ledger.table)
            partners, distances = ledger.landmarks[table.argmin(axis=1)], table.min(axis=1)
        else:
            partners, distances = np.zeros(ledger.n, int), np.zeros(ledger.n)
        by_distance = np.argsort(distances, kind="stable")
        members = by_distance[np.sort(np.unique(roots[by_distance], return_index=True)[1])]
        members = members[components.unite(parents.copy(), members, partners[members])]
        if not ledger.measure_if_new(members, partners[members]):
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
