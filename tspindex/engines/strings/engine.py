"""The choice of a sketch for some strings."""

import math
from collections.abc import Iterator

import numpy as np

from tspindex import _clock
from tspindex._workers import worker_count
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Found, Pairs, Request
from tspindex.engines.scan.engine import NativeScan, PackedEngine
from tspindex.engines.scan.packing import interleaved
from tspindex.engines.scan.scanner import Packed
from tspindex.engines.scan.scanners import scan_wanted, scanner_of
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

# A scan measures a batch's queries side by side, so it can beat a sketch that rules out little.
# Both are then timed on a sample. Larger samples would judge better, and cost more.
_FEWEST_QUERIES, _FEWEST_STRINGS = 8, 1024  # that repay the timing
_SAMPLED_SHARE = 1 / 32  # of the queries for the sketch, and of the strings for the scan
_MOST_SKETCH_TRIALS, _MOST_SCAN_TRIALS = 8, 64  # queries; the latter fill a vector of bytes
_SAMPLE_ROOTS = 4  # at least this times the root of their number, as each query has a fixed cost
_HOPELESS_SCAN = 16  # it is not even timed if it would measure this many times as many strings


class Sketches(PackedEngine):
    """Short strings are sketched by their letters, and long ones by their q-grams."""

    def __init__(self) -> None:
        super().__init__()
        self._scan = NativeScan()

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
        if len(queries) < _FEWEST_QUERIES or snapshot.size < _FEWEST_STRINGS or request.max_calls:
            return super().search(snapshot, queries, request, workers)
        tried = np.zeros(len(queries), np.bool_)
        tried[_spread(len(queries), min(len(queries) * _SAMPLED_SHARE, _MOST_SKETCH_TRIALS))] = True
        self.prepare(snapshot)
        started = _clock.now()
        trials = super().search(snapshot, queries[tried], request, 1)
        seconds = (_clock.now() - started) / len(trials)
        is_slow = _HOPELESS_SCAN * sum(t.calls for t in trials) > len(trials) * snapshot.size
        scans = is_slow and _scan_seconds(snapshot, queries, request) < seconds
        search = self._scan.search if scans else super().search
        return interleaved(tried, trials, search(snapshot, queries[~tried], request, workers))

    def is_unbeatable(self, snapshot: Snapshot) -> bool:
        return isinstance(self.packing(snapshot).packed, LetterSketch)

    def needs_no_build(self, distance: Distance, points: np.ndarray) -> bool:
        return isinstance(distance, EditDistance) and _are_short(points)

    def pairs_within(
        self, distance: Distance, points: np.ndarray, radius: float, workers: int
    ) -> Iterator[Pairs] | None:
        if not isinstance(distance, EditDistance) or len(points) < _FEWEST_TO_SKETCH:
            return None
        return joins.pairs_within(distance, points, radius, workers) if _are_short(points) else None


def _scan_seconds(snapshot: Snapshot, queries: np.ndarray, request: Request) -> float:
    """What a scan would take for each of a batch of queries."""
    points = snapshot.members.points
    count = max(len(points) * _SAMPLED_SHARE, _SAMPLE_ROOTS * math.sqrt(len(points)))
    points = points[_spread(len(points), count)]
    share, queries = len(points) / snapshot.size, queries[_spread(len(queries), _MOST_SCAN_TRIALS)]
    scan, started = scanner_of(snapshot.distance, points), _clock.now()
    scan(queries, request.k and math.ceil(request.k * share), request.radius, 1)
    return (_clock.now() - started) / len(queries) / share


def _spread(size: int, count: float) -> np.ndarray:
    """The middles of `count` equal parts of `range(size)`, or all of it."""
    count = min(math.ceil(count), size)
    return (2 * np.arange(count) + 1) * size // (2 * count)


def _are_short(points: np.ndarray) -> bool:
    length, agreement = profile(points) if len(points) else (0, 0)
    return length <= _LONGEST_MEAN and length * agreement <= _MOST_REPEATS
