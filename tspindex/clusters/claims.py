"""The rule of groups around centres, whichever search finds the near pairs."""

from itertools import pairwise

import numpy as np

from tspindex.graph.edges import Edges, taken, together


class Claims:
    """Objects take turns in `order`. One that is still free at its turn is a centre, and claims
    the free objects near it. Near pairs may arrive in any order, and are held until their turn.
    """

    def __init__(self, order: np.ndarray) -> None:
        self.order = order
        self.turns = np.argsort(order)
        self.centres = np.arange(len(order))
        self.distances = np.zeros(len(order))  # to the centre, as reported
        self.claimed = np.zeros(len(order), np.bool_)
        self.next_turn = 0
        self._held: list[Edges] = []  # runs sorted by `u`, the turn of a pair's earlier end

    def hear(self, pairs: Edges) -> None:
        if not len(pairs.u):
            return
        ends = self.turns[pairs.u], self.turns[pairs.v]
        run = Edges(np.minimum(*ends), self.order[np.maximum(*ends)], pairs.weight)
        while self._held and len(self._held[-1].u) < 2 * len(run.u):  # so that runs stay few
            run = together(self._held.pop(), run)
        self._held.append(_sorted(run))

    def play_until(self, end: int) -> bool:
        """Play the turns before `end`, and say whether any pair was due. The near pairs of all
        their centres must have been heard, but for those of the last, which may go on later.
        """
        self.next_turn = end
        if all(run.u[0] >= end for run in self._held):
            return False
        cuts = [(run, run.u.searchsorted(end)) for run in self._held]
        due = together(*(Edges(*(column[:cut] for column in run)) for run, cut in cuts))
        self._held = [Edges(*(c[cut:] for c in run)) for run, cut in cuts if cut < len(run.u)]
        turns, v, distances = _sorted(due)
        u = self.order[turns]
        for start, stop in pairwise([*np.flatnonzero(np.diff(u, prepend=-1)).tolist(), len(u)]):
            if not self.claimed[u[start]]:
                free = start + np.flatnonzero(~self.claimed[v[start:stop]])
                self.claimed[v[free]] = True
                self.centres[v[free]], self.distances[v[free]] = u[start], distances[free]
        return True

    def waiting(self) -> np.ndarray:
        """Return the free objects whose turn is to come, in order."""
        rest = self.order[self.next_turn :]
        return rest[~self.claimed[rest]]


def _sorted(pairs: Edges) -> Edges:
    return taken(pairs, np.argsort(pairs.u, kind="stable"))
