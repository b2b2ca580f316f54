"""What is known of the distances among some objects, and what that says of the others."""

from collections.abc import Callable

import numpy as np

from tspindex.cells.landmarks import CLAMP, FLUSH, NO_LANDMARKS
from tspindex.clusters.job import Job
from tspindex.engines.pivots.bounds import scale_of
from tspindex.graph.codes import UNDERFLOW
from tspindex.graph.edges import NO_PAIRS, Edges, first_occurrences, taken, together
from tspindex.metrics.distance import ROUNDING
from tspindex.metrics.meter import Meter

_MARGIN = 4 * ROUNDING  # for the three sides of a triangle, and for the table's float32


class Evidence:
    """The links and landmarks of an index, and the pairs that have been added since.

    With a `sample` of ascending positions it knows only those objects, numbered afresh.
    """

    def __init__(
        self, job: Job, advance: Callable[[int], None], sample: np.ndarray | None = None
    ) -> None:
        snapshot, stored = job.snapshot, job.snapshot.stored
        sample = np.arange(snapshot.size) if sample is None else sample
        self.n = len(sample)
        self.meter = Meter(snapshot.distance, snapshot.members.points[sample], job.workers, advance)
        self.triangle = snapshot.settings.triangle
        self.unit = (stored.landmarks if stored else NO_LANDMARKS).unit
        self.table = stored.shards.table().T[sample] if stored else np.empty((self.n, 0))
        self._noise = 3 * scale_of(snapshot).tolerance + UNDERFLOW if stored else np.inf
        self._arcs = NO_PAIRS  # each pair from both ends, sorted by the first
        self._add(stored.links.pairs(snapshot.ids[sample]) if stored else NO_PAIRS)

    @property
    def pairs(self) -> Edges:
        return taken(self._arcs, self._arcs.u < self._arcs.v)

    def learn(self, u: np.ndarray, v: np.ndarray) -> None:
        """Measure and keep some pairs that are not known yet. They may repeat."""
        once = first_occurrences(u, v)
        self._add(Edges(u[once], v[once], self.meter.between(u[once], v[once])))

    def partners_of(self, rows: np.ndarray) -> Edges:
        """Their known pairs, in which `u` is a place in `rows`."""
        starts, counts = self._starts[rows], self._starts[rows + 1] - self._starts[rows]
        arcs = np.arange(counts.sum()) + (starts - counts.cumsum() + counts).repeat(counts)
        places = np.arange(len(rows)).repeat(counts)
        return Edges(places, self._arcs.v[arcs], self._arcs.weight[arcs])

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The distances between two sets of objects: NaN if unknown, and 0 to itself."""
        places = np.full(self.n, len(columns))  # of any other object, in a column that is dropped
        places[columns] = np.arange(len(columns))
        block = np.full((len(rows), len(columns) + 1), np.nan)
        u, v, lengths = self.partners_of(rows)
        block[u, places[v]] = lengths
        block[np.arange(len(rows)), places[rows]] = 0
        return block[:, :-1]

    def bounds(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each pair by the landmarks: a lower bound, an upper bound, and a *misfit*, which is
        small if they see its ends alike. Without the triangle inequality only that says anything.
        """
        ours, theirs = self.table[rows].T[:, :, None], self.table[columns].T[:, None, :]
        gaps, sums = abs(ours - theirs), ours + theirs
        misfits = (gaps * gaps).sum(axis=0)
        if not self.triangle or not len(gaps):
            return np.zeros(misfits.shape), np.full(misfits.shape, np.inf), misfits
        lower = (gaps - _MARGIN * sums).max(axis=0).astype(float) - FLUSH
        upper = sums.min(axis=0).astype(float) + 2 * FLUSH
        upper[upper >= CLAMP] = np.inf
        return lower * self.unit - self._noise, self.at_most(upper * self.unit), misfits

    def at_most(self, detours: np.ndarray) -> np.ndarray:
        """Upper bounds on the third sides of triangles, from the sums of the other two."""
        return detours * (1 + _MARGIN) + (self._noise if self.triangle else np.inf)

    def _add(self, pairs: Edges) -> None:
        u, v = pairs.u.astype(np.int32), pairs.v.astype(np.int32)
        arcs = together(self._arcs, Edges(u, v, pairs.weight), Edges(v, u, pairs.weight))
        self._arcs = taken(arcs, np.argsort(arcs.u, kind="stable"))
        self._starts = self._arcs.u.searchsorted(np.arange(self.n + 1))
