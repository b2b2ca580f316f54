"""All the calls of queries and graphs to a recall, with no `calibrate` beforehand."""

import warnings
from typing import Any

import numpy as np

from benchmarks.common import show, table
from benchmarks.streams import Stream

BY_NAME_ONLY = True  # it takes ten minutes, and no figure depends on the machine

K, RECALL, _TRIALS = 10, 0.95, 100


def _queries(name: str, seeds: int, quick: bool) -> list[Any]:
    stream = Stream(name, 200 if quick else 1000, 700 if quick else None)
    runs = [stream.ask(stream.index(s), stream.shuffled(s), K, RECALL) for s in range(seeds)]
    calls, found = np.mean(runs, axis=0)
    costs = [stream.size, calls[0], calls[:_TRIALS].sum(), calls.sum(), calls[_TRIALS:].mean()]
    return [name, *map(round, costs), f"{found[_TRIALS:].mean():.3f}"]


def _radius(name: str, seeds: int, quick: bool) -> list[Any]:
    stream = Stream(name, 100, 700 if quick else None)
    matrix, n = stream.matrix[:, : stream.size], stream.size
    radius = float(np.median(np.partition(matrix[:n], K)[:, K]))
    pairs, runs = (matrix[:n] <= radius).sum() - n, []
    for seed in range(seeds):
        stream.calls = 0
        runs.append(
            (stream.index(seed).radius_graph(radius, recall=RECALL).nnz / pairs, stream.calls / n)
        )
    found, calls = np.mean(runs, axis=0)
    return [name, n // 2, round(calls), f"{found:.3f}"]


def report(quick: bool) -> dict[str, str]:
    seeds, header = 1 if quick else 10, ["Set", "Objects", "First query", "First 100", "All 1,000"]
    with warnings.catch_warnings(action="ignore"):
        queries = [_queries(name, seeds, quick) for name in ("ecg", "rrna", "words", "jaro")]
        graphs = [_radius(name, seeds, quick) for name in ("ecg", "faces")]
    return {
        "recall-totals": table([*header, "Each later query", "Its recall"], queries),
        "recall-radius": table(
            ["Set", "Full matrix", "Ours, with the build", "Pairs found"], graphs
        ),
    }


if __name__ == "__main__":
    show(report)
