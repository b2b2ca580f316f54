"""`medoids` beside FasterPAM on the full matrix, and CLARA and OneBatchPAM at equal calls."""

import math
from typing import Any

import numpy as np
from kmedoids import fasterpam
from onebatch import OneBatchPAM

from benchmarks.common import distance_matrix, show, table
from datasets import LOADERS
from tspindex import Index, Metric

SIZES = {"rrna": 4000, "digits": 1697, "ecg": 4000, "amplicons": 3000}
KS = (10, 50)


class Counted:
    """The first objects of a set, as integers whose metric reads a matrix and counts its calls."""

    def __init__(self, name: str, n: int) -> None:
        self.n = n
        self.matrix = np.ascontiguousarray(distance_matrix(name, self.n)[: self.n, : self.n])
        data = LOADERS[name]()
        self.radius, self.calls = data.radius, 0
        self.metric = Metric(self.distance, one_to_many=self._to_many, triangle=data.triangle)

    def distance(self, a: int, b: int) -> float:
        self.calls += 1
        return self.matrix.item(a, b)

    def index(self, seed: int) -> Index:
        """A new one, after which `calls` is 0."""
        index, self.calls = Index(range(self.n), self.metric, seed=seed), 0
        return index

    def _to_many(self, a: int, others: list[int]) -> np.ndarray:
        self.calls += len(others)
        return self.matrix[a, others]


def report(quick: bool) -> dict[str, str]:
    rows: list[list[Any]] = []
    for name in SIZES:
        data = Counted(name, 600 if quick else SIZES[name])
        means = np.mean([trial(data, seed) for seed in range(1 if quick else 10)], axis=0)
        for k, (calls, ours, *peers) in zip(KS, means, strict=True):
            rows.append([name, k, round(calls), *(f"{ours / total:.3f}" for total in peers)])
    header = ["set", "k", "calls an object", "total / FasterPAM's", "/ CLARA's", "/ OneBatchPAM's"]
    return {"medoids": table(header, rows)}


def trial(data: Counted, seed: int) -> list[list[float]]:
    """For each k: our calls an object, and the total distance of each method."""
    index, matrix, results = data.index(seed), data.matrix, []
    for k in KS:
        data.calls = 0
        ours = matrix[index.medoids(k), range(data.n)].sum()
        allowed = (data.calls + index.stats.build_calls) / data.n
        full = fasterpam(matrix, k, random_state=seed, n_cpu=1).loss
        peers = [peer(matrix, k, allowed, seed) for peer in (clara, one_batch)]
        results.append([data.calls / data.n, ours, full, *peers])
    return results


def clara(matrix: np.ndarray, k: int, calls: float, seed: int) -> float:
    """With the best number of samples up to 5, each as large as the calls allow."""
    n, rng, totals = len(matrix), np.random.default_rng(seed), []
    for samples in range(1, min(math.ceil(calls / k), 6)):
        size, best = min(int(math.sqrt(2 * n * (calls / samples - k))), n), np.empty(0, int)
        total = math.inf
        for _ in range(samples if size > k else 0):
            sample = np.append(best, rng.permutation(np.delete(np.arange(n), best)))[:size]
            found = fasterpam(matrix[np.ix_(sample, sample)], k, random_state=seed, n_cpu=1)
            if (new := matrix[sample[found.medoids]].min(axis=0).sum()) < total:
                best, total = sample[found.medoids], new
        totals.append(total)
    return min(totals)


def one_batch(matrix: np.ndarray, k: int, calls: float, seed: int) -> float:
    """Its batch takes all the calls but the k of the last assignment."""

    def block(rows: np.ndarray, columns: np.ndarray, jobs: Any) -> np.ndarray:
        return matrix[np.ix_(rows[:, 0], columns[:, 0])]

    peer = OneBatchPAM(k, block, batch_size=math.ceil(calls - k), random_state=seed)
    return matrix[peer.fit(np.arange(len(matrix))[:, None]).medoid_indices_].min(axis=0).sum()


if __name__ == "__main__":
    show(report)
