"""Searches by features with no build, beside reranking that is told its best depth for free."""

import warnings
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.common import feature_rows, show, table
from benchmarks.streams import Stream
from tspindex.engines.odds.calibration import wanted_trials

BY_NAME_ONLY = True  # it takes an hour, and no figure depends on the machine

K, RECALLS, SETS = 10, (0.95, 0.99), ("rrna", "words", "digits", "jaro", "ecg", "faces")
_LATER = 300  # queries after the trials
_STREAMS = (100, 1_000, 10_000)
_HEADLINE = {
    "rrna": "RNA sequences, by counts of five letters",
    "words": "Words, by counts of letters and their pairs",
    "faces": "Time series under time warping, by the series",
}


def reranking_depth(stream: Stream, rows: np.ndarray, recall: float) -> int:
    """Return the fewest nearest by features that hold this share of the true nearest."""
    distances, gaps = (
        stream.matrix[stream.size :, : stream.size],
        cdist(rows[stream.size :], rows[: stream.size]),
    )
    ranked = np.take_along_axis(distances, gaps.argsort(kind="stable"), axis=1)
    hits = ranked <= np.partition(distances, K - 1)[:, K - 1 : K]
    return int((np.minimum(hits.cumsum(axis=1), K).mean(axis=0) / K).searchsorted(recall)) + 1


def measured(name: str, recall: float, seeds: int, n: int | None = None) -> list[float]:
    """Return reranking's calls; ours until the trials end, and for a later query; its recall."""
    trials = wanted_trials(recall)
    stream, rows, runs = Stream(name, trials + _LATER, n), feature_rows(name, n), []
    for seed in range(seeds):
        index = stream.index(seed, features=rows.__getitem__)
        calls, found = stream.ask(index, stream.shuffled(seed), K, recall)
        runs.append(
            [
                index.stats.build_calls + calls[:trials].sum(),
                calls[trials:].mean(),
                found[trials:].mean(),
            ]
        )
    return [reranking_depth(stream, rows, recall), *np.mean(runs, axis=0)]


def with_a_budget(name: str, seeds: int, n: int | None = None) -> list[Any]:
    """Return the calls of a calibrated query with no features, with the set's, and with noise."""
    stream, rows, costs = Stream(name, 100, n), feature_rows(name, n), []
    noise = np.random.default_rng(0).normal(size=(len(rows), 32))
    for features in (None, rows.__getitem__, noise.__getitem__):
        indexes = (stream.index(seed, features=features, budget=64) for seed in range(seeds))
        costs.append(np.mean([index.calibrate(K, RECALLS[0]).calls for index in indexes]))
    return [name, *map(round, costs)]


def _totals(depth: float, first: float, each: float) -> list[tuple[float, float]]:
    """Return our calls and reranking's, in thousands, for each of the `_STREAMS`."""
    trials = wanted_trials(RECALLS[0])
    return [((first + (count - trials) * each) / 1000, depth * count / 1000) for count in _STREAMS]


def tables(figures: dict[str, list[float]], slug: str = "features-calls") -> dict[str, str]:
    calls = [
        [name, round(depth), round(each), f"{found:.3f}"]
        for name, (depth, _, each, found) in figures.items()
    ]
    return {slug: table(["Set", "Reranking", "Ours", "Our recall"], calls)}


def total_tables(figures: dict[str, list[float]]) -> dict[str, str]:
    totals = {name: _totals(*row[:3]) for name, row in figures.items()}
    rows = [[name, *(f"{a:,.0f} / {b:,.0f}" for a, b in row)] for name, row in totals.items()]
    headline = [
        [story, round(totals[name][-1][1]), f"**{totals[name][-1][0]:,.0f}**"]
        for name, story in _HEADLINE.items()
    ]
    return {
        "features-totals": table(["Set", *(f"{count:,} queries" for count in _STREAMS)], rows),
        "readme-reranking": table(["", "Reranking", "tspindex"], headline),
    }


def report(quick: bool) -> dict[str, str]:
    seeds, n = (1, 900) if quick else (10, None)
    with warnings.catch_warnings(action="ignore"):
        usual, high = (
            {name: measured(name, recall, seeds, n) for name in SETS} for recall in RECALLS
        )
        budgets = table(
            ["Set", "No features", "The set's", "Noise"],
            [with_a_budget(name, seeds, n) for name in SETS],
        )
    return (
        tables(usual)
        | total_tables(usual)
        | tables(high, "features-high")
        | {"features-budget": budgets}
    )


if __name__ == "__main__":
    show(report)
