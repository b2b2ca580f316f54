"""The work of a neighbour graph: rounds of links, audits and exact searches, as each pays."""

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
from tspindex.links.rounds import Rounds, effort_for

# In calls per object and neighbour.
_ROUND = 0.4
_MOST_IN_ROUNDS = 24  # their pairs must all be remembered

# The least neighbours found per call for which another round is run.
_YIELD_BEFORE_EXACT = 0.1
_YIELD_WITHIN_LIMIT = 0.002

_FEWEST_AUDITED = 16
_AUDIT_RESERVE = 0.2  # of a limit on the calls, so that the recall in a warning is a fresh one


class NeighbourSearch:
    """`show` hears what share of the job is done."""

    def __init__(self, ledger: Ledger, goal: NearestOthers, show: Callable[[float], None]) -> None:
        self._ledger = ledger
        self._goal = goal
        self._show = show
        self._n, self._k = goal.nearest.partners.shape
        self._wanting = np.ones(self._n, np.bool_)  # all but the rows known to be exact
        self._sweep = Sweep(ledger, show)
        self._homes = np.arange(self._n, dtype=np.int32)
        unit, self._seed = ledger.snapshot.built.landmarks.unit, ledger.snapshot.settings.seed
        effort = effort_for(ledger.distance, ledger.meter.points, after_build=True)
        self._rounds = Rounds(
            ledger.known,
            ledger.table,
            unit,
            self._homes,
            self._k,
            self._seed,
            effort,
            ledger.snapshot.settings.triangle,
        )
        self._spent_in_rounds = self._spent_in_audit = 0
        self._row_cost = self._n / 4  # in calls; a guess, until some rows have been audited
        self._yield = math.inf  # of the last round

    def exactly(self) -> None:
        """Or as nearly as the calls allow."""
        limited = self._ledger.calls_left < math.inf
        while self._yield > (_YIELD_WITHIN_LIMIT if limited else _YIELD_BEFORE_EXACT):
            self._round(self._ledger.calls_left)
        if isinstance(self._goal, NearestAndTree):  # the lighter the tree, the less it wants
            shorten_bridges(self._ledger, self._goal)
        # The widest radius first: what a row wants for itself then covers what the rest want of it.
        order = np.argsort(-self._goal.wants.radii, kind="stable")
        self._sweep.close(order, self._wanting, exact=not limited)

    def to_recall(self, recall: float) -> None:
        ledger, audit, size = self._ledger, Audit(self._n, recall), self._n * self._k
        limited = ledger.calls_left < math.inf
        if self._is_far(audit, missed=0) and not limited:
            return self.exactly()
        reserve = _AUDIT_RESERVE * ledger.calls_left if limited else 0
        while self._round(ledger.calls_left - reserve) / size > audit.bar / 4:
            pass  # a round that finds so much leaves too much
        draws = np.random.default_rng([self._seed, 1]).permutation(self._n)
        while not audit.passed:
            if not self._audit(audit, draws[audit.rows :][: self._rows_to_audit(audit)]):
                return _warn_of_shortfall(audit, recall)
            self._show(audit.progress)
            while not audit.passed and ledger.calls_left > reserve and self._links_pay(audit):
                audit.graph_improved(self._round(ledger.calls_left - reserve) / size)
        self._sweep.search(np.flatnonzero(self._goal.wants.radii == np.inf))  # the rows not full

    def _rows_to_audit(self, audit: Audit) -> int:
        """A third of what may be needed, so that the plan can change; at first, only enough to
        learn what a row costs.
        """
        needed = min(audit.rows_needed(audit.expected), 2 / audit.bar) if audit.rows else 0
        affordable = 1 + self._ledger.calls_left / (2 * self._row_cost)
        return int(min(max(_FEWEST_AUDITED, needed / 3), affordable))

    def _is_far(self, audit: Audit, missed: float) -> bool:
        """Whether the audit would take so many rows that they had better mend the graph too."""
        return audit.rows_needed(missed) > (self._n - audit.rows) / 2

    def _links_pay(self, audit: Audit) -> bool:
        """Whether a round like the last would save more calls than it takes."""
        missed, calls = audit.expected, _ROUND * self._n * self._k
        if self._is_far(audit, missed):  # then it competes with what exact searches find per call
            return self._yield > missed * self._k / self._row_cost / 4
        after = max(missed - self._yield * _ROUND, 0)
        return (audit.rows_needed(missed) - audit.rows_needed(after)) * self._row_cost > calls

    def _audit(self, audit: Audit, rows: np.ndarray) -> bool:
        """Search these rows exactly, and tell the audit what they had missed. Returns whether the
        calls were enough.
        """
        meter, keys = self._ledger.meter, self._goal.nearest.keys
        before, calls = keys[rows], meter.calls
        if self._is_far(audit, audit.expected) and not self._links_pay(audit):
            enough = self._sweep.close(rows, self._wanting)
        else:
            enough = self._sweep.search(rows)
        missed = 1 - ((before <= keys[rows, -1:]) & (before < np.inf)).mean(axis=1)
        (audit.record if enough else audit.glimpse)(missed)
        self._wanting[rows] = False
        self._spent_in_audit += meter.calls - calls
        self._row_cost = 1 + self._spent_in_audit / audit.glimpsed
        return enough

    def _round(self, most: float) -> int:
        """Run a round of at most so many calls, and return how many neighbours it found."""
        ledger, size = self._ledger, self._n * self._k
        room = _MOST_IN_ROUNDS * size - self._spent_in_rounds
        calls, self._yield = int(min(max(_ROUND * size, self._n), most, room)), 0.0
        if calls < 1:
            return 0
        self._homes[ledger.closed] = FINISHED
        before = self._goal.nearest.lengths.copy()
        self._rounds.known = ledger.known
        pairs, _ = self._rounds.run(calls, ledger.measure, evenly=bool(np.isinf(before).any()))
        ledger.known = self._rounds.known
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
