"""Find the relatives of a protein by Biopython's local alignment, with k-mer counts as features.

The usual shortcut is to rerank: align only the few proteins with the most similar counts. That is
timed beside the index, and is told the least number that gives the wanted recall, which a user
could only learn from scans.

The proteins are simulated: each descends from an earlier one by random edits.

    python examples/alignments.py [NUMBER OF PROTEINS [LENGTH]]
"""

import math
import random
import sys
from collections.abc import Callable
from functools import cache
from time import process_time

import numpy as np
from Bio.Align import PairwiseAligner, substitution_matrices
from sklearn.feature_extraction.text import HashingVectorizer

from tspindex import Index, Metric

K, RECALL = 10, 0.95
FIRST, QUERIES = 100, 30  # the first queries are slower, as the index learns from them when to stop

ACIDS, BLOSUM = "ACDEFGHIKLMNPQRSTVWY", substitution_matrices.load("BLOSUM62")
LIKELIHOODS = {a: [2 ** (BLOSUM[a][b] / 2) * (a != b) for b in ACIDS] for a in ACIDS}

aligner = PairwiseAligner(
    mode="local", substitution_matrix=BLOSUM, open_gap_score=-11, extend_gap_score=-1
)
k_mers = HashingVectorizer(analyzer="char", ngram_range=(3, 3), alternate_sign=False).transform


@cache
def best_score(protein: str) -> float:
    return sum(BLOSUM[acid][acid] for acid in protein)


def unlikeness(a: str, b: str) -> float:
    return 1 - aligner.score(a, b) / math.sqrt(best_score(a) * best_score(b))


def evolve(size: int, length: int) -> list[str]:
    rng = random.Random(0)
    proteins = ["".join(rng.choices(ACIDS, k=length))]
    while len(proteins) < size:
        acids = list(rng.choice(proteins))
        for at in rng.sample(range(len(acids)), rng.randint(length // 10, length // 4)):
            [new] = rng.choices(ACIDS, LIKELIHOODS[acids[at]])
            [acids[at]] = rng.choices([new, new + acids[at], ""], [18, 1, 1])
        proteins.append("".join(acids))
    rng.shuffle(proteins)
    return proteins


def timed(find: Callable[[str], object], queries: list[str]) -> tuple[list, float]:
    """What is found for each query, and the seconds for one."""
    started = process_time()
    return [find(query) for query in queries], (process_time() - started) / len(queries)


def main(size: int = 2000, length: int = 150) -> None:
    everything = evolve(size + FIRST + QUERIES, length)
    proteins, first, queries = everything[:size], everything[size:-QUERIES], everything[-QUERIES:]
    metric = Metric(unlikeness, features=k_mers, triangle=False)
    Index(proteins[:150], metric).knn(first[0], K, recall=RECALL)  # so that no timing compiles

    started = process_time()
    index = Index(proteins, metric)
    index.knn_many(first, K, recall=RECALL)
    setup = process_time() - started
    answers, ours = timed(lambda query: index.knn(query, K, recall=RECALL), queries)

    scans, scanning = timed(lambda query: [unlikeness(query, p) for p in proteins], queries)
    kth, counts = np.sort(scans)[:, K - 1 : K], k_mers(proteins)

    def ranking(query: str) -> np.ndarray:
        return np.argsort(-(counts @ k_mers([query]).T).toarray().ravel())

    def rerank(query: str) -> list[float]:
        return sorted(unlikeness(query, proteins[i]) for i in ranking(query)[:depth])[:K]

    def share(distances: list) -> float:
        return float(np.mean(distances <= kth))

    is_near = np.take_along_axis(scans <= kth, np.array([ranking(q) for q in queries]), axis=1)
    shares = is_near.cumsum(axis=1).clip(max=K).sum(axis=0) / (K * QUERIES)
    depth = max(int(np.argmax(shares >= RECALL)) + 1, K)
    reranked, theirs = timed(rerank, queries)

    found = [answer.distances for answer in answers]
    print(f"{size:,} proteins. Build and first {FIRST} queries: {setup:.1f} s. The next {QUERIES}:")
    for name, calls, seconds, recall in (
        ("scan", size, scanning, 1),
        ("reranking", depth, theirs, share(reranked)),
        ("tspindex", np.mean([answer.calls for answer in answers]), ours, share(found)),
    ):
        print(
            f"  {name:10}{calls:6.0f} calls and {1e3 * seconds:5.1f} ms a query, "
            f"{recall:4.0%} of the {K} nearest"
        )
    if ours < theirs:
        repaid = FIRST + max(setup - FIRST * theirs, 0) / (theirs - ours)
        print(f"The index takes less time in all than reranking after {repaid:,.0f} queries.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
