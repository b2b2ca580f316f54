"""The time of a 1-NN query under a Python function, beside a scan's and `vptree`'s."""

from collections import defaultdict
from functools import partial
from typing import Any

from benchmarks.common import SETS, Switchable, show, table, timed
from benchmarks.peers import VP
from tspindex import Index

_SCAN_STEP = 20  # a scan is timed on one object in this many


def _row(name: str, quick: bool) -> list[Any]:
    """The methods take turns on each query, so that they meet the same machine."""
    data = Switchable(name, 300 if quick else None)
    objects, sample = data.objects, data.objects[::_SCAN_STEP]
    methods: dict[str, Any] = {
        "tree": VP(objects, data.distance),
        "default": Index(objects, data.distance),
        "large cells": Index(objects, data.distance, cell_size=1024),
    }
    data.real, queries = True, data.queries[: 5 if quick else 50]
    for index in methods.values():
        index.knn(queries[-1], 1)  # loads whatever a first query needs
    seconds: dict[str, float] = defaultdict(float)
    for query in queries:
        _, taken = timed(min, map(partial(data.distance, query), sample))
        seconds["scan"] += taken * len(objects) / len(sample)
        for method, index in methods.items():
            seconds[method] += timed(index.knn, query, 1)[1]
    call, own = seconds["scan"] / len(queries) / len(objects), seconds["default"]
    ratios = [own / seconds[peer] for peer in ("scan", "tree", "large cells")]
    return [name, 1e6 * call, 1e3 * own / len(queries), *ratios]


def report(quick: bool) -> dict[str, str]:
    header = ["Set", "One call, µs", "Our query, ms", "Over a scan's", "Over `vptree`'s"]
    rows = [_row(name, quick) for name in SETS]
    return {"query-time": table([*header, "Over `cell_size=1024`'s"], rows)}


if __name__ == "__main__":
    show(report)
