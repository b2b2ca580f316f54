"""Near pairs by the sweep of `radius_graph`, which makes few distance calls."""

from collections.abc import Callable
from functools import partial

import numpy as np

from tspindex._progress import Show
from tspindex.clusters.claims import Claims
from tspindex.graph.edges import Edges, taken
from tspindex.joins.goals import Goal, Within
from tspindex.joins.ledger import Ledger
from tspindex.joins.sweep import Sweep
from tspindex.search.job import Job


def claim(job: Job, radius: float, claims: Claims, end: int, show: Show) -> None:
    """Play the turns before `end`."""
    goal = Within(job.snapshot.distance, job.snapshot.size, radius, claims.hear)
    _close(job, goal, claims.order[:end], partial(_SweepOfCentres, goal, claims), show)
    claims.play_until(end)


def find_pairs(
    job: Job, radius: float, cliques: np.ndarray, hear: Callable[[Edges], None], show: Show
) -> None:
    """Let `hear` know of each near pair once, but for those with one number in `cliques`."""

    def hear_others(pairs: Edges) -> None:
        hear(taken(pairs, cliques[pairs.u] != cliques[pairs.v]))

    goal = Within(job.snapshot.distance, len(cliques), radius, hear_others)
    goal.wants = goal.wants._replace(parents=cliques.astype(np.int32))
    _close(job, goal, np.arange(len(cliques)), Sweep, show)


def _close(job: Job, goal: Goal, rows: np.ndarray, sweep: Callable[..., Sweep], show: Show) -> None:
    snapshot = job.snapshot
    if snapshot.matrix is not None:  # every pair is a link, and no kernel need be compiled
        goal.offer(snapshot.built.links.pairs(snapshot.ids))
        return
    if not snapshot.distance.is_metric:
        job.planner.expect_scan(snapshot, len(rows) * snapshot.size // 2)
    ledger = Ledger(snapshot, job.meter(), goal)
    sweep(ledger, show, job.for_time).close(rows, np.ones(snapshot.size, np.bool_), exact=True)


class _SweepOfCentres(Sweep):
    """Plays each turn as soon as the earlier searches have ended. A claimed object needs no search
    of its own, and is no longer a candidate. If nothing is near, it makes the very calls of
    `radius_graph`.

    A search that starts before its turn is wasted if its object is then claimed. So where many
    pairs are near, few run at once: one more for each new centre, and half as many after a waste.
    """

    def __init__(
        self, goal: Within, claims: Claims, ledger: Ledger, show: Show, cutting: bool
    ) -> None:
        super().__init__(ledger, show, cutting)
        self._claims = claims
        self._at_once = 1 + ledger.n // (1 + goal.found)

    def to_open(self, waiting: np.ndarray, active: np.ndarray) -> tuple[np.ndarray, int]:
        claims = self._claims
        played, first = claims.next_turn, active["row"][0] if len(active) else waiting[0]
        if claims.play_until(int(claims.turns[first]) + 1):
            self._ledger.closed |= claims.claimed
            waiting = waiting[~claims.claimed[waiting]]
            if (wasted := claims.claimed[active["row"]] & (active["count"] > 0)).any():
                active["count"][wasted] = 0
                self._at_once = max(min(self._at_once, len(active)) // 2, 1)
        self._at_once += int((~claims.claimed[claims.order[played : claims.next_turn]]).sum())
        return waiting, max(self._at_once - len(active), 0)
