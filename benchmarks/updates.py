"""The calls of inserts and deletes, and what a long history does to an index."""

import math
import random
from collections.abc import Callable
from typing import Any

import numpy as np

import datasets
from benchmarks.common import KINDS, Switchable, show, table
from tspindex import Index


def _calls_each(index: Index, update: Callable[[Any], Any], items: list[Any]) -> float:
    before = index.stats.build_calls
    for item in items:
        update(item)
    return (index.stats.build_calls - before) / len(items)


def growth(quick: bool) -> str:
    rows, count = [], 100 if quick else 1_000
    for n in (500, 2_000) if quick else (10_000, 100_000):
        points = [tuple(point) for point in datasets.gauss(n + count, sigma=0.3).objects.tolist()]
        index = Index(points[:n], math.dist, optimize="calls")
        inserts = _calls_each(index, index.add, points[n:])
        doomed = random.Random(0).sample(range(n), count)
        rows.append([n, inserts, _calls_each(index, index.remove, doomed)])
    return table(["Objects", "Calls per insert", "Per delete"], rows)


def history(name: str, quick: bool) -> list[list[Any]]:
    data = Switchable(name, 300 if quick else None)
    fresh, replaced = (Index(data.objects, data.distance, optimize="calls") for _ in range(2))
    costs = [
        [_calls_each(replaced, update, [id]) for update in (replaced.remove, replaced.add)]
        for id in random.Random(0).sample(data.objects, len(data.objects))
    ]
    removing, adding = np.mean(costs, axis=0)
    histories = [("every object replaced", adding, removing, replaced)]
    outwards = sorted(data.objects, key=data.matrix[0].item)
    for story, order in (("grown from empty", data.objects), ("grown outwards", outwards)):
        grown = Index([], data.distance, optimize="calls")
        histories.append((story, _calls_each(grown, grown.add, order), "-", grown))
    base = _query_calls(fresh, data)
    return [
        [name, story, insert, delete, *(f"{x:.2f}" for x in _query_calls(index, data) / base)]
        for story, insert, delete, index in histories
    ]


def _query_calls(index: Index, data: Switchable) -> np.ndarray:
    return np.array([data.mean_calls(index, k) for k in KINDS.values()])


def report(quick: bool) -> dict[str, str]:
    rows = [row for name in ("rrna", "digits") for row in history(name, quick)]
    header = ["Set", "History", "Calls per insert", "Per delete", *KINDS]
    return {"updates": growth(quick), "history": table(header, rows)}


if __name__ == "__main__":
    show(report)
