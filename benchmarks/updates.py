"""What inserts and deletes cost, and what a long history does to an index."""

import math
import random
from collections.abc import Callable
from typing import Any

import numpy as np

import datasets
from benchmarks.common import KINDS, Switchable, by_kind, show, table, timed
from tspindex import Index


def _per_update(index: Index, update: Callable[[Any], Any], items: list[Any]) -> list[float]:
    """Mean calls and milliseconds."""
    before = index.stats.build_calls
    _, seconds = timed(lambda: [update(item) for item in items])
    return [(index.stats.build_calls - before) / len(items), seconds / len(items) * 1e3]


def growth(quick: bool) -> str:
    """Under a function so cheap that the time is the update's own."""
    rows, count = [], 100 if quick else 1_000
    for n in (500, 2_000) if quick else (10_000, 100_000):
        points = [tuple(point) for point in datasets.gauss(n + count, sigma=0.3).objects.tolist()]
        index = Index(points[:n], math.dist)
        index.remove(index.add(points[0]))  # loads the kernels
        inserts = _per_update(index, index.add, points[n:])
        doomed = random.Random(0).sample(range(n), count)
        rows.append([n, *inserts, *_per_update(index, index.remove, doomed)])
    return table(["Objects", "Calls per insert", "ms", "Calls per delete", "ms"], rows)


def history(name: str, quick: bool) -> list[list[Any]]:
    data = Switchable(name, 300 if quick else None)
    fresh, replaced = (Index(data.objects, data.distance, optimize="calls") for _ in range(2))
    costs = np.zeros((2, 2))
    for id in random.Random(0).sample(data.objects, len(data.objects)):
        costs += (
            _per_update(replaced, replaced.remove, [id]),
            _per_update(replaced, replaced.add, [id]),
        )
    removing, adding = costs[:, 0] / len(data.objects)
    histories = [("every object replaced", adding, removing, replaced)]
    outwards = sorted(data.objects, key=data.matrix[0].item)
    for story, order in (("grown from empty", data.objects), ("grown outwards", outwards)):
        grown = Index([], data.distance, optimize="calls")
        histories.append((story, _per_update(grown, grown.add, order)[0], "-", grown))
    base = _query_calls(fresh, data)
    return [
        [
            f"{name}, {story}",
            insert,
            delete,
            by_kind(f"{x:.2f}" for x in _query_calls(index, data) / base),
        ]
        for story, insert, delete, index in histories
    ]


def _query_calls(index: Index, data: Switchable) -> np.ndarray:
    return np.array([data.mean_calls(index, k) for k in KINDS.values()])


def report(quick: bool) -> dict[str, str]:
    rows = [row for name in ("rrna", "digits") for row in history(name, quick)]
    header = ["History", "Calls per insert", "Per delete", "Query calls, over a fresh build's"]
    return {"updates": growth(quick), "history": table(header, rows)}


if __name__ == "__main__":
    show(report)
