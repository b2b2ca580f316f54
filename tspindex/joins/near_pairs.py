"""Most of the pairs within a radius: rounds of links find them, and exact rows tell how many.

Rows are drawn at random and closed. What they had missed estimates what the other rows miss. Where
few objects have any pair, the nearest other of a row that has none stands in for one, as it is no
easier to find.
"""

import math
from collections.abc import Callable

import numpy as np

from tspindex._progress import Show
from tspindex.graph import components
from tspindex.graph.edges import Edges
from tspindex.joins.goals import Within
from tspindex.joins.ledger import Ledger
from tspindex.joins.sweep import Sweep
from tspindex.links.proposals import FINISHED
from tspindex.search.job import Job

_MISSES_WANTED, _FEWEST_ROWS = 3, 40  # whole rows that the recall allows the sample to miss
_GUIDING = 5  # rounds also look for so many nearest of an object, which lead to those within
_ROUND, _ROUND_PER_PAIR = 2, 0.25  # calls for each object, and for each pair found so far
_MOST_IN_ROUNDS = 64  # calls an object beside four for each pair: they must all be remembered
_LEAST_GUIDING_YIELD = 0.05  # nearer partners a call, below which rounds only go on for real pairs

_AUDITED = np.dtype([(name, "f8") for name in ("pairs", "missed", "nearest", "misled", "found")])


def find_most_pairs(
    job: Job,
    radius: float,
    recall: float,
    hear: Callable[[Edges], object],
    show: Show,
    parents: np.ndarray | None = None,
) -> None:
    """Tell `hear` of the pairs within `radius`, until it has about a share `recall` of them.

    If `hear` unites them in `parents`, a pair of one component counts as found.
    """
    goal = _Tally(job, radius, hear)
    ledger = Ledger(job.snapshot, job.meter(), goal)
    _PairSearch(ledger, goal, 1 - recall, parents, Sweep(ledger, show, job.for_time)).run()


class _Tally(Within):
    """A goal that also keeps each object's number of pairs, and its nearest distance so far."""

    def __init__(self, job: Job, radius: float, hear: Callable[[Edges], object]) -> None:
        n = job.snapshot.size
        self.degrees, self.nearest = np.zeros(n, np.int64), np.full(n, np.inf)

        def counted(near: Edges) -> None:
            np.add.at(self.degrees, np.append(near.u, near.v), 1)
            hear(near)

        super().__init__(job.snapshot.distance, n, radius, counted)

    def offer(self, pairs: Edges) -> None:
        np.minimum.at(self.nearest, np.append(pairs.u, pairs.v), np.tile(pairs.weight, 2))
        super().offer(pairs)


class _PairSearch:
    def __init__(
        self, ledger: Ledger, goal: _Tally, allowed: float, parents: np.ndarray | None, sweep: Sweep
    ) -> None:
        self._ledger, self._goal, self._allowed, self._parents, self._sweep = (
            ledger,
            goal,
            allowed,
            parents,
            sweep,
        )
        self._radius, self._cell_of = goal.wants.radii.item(0), np.arange(ledger.n, dtype=np.int32)
        self._rounds = ledger.rounds(self._cell_of, _GUIDING, self._radius)
        self._wanted = max(math.ceil(round(_MISSES_WANTED / allowed, 6)), _FEWEST_ROWS)
        self._audited = np.empty(0, _AUDITED)
        self._in_rounds = self._in_audits = 0  # calls
        self._yield = self._guiding_yield = math.inf  # of the last round, for each call

    def run(self) -> None:
        ledger, n = self._ledger, self._ledger.n
        # An exact row that bounds can shorten may be too cheap for any round to pay.
        while not ledger.is_pruned and self._wanted < n / 2 and self._seems_short():
            self._round()
        draws = np.random.default_rng([ledger.snapshot.settings.seed, 1]).permutation(n)
        while (done := len(self._audited)) < n:
            self._audit(draws[done : max(self._wanted, done + done // 4)])
            while (missed := self._missed_share()) > self._allowed and self._round_pays():
                self._round()
            if missed <= self._allowed:
                return

    def _seems_short(self) -> bool:
        """Guess whether an audit would fail. The pairs that are missing are about as many as the
        last round's yield, times half of those measured.
        """
        missing = self._yield * len(self._ledger.known.partners) / 4
        is_sparse = int(np.count_nonzero(self._goal.degrees)) < self._ledger.n / 2
        return missing > self._allowed * self._goal.found or (
            is_sparse and self._guiding_yield > _LEAST_GUIDING_YIELD
        )

    def _round_pays(self) -> bool:
        """Tell whether a round would find more for its calls than closing more rows."""
        rows_left = self._ledger.n - len(self._audited)
        to_finish = self._in_audits / len(self._audited) * rows_left / 2
        is_dear = to_finish > 2 * _ROUND * self._ledger.n
        return is_dear and self._yield * self._in_audits > max(self._missing(), 1) / 2

    def _round(self) -> None:
        ledger, found = self._ledger, self._goal.found
        room = _MOST_IN_ROUNDS * ledger.n + 4 * found - self._in_rounds
        calls = int(min(_ROUND * ledger.n + _ROUND_PER_PAIR * found, room))
        if self._parents is not None:
            self._cell_of[:] = components.roots(self._parents)
        self._cell_of[ledger.closed] = FINISHED
        pairs, hits = ledger.run_round(self._rounds, max(calls, 0))
        spent = max(len(pairs.u), 1)
        self._in_rounds += spent
        self._yield, self._guiding_yield = (self._goal.found - found) / spent, hits / spent

    def _audit(self, rows: np.ndarray) -> None:
        goal, ledger, new = self._goal, self._ledger, np.empty(len(rows), _AUDITED)
        degrees, nearest, calls = goal.degrees[rows], goal.nearest[rows], ledger.meter.calls
        new["found"] = goal.found
        if self._parents is not None:  # as they are now, so that every missed pair is seen
            goal.wants = goal.wants._replace(parents=self._parents.copy())
        wants_proxies = (
            not ledger.is_pruned and np.count_nonzero(self._audited["pairs"]) < self._wanted
        )
        if wants_proxies:
            goal.wants.radii[rows] = np.maximum(nearest, self._radius)
        self._sweep.close(rows, np.ones(ledger.n, np.bool_))
        goal.wants.radii[rows] = self._radius
        new["pairs"], new["missed"] = goal.degrees[rows], goal.degrees[rows] - degrees
        new["nearest"] = goal.nearest[rows] if wants_proxies else np.inf
        new["misled"] = goal.nearest[rows] < nearest
        self._audited = np.concatenate([self._audited, new])
        self._in_audits += ledger.meter.calls - calls

    def _missing(self) -> float:
        """Estimate what as many new rows would miss: what these did, less what was found since."""
        since = (self._goal.found - self._audited["found"]).sum() * 2 / self._ledger.n
        return max(self._audited["missed"].sum() - since, 0)

    def _missed_share(self) -> float:
        """Estimate the share of pairs missed, with a margin of one row that misses half."""
        rows = self._audited
        real, lonely = (
            np.count_nonzero(rows["pairs"]),
            rows[(rows["pairs"] == 0) & (rows["nearest"] < np.inf)],
        )
        proxies = lonely[np.argsort(lonely["nearest"], kind="stable")][
            : max(self._wanted - real, 0)
        ]
        if real + len(proxies) < self._wanted:
            return 1.0
        total = rows["pairs"].sum() + len(proxies)
        usual = total / (real + len(proxies))
        return (self._missing() + proxies["misled"].sum() + (usual + 1) / 2) / (total + usual)
