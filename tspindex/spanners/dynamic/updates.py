"""A spanner from a hierarchy of nets, after Gottlieb and Roditty, "An Optimal Dynamic Spanner for
Doubling Metric Spaces". docs/spanners.md proves the stretch.

Invariant: any two live points lie in the two nodes of exactly one pair, and that pair is separated.
"""

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

from tspindex.spanners.dynamic.hierarchy import Hierarchy, Node
from tspindex.spanners.dynamic.pairs import Pair, Pairs
from tspindex.spanners.dynamic.ruler import Ruler


class Change(NamedTuple):
    """What an update of the hierarchy asks of the pairs."""

    leaf: Node
    old: list[Pair]
    new: list[Pair]


class NetSpanner:
    """An update has two steps: planning it changes the hierarchy alone and makes all the distance
    calls, so that a transaction can undo it; `apply` then changes the pairs.
    """

    def __init__(self, t: float, points: Iterable[int], ruler: Ruler) -> None:
        self.t = t
        self.hierarchy = Hierarchy()
        self.pairs = Pairs(t, noisy=ruler.tolerance > 0)
        self.leaves = {point: self.hierarchy.add(point, ruler)[0] for point in points}
        forks = (node for leaf in self.leaves.values() for node in leaf.roles)
        siblings = [two for node in forks for two in combinations(node.branches(), 2)]
        self.pairs.replace([], self._refine(siblings, ruler))

    def plan_add(self, point: int, ruler: Ruler) -> Change:
        leaf, changed = self.hierarchy.add(point, ruler)
        above = [node for node in leaf.ancestors() if node.agent]
        # A node that is no ancestor hands its pairs up to its new parent.
        heirs = {node: node if node in above else above[0] for node in changed}
        old, reopened = self._reopen(changed, heirs, ruler)
        reached = {other for _, other in reopened}
        for node in above:
            reached.update(other for other, _ in self.pairs.partners(node, node.agent))
        reopened += [(leaf, other) for other in _all_but({leaf, *reached}, above[-1:])]
        return Change(leaf, old, self._refine(reopened, ruler))

    def plan_remove(self, point: int, ruler: Ruler) -> Change:
        """Some other point must be live."""
        leaf = self.leaves[point]
        changed = self.hierarchy.remove(leaf, ruler)
        heirs = {node: node.compressed() for node in changed if node.size}
        old, reopened = self._reopen(changed, heirs, ruler)
        return Change(leaf, old, self._refine(reopened, ruler))

    def apply(self, change: Change) -> None:
        self.leaves[change.leaf.centre] = change.leaf
        self.pairs.replace(change.old, change.new)

    def broken_triangle(self, points: Iterable[int], ruler: Ruler) -> tuple[int, int, int] | None:
        """Try the known triangles of each point and its nearest known neighbour."""
        forgiven = ruler.doubt(ruler.longest)
        for a in points:
            row = {b: distance for b, distance in ruler.known[a].items() if b != a}
            if not row:
                continue
            u = min(row, key=row.__getitem__)
            beyond = {b: pair.distance for b, pair in self.pairs.pairs[u].items()} | ruler.known[u]
            for b in row.keys() & beyond.keys():
                if abs(row[b] - beyond[b]) > row[u] + forgiven:
                    return a, u, b
        return None

    def _reopen(
        self, changed: dict[Node, Node], heirs: dict[Node, Node], ruler: Ruler
    ) -> tuple[list[Pair], list[tuple[Node, Node]]]:
        """The pairs of the changed nodes, and what is left of them for their heirs.

        The changed nodes are nested, so no pair has two of them.
        """
        old, reopened = [], []
        for node, agent in changed.items():
            for other, pair in self.pairs.partners(node, agent):
                old.append(pair)
                ruler.known[agent.centre][other.agent.centre] = pair.distance
                if node in heirs:
                    reopened.append((heirs[node], other))
        return old, reopened

    def _refine(self, waiting: list[tuple[Node, Node]], ruler: Ruler) -> list[Pair]:
        """Split the wider node of each pair into its children, until all are separated."""
        separated, known = [], ruler.known
        while waiting:
            ruler.pairs((a.agent.centre, b.agent.centre) for a, b in waiting)
            nodes, waiting = waiting, []
            for a, b in nodes:
                budget = distance = known[a.agent.centre][b.agent.centre]
                if a.children or b.children:
                    budget -= 2 * (a.radius + b.radius + ruler.doubt(distance))
                if distance / self.t <= budget:
                    separated.append(Pair(a, b, distance, budget))
                elif a.radius > b.radius or not b.children:
                    waiting += [(branch, b) for branch in a.branches()]
                else:
                    waiting += [(a, branch) for branch in b.branches()]
        return separated


def _all_but(excluded: set[Node], waiting: list[Node]) -> list[Node]:
    """The fewest nodes that hold the live points of `waiting` outside the `excluded` nodes."""
    touched: set[Node] = set()
    for node in excluded:
        while node.parent and node.parent not in touched:
            node = node.parent
            touched.add(node)
    rest = []
    while waiting:
        node = waiting.pop()
        if node in touched:
            waiting += node.branches()
        elif node not in excluded:
            rest.append(node)
    return rest
