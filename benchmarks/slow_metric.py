"""1-NN on digits under the real earth mover's distance, against a scan and `vptree`."""

from collections import defaultdict
from functools import partial
from typing import Any

from benchmarks.common import Switchable, show, table, timed
from benchmarks.peers import VP
from tspindex import Index

_SCAN_STEP = 20


def report(quick: bool) -> dict[str, str]:
    data = Switchable("digits", 300 if quick else None)
    objects, sample = data.objects, data.objects[::_SCAN_STEP]
    methods: dict[str, Any] = {
        "`vptree`": VP(objects, data.distance),
        "tspindex, default options": Index(objects, data.metric),
        "tspindex, one spanner, t = 1.4": Index(objects, data.metric, t=1.4, cell_size=None),
    }
    data.real, queries = True, data.queries[: 5 if quick else None]
    for index in methods.values():
        index.knn(queries[-1], 1)  # loads whatever a first query needs
    seconds: dict[str, float] = defaultdict(float)
    for query in queries:
        _, taken = timed(min, map(partial(data.distance, query), sample))
        seconds["scan"] += taken * len(objects) / len(sample)
        for method, index in methods.items():
            seconds[method] += timed(index.knn, query, 1)[1]
    rows = [
        [method, 1e3 * total / len(queries), seconds["scan"] / total, seconds["`vptree`"] / total]
        for method, total in seconds.items()
    ]
    return {"digits-speed": table(["Method", "ms", "Times as fast as a scan", "As `vptree`"], rows)}


if __name__ == "__main__":
    show(report)
