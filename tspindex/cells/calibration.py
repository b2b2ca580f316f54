"""What trial queries have shown of where a search may stop. engines/odds makes and uses it."""

from typing import NamedTuple

import numpy as np

from tspindex.cells.snapshot import Snapshot

SOURCES = ("objects", "queries", "batch")

_MOST_CHANGE = 0.25  # inserts and deletes, as a share of the objects, before it is out of date


class Stop(NamedTuple):
    """A search that stops at log-odds below `cutoff` has this recall, in so many calls."""

    cutoff: float
    recall: float
    calls: float


class Calibration(NamedTuple):
    """For the `k` nearest, at any recall up to `recall`.

    `stops` has rows like `Stop`, of falling cut-offs. Past the last, answers are to be exact.
    """

    k: int
    recall: float
    source: str  # of the trials: the index's objects, a user's sample queries, or a batch
    trials: int
    exact_calls: float  # what an exact answer cost
    stops: np.ndarray
    features: tuple[str, ...]
    weights: np.ndarray
    typical_link: float
    size: int  # of the index then
    next_id: int

    def stop_for(self, recall: float) -> Stop | None:
        """The earliest that is good enough, unless an exact search is as cheap."""
        for row in self.stops[self.stops[:, 1] >= recall][:1]:
            if (stop := Stop(*row.tolist())).calls < self.exact_calls:
                return stop
        return None

    def expected(self, recall: float) -> tuple[float, float]:
        """The recall and the calls."""
        stop = self.stop_for(recall)
        return (stop.recall, stop.calls) if stop else (1.0, self.exact_calls)

    def holds_for(self, snapshot: Snapshot) -> bool:
        inserts = snapshot.next_id - self.next_id
        deletes = self.size + inserts - snapshot.size
        return inserts + deletes <= _MOST_CHANGE * self.size
