"""What is known of the distances among some objects, and what that says of the others."""

from collections.abc import Callable

import numpy as np

from tspindex.cells.landmarks import CLAMP, FLUSH, NO_LANDMARKS
from tspindex.cells.survey import Survey, spread_survey
from tspindex.engines.pivots.bounds import scale_of
from tspindex.graph.codes import UNDERFLOW
from tspindex.graph.edges import NO_PAIRS, Edges, first_occurrences
from tspindex.links.known import Known
from tspindex.metrics.distance import ROUNDING
from tspindex.search.job import Job

_MARGIN = 4 * ROUNDING  # for the three sides of a triangle, and for the table's float32
_FEWEST_LANDMARKS = 16  # an embedding from fewer says little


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
        self.meter = job.meter(advance, sample)
        self.triangle = snapshot.distance.is_metric
        self.unit = (stored.landmarks if stored else NO_LANDMARKS).unit
        self.table = stored.shards.table().T[sample] if stored else np.empty((self.n, 0))
        self._noise = 3 * scale_of(snapshot).tolerance + UNDERFLOW if stored else np.inf
        links = stored.links.pairs(snapshot.ids[sample]) if stored else NO_PAIRS
        self.known = Known.of(self.n, links)

    def learn(self, u: np.ndarray, v: np.ndarray) -> None:
        """Measure and keep some pairs that are not known yet. They may repeat."""
        once = first_occurrences(u, v)
        u, v = u[once], v[once]
        self.known = self.known.plus(Edges(u, v, self.meter.between(u, v)))

    def survey(self, calls: int, rng: np.random.Generator) -> np.ndarray:
        """Return each object's distances to some landmarks. If the index has too few of those,
        measure more, with at most half of these `calls`.
        """
        table = self.table.astype(float) * self.unit
        if (count := min(_FEWEST_LANDMARKS - table.shape[1], calls // (2 * self.n))) <= 0:
            return table
        checked = Survey(np.arange(0), np.empty((0, self.n)), 0)  # the build has tested the metric
        survey = spread_survey(self.meter, count, int(rng.integers(2**32)), checked)
        return np.hstack([table, survey.distances.T])

    def bounds(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the landmarks' lower and upper bounds on each pair, and its *misfit*, which is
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
        """Return upper bounds on the third sides of triangles, from the sums of the other two."""
        return detours * (1 + _MARGIN) + (self._noise if self.triangle else np.inf)
