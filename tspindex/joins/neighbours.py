"""The work of a neighbour graph: rounds of links, audits and exact searches, as each pays.

A round finds missing neighbours cheaply, but ever fewer, and proves nothing. An exact search of a
row is dear, and tells what the row had missed. So rounds come first, for as long as they save more
searching than they cost.
"""

import math
from collections.abc import Callable

import numpy as np

from tspindex._errors import warn_caller
from tspindex.joins.audit import Audit
from tspindex.joins.goals import NearestOthers
from tspindex.joins.ledger import Ledger
from tspindex.joins.sweep import Sweep
from tspindex.joins.tree import NearestAndTree, shorten_bridges
from tspindex.links.proposals import FINISHED

# In calls for each entry of the graph.
_ROUND = 0.4  # smaller rounds learn sooner, and take more time of our own
_FIRST_ROUND = 0.1  # before an audit: enough to tell whether the build has left anything to find
_MOST_IN_ROUNDS = 24  # their pairs must all be remembered

# A round's *yield* is the neighbours that it finds for each call. Below these, rounds stop.
_YIELD_BEFORE_EXACT = 0.1
_YIELD_WITHIN_LIMIT = 0.002
_NEXT_YIELD = 0.75  # as a share of the last

_FEWEST_AUDITED = 16  # rows, to learn what one costs and roughly what it misses
_AUDIT_RESERVE = 0.2  # of a limit on the calls, so that the recall in a warning is a fresh one


