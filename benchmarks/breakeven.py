"""After how many 1-NN queries a build has paid for itself in time, against a scan and `vptree`."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from benchmarks.common import Switchable, plain_function, seconds_each, show, table, timed
from benchmarks.peers import VP
from datasets import LOADERS
from tspindex import Index
from tspindex.baselines import Scan
from tspindex.metrics.registry import resolve

CELL_SIZES = (64, 256, 1024)


class Cost(NamedTuple):
    build: float
    query: float

    def overtakes(self, other: "Cost") -> int | str:
        saving = other.query - self.query
        if saving < 0.1 * other.query:  # within the noise of timing
            return "never"
        return max(0, math.ceil((self.build - other.build) / saving))


def _measure(build: Callable[[], Any], queries: Any, warm: bool = True) -> Cost:
    index, seconds = timed(build)
    ask = partial(index.knn, k=1)
    seconds_each(ask, queries if warm else queries[:1])
    return Cost(seconds, seconds_each(ask, queries))


def _named_metric(name: str, n: int | None, count: int) -> Iterator[Cost]:
    """The scan, `vptree`, then our index at each cell size."""
    data = LOADERS[name](n) if n else LOADERS[name]()
    queries = data.queries[:count]
    yield _measure(partial(Scan, data.objects, data.metric), queries, warm=False)
    space = resolve(data.metric).fit(data.objects)
    items = [*data.objects, *queries]
    distance = plain_function(data.metric)
    if not callable(distance):
        items, distance = list(space.encode(items)), space.distance
    numbers = list(range(len(items)))
    tree = partial(VP, numbers[:-count], lambda a, b: distance(items[a], items[b]))
    yield _measure(tree, numbers[-count:], warm=False)
    for size in CELL_SIZES:
        yield _measure(partial(Index, data.objects, data.metric, cell_size=size), queries)


def _slow_function(name: str, n: int | None, count: int) -> Iterator[Cost]:
    """As above, but builds read the cached matrix and are charged a real call's time for each."""
    data = Switchable(name, n)
    data.real, queries = True, data.queries[:count]
    scan = _measure(partial(Scan, data.objects, data.metric), queries[:5], warm=False)
    yield scan
    builds: list[Callable[[], Any]] = [partial(VP, data.objects, data.distance)]
    builds += [partial(Index, data.objects, data.metric, cell_size=size) for size in CELL_SIZES]
    for build in builds:
        data.real, data.calls = False, 0
        index, seconds = timed(build)
        seconds += data.calls * scan.query / len(data.objects)
        data.real = True
        yield Cost(seconds, seconds_each(partial(index.knn, k=1), queries))


def report(quick: bool) -> dict[str, str]:
    rows = []
    for name in LOADERS:
        measure = _slow_function if name == "digits" else _named_metric
        with warnings.catch_warnings(action="ignore"):  # docs cannot be pruned
            scan, tree, *ours = measure(name, 200 if quick else None, 5 if quick else 40)
        for size, cost in zip(CELL_SIZES, ours, strict=True):
            times = cost.build, cost.query * 1e3, scan.query * 1e3, tree.query * 1e3
            rows.append([name, size, *times, cost.overtakes(scan), cost.overtakes(tree)])
    header = ["Set", "Cell size", "Build, s", "Query, ms", "Scan, ms", "`vptree`, ms"]
    return {"break-even": table([*header, "Queries to beat the scan", "To beat `vptree`"], rows)}


if __name__ == "__main__":
    show(report)
