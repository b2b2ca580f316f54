"""Every choice of a route: whether to build, which engine answers a query, and how to join."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tspindex import _clock
from tspindex._clock import Mean
from tspindex._errors import warn_caller
from tspindex._workers import worker_count
from tspindex.cells.settings import DEFAULT_BUDGET
from tspindex.cells.snapshot import Snapshot
from tspindex.engines.engine import Engine, Found, Pairs, Request
from tspindex.engines.hashes.engine import Bits
from tspindex.engines.odds.engine import Odds
from tspindex.engines.pivots.engine import Pivots
from tspindex.engines.pivots.small import EveryPair
from tspindex.engines.scan.bounded import BoundedScan
from tspindex.engines.scan.engine import NativeScan
from tspindex.engines.scan.scanners import has_scanner, scan_wanted
from tspindex.engines.strings.engine import Sketches
from tspindex.metrics.distance import Distance
from tspindex.search.race import Race

# Of two that could answer a query, and are not timed against each other, the earlier does.
ENGINES: tuple[type[Engine], ...] = (
    Sketches,
    EveryPair,
    Odds,
    Pivots,
    Bits,
    NativeScan,
    BoundedScan,
)

_LARGEST_BATCH = 256  # queries between two looks at a race
_KERNEL_LOADING_SECONDS = 0.5
# The length of a batch from which workers repay their start: joblib's, and plain threads.
_WORKERS_PAY_SECONDS, _THREADS_PAY_SECONDS = 0.1, 0.005
_LEAST_BUDGET = 8  # a smaller one saves little, and fewer queries than this do not repay it

_ODDS_SECONDS = 0.003  # about what a search by the odds spends on itself

FEWEST_TO_SAVE = 500  # objects, among which a search to a recall saves most of a scan
_LONG_SCAN = 2_000  # pairs, in all the exact searches of one index together

_loaded: set[type[Engine]] = set()  # those that have run in this process


class Planner:
    """Answers the queries of one index, and learns what each kind costs as it goes."""

    def __init__(self, from_file: bool = False) -> None:
        """Make a planner. An index `from_file` may get too few queries to load the kernels for."""
        self.odds = Odds()  # which holds the calibrations
        self._engines = [self.odds if make is Odds else make() for make in ENGINES]
        self._scan_first = _KERNEL_LOADING_SECONDS if from_file else 0.0
        self._times: dict[tuple[object, Engine], Mean] = defaultdict(Mean)
        self._scanned, self._has_warned = 0, False
        self._races: dict[tuple[object, int], Race] = {}

    @property
    def nbytes(self) -> int:
        """The memory of the sketches and packed copies that queries have made."""
        return sum(engine.nbytes for engine in self._engines)

    def answer(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, workers: int
    ) -> list[Found]:
        """The answer to each point of `queries`."""
        answers = self._scan_while_cold(snapshot, queries, request, workers)
        if not len(queries := queries[len(answers) :]):
            return answers
        while request.recall and len(queries) and (exact := self._exact_turn(snapshot, request)):
            some, queries = queries[:exact], queries[exact:]
            answers += self.answer(snapshot, some, request._replace(recall=None), workers)
        if not len(queries):
            return answers
        engines = self.contenders(snapshot, request)
        _loaded.update(map(type, engines))
        if not request.recall and not request.max_calls and isinstance(engines[0], BoundedScan):
            self.expect_scan(snapshot, len(queries) * snapshot.size)
        if len(engines) == 1:
            return answers + engines[0].search(snapshot, queries, request, workers)
        race = self._race(engines, request, min(len(queries), _LARGEST_BATCH))
        while len(queries):
            turn = self._turn(race, snapshot, queries[:_LARGEST_BATCH], request, workers)
            answers += turn
            queries = queries[len(turn) :]
        return answers

    def contenders(self, snapshot: Snapshot, request: Request) -> list[Engine]:
        """The engine for this request, or several if only the clock can tell which is best."""
        able = [engine for engine in self._engines if engine.accepts(snapshot, request)]
        frugal = [engine for engine in able if engine.saves_calls][:1]
        if not frugal:
            return able[:1]
        if not request.for_time or request.max_calls or frugal == [self.odds]:
            return frugal
        if unbeatable := [engine for engine in able if engine.is_unbeatable(snapshot)]:
            return unbeatable[:1]
        if request.where or not has_scanner(snapshot.distance):
            return frugal
        return [engine for engine in able if engine in frugal or not engine.saves_calls]

    def expect_scan(self, snapshot: Snapshot, pairs: int) -> None:
        """Warn once, and beforehand, when exact scans have become long and a recall would pay.

        A user's lower bound may already spare most calls, so then nothing is promised.
        """
        self._scanned += pairs
        is_long = self._scanned >= _LONG_SCAN and snapshot.size >= FEWEST_TO_SAVE
        if (
            not is_long
            or self._has_warned
            or (snapshot.distance.lower_bound and not snapshot.features)
        ):
            return
        self._has_warned, n = True, snapshot.size
        cause = "budget=0" if snapshot.distance.is_metric else "triangle=False"
        advice = (
            f"with {cause}, an exact answer takes a scan of all the objects. recall=0.95 saves "
            "calls within its first ten queries, or in one graph, and max_calls= sets a limit"
        )
        if snapshot.distance.is_metric:
            advice += (
                f". For exact answers, budget={DEFAULT_BUDGET} costs up to {DEFAULT_BUDGET * n:,} "
                f"calls, and pays after {2 * DEFAULT_BUDGET} queries if it halves their scans"
            )
        warn_caller(advice)

    def needs_build(self, distance: Distance, points: np.ndarray) -> bool:
        """Whether queries that are to save time would ever use stored distances."""
        return not any(engine.needs_no_build(distance, points) for engine in self._engines)

    def joins_by_queries(self, distance: Distance, for_time: bool) -> bool:
        """Whether to join by queries, as a scanner repeats a pair sooner than we recall it."""
        return for_time and has_scanner(distance)

    def pairs_within(
        self, distance: Distance, points: np.ndarray, radius: float, workers: int
    ) -> Iterator[Pairs] | None:
        """Return the pairs by the first engine that has a join for these points, or None."""
        threads = worker_count(workers)
        joins = (e.pairs_within(distance, points, radius, threads) for e in self._engines)
        return next((join for join in joins if join is not None), None)

    def _scan_while_cold(
        self, snapshot: Snapshot, queries: np.ndarray, request: Request, workers: int
    ) -> list[Found]:
        """The first answers, if a plain scan gives them sooner than kernels could be loaded."""
        answers: list[Found] = []
        if self._scan_first <= 0 or not request.for_time or request.max_calls:
            return answers
        rivals = {type(e) for e in self._engines if not e.is_scan and e.accepts(snapshot, request)}
        if not has_scanner(distance := snapshot.distance) or not rivals or rivals & _loaded:
            return answers
        while len(answers) < len(queries) and self._scan_first > 0:
            started, batch = _clock.now(), queries[len(answers) : 2 * len(answers) + 1]
            answers += scan_wanted(
                distance, snapshot.members, batch, request, worker_count(workers)
            )
            self._scan_first -= _clock.now() - started
        return answers

    def _exact_turn(self, snapshot: Snapshot, request: Request) -> int:
        """Return how many queries to a recall get exact answers next, as those are quicker.

        That takes a built-in metric, whose race then tells. Under a function, only calls count.
        """
        if not request.for_time or request.max_calls or not has_scanner(snapshot.distance):
            return 0
        exact = request._replace(recall=None, where=None)
        if len(engines := self.contenders(snapshot, exact)) == 1:
            return sys.maxsize
        race = self._race(engines, exact, 1)
        if not all(time.samples for time in race.times.values()):
            return sys.maxsize if request.where else 1
        return sys.maxsize if race.times[race.leader].value < _ODDS_SECONDS else 0

    def _race(self, engines: list[Engine], request: Request, batch_size: int) -> Race:
        """Return the race for this kind of request.

        Only a scan's time depends on the batch's size.
        """
        kind, size_class = request.kind, batch_size.bit_length()
        if (kind, size_class) not in self._races:
            others = {e: self._times[kind, e] for e in engines if not e.is_scan}
            scan = next(engine for engine in engines if engine.is_scan)
            self._races[kind, size_class] = Race(others, scan, 2 ** (size_class - 1))
        return self._races[kind, size_class]

    def _turn(
        self, race: Race, snapshot: Snapshot, queries: np.ndarray, request: Request, workers: int
    ) -> list[Found]:
        """Answer the first few of the queries, by the engine whose turn it is."""
        engine, count = race.next_turn(len(queries))
        if worker_count(workers) > 1 and engine is race.leader and race.times[race.scan].samples:
            start = _WORKERS_PAY_SECONDS if engine.saves_calls else _THREADS_PAY_SECONDS
            count = len(queries) if len(queries) * race.times[engine].value > start else count
        if engine.saves_calls and count == 1:
            one_scan = self._race(list(race.times), request, 1).times[race.scan].value
            request = request._replace(scan_seconds=one_scan or math.inf)
        engine.prepare(snapshot)
        started = _clock.now()
        answers = engine.search(snapshot, queries[:count], request, workers)
        if not answers[0].exact:
            answers = [_finished_by(race.scan, snapshot, queries[:1], request, answers[0])]
        race.record(engine, _clock.now() - started, len(answers))
        return answers


def budget_for(queries: int, distance: Distance, workers: int) -> int | None:
    """The budget of an index that is built for so many queries and then dropped: 0 if a scan is
    cheaper, and None for the default.
    """
    if has_scanner(distance):
        return 0 if workers == 1 and queries <= DEFAULT_BUDGET else None
    if workers == 1 and queries <= _LEAST_BUDGET:
        return 0
    # A query's calls fall about as 1 / budget, so the total is least near the root of their number.
    return min(max(math.isqrt(queries), _LEAST_BUDGET), DEFAULT_BUDGET)


def _finished_by(
    scan: Engine, snapshot: Snapshot, query: np.ndarray, request: Request, begun: Found
) -> Found:
    """Finish by a scan a search that has given up, within the radius that it had reached."""
    if len(begun.ids) == request.k:
        request = request._replace(radius=begun.distances.item(-1))
    [answer] = scan.search(snapshot, query, request, workers=1)
    return answer._replace(calls=answer.calls + begun.calls)
