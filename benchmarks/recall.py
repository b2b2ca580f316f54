"""The calls of a search to a recall, beside the exact search and `anydist`, an HNSW."""

import random
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from anydist import HNSW

from benchmarks.common import Switchable, show, table
from benchmarks.streams import share_found
from tspindex import Index

BY_NAME_ONLY = True  # it takes over ten minutes, and no figure depends on the machine

K, RECALLS = 10, (0.95, 0.99)
SETS = ("rrna", "words", "digits", "ecg", "faces")
_QUERIES = 300  # the last of each set
_PEER_BUILD = {"m": 8, "ef": 32}
_PEER_SEARCHES = (10, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384)


class Contest:
    def __init__(self, name: str, quick: bool) -> None:
        self.data = data = Switchable(name, 500 if quick else None)
        size = len(data.matrix) - (50 if quick else _QUERIES)
        self.objects, self.queries = range(size), range(size, len(data.matrix))
        self.rows = data.matrix[size:, :size]
        random.seed(0)
        self.peer = HNSW(data.distance, **_PEER_BUILD)
        self.peer.update(list(self.objects))
        self.peer_build = data.calls / size
        self._peer_runs: list[tuple[float, float]] = []

    def peer_search(self, ef: int) -> tuple[float, float]:
        """Its recall and calls."""
        self.data.calls = 0
        answers = [[id for id, _ in self.peer.search(query, K, ef=ef)] for query in self.queries]
        return share_found(self.rows, answers, K), self.data.calls / len(answers)

    def peer_calls(self, recall: float) -> float:
        """Interpolated between its settings. If none has this recall, those of the longest."""
        runs = self._peer_runs
        while len(runs) < len(_PEER_SEARCHES) and (not runs or runs[-1][0] < recall):
            runs.append(self.peer_search(_PEER_SEARCHES[len(runs)]))
        recalls, calls = np.transpose(runs)
        return float(np.interp(recall, recalls, calls))

    def index(self, seed: int, budget: int | None = None) -> Index:
        return Index(self.objects, self.data.metric, budget=budget, optimize="calls", seed=seed)

    def ours(self, index: Index, recall: float) -> tuple[float, float, float]:
        """The recall, the calls of a query, and those of the calibration."""
        built = index.stats.build_calls
        index.calibrate(K, recall)
        answers = index.knn_many(self.queries, K, recall=recall)
        found = share_found(self.rows, [answer.ids for answer in answers], K)
        calls = float(np.mean([answer.calls for answer in answers]))
        return found, calls, index.stats.build_calls - built

    def results(
        self, seeds: int, recalls: Sequence[float], budget: int | None = None
    ) -> Iterator[list[Any]]:
        indexes = [self.index(seed, budget) for seed in range(seeds)]
        for recall in recalls:
            found, calls, calibration = np.mean([self.ours(i, recall) for i in indexes], axis=0)
            theirs = self.peer_calls(found)
            yield [
                str(recall),
                f"{found:.3f}",
                round(calls),
                round(calibration),
                round(theirs),
                calls / theirs,
            ]


_COLUMNS = [
    "Recall asked",
    "Recall found",
    "Calls",
    "Calibration's calls",
    "`anydist`'s calls",
    "Ours / its",
]


def calls(quick: bool) -> str:
    rows = []
    for name in SETS:
        contest = Contest(name, quick)
        exact = np.mean([a.calls for a in contest.index(0).knn_many(contest.queries[:100], K)])
        for row in contest.results(1 if quick else 10, RECALLS[: 1 if quick else 2]):
            rows.append([name, round(exact), *row, round(contest.peer_build)])
    return table(["Set", "Exact calls", *_COLUMNS, "Its build, calls per object"], rows)


def hard(quick: bool) -> str:
    contest, rows = Contest("jaro", quick), []
    for budget in (64, int(contest.peer_build)):
        rows += [[budget, *row] for row in contest.results(1 if quick else 10, [0.95], budget)]
    return table(["Our budget", *_COLUMNS], rows)


def report(quick: bool) -> dict[str, str]:
    with warnings.catch_warnings(action="ignore"):  # advice to use a recall
        return {"recall-calls": calls(quick), "recall-hard": hard(quick)}


if __name__ == "__main__":
    show(report)
