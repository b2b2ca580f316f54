"""A hierarchy of nets, kept as a compressed tree whose inner nodes are assigned to leaves.

The net of scale s, a power of two, holds points that are more than s apart, and each point of the
net of scale s / 2 has a parent in it, at most s away. A removed point stays as a dead leaf.
Nodes with one live child are skipped, which leaves the *live tree*.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tspindex.spanners.dynamic.ruler import Ruler

_MOST_ROLES = 2  # inner nodes that one leaf may stand for
_RADIUS_DEPTH = 3  # generations searched for the point farthest from a new agent


class Node:
    """The points below `centre` in the net of `scale`.

    `agent` is the live leaf that stands for the node in the spanner, or None outside the live tree.
    The live points are within `radius` of the agent, and all points within `reach` of the centre.
    """

    __slots__ = "agent", "centre", "children", "parent", "radius", "reach", "roles", "scale", "size"

    def __init__(self, centre: int, scale: float = 0.0, children: tuple["Node", ...] = ()) -> None:
        self.centre, self.scale, self.children = centre, scale, children
        self.parent: Node | None = None
        self.size: int = sum(child.size for child in children)  # of live leaves
        self.reach: float = max((child.reach for child in children), default=0.0)
        self.agent: Any = None
        self.radius = 0.0
        self.roles: tuple[Node, ...] = ()  # the inner nodes whose agent this leaf is

    def ancestors(self) -> Iterator["Node"]:
        node = self.parent
        while node:
            yield node
            node = node.parent

    def branches(self) -> list["Node"]:
        """The children in the live tree."""
        return [child.compressed() for child in self.children if child.size]

    def compressed(self) -> "Node":
        """The node of the live tree that has the same live points."""
        node = self
        while node.agent is None:
            node = next(child for child in node.children if child.size)
        return node

    def leaves(self) -> Iterator["Node"]:
        """The live leaves, those of the centre's own branch first."""
        stack = [self]
        while stack:
            node = stack.pop()
            if not node.children:
                yield node
            stack.extend(child for child in reversed(node.children) if child.size)


