"""One state of an index. Readers keep the one they started with; a writer swaps in the next."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tspindex.cells.landmarks import NO_LANDMARKS, Landmarks
from tspindex.cells.matrix import is_small, to_matrix
from tspindex.cells.settings import Settings
from tspindex.cells.stored import Stored
from tspindex.features.graph import Agreement, Features
from tspindex.links.store import links_of
from tspindex.metrics.cache import Names
from tspindex.metrics.distance import Distance
from tspindex.metrics.meter import Meter
from tspindex.objects.encoder import Encoder
from tspindex.objects.members import Collection, Members

_NO_COINCIDENCE = 256  # objects, whose distances are not all whole numbers by chance
_AGREEMENT_SAMPLE = 32  # objects: more judge the features better, and delay the first search
_BYTES_EACH = 11  # of an object with no stored distances: its id, and a share of its page


class Stats(NamedTuple):
    """The size and cost of an index.

    Attributes
    ----------
    edges : int
        Distances stored between objects, in spanners and as links; not those to landmarks.
    nbytes : int
        Memory of the graphs, landmark tables and ids, without the objects themselves.
    build_calls : int
        Distance calls of the last build, and of the updates and calibrations since.
    cells : int
        Number of cells.
    """

    edges: int
    nbytes: int
    build_calls: int
    cells: int


class Probe(NamedTuple):
    """A query's point, and its row of features if there are any."""

    point: Any
    row: Any = None


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Objects, and the distances among them unless some engine does as well without."""

    encoder: Encoder
    settings: Settings
    objects: Collection
    stored: Stored | None = None
    build_calls: int = 0
    features: Features | None = None

    @property
    def distance(self) -> Distance:
        return self.encoder.distance

    @property
    def size(self) -> int:
        return self.objects.size

    @property
    def next_id(self) -> int:
        return self.objects.next_id

    @property
    def members(self) -> Members:
        """Every object, in order of id."""
        return self.objects.members

    @property
    def ids(self) -> np.ndarray:
        return self.objects.members.ids

    def holds(self, ids: np.ndarray) -> np.ndarray:
        return self.objects.holds(ids)

    def members_of(self, ids: np.ndarray) -> Members:
        return self.objects.members_of(ids)

    def meter(self, workers: int = 1, for_time: bool = False) -> Meter:
        """A meter for searches among these objects."""
        return Meter(self.distance, workers=workers, for_time=for_time, names=self._names)

    @cached_property
    def _names(self) -> Names:
        return Names()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_names"}

    def probes(self, points: np.ndarray) -> list[Probe]:
        """Pair each of some queries with its row of features, if the metric has any."""
        if not self.features:
            return [Probe(point) for point in points]
        return list(map(Probe, points, self.features.rows_for(self.distance.features, points)))

    def probe_of(self, id: int) -> Probe:
        """Return an object as a query."""
        return Probe(self.objects.point_of(id), self.features and self.features.row_of(id))

    @cached_property
    def agreement(self) -> Agreement:
        """How the features compare with the links, judged by a sample of the objects."""
        if not self.features or not self.stored:
            return Agreement(0.0, 1.0)
        ids = self.stored.shards.roster.ids
        ids = ids[:: 1 + len(ids) // _AGREEMENT_SAMPLE]
        return self.features.agreement(
            {id: self.links_of(id) for id in ids[self.holds(ids)].tolist()}
        )

    @property
    def prunes(self) -> bool:
        """Whether stored distances can rule objects out."""
        return bool(self.stored) and self.distance.is_metric

    @property
    def landmarks(self) -> Landmarks:
        return self.stored.landmarks if self.stored else NO_LANDMARKS

    @property
    def built(self) -> Stored:
        """The stored distances, for code that is reached only after a full build."""
        assert self.stored
        return self.stored

    @cached_property
    def matrix(self) -> np.ndarray | None:
        """Every distance, by position, if it is a small index that keeps them all."""
        small = self.stored and is_small(self.settings, self.size)
        return to_matrix(self.ids, self.built) if small else None

    @property
    def whole(self) -> bool:
        """Whether the stored distances are whole numbers, and not just by chance."""
        convincing = self.distance.traits.whole or self.size >= _NO_COINCIDENCE
        return convincing and self.built.shards.whole

    @property
    def stats(self) -> Stats:
        of_features = self.features.nbytes if self.features else 0
        if not (stored := self.stored):
            return Stats(0, _BYTES_EACH * self.size + of_features, self.build_calls, 0)
        return Stats(stored.edges, stored.nbytes + of_features, self.build_calls, stored.cells)

    def links_of(self, id: int) -> tuple[np.ndarray, np.ndarray]:
        """The ids of an object's partners, nearest first, and their distances."""
        if not self.stored:
            return np.empty(0, np.int64), np.empty(0)
        if self.matrix is None:
            ids, lengths = links_of(self.built.links, id)
        else:
            others = self.ids != id
            ids, lengths = self.ids[others], self.matrix[others.argmin(), others]
        order = np.lexsort((ids, lengths))
        order = order[self.holds(ids[order])]
        return ids[order], lengths[order]
