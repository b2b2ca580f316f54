"""Running searches side by side, so that the meter can batch their pairs.

A search is a generator. It yields an `Ask` whenever it wants distances, is sent a `Reply`, and
returns its result. So it never calls the function, and never leaves this process.
"""

import math
from collections.abc import Callable, Generator, Sequence
from itertools import accumulate, chain
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tspindex import _clock
from tspindex._threads import in_threads
from tspindex._workers import one_job
from tspindex.metrics.meter import Meter, as_points

Result = TypeVar("Result")

_SEARCHES_PER_WORKER = 64  # more make longer steps, and each holds its candidates in memory
_MOST_CANDIDATES = 2**25  # for which all the searches under way may have made room
_MOST_PAIRS = 2**17  # of one step, past which no further search starts


class Ask(NamedTuple):
    """A search's request for the distances from `query` to `others`.

    One above `cutoff` may be any value above it.
    """

    query: Any
    others: list[Any] | np.ndarray
    cutoff: float = math.inf


Reply = tuple[np.ndarray, float]  # the distances, and the seconds that they took
Steps = Generator[Ask, Reply, Result]


def alone(meter: Meter, search: Steps[Result]) -> Result:
    """Run one search to its end."""
    reply, send, measure = None, search.send, meter.from_query
    with one_job():
        while True:
            try:
                query, others, cutoff = send(reply)  # type: ignore[arg-type]
            except StopIteration as end:
                return end.value
            started = _clock.now()
            reply = measure(query, others, cutoff), _clock.now() - started


def together(
    meter: Meter,
    searches: Sequence[Steps[Result]],
    objects: int,
    advance: Callable[[int], None] = lambda searches: None,
) -> list[Result]:
    """The results of some searches among so many `objects`. `advance` hears as each ends."""
    if len(searches) == 1:
        result = alone(meter, searches[0])
        advance(1)
        return [result]
    workers, traits = meter.workers, meter.distance.traits
    with one_job():
        if not meter.fills_batches and (workers == 1 or traits.releases_gil):
            results = []
            for result in in_threads(lambda search: alone(meter, search), searches, workers):
                results.append(result)
                advance(1)
            return results
        wanted = 2 * meter.batch if traits.batches == "paired" else _SEARCHES_PER_WORKER
        room = max(_MOST_CANDIDATES // max(objects, 1), 2 * workers)
        return _in_step(meter, searches, min(wanted * workers, room), advance)


def _in_step(
    meter: Meter, searches: Sequence[Steps[Result]], at_once: int, advance: Callable[[int], None]
) -> list[Result]:
    results: list[Any] = [None] * len(searches)
    asks: dict[int, Ask] = {}
    waiting = iter(range(len(searches)))

    def resume(number: int, reply: Any) -> int:
        try:
            asks[number] = searches[number].send(reply)
        except StopIteration as end:
            results[number] = end.value
            asks.pop(number, None)
            advance(1)
            return 0
        return len(asks[number].others)

    pairs = 0
    while True:
        while len(asks) < at_once and pairs < _MOST_PAIRS and (new := next(waiting, -1)) >= 0:
            pairs += resume(new, None)
        if not asks:
            return results
        replies = _replies(meter, list(asks.values()))
        pairs = sum([resume(*each) for each in zip(list(asks), replies, strict=True)])


def _replies(meter: Meter, asks: list[Ask]) -> list[Reply]:
    started = _clock.now()
    queries, others, cutoffs = zip(*asks, strict=True)
    sizes, firsts = list(map(len, others)), as_points(queries)
    limits = np.repeat(cutoffs, sizes) if min(cutoffs) < math.inf else None
    firsts = firsts.repeat(sizes) if len(asks) > 1 else firsts
    distances = meter.measure(firsts, as_points(chain.from_iterable(others)), limits)
    each = (_clock.now() - started) / max(len(distances), 1)
    ends = accumulate(sizes)
    return [(distances[end - n : end], n * each) for n, end in zip(sizes, ends, strict=True)]
