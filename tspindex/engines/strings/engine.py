"""The choice of a sketch for some strings."""

from collections.abc import Iterator

import numpy as np

from tspindex._workers import worker_count
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Found, Pairs, Request
from tspindex.engines.scan.engine import PackedEngine
from tspindex.engines.scan.scanner import Packed
from tspindex.engines.scan.scanners import scan_wanted
from tspindex.engines.strings import joins
from tspindex.engines.strings.grams import GramSketch
from tspindex.engines.strings.letters import LetterSketch
from tspindex.engines.strings.numbers import profile
from tspindex.metrics.distance import Distance
from tspindex.metrics.edits import EditDistance

# Counts of letters tell strings apart only while a typical letter comes a few times in each.
_LONGEST_MEAN = 160
_MOST_REPEATS = 12
_FEWEST_TO_SKETCH = 256  # fewer are scanned sooner than the kernels are loaded


class Sketches(PackedEngine):
    """Short strings are sketched by their letters, and long ones by their q-grams."""

    def accepts(self, snapshot: Snapshot, request: Request) -> bool:
        return isinstance(snapshot.distance, EditDistance)

    def pack(self, distance: Distance, points: np.ndarray) -> Packed:
        assert isinstance(distance, EditDistance)
        return (LetterSketch if _are_short(points) else GramSketch)(points, distance.name)

    def search(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, workers: int
    ) -> list[Found]:
        if snapshot.size < _FEWEST_TO_SKETCH and not snapshot.stats.cells and not request.max_calls:
            threads = worker_count(workers)
            return scan_wanted(snapshot.distance, snapshot.members, queries, request, threads)
        return super().search(snapshot, queries, request, workers)

    def is_unbeatable(self, snapshot: Snapshot) -> bool:
        return isinstance(self.packing(snapshot).packed, LetterSketch)

    def needs_no_build(self, distance: Distance, points: np.ndarray) -> bool:
        return isinstance(distance, EditDistance) and _are_short(points)

    def pairs_within(
        self, distance: Distance, points: np.ndarray, radius: float, workers: int
    ) -> Iterator[Pairs] | None:
        if isinstance(distance, EditDistance) and len(points) >= _FEWEST_TO_SKETCH:
            return (
                joins.pairs_within(distance, points, radius, workers)
                if _are_short(points)
                else None
            )
        return None


def _are_short(points: np.ndarray) -> bool:
    length, agreement = profile(points) if len(points) else (0, 0)
    return length <= _LONGEST_MEAN and length * agreement <= _MOST_REPEATS
