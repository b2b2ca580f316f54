"""How our own time grows with the collection, under a function that costs next to nothing."""

import math
import random
from collections.abc import Callable
from functools import partial
from statistics import mean
from typing import Any

import numpy as np

from benchmarks.common import seconds_each, show, table, timed
from tspindex import Index

_TURNS = 5  # the two sizes take turns, so that a slow spell of the machine falls on both


def _points(n: int, seed: int) -> list[tuple[float, ...]]:
    return list(map(tuple, np.random.default_rng(seed).random((n, 8)).tolist()))


def _milliseconds(jobs: list[Callable[[Any], Any]], inputs: list[Any]) -> list[float]:
    """The mean of each job. The first twenty inputs only warm it up."""
    for job in jobs:
        seconds_each(job, inputs[:20])
    turns = [[seconds_each(job, inputs[20 + t :: _TURNS]) for job in jobs] for t in range(_TURNS)]
    return (1e3 * np.mean(turns, axis=0)).tolist()


def _replacing(index: Index) -> Callable[[Any], None]:
    doomed = random.Random(0).sample(range(len(index)), len(index))

    def replace(point: Any) -> None:
        index.add(point)
        index.remove(doomed.pop())

    return replace


def report(quick: bool) -> dict[str, str]:
    small, middle, large = (500, 1_000, 2_000) if quick else (10_000, 40_000, 100_000)
    indexes = {n: Index(_points(n, 0), math.dist) for n in (small, middle, large)}
    ends, others, rows = [indexes[small], indexes[large]], _points(120 if quick else 1020, 1), []

    def add_row(job: str, larger: int, times: list[float]) -> None:
        rows.append([job, small, times[0], larger, times[1], times[1] / times[0]])

    for goal in ("calls", "time"):
        for index in ends:
            index.optimize = goal
        times = _milliseconds([partial(index.knn, k=10) for index in ends], others[:220])
        add_row(f'An exact 10-NN, `optimize="{goal}"`', large, times)
    Index(others, math.dist, budget=8).knn_graph(10)  # loads the kernels
    turns = [(n, timed(indexes[n].knn_graph, 10)[1]) for n in (small, middle, small, middle, small)]
    times = [1e3 * mean(s for of, s in turns if of == n) / n for n in (small, middle)]
    add_row("The exact 10-NN graph, an object", middle, times)
    add_row("An insert and a delete", large, _milliseconds(list(map(_replacing, ends)), others))
    return {"own-growth": table(["Job", "Objects", "ms", "Objects", "ms", "Growth"], rows)}


if __name__ == "__main__":
    show(report)