class NeighbourSearch:
    """Finds each object's nearest by rounds and exact rows. `show` hears what share is done."""

    def __init__(self, ledger: Ledger, goal: NearestOthers, show: Callable[[float], None]) -> None:
        self._ledger = ledger
        self._goal = goal
        self._show = show
        self._n, self._k = goal.nearest.partners.shape
        self._seed = ledger.snapshot.settings.seed
        self._triangle = ledger.snapshot.distance.is_metric
        self._inexact = np.ones(self._n, np.bool_)  # the rows that may still miss a neighbour
        self._sweep = Sweep(ledger, show)
        self._cell_of = np.arange(self._n, dtype=np.int32)  # each alone: no cell is remembered
        self._rounds = ledger.rounds(self._cell_of, self._k)
        self._spent_in_rounds = self._spent_in_audit = 0
        self._row_cost = self._n / 4 if self._triangle else self._n  # calls, until some are counted
        self._yield = math.inf  # of the last round

    def exactly(self) -> None:
        """Make the graph exact, or as nearly so as the calls allow."""
        limited = self._ledger.calls_left < math.inf
        while self._yield > (_YIELD_WITHIN_LIMIT if limited else _YIELD_BEFORE_EXACT):
            self._round(self._ledger.calls_left)
        if isinstance(self._goal, NearestAndTree):
            shorten_bridges(self._ledger, self._goal)  # the lighter the tree, the fewer can enter
        # The widest radius first: a row's own search then covers what later rows need of it.
        order = np.argsort(-self._goal.wants.radii, kind="stable")
        self._sweep.close(order, self._inexact, exact=not limited)

    def to_recall(self, recall: float) -> None:
        ledger, audit = self._ledger, Audit(self._n, recall)
        limited = ledger.calls_left < math.inf
        if self._needs_most_rows(audit, missed=0) and not limited:
            return self.exactly()
        self._goal.ignore_ties()
        reserve = _AUDIT_RESERVE * ledger.calls_left if limited else 0
        self._improve(audit, reserve, _FIRST_ROUND)
        while self._yield and audit.expected > audit.bar:  # so an audit would fail
            self._improve(audit, reserve)
        draws = np.random.default_rng([self._seed, 1]).permutation(self._n)
        while not audit.passed:
            if not self._audit(audit, draws[audit.rows :][: self._rows_to_audit(audit)]):
                return _warn_of_shortfall(audit, recall)
            self._show(audit.progress)
            while not audit.passed and ledger.calls_left > reserve and self._round_pays(audit):
                self._improve(audit, reserve)
        self._sweep.search(np.flatnonzero(self._goal.wants.radii == np.inf))  # the rows not full

    def _improve(self, audit: Audit, reserve: float, size: float = _ROUND) -> None:
        """Run a round, and guess from its yield what is still missing.

        Misses fall about as the inverse square of the pairs measured. So their number is about the
        yield, which is their slope, times half the pairs.
        """
        earlier, entries = self._yield, self._n * self._k
        found = self._round(self._ledger.calls_left - reserve, size)
        if found and earlier < math.inf:  # one round's yield is too noisy to plan by
            self._yield = (2 * self._yield + earlier) / 3
        pairs = len(self._ledger.known.partners) / 2
        audit.graph_improved(found / entries, min(self._yield * pairs / 2 / entries, 1))
        self._show(audit.progress)

    def _rows_to_audit(self, audit: Audit) -> int:
        """Return a third of the rows likely to be needed, so the plan can change in between."""
        likely = min(audit.rows_needed(audit.expected), 2 / audit.bar) if audit.rows else 0
        at_best = 1 + audit.rows_needed(missed=0)
        affordable = 1 + self._ledger.calls_left / (2 * self._row_cost)
        return int(min(max(_FEWEST_AUDITED, likely / 3), at_best, affordable))

    def _needs_most_rows(self, audit: Audit, missed: float) -> bool:
        """Whether the audit would take so many rows that they had better mend the graph too."""
        return audit.rows_needed(missed) > (self._n - audit.rows) / 2

    def _round_pays(self, audit: Audit) -> bool:
        """Whether another round would save more calls than it takes."""
        missed, calls = audit.expected, _ROUND * self._n * self._k
        if self._needs_most_rows(audit, missed):
            # It competes with the yield of exact searches. Its near pairs also cheapen those.
            return self._yield > missed * self._k / self._row_cost / 4
        after = max(missed - _NEXT_YIELD * self._yield * _ROUND, 0)
        return (audit.rows_needed(missed) - audit.rows_needed(after)) * self._row_cost > calls

    def _audit(self, audit: Audit, rows: np.ndarray) -> bool:
        """Search these rows exactly, and tell the audit what they had missed. Returns whether the
        calls were enough.
        """
        meter, keys = self._ledger.meter, self._goal.nearest.keys
        before, calls = keys[rows], meter.calls
        mending = self._needs_most_rows(audit, audit.expected) and not self._round_pays(audit)
        # Without the inequality a row is scanned, and a closed one's pairs need not be remembered.
        if mending or not self._triangle:
            enough = self._sweep.close(rows, self._inexact)
        else:
            enough = self._sweep.search(rows)
        missed = 1 - ((before <= keys[rows, -1:]) & (before < np.inf)).mean(axis=1)
        (audit.record if enough else audit.glimpse)(missed)
        self._inexact[rows] = False
        self._spent_in_audit += meter.calls - calls
        self._row_cost = 1 + self._spent_in_audit / audit.glimpsed
        return enough

    def _round(self, most: float, size: float = _ROUND) -> int:
        """Run a round of at most so many calls, and return how many neighbours it found."""
        ledger, entries = self._ledger, self._n * self._k
        room = _MOST_IN_ROUNDS * entries - self._spent_in_rounds
        calls, self._yield = int(min(max(size * entries, self._n), most, room)), 0.0
        if calls < 1:
            return 0
        self._cell_of[ledger.closed] = FINISHED
        before = self._goal.nearest.lengths.copy()
        pairs, _ = ledger.run_round(self._rounds, calls, evenly=bool(np.isinf(before).any()))
        self._spent_in_rounds += len(pairs.u)
        found = _replaced(before, self._goal.nearest.lengths)
        self._yield = found / max(len(pairs.u), 1)
        return found


def _warn_of_shortfall(audit: Audit, recall: float) -> None:
    doubt = ", which is too few to trust" if audit.rows < _FEWEST_AUDITED else ""
    warn_caller(
        f"max_calls stopped the work before a recall of {recall} was confirmed: the recall "
        f"measured is {audit.recall:.3f}, on a sample of {audit.glimpsed}{doubt}"
    )


def _replaced(before: np.ndarray, after: np.ndarray) -> int:
    """The entries of sorted rows that have made way for shorter ones, or have been filled."""
    still_empty = np.isinf(after[:, -1])
    filled = np.isinf(before[still_empty]).sum() - np.isinf(after[still_empty]).sum()
    return int((before > after[:, -1:]).sum() + filled)
