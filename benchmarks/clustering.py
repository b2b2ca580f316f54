"""The inputs of DBSCAN and HDBSCAN, beside those that a full matrix gives."""

import random
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist
from scipy.sparse.csgraph import minimum_spanning_tree
from sklearn.cluster import DBSCAN

from benchmarks.common import looked_up, show, table, timed
from datasets import rrna
from tspindex import Index
from tspindex.neighbors import RadiusNeighborsTransformer

EPS = 45
K = 5


def report(quick: bool) -> dict[str, str]:
    n = 1000 if quick else 4000
    sequences = rrna().objects[:n]
    expected, peer_seconds = timed(through_matrix, sequences)
    through_transformer(sequences[:300], metric="levenshtein")  # loads the kernels
    labels, seconds = timed(through_transformer, sequences, metric="levenshtein")
    times = [
        ["rapidfuzz `cdist` with a cutoff", peer_seconds, 1.0, ""],
        ["transformer", seconds, seconds / peer_seconds, same(labels, expected)],
    ]
    pairs = n * (n - 1) // 2
    calls: list[list[Any]] = [["full matrix", pairs, "100%", ""]]
    for budget in [None] if quick else [None, 10, 64]:
        labels, count = counted(n, budget)
        name = "transformer" + (f", `budget={budget}`" if budget else "")
        calls.append([name, count, f"{count / pairs:.1%}", same(labels, expected)])
    return {
        "dbscan-calls": table(
            ["DBSCAN on", "calls, build included", "share", "same labels"], calls
        ),
        "dbscan-time": table(['DBSCAN with "levenshtein"', "s", "ratio", "same labels"], times),
        "tree-time": tree_times(n * 3 // 4),
    }


def tree_times(n: int) -> str:
    """HDBSCAN's tree over random DNA 20-mers."""
    rng = random.Random(0)
    strings = ["".join(rng.choices("ACGT", k=20)) for _ in range(n)]

    def weight(distances: np.ndarray) -> float:
        cores = np.partition(distances, K)[:, K]
        return minimum_spanning_tree(np.maximum(distances, np.maximum.outer(cores, cores))).sum()

    def ours(**options: Any) -> Any:
        return Index(strings, "levenshtein").knn_graph(K, connected=True, **options)

    expected, peer = timed(lambda: weight(cdist(strings, strings, scorer=Levenshtein.distance)))
    rows = [["rapidfuzz `cdist` and scipy's spanning tree", peer, 1.0, ""]]
    ours()  # loads the kernels
    for name, options in ("", {}), (", max_calls=20", {"max_calls": 20}):
        graph, seconds = timed(ours, **options)
        held = np.where(graph.toarray() > 0, graph.toarray(), 99 - 99 * np.eye(n))
        alike = "yes" if weight(held) == expected else "NO"
        rows.append([f"`knn_graph(5, connected=True{name})`", seconds, seconds / peer, alike])
    return table([f"Tree of {n:,} DNA 20-mers", "s", "ratio", "same weight"], rows)


def through_matrix(sequences: list[str]) -> np.ndarray:
    # DBSCAN only asks whether a distance is within EPS, so the peer may stop there.
    matrix = cdist(sequences, sequences, scorer=Levenshtein.distance, score_cutoff=EPS)
    return DBSCAN(eps=EPS, metric="precomputed").fit_predict(matrix)


def through_transformer(objects: list[Any], **options: Any) -> np.ndarray:
    graph = RadiusNeighborsTransformer(radius=EPS, **options).fit_transform(objects)
    return DBSCAN(eps=EPS, metric="precomputed").fit_predict(graph)


def counted(n: int, budget: int | None) -> tuple[np.ndarray, int]:
    """The labels under a plain function, and how often it was called."""
    data, calls = looked_up("rrna", n), 0
    function: Any = data.metric

    def counting(a: int, b: int) -> float:
        nonlocal calls
        calls += 1
        return function(a, b)

    labels = through_transformer(data.objects, metric=counting, budget=budget)
    return labels, calls


def same(labels: np.ndarray, expected: np.ndarray) -> str:
    return "yes" if np.array_equal(labels, expected) else "NO"


if __name__ == "__main__":
    show(report)
