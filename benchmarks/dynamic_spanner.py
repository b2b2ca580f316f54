"""DynamicSpanner as its input grows. Times are processor time."""

import pickle
from collections.abc import Callable, Iterable
from time import process_time
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from benchmarks.common import show, table
from benchmarks.spanner_tools import uniform
from tspindex.spanners import DynamicSpanner

Life = dict[str, Any]


def report(quick: bool) -> dict[str, str]:
    life_of(uniform(50) @ [1, 1j])  # loads the kernels
    lives = {
        f"{n:,} {layout.__name__}": life_of(layout(n) @ [1, 1j])
        for layout in (uniform, clustered)
        for n in ([100, 1000] if quick else [5000, 50_000])
    }
    return {
        "dynamic-spanner": dynamic_table(lives),
        "dynamic-aspect-ratio": aspect_table([50, 200] if quick else [125, 2000]),
    }


def clustered(n: int) -> np.ndarray:
    """Twenty Gaussian clusters, each with a deviation of a hundredth of the square's side."""
    rng = np.random.default_rng(0)
    centres = rng.random((20, 2))
    return centres[np.random.default_rng(1).integers(20, size=n)] + rng.normal(0, 0.01, (n, 2))


class CountedGap:
    calls = 0

    def gap(self, a: complex, b: complex) -> float:
        self.calls += 1
        return abs(a - b)


def life_of(points: np.ndarray) -> Life:
    """Add real or complex numbers at t = 2, then remove them all in random order."""
    metric = CountedGap()

    def costs(update: Callable[[Any], Any], arguments: Iterable[Any]) -> tuple[np.ndarray, float]:
        totals, started = [metric.calls], process_time()
        for argument in arguments:
            update(argument)
            totals.append(metric.calls)
        return np.diff(totals), 1000 * (process_time() - started) / len(points)

    spanner = DynamicSpanner(metric.gap, 2)
    adds, add_ms = costs(spanner.add, points.tolist())
    size = len(pickle.dumps(spanner))  # its arrays, unused rows and all
    graph, sources = spanner.to_scipy(), np.linspace(0, len(points) - 1, 20).astype(int)
    with np.errstate(invalid="ignore"):
        stretch = np.nanmax(dijkstra(graph, indices=sources) / abs(points[sources, None] - points))
    removes, remove_ms = costs(spanner.remove, np.random.default_rng(2).permutation(len(points)))
    return {
        "calls an add": adds.mean(),
        "calls a remove": removes.mean(),
        "most calls of one update": max(adds.max(), removes.max()),
        "ms an add": add_ms,
        "ms a remove": remove_ms,
        "mean degree": graph.nnz / len(points),
        "largest degree": np.diff(graph.indptr).max(),
        "bytes a point": size // len(points),
        "worst stretch from 20 points": stretch,
    }


def dynamic_table(lives: dict[str, Life]) -> str:
    figures = next(iter(lives.values()))
    rows = [[name, *(life[name] for life in lives.values())] for name in figures]
    return table(["points", *lives], rows)


def aspect_table(sizes: list[int]) -> str:
    def powers(n: int) -> np.ndarray:
        return 2.0 ** (np.arange(n) - n // 2)

    def spiral(n: int) -> np.ndarray:
        return powers(n) * np.exp(1j * np.arange(n))

    inputs: dict[str, Callable[[int], np.ndarray]] = {
        "2^i, rising": powers,
        "2^i, falling": lambda n: powers(n)[::-1],
        "2^i, shuffled": lambda n: np.random.default_rng(0).permutation(powers(n)),
        "0, then 2^i falling": lambda n: np.append(0, powers(n - 1)[::-1]),
        "a spiral inwards, then its centre": lambda n: np.append(spiral(n - 1)[::-1], 0),
    }
    figures = ["calls an add", "most calls of one update", "largest degree"]
    lives = {(name, n): life_of(make(n)) for name, make in inputs.items() for n in sizes}
    rows = [[*key, *(life[figure] for figure in figures)] for key, life in lives.items()]
    return table(["input", "points", *figures], rows)


if __name__ == "__main__":
    show(report)
