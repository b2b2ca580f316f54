"""Exact searches for many rows of a join, in batches of pairs and in memory linear in the rows."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from tspindex.engines.pivots.rows import (
    CANDIDATE,
    SEARCH,
    Searches,
    Wants,
    add_pivots,
    choose,
    layout_of,
    open_rows,
)
from tspindex.graph.edges import NO_PAIRS, Edges, taken, together
from tspindex.joins.ledger import Ledger
from tspindex.links.rounds import calls_are_cheap
from tspindex.metrics.pace import USUAL_STRIDE

# More searches, and more pairs from each, make longer batches, and learn less from each other.
_SEARCHES = 96
_SEARCHES_PER_WORKER = 160
_ONE_IN = 400
_ONE_IN_IF_HASTY = 32
_BATCHES_A_STEP, _MOST_EACH = 2, 64  # more leave fewer batches part full, and waste more calls
_SPARE_CANDIDATES = 2**17
_KEPT_PER_OBJECT = 256  # pairs of closed rows, which are pivots for later rows at no call
_FRESH_PER_OBJECT = 8  # pairs that gather before they are put to that use
_OBJECTS_PER_STEP = 1024  # whose radii are read anew; a reach that is out of date only costs time
_WORK_PER_CALL = 2**24  # candidates that a kernel may look at, so that Ctrl-C is felt


class Sweep:
    """Runs many rows' exact searches together. `show` hears what share of all the rows is done.

    With `cutting`, pairs go to the metric's cutoff form, and those beyond bound nothing. Without
    the triangle inequality they always do, and every pair is measured that `lower_bound` lets by.
    """

    def __init__(
        self, ledger: Ledger, show: Callable[[float], None], cutting: bool = False
    ) -> None:
        self._ledger = ledger
        self._show = show
        self._rows_done = 0
        self._cutting = ledger.distance.traits.has_cutoff and (
            cutting or not ledger.snapshot.distance.is_metric
        )
        self._layout = layout_of(ledger.snapshot, ledger.table)
        self._sole = np.full(len(ledger.snapshot.built.shards), -1)
        self._kept = NO_PAIRS
        can_prune = any(shard.spanners.store for shard in ledger.snapshot.built.shards)
        self._most_kept = _KEPT_PER_OBJECT * ledger.n if can_prune else 0
        is_cheap = calls_are_cheap(ledger.distance, ledger.meter.points)
        self._one_in = _ONE_IN if can_prune and not is_cheap else _ONE_IN_IF_HASTY
        distance, is_scan = ledger.distance, not ledger.snapshot.distance.is_metric
        may_save = distance.lower_bound or self._cutting or len(ledger.goal.wants.parents)
        if distance.traits.batches and is_scan and not may_save and ledger.calls_left == math.inf:
            self._one_in = 1

    def close(self, rows: np.ndarray, wanting: np.ndarray, exact: bool = False) -> bool:
        """Settle every pair of these rows, for the sake of either end that is `wanting`. No later
        row need look at them again, so their pairs need not be remembered.

        Returns whether the calls were enough. An `exact` job gets longer batches for more workers,
        as its result cannot depend on them.
        """
        ledger, workers = self._ledger, self._ledger.meter.workers
        count = min(_SEARCHES_PER_WORKER * workers, ledger.n // 4) if exact and workers > 1 else 0
        searches = self._new_searches(ledger.closed, wanting, count)
        return self._run(rows, searches, lambda: ledger.goal.wants, self._keep_some, exact)

    def search(self, rows: np.ndarray) -> bool:
        """Find all that these rows want for themselves, and remember every pair measured."""
        ledger, wanting = self._ledger, np.zeros(self._ledger.n, np.bool_)
        wanting[rows] = True
        searches = self._new_searches(ledger.closed.copy(), wanting)
        without_tree = Wants(ledger.goal.wants.radii, ledger.goal.wants.last)
        return self._run(rows, searches, lambda: without_tree, ledger.remember)

    def to_open(self, waiting: np.ndarray, active: np.ndarray) -> tuple[np.ndarray, int]:
        """The rows that still need a search, and the most to start now. A subclass may drop rows,
        and end one of the `active` searches by setting its count to 0.
        """
        return waiting, len(waiting)

    def _run(
        self,
        rows: np.ndarray,
        searches: Searches,
        wants: Callable[[], Wants],
        keep: Callable[[Edges], None],
        exact: bool = False,
    ) -> bool:
        ledger, layout = self._ledger, self._layout
        waiting = rows[~ledger.closed[rows]].astype(np.int64)
        unfinished, enough = len(waiting), True
        reach, steps, every = math.inf, itertools.count(), 1 + ledger.n // _OBJECTS_PER_STEP
        while unfinished and enough:
            known, fresh, gathered = ledger.known.plus(self._kept), [], 0
            while unfinished and enough and gathered < _FRESH_PER_OBJECT * ledger.n:
                if len(waiting):
                    reach = _reach(searches, wants()) if next(steps) % every == 0 else reach
                    waiting, most = self.to_open(waiting, searches.active[: searches.sizes[0]])
                    some = waiting[: min(most, 1 + _WORK_PER_CALL // ledger.n)]
                    opened = open_rows(layout, searches, wants(), known, some, reach, ledger.whole)
                    waiting = waiting[opened:]
                fewest = self._fewest_each(int(searches.sizes[0]), exact)
                chosen = choose(searches, wants(), layout.scale, ledger.whole, self._one_in, fewest)
                left = len(waiting) + int(searches.sizes[0])
                self._rows_done += unfinished - left
                self._show(self._rows_done / ledger.n)
                unfinished, enough = left, len(chosen) <= ledger.calls_left
                chosen, pairs = self._measure(chosen[: int(min(ledger.calls_left, len(chosen)))])
                add_pivots(layout, searches, known, chosen, pairs.weight)
                fresh.append(pairs)
                gathered += len(chosen)
            del known  # before `keep` takes as much memory again
            keep(together(*fresh))
        return enough

    def _fewest_each(self, searches: int, exact: bool) -> int:
        """The pairs that each search gives to a step, so that the step fills its batches."""
        meter = self._ledger.meter
        if meter.distance.traits.batches == "paired":
            pairs = _BATCHES_A_STEP * meter.batch * (meter.workers if exact else 1)
            return min(math.ceil(pairs / max(searches, 1)), _MOST_EACH)
        if exact:  # only then may it depend on the clock
            return meter.stride().after(0)
        return USUAL_STRIDE if meter.fills_batches else 1

    def _new_searches(self, opened: np.ndarray, wanting: np.ndarray, fewest: int = 1) -> Searches:
        n = self._ledger.n
        count = max(min(_SEARCHES, n // 8), fewest, 1)
        room = 2 * n + len(self._layout.positions) + 1  # three rows that rule nothing out
        candidates = np.empty(room + min(32 * n, _SPARE_CANDIDATES), CANDIDATE)
        sizes, indices = np.zeros(2, np.int64), np.full(n, -1, np.int32)
        return Searches(
            np.empty(count, SEARCH), candidates, sizes, opened, wanting, self._sole, indices
        )

    def _measure(self, chosen: np.ndarray) -> tuple[np.ndarray, Edges]:
        """Measure the chosen, and return those whose distances are now known, with their pairs."""
        ledger, wants, distance = self._ledger, self._ledger.goal.wants, self._ledger.distance
        u, v = chosen[:, 1].astype(np.int32), chosen[:, 2].astype(np.int32)
        if not distance.lower_bound and not self._cutting:
            return chosen, Edges(u, v, ledger.measure(u, v))
        radii = np.maximum(np.maximum(wants.radii[u], wants.radii[v]), wants.gaps.max(initial=0))
        limits = distance.cutoff(radii)
        kept = np.flatnonzero(ledger.meter.may_be_within(u, v, limits))
        limits = limits[kept] if self._cutting else np.full(len(kept), math.inf)
        pairs = Edges(u[kept], v[kept], ledger.meter.between(u[kept], v[kept], limits))
        exact = pairs.weight <= limits
        ledger.hear(pairs := taken(pairs, exact))
        return chosen[kept[exact]], pairs

    def _keep_some(self, fresh: Edges) -> None:
        """Keep those pairs with an open end that are shortest beside its radius."""
        pairs = together(self._kept, fresh)
        pairs = taken(pairs, ~self._ledger.closed[pairs.v])
        radii = self._ledger.goal.wants.radii[pairs.v]
        with np.errstate(all="ignore"):
            order = np.argsort(pairs.weight / radii, kind="stable")
        self._kept = taken(pairs, order[: self._most_kept])


def _reach(searches: Searches, wants: Wants) -> float:
    """The distance beyond which no row that has yet to be opened wants a pair."""
    widest = wants.radii.max(where=searches.wanting & ~searches.opened, initial=0)
    return float(wants.gaps.max(initial=widest))
