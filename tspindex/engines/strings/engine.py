"""The choice of a sketch for some strings, or of a scan where no sketch helps."""

import math
from collections.abc import Iterator
from functools import partial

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
from tspindex.metrics.edits import EditDistance, lengths_of

# Counts of letters tell strings apart only while a typical letter comes a few times in each.
_LONGEST_MEAN = 160
_MOST_REPEATS = 12
_FEWEST_TO_SKETCH = 256  # fewer are scanned sooner than the kernels are loaded

# A scan measures a batch's queries side by side, so it can beat a sketch that rules out little.
# Both are then timed on a sample. Larger samples would judge better, and cost more.
_FEWEST_TO_SPLIT = 8  # queries; a smaller batch is all sample, and informs only later ones
_VERDICT_QUERIES = 512  # between timings: more saves time, fewer follows a change sooner
_SKETCH_SHARE, _SCAN_SHARE = 1 / 32, 1 / 64  # of a batch's work, to time each on
_MOST_SKETCH_TRIALS, _MOST_SCAN_TRIALS = 8, 64  # queries; the latter fill a vector of bytes
_FEWEST_SAMPLED, _MOST_SAMPLED = 256, 4096  # strings for the scan
_HOPELESS_SCAN = 16  # it is not even timed if it would measure this many times as many strings


class Sketches(PackedEngine):
    """The engine that sketches short strings by their letters, and long ones by their q-grams."""

    def __init__(self) -> None:
        super().__init__()
        self._scan = NativeScan()
        self._verdicts: dict[object, tuple[bool, int]] = {}  # whether to scan, and for how long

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
        sketch = partial(super().search, snapshot)
        if len(queries) == 1 or request.max_calls:
            return sketch(queries, request, workers)
        scan = partial(self._scan.search, snapshot)
        length = sum(map(len, queries)) // len(queries)
        kind = request.kind, len(queries).bit_length(), length.bit_length()
        scans, left = self._verdicts.get(kind, (False, 0))
        if left >= len(queries):
            self._verdicts[kind] = scans, left - len(queries)
            return (scan if scans else sketch)(queries, request, workers)

        tried = np.full(len(queries), len(queries) < _FEWEST_TO_SPLIT)
        tried[_spread(len(queries), min(len(queries) * _SKETCH_SHARE, _MOST_SKETCH_TRIALS))] = True
        self.prepare(snapshot)
        started = _clock.now()
        trials = sketch(queries[tried], request, workers if tried.all() else 1)
        seconds, scans = (_clock.now() - started) / len(trials), False
        if _HOPELESS_SCAN * sum(trial.calls for trial in trials) > len(trials) * snapshot.size:
            scans = _scan_seconds(snapshot, queries, request) < seconds
            self._verdicts[kind] = scans, _VERDICT_QUERIES
        others = (scan if scans else sketch)(queries[~tried], request, workers)
        return interleaved(tried, trials, others)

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
    tried = queries[_spread(len(queries), _MOST_SCAN_TRIALS)]
    count = _SCAN_SHARE * snapshot.size * len(queries) / len(tried)
    count = min(max(count, _FEWEST_SAMPLED), _MOST_SAMPLED)
    points = snapshot.members.points[_spread(snapshot.size, count)]
    share = len(points) / snapshot.size
    seconds = []
    for sample in (points[:1], points):  # the first shows what does not grow with the strings
        scan, started = scanner_of(snapshot.distance, sample), _clock.now()
        scan(tried, request.k and math.ceil(request.k * share), request.radius, 1)
        seconds.append((_clock.now() - started) / len(tried))
    return seconds[0] + (seconds[1] - seconds[0]) / share


def _spread(size: int, count: float) -> np.ndarray:
    """The middles of `count` equal parts of `range(size)`, or all of it."""
    count = min(math.ceil(count), size)
    return (2 * np.arange(count) + 1) * size // (2 * count)


def _are_short(points: np.ndarray) -> bool:
    def suits(length: float) -> bool:
        return length <= _LONGEST_MEAN and length * agreement <= _MOST_REPEATS

    length, agreement = profile(points) if len(points) else (0, 0)
    return suits(length) or suits(float(lengths_of(points).mean()))  # one string can sway a sample
