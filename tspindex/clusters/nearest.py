"""Each object's nearest centre, found a few distance calls at a time."""

import math

import numpy as np

from tspindex.clusters.evidence import Evidence
from tspindex.graph.edges import Edges, taken

_BOUNDS_AT_ONCE = 2**20  # pairs times landmarks
_ONE_IN = 4  # a step's calls for an object, to its earlier ones: more steps, or more waste


class NearestCentre:
    """Finds each object's nearest of up to `k` centres, which may be added at any time.

    `centres[v]` is the nearest to v of those measured, ties to the lowest, and `upper[v]` is no
    less than the distance to the nearest of all. They are the answer once v is `sure`.
    """

    def __init__(self, evidence: Evidence, k: int) -> None:
        n = evidence.n
        self.chosen = np.empty(0, np.int64)
        self.centres = np.full(n, n)
        self.upper = np.full(n, np.inf)
        self.sure = np.zeros(n, np.bool_)
        self.is_centre = np.zeros(n, np.bool_)
        self._evidence = evidence
        self._distance = evidence.meter.distance
        self._reported = np.full(n, np.inf)  # the distance to `centres`
        self._calls = np.zeros(n, np.int64)
        self._tried = np.zeros((n, math.ceil(k / 8)), np.uint8)  # a bit for each of `chosen`

    @property
    def most_rows(self) -> int:
        """The most objects that `plan` should be given at once, for the sake of memory."""
        return 1 + _BOUNDS_AT_ONCE // ((len(self.chosen) + 4) * (self._evidence.table.shape[1] + 4))

    def add(self, centres: np.ndarray) -> None:
        places, partners, lengths = self._evidence.known.partners_of(centres)
        places += len(self.chosen)
        self.chosen = np.append(self.chosen, centres)
        self.is_centre[centres], self.sure = True, np.zeros_like(self.sure)
        self._hear(Edges(partners, places, lengths))
        self.centres[centres], self.upper[centres], self._reported[centres] = centres, 0, -np.inf
        self.sure[self.is_centre] = True

    def plan(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Tighten the bounds of these objects, and choose the likeliest centres that could still
        be nearer: pairs of an object and a place in `chosen`. An object whose bound has just
        fallen gets none this time, as that may be all that the caller needs.
        """
        evidence = self._evidence
        lower, upper, misfits = evidence.bounds(rows, self.chosen)
        places, partners, lengths = evidence.known.partners_of(rows)
        bounds = np.minimum(self.upper[rows], upper.min(axis=1))
        np.minimum.at(bounds, places, evidence.at_most(lengths + self.upper[partners]))
        has_fallen = bounds < self.upper[rows]
        self.upper[rows] = bounds
        tried = np.unpackbits(self._tried[rows], axis=1, count=len(self.chosen), bitorder="little")
        is_open = (tried == 0) & (lower <= self._distance.cutoff(bounds)[:, None])
        self.sure[rows] = ~is_open.any(axis=1)
        counts = np.minimum(is_open.sum(axis=1), 1 + self._calls[rows] // _ONE_IN) * ~has_fallen
        order = np.argsort(np.where(is_open, misfits, np.inf), axis=1, kind="stable")
        return rows.repeat(counts), order[np.arange(len(self.chosen)) < counts[:, None]]

    def measure(self, rows: np.ndarray, places: np.ndarray, calls: float = math.inf) -> bool:
        """Measure the pairs of a `plan`, but for those that the user's `lower_bound` rules out.
        If so many `calls` are too few for them, measure none and return False.
        """
        meter, centres = self._evidence.meter, self.chosen[places]
        limits, lengths = self._distance.cutoff(self.upper[rows]), np.full(len(rows), np.inf)
        kept = np.argsort(places, kind="stable")
        kept = kept[meter.may_be_within(centres[kept], rows[kept], limits[kept])]
        if len(kept) > calls:
            return False
        lengths[kept] = meter.between(centres[kept], rows[kept], limits[kept])
        np.add.at(self._calls, rows, 1)
        self._hear(Edges(rows, places, np.where(lengths <= limits, lengths, np.inf)))
        return True

    def _hear(self, pairs: Edges) -> None:
        np.bitwise_or.at(self._tried, (pairs.u, pairs.v // 8), (1 << pairs.v % 8).astype(np.uint8))
        rows, places, lengths = taken(pairs, pairs.weight < np.inf)
        np.minimum.at(self.upper, rows, lengths)
        reported, before = self._distance.report(lengths), self._reported[rows]
        np.minimum.at(self._reported, rows, reported)
        self.centres[rows[reported < before]] = len(self.centres)
        best = reported == self._reported[rows]
        np.minimum.at(self.centres, rows[best], self.chosen[places[best]])
