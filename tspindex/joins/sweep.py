"""Exact searches for many rows of a join, in batches of pairs and in memory linear in the rows."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tspindex.graph.adjacency import Edges
from tspindex.joins.lanes import CANDIDATE, LANE, Ground, Lanes, add_pivots, choose, open_rows
from tspindex.joins.ledger import Ledger
from tspindex.links.known import NO_PAIRS, taken, together
from tspindex.metrics.space import ROUNDING
from tspindex.search.bounds import noise_of

# More lanes, and more pairs from each, make longer batches, and learn less from each other.
_LANES = 96
_LANES_PER_WORKER = 32
_ONE_IN = 400
_SPARE_CANDIDATES = 2**17
_KEPT_PER_OBJECT = 256  # pairs of closed rows, which are pivots for later rows at no call
_FRESH_PER_OBJECT = 8  # pairs that gather before they are put to that use
_WORK_PER_CALL = 2**24  # candidates that a kernel may look at, so that Ctrl-C is felt


class Sweep:
    """`advance` hears of the rows as they are done.

    With `cutting`, pairs go to the metric's cutoff form, and those beyond bound nothing.
    """

    def __init__(
        self, ledger: Ledger, advance: Callable[[int], None], cutting: bool = False
    ) -> None:
        self._ledger = ledger
        self._advance = advance
        self._cutoff = ledger.goal.cutoff if cutting else math.inf
        self._ground = _ground(ledger)
        self._sole = np.full(len(ledger.snapshot.shards), -1)
        self._kept = NO_PAIRS

    def close(self, rows: np.ndarray, wanting: np.ndarray) -> bool:
        """Settle every pair of these rows, for the sake of either end that is `wanting`. No later
        row need look at them again, so their pairs need not be remembered.

        Returns whether the calls were enough.
        """
        rows = rows[~self._ledger.closed[rows]]
        return self._run(rows, self._ledger.closed, wanting, self._keep_some)

    def search(self, rows: np.ndarray) -> bool:
        """Find all that these rows want for themselves, and remember every pair measured."""
        ledger, wanting = self._ledger, np.zeros(self._ledger.n, np.bool_)
        wanting[rows] = True

        def remember(pairs: Edges, _: np.ndarray) -> None:
            ledger.known = ledger.known.plus(pairs)

        return self._run(rows[~ledger.closed[rows]], ledger.closed.copy(), wanting, remember, False)

    def _run(
        self,
        rows: np.ndarray,
        taken_: np.ndarray,
        wanting: np.ndarray,
        keep: Callable[[Edges, np.ndarray], None],
        with_tree: bool = True,
    ) -> bool:
        ledger, ground, n = self._ledger, self._ground, self._ledger.n
        lanes, rows = self._new_lanes(taken_, wanting), rows.astype(np.int64)
        known, fresh, gathered, done, opened = ledger.known.plus(self._kept), [], 0, 0, 0
        while done < len(rows):
            wants = ledger.goal.wants
            if not with_tree:
                wants = wants._replace(places=wants.places[:0], gaps=wants.gaps[:0])
            if opened < len(rows):
                reach = max(
                    wants.radii.max(where=wanting & ~taken_, initial=0), wants.gaps.max(initial=0)
                )
                waiting = rows[opened : opened + 1 + _WORK_PER_CALL // n]
                opened += open_rows(ground, lanes, wants, known, waiting, reach, ledger.whole)
            chosen = choose(lanes, wants, ground.unit, ledger.whole, _ONE_IN)
            self._advance(opened - int(lanes.sizes[0]) - done)
            done = opened - int(lanes.sizes[0])
            enough = len(chosen) <= ledger.calls_left
            chosen, pairs = self._measure(chosen if enough else chosen[: int(ledger.calls_left)])
            add_pivots(ground, lanes, known, chosen, pairs.weight)
            fresh.append(pairs)
            gathered += len(chosen)
            if not enough or done == len(rows) or gathered > _FRESH_PER_OBJECT * n:
                keep(together(*fresh), taken_)
                if not enough or done == len(rows):
                    return enough
                known, fresh, gathered = ledger.known.plus(self._kept), [], 0
        return True

    def _new_lanes(self, taken_: np.ndarray, wanting: np.ndarray) -> Lanes:
        n, workers = self._ledger.n, self._ledger.meter.workers
        count = max(min(_LANES, n // 8), _LANES_PER_WORKER * workers if workers > 8 else 1)
        candidates = np.empty(3 * n + min(count * n, _SPARE_CANDIDATES), CANDIDATE)
        sizes, indices = np.zeros(2, np.int64), np.full(n, -1, np.int32)
        return Lanes(np.empty(count, LANE), candidates, sizes, taken_, wanting, self._sole, indices)

    def _measure(self, chosen: np.ndarray) -> tuple[np.ndarray, Edges]:
        """Those of the chosen whose distances are now known, and their pairs."""
        ledger = self._ledger
        chosen = chosen[self._may_be_wanted(chosen[:, 1], chosen[:, 2])]
        u, v = chosen[:, 1].astype(np.int32), chosen[:, 2].astype(np.int32)
        cutoff = self._widened(self._cutoff)
        pairs = Edges(u, v, ledger.meter.between(u, v, cutoff))
        exact = pairs.weight <= cutoff
        ledger.hear(pairs := taken(pairs, exact))
        return chosen[exact], pairs

    def _may_be_wanted(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """By the metric's own lower bound, if it has one."""
        lower_bound, wants = self._ledger.space.lower_bound, self._ledger.goal.wants
        if not lower_bound:
            return np.ones(len(u), np.bool_)
        radii = np.maximum(np.maximum(wants.radii[u], wants.radii[v]), wants.gaps.max(initial=0))
        points = self._ledger.meter.points
        return ~(np.fromiter(map(lower_bound, points[u], points[v]), float) > self._widened(radii))

    def _widened(self, radius: Any) -> Any:
        return radius * (1 + ROUNDING) + self._ledger.space.tolerance

    def _keep_some(self, fresh: Edges, closed: np.ndarray) -> None:
        """Of the pairs that still have an open end, those that are shortest beside its radius."""
        pairs = together(self._kept, fresh)
        pairs = taken(pairs, ~closed[pairs.v])
        radii = self._ledger.goal.wants.radii[pairs.v]
        with np.errstate(all="ignore"):
            order = np.argsort(pairs.weight / radii, kind="stable")
        self._kept = taken(pairs, order[: _KEPT_PER_OBJECT * len(closed)])


def _ground(ledger: Ledger) -> Ground:
    snapshot = ledger.snapshot
    places, first_slots = snapshot.places_of(snapshot.ids), snapshot.first_slots
    positions = np.full(snapshot.slots, -1, np.int32)
    positions[first_slots[places[:, 0]] + places[:, 1]] = np.arange(ledger.n)
    layout = snapshot.directory, snapshot.ranges, first_slots, positions, places, ledger.table
    return Ground(*layout, snapshot.landmarks.unit, snapshot.settings.t, noise_of(snapshot))
