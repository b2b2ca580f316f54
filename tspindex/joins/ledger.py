"""What one join knows and has spent. Every distance call of the join goes through here."""

import math
from collections.abc import Iterator

import numpy as np

from tspindex.cells.landmarks import CLAMP, unit_for
from tspindex.cells.snapshot import Snapshot
from tspindex.graph.edges import Edges, first_occurrences, taken, together
from tspindex.joins.goals import Goal
from tspindex.links.known import Known
from tspindex.links.proposals import NO_HINTS
from tspindex.links.rounds import Outcome, Rounds, effort_for
from tspindex.metrics.meter import Meter
from tspindex.metrics.pairwise import all_whole

_FIRST_HINTS = 3  # pairs an object that are measured on the features' word alone


class Ledger:
    """Makes and counts a join's calls.

    No pair is measured twice: one that has been is in `known`, or else has a *closed* end, which is
    an object whose every pair has been measured or ruled out.
    """

    def __init__(
        self, snapshot: Snapshot, meter: Meter, goal: Goal, limit: float = math.inf
    ) -> None:
        self.snapshot = snapshot
        self.distance = snapshot.distance
        self.meter = meter
        self.goal = goal
        self.n = snapshot.size
        self.table = np.ascontiguousarray(snapshot.built.shards.table().T)
        self.landmarks = snapshot.ids.searchsorted(snapshot.built.landmarks.ids)
        self.is_pruned = snapshot.prunes and (
            len(self.landmarks) > 0 or snapshot.matrix is not None
        )
        self.closed = np.zeros(self.n, np.bool_)
        self.whole = snapshot.whole and all(map(self.distance.whole_is_exact, meter.points))
        self._limit = limit
        stored = together(snapshot.built.links.pairs(snapshot.ids), *self._exact_edges())
        stored = taken(stored, first_occurrences(stored.u, stored.v))
        self.known = Known.of(self.n, stored)
        if self._table_is_exact():
            self._close_landmarks()
        goal.offer(taken(stored, ~self.closed[stored.u] & ~self.closed[stored.v]))

    @property
    def calls_left(self) -> float:
        return self._limit - self.meter.calls

    def measure(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The distances of new pairs, which the goal hears of. The caller must remember them."""
        lengths = self.meter.between(u, v)
        self.hear(Edges(u, v, lengths))
        return lengths

    def remember(self, pairs: Edges) -> None:
        self.known = self.known.plus(pairs)

    def hear(self, pairs: Edges) -> None:
        self.whole = self.whole and all_whole(pairs.weight)
        self.goal.offer(pairs)

    def measure_if_new(self, u: np.ndarray, v: np.ndarray) -> int:
        """Measure and remember as many of these pairs as are new and affordable."""
        pairs = Edges(u, v, np.zeros(len(u)))
        pairs = taken(pairs, (u != v) & ~self.closed[u] & ~self.closed[v] & ~self.known.has(u, v))
        new = first_occurrences(pairs.u, pairs.v)[: int(min(self.calls_left, len(u)))]
        u, v, _ = taken(pairs, new)
        self.remember(Edges(u, v, self.measure(u, v)))
        return len(u)

    def rounds(self, cell_of: np.ndarray, k: int, radius: float = 0.0) -> Rounds:
        """Prepare rounds that look for each object's `k` nearest, and for all within `radius`.

        With no landmarks to go by, they start from the pairs that the features suggest most.
        """
        snapshot, unit, hints = self.snapshot, self.snapshot.landmarks.unit, NO_HINTS
        if snapshot.features:
            hints = snapshot.features.hints(snapshot.ids)
        if snapshot.features and not len(self.landmarks):
            self.measure_if_new(*hints.first_pairs(_FIRST_HINTS))
            unit = unit_for(self.known.lengths)
        effort = effort_for(self.distance, self.meter.points, after_build=True)
        seed, triangle = snapshot.settings.seed, snapshot.distance.is_metric
        return Rounds(
            self.known, self.table, unit, cell_of, k, seed, effort, triangle, hints, radius
        )

    def run_round(self, rounds: Rounds, calls: int, evenly: bool = False) -> Outcome:
        rounds.known = self.known
        outcome = rounds.run(calls, self.measure, evenly)
        self.known = rounds.known
        return outcome

    def _exact_edges(self) -> Iterator[Edges]:
        """Yield the spanners' edges that were stored unrounded, as small whole numbers are."""
        for shard in self.snapshot.built.shards:
            if shard.spanners.store and shard.spanners.store.coding.lossless:
                u, v, lengths = shard.spanner_edges()
                positions = self.snapshot.ids.searchsorted(shard.ids).astype(np.int32)
                live = shard.alive[u] & shard.alive[v]
                yield taken(Edges(positions[u], positions[v], lengths), live)

    def _table_is_exact(self) -> bool:
        unit, largest = self.snapshot.built.landmarks.unit, float(self.table.max(initial=0))
        whole = all(shard.spanners.whole for shard in self.snapshot.built.shards)
        return whole and largest < min(2**24 / unit, CLAMP) and unit < 2**100

    def _close_landmarks(self) -> None:
        for column, position in zip(self.table.T, self.landmarks.tolist(), strict=True):
            self.closed[position] = True
            others = np.flatnonzero(~self.closed)
            lengths = column[others].astype(np.float64) * self.snapshot.built.landmarks.unit
            self.goal.offer(Edges(np.full(len(others), position), others, lengths))
