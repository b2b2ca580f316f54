"""Running measurements of what the steps of a query cost on this machine and this data."""

import math
from dataclasses import dataclass, field

_DECAY = 0.97
_OUTLIER = 20

SKETCH, SEARCH, SCAN = "sketch", "search", "scan"  # the routes of a query

_FIRST_QUERIES = 4
_CONVINCING = 64  # single queries, after which a route that is behind is no longer just unlucky
_TRIAL = 32  # queries: enough to fill a scan's vector lanes
_EXPLORATION = 0.02
_SCAN_FAVOUR = 1.15  # in a close race the scan is the safer bet, as its times vary less


class Mean:
    """Seconds per unit of work, lately. Threads may race on it: a lost sample does no harm."""

    def __init__(self) -> None:
        self.value = 0.0
        self.samples = 0
        self._units = 0.0

    def add(self, seconds: float, units: int = 1) -> None:
        each = max(seconds / units, 1e-9)
        if self.samples == 1 and self.value > _OUTLIER * each:
            self._units = 0.0  # the first sample paid for an import or a compilation
        elif self.samples:
            each = min(each, _OUTLIER * self.value)
        self._units = total = self._units * _DECAY + units
        self.value += (each - self.value) * units / total
        self.samples += 1


@dataclass
class Costs:
    """For one kind of query."""

    call: Mean = field(default_factory=Mean)  # a full distance, on its own
    landmark: Mean = field(default_factory=Mean)  # a full distance, in a batch
    check: Mean = field(default_factory=Mean)  # a distance with a cutoff, in a batch
    propagation: Mean = field(default_factory=Mean)  # one pivot's paths and bounds
    search: Mean = field(default_factory=Mean)  # a whole query through the index
    sketch: Mean = field(default_factory=Mean)  # a whole query through the sketch's bounds
    races: dict[int, "Race"] = field(default_factory=dict)

    def race(self, batch_size: int, sketched: bool) -> "Race":
        """Only scans gain from batches, so each size of batch has its own race."""
        size_class = batch_size.bit_length()
        if size_class not in self.races:
            others = {SKETCH: self.sketch} if sketched else {}
            self.races[size_class] = Race(others | {SEARCH: self.search}, 2 ** (size_class - 1))
        return self.races[size_class]


class Race:
    """A native scan against the routes that take one query at a time. The leader gets the queries,
    but for a small share of the time that keeps the others' figures fresh.
    """

    def __init__(self, others: dict[str, Mean], least_batch: int) -> None:
        self.times = others | {SCAN: Mean()}
        self._least_trial = min(least_batch, _TRIAL)
        self._warm = False
        self._spare = dict.fromkeys(self.times, 0.0)  # seconds that each may spend on a trial

    @property
    def leader(self) -> str:
        return min(self.times, key=self._handicapped)

    def next_route(self, waiting: int) -> tuple[str, int]:
        """A route, and how many of the waiting queries it gets."""
        for route, time in self.times.items():
            if route != SCAN and time.samples < _FIRST_QUERIES:
                return route, 1
        leader = self.leader
        for route in reversed(self.times):
            if route != leader and (count := self._trial(route, self.times[leader], waiting)):
                return route, count
        return leader, waiting if leader == SCAN else 1

    def record(self, route: str, seconds: float, queries: int) -> None:
        if route == SCAN and not self._warm:
            self._warm = True  # the first scan may have compiled something
            return
        if route == self.leader:
            share = _EXPLORATION * seconds / (len(self._spare) - 1)
            self._spare = {other: spare + share for other, spare in self._spare.items()}
        self._spare[route] = 0.0
        self.times[route].add(seconds, queries)

    def _handicapped(self, route: str) -> float:
        return (self.times[route].value or math.inf) / (_SCAN_FAVOUR if route == SCAN else 1)

    def _trial(self, route: str, best: Mean, waiting: int) -> int:
        """How many queries a route that is behind should get now."""
        time = self.times[route]
        if route != SCAN:
            # Single queries vary by about their mean, so allow for two standard errors.
            hope = time.value * (1 - 2 / math.sqrt(time.samples))
            count, samples = 1, _CONVINCING if hope < best.value else 1
        elif not self._warm:
            return 1
        elif waiting < self._least_trial:
            return 0  # the tail of a batch would make the scan look slow
        else:
            close = 0 < time.value < 2 * best.value
            count = waiting if close else min(waiting, _TRIAL)
            samples = 3 if close or count == 1 else 1
        return count if time.samples < samples or self._spare[route] > count * time.value else 0
