"""Finding the fastest of some engines by timing them on the queries as they come."""

import math

from tspindex._clock import Mean
from tspindex.engines.engine import Engine

_FIRST_QUERIES = 4  # that each engine gets before any is judged
_CONVINCING = 64  # single queries, after which an engine that is behind is no longer just unlucky
_TRIAL = 32  # queries: enough to fill a scan's vector lanes
_EXPLORATION = 0.02  # of the leader's time, spent on trying the others again
_SCAN_FAVOUR = 1.15  # in a close race the scan is the safer bet, as its times vary less


class Race:
    """A scan against engines that take one query at a time. The leader gets the queries, but for
    a small share of the time that keeps the others' figures fresh.
    """

    def __init__(self, others: dict[Engine, Mean], scan: Engine, least_batch: int) -> None:
        self.times = others | {scan: Mean()}
        self.scan = scan
        self._least_trial = min(least_batch, _TRIAL)
        self._warm = False
        self._spare = dict.fromkeys(self.times, 0.0)  # seconds that each may spend on a trial

    @property
    def leader(self) -> Engine:
        return min(self.times, key=self._handicapped)

    def next_turn(self, waiting: int) -> tuple[Engine, int]:
        """An engine, and how many of the waiting queries it gets."""
        for engine, time in self.times.items():
            if not engine.is_scan and time.samples < _FIRST_QUERIES:
                return engine, 1
        leader = self.leader
        for engine in reversed(self.times):
            if engine != leader and (count := self._trial(engine, self.times[leader], waiting)):
                return engine, count
        return leader, waiting if leader.is_scan else 1

    def record(self, engine: Engine, seconds: float, queries: int) -> None:
        if engine.is_scan and not self._warm:
            self._warm = True  # the first scan may have compiled something
            return
        if engine == self.leader:
            share = _EXPLORATION * seconds / (len(self._spare) - 1)
            self._spare = {other: spare + share for other, spare in self._spare.items()}
        self._spare[engine] = 0.0
        self.times[engine].add(seconds, queries)

    def _handicapped(self, engine: Engine) -> float:
        return (self.times[engine].value or math.inf) / (_SCAN_FAVOUR if engine.is_scan else 1)

    def _trial(self, engine: Engine, best: Mean, waiting: int) -> int:
        """How many queries an engine that is behind should get now."""
        time = self.times[engine]
        if not engine.is_scan:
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
        return count if time.samples < samples or self._spare[engine] > count * time.value else 0
