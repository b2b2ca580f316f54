"""A set's last rows as a stream of queries to a recall, on a cached matrix."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from benchmarks.common import distance_matrix
from datasets import LOADERS
from tspindex import Index, Metric


def share_found(rows: np.ndarray, answers: Sequence[Any], k: int) -> float:
    """Return the mean recall of some lists of columns. A tie with the k-th counts as found."""
    kths = np.partition(rows, k - 1)[:, k - 1]
    found = [(row[ids] <= kth).sum() for row, ids, kth in zip(rows, answers, kths, strict=True)]
    return float(np.mean(found)) / k


class Stream:
    """The objects and the `queries` are row numbers. `calls` counts all that any index makes."""

    def __init__(self, name: str, queries: int, n: int | None = None) -> None:
        self.matrix, self.triangle = distance_matrix(name, n), LOADERS[name]().triangle
        self.size, self.calls = len(self.matrix) - queries, 0
        self.queries = np.arange(self.size, len(self.matrix))

    def distance(self, a: int, b: int) -> float:
        self.calls += 1
        return self.matrix.item(a, b)

    def index(
        self,
        seed: int,
        objects: Any = None,
        features: Callable[..., Any] | None = None,
        budget: int | None = None,
    ) -> Index:
        metric = Metric(self.distance, triangle=self.triangle, features=features)
        objects = range(self.size) if objects is None else objects
        return Index(objects, metric, budget=budget, optimize="calls", seed=seed)

    def shuffled(self, seed: int) -> list[int]:
        return np.random.default_rng(seed).permutation(self.queries).tolist()

    def ask(self, index: Index, queries: Sequence[int], k: int, recall: float) -> np.ndarray:
        """Ask one by one, and return two rows: each query's calls, and its recall."""
        objects = [index[id] for id in index.ids]
        results = []
        for query in queries:
            answer = index.knn(query, k, recall=recall)
            kth = np.partition(self.matrix[query, objects], k - 1)[k - 1]
            results.append((answer.calls, (answer.distances <= kth).sum() / k))
        return np.transpose(results)