class Hierarchy:
    """An update returns the nodes whose agent or radius it changed, each with its former agent."""

    def __init__(self) -> None:
        self.root: Node | None = None
        self._journal: list[tuple[object, str, Any]] | None = None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Undo the updates of a block that raises."""
        self._journal = []
        try:
            yield
        except BaseException:
            for owner, name, value in reversed(self._journal):
                setattr(owner, name, value)
            raise
        finally:
            self._journal = None

    def add(self, point: int, ruler: Ruler) -> tuple[Node, dict[Node, Node]]:
        """The point's leaf, and the changed nodes. The only child of a new fork is among them."""
        leaf = Node(point)
        leaf.size, leaf.agent = 1, leaf
        if self.root is None:
            self._set(self, "root", leaf)
            return leaf, {}
        leaf.parent = parent = self._parent_for(point, self.root, ruler)
        self._set(parent, "children", (*parent.children, leaf))
        above = list(leaf.ancestors())
        # The lowest node that already had live points branches now, if it did not before.
        fork = next(node for node in above if node.size)
        for node, distance in zip(above, ruler.row(point, [a.centre for a in above]), strict=True):
            self._set(node, "size", node.size + 1)
            if distance > node.reach:
                self._set(node, "reach", distance)

        changed = {}
        above = [node for node in above if node.agent]
        distances = ruler.row(point, [node.agent.centre for node in above])
        for node, distance in zip(above, distances, strict=True):
            if distance > node.radius:
                self._set(node, "radius", distance)
                changed[node] = node.agent
        if fork.agent is None:
            (heir,) = (branch for branch in fork.branches() if branch is not leaf)
            changed[heir] = heir.agent
            self._appoint(fork, heir.agent if len(heir.agent.roles) < _MOST_ROLES else leaf, ruler)
        return leaf, changed

    def remove(self, leaf: Node, ruler: Ruler) -> dict[Node, Node]:
        for node in (leaf, *leaf.ancestors()):
            self._set(node, "size", node.size - 1)
        changed = {leaf: leaf}
        self._set(leaf, "agent", None)
        fork = next(node for node in leaf.ancestors() if node.size)
        if len(fork.branches()) == 1:
            changed[fork] = self._dismiss(fork)
        for node in leaf.ancestors():
            if node.agent is leaf or (node.agent is None and node in changed and node is not fork):
                changed.setdefault(node, leaf)
                self._find_agent(node, changed, ruler)
        return changed

    def _parent_for(self, point: int, root: Node, ruler: Ruler) -> Node:
        """The node of least scale whose centre covers `point`, made now if it was implicit."""
        host, distance = _nearest_cover(point, root, ruler)
        scale = _power_of_two_from(distance)
        while host.children and host.scale > scale:
            host = host.children[0]
        if distance == 0:  # copies form a balanced binary tree
            while host.children:
                host = min(host.children, key=lambda child: child.size)
        elif host.scale == scale:
            return host
        node = Node(host.centre, scale, (host,))
        node.parent = above = host.parent
        self._set(host, "parent", node)
        if above:
            self._set(above, "children", tuple(node if c is host else c for c in above.children))
        else:
            self._set(self, "root", node)
        return node

    def _find_agent(self, node: Node, changed: dict[Node, Node], ruler: Ruler) -> None:
        """A subtree has more leaves than inner nodes, so if none is free, one serves an ancestor.

        That ancestor is dismissed; its turn comes later.
        """
        if node.agent:
            self._dismiss(node)
        agent = next((leaf for leaf in node.leaves() if len(leaf.roles) < _MOST_ROLES), None)
        if agent is None:
            roles = (role for leaf in node.leaves() for role in leaf.roles)
            highest = max(roles, key=lambda role: role.size)
            agent = self._dismiss(highest)
            changed.setdefault(highest, agent)
        self._appoint(node, agent, ruler)

    def _appoint(self, node: Node, agent: Node, ruler: Ruler) -> None:
        self._set(node, "agent", agent)
        self._set(agent, "roles", (*agent.roles, node))
        self._set(node, "radius", _radius(node, ruler))

    def _dismiss(self, node: Node) -> Node:
        agent: Node = node.agent
        self._set(agent, "roles", tuple(role for role in agent.roles if role is not node))
        self._set(node, "agent", None)
        return agent

    def _set(self, owner: object, name: str, value: Any) -> None:
        if self._journal is not None:
            self._journal.append((owner, name, getattr(owner, name)))
        setattr(owner, name, value)


def _nearest_cover(point: int, root: Node, ruler: Ruler) -> tuple[Node, float]:
    """The highest node of the nearest centre that is in a net of scale at least its distance."""
    best, (least,) = root, ruler.row(point, [root.centre])
    frontier = [(root, least)]
    while frontier and least:
        children = [
            (child, node.scale / 2)
            for node, distance in frontier
            if node.scale and distance - node.reach <= min(least, node.scale / 2)
            for child in node.children
        ]
        distances = ruler.row(point, [child.centre for child, _ in children])
        frontier = []
        for (child, scale), distance in zip(children, distances, strict=True):
            frontier.append((child, distance))
            if distance < least and distance <= scale:
                best, least = child, distance
    return best, least


def _radius(node: Node, ruler: Ruler) -> float:
    """A bound on the measured distances from a node's agent to its live points."""
    radius, doubtful = 0.0, [(node, math.inf)]
    for _ in range(_RADIUS_DEPTH):
        parts = [branch for part, _ in doubtful for branch in part.branches()]
        distances = ruler.row(node.agent.centre, [part.agent.centre for part in parts])
        radius = max([radius, *distances])
        bounds = [
            (part, distance + part.radius + ruler.doubt(distance + part.radius))
            for part, distance in zip(parts, distances, strict=True)
            if part.children
        ]
        doubtful = [(part, bound) for part, bound in bounds if bound > radius]
    return max([radius, *(bound for _, bound in doubtful)])


def _power_of_two_from(distance: float) -> float:
    """The least power of two that is at least `distance`; 0 for 0."""
    fraction, _ = math.frexp(distance)
    return distance / fraction if fraction > 0.5 else distance
