"""The document metrics on the `docs` set: finding edited copies, and time beside scikit-learn."""

import random
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.neighbors import NearestNeighbors

from benchmarks.common import show, table, timed
from datasets import docs
from tspindex import Index

ROUNDS = 3


def report(quick: bool) -> dict[str, str]:
    data = docs(400 if quick else 2500)
    originals = data.objects[: len(data.queries)]
    rng = random.Random(0)
    copies = [drop_a_tenth(text, rng) for text in originals]
    indexes, rows = {}, []
    for metric in ("tfidf", "lsa", "shingles"):
        with warnings.catch_warnings(action="ignore"):  # that nothing can be pruned
            indexes[metric], seconds = timed(Index, data.objects, metric)
        found = [answer.objects[0] for answer in indexes[metric].knn_many(copies)]
        hits = sum(text == original for text, original in zip(found, originals, strict=True))
        rows.append([metric, f"{hits} of {len(copies)}", seconds])
    return {
        "documents-copies": table(["metric", "copies that find their original", "build, s"], rows),
        "documents-time": beside_scikit_learn(
            indexes["tfidf"], data.objects, {"new documents": data.queries, "copies": copies}
        ),
    }


def drop_a_tenth(text: str, rng: random.Random) -> str:
    words = text.split()
    dropped = set(rng.sample(range(len(words)), len(words) // 10))
    return " ".join(word for i, word in enumerate(words) if i not in dropped)


def beside_scikit_learn(index: Index, texts: list[str], kinds: dict[str, list[str]]) -> str:
    """Both sides start from raw text."""
    vectorizer = TfidfVectorizer()
    brute = NearestNeighbors(n_neighbors=1, algorithm="brute", metric="cosine")
    brute.fit(vectorizer.fit_transform(texts))

    def ours(batch: list[str]) -> Any:
        answers = index.knn_many(batch) if len(batch) > 1 else [index.knn(batch[0])]
        return [answer.distances for answer in answers]

    def theirs(batch: list[str]) -> Any:
        return brute.kneighbors(vectorizer.transform(batch))[0]

    rows = []
    for kind, queries in kinds.items():
        np.testing.assert_allclose(1 - np.cos(ours(queries)), theirs(queries), atol=1e-12)
        for batches in ([[query] for query in queries], [queries]):
            mine, peer = (ms_per_query(search, batches) for search in (ours, theirs))
            rows.append([kind, len(batches[0]), mine, peer, mine / peer])
    return table(["tf-idf 1-NN of", "at a time", "tspindex, ms", "scikit-learn, ms", "ratio"], rows)


def ms_per_query(search: Callable[[list[str]], Any], batches: list[list[str]]) -> float:
    seconds = min(timed(list, map(search, batches))[1] for _ in range(ROUNDS))
    return 1000 * seconds / sum(map(len, batches))


if __name__ == "__main__":
    show(report)
