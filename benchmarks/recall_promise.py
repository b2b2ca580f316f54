"""Whether unseen queries get the recall that was asked for, over many builds and calibrations."""

import random
import string
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

import datasets
from benchmarks.common import Switchable, show, table
from benchmarks.recall import share_found
from tspindex import Index

BY_NAME_ONLY = True  # it takes some five minutes, and no figure depends on the machine

_QUERIES = 150
Case = tuple[str, int, float]  # its description, k and recall
Results = Iterator[tuple[Case, float]]


def _found(
    index: Index, data: Switchable, queries: list[int], k: int, recall: float, step: int = 1
) -> float:
    """Among the ids that are multiples of `step`."""
    ids = index.ids[index.ids % step == 0]
    where = (lambda id: id % step == 0) if step > 1 else None
    answers = [index.knn(query, k, recall=recall, where=where).ids for query in queries]
    rows = data.matrix[np.ix_(queries, [index[id] for id in ids])]
    return share_found(rows, [ids.searchsorted(answer) for answer in answers], k)


def _own_objects(name: str, data: Switchable, n: int, seed: int) -> Results:
    order = np.random.default_rng(seed).permutation(len(data.matrix)).tolist()
    queries, spare = order[-_QUERIES:], order[n:-_QUERIES]
    index = Index(order[:n], data.metric, optimize="calls", seed=seed)
    for k in (1, 10):
        yield (name, k, 0.95), _found(index, data, queries, k, 0.95)
    if name == "rrna":
        yield ("rrna, `where` accepts a half", 10, 0.95), _found(index, data, queries, 10, 0.95, 2)
    if name == "faces":
        yield (name, 10, 0.99), _found(index, data, queries, 10, 0.99)
    if name == "ecg":
        for story, share in (("12% replaced, same calibration", 0.12), ("30% replaced", 0.3)):
            for id in range(index.ids[0], int(share * n)):
                index.remove(id)
                index.add(spare[id])
            yield (f"ecg, {story}", 10, 0.95), _found(index, data, queries, 10, 0.95)


def _misspelt(word: str, rng: random.Random) -> str:
    for _ in range(2):
        at = rng.randrange(len(word) + 1)
        word = (
            word[:at] + rng.choice(["", *string.ascii_lowercase]) + word[at + rng.randint(0, 1) :]
        )
    return word


def _other_words(english: list[str], spanish: list[str], n: int, seed: int) -> Results:
    rng = random.Random(seed)
    words, count = rng.sample(english, n), 100 + _QUERIES
    index = Index(words, Levenshtein.distance, optimize="calls", seed=seed)
    misspelt = [_misspelt(word, rng) for word in rng.sample(words, count)]
    for story, k, queries in (
        ("misspelt", 1, misspelt),
        ("Spanish", 10, rng.sample(spanish, count)),
    ):
        sample, unseen = queries[:100], queries[100:]
        index.calibrate(k, 0.95, sample)
        answers = [answer.ids for answer in index.knn_many(unseen, k, recall=0.95)]
        rows = cdist(unseen, words, scorer=Levenshtein.distance)
        yield (f"words, {story} ones as `queries`", k, 0.95), share_found(rows, answers, k)


def report(quick: bool) -> dict[str, str]:
    n, seeds = (400, range(2)) if quick else (1500, range(20))
    runs = [
        _own_objects(name, data, n, seed)
        for name in ("rrna", "faces", "ecg")
        for data in [Switchable(name, 700 if quick else None)]
        for seed in seeds
    ]
    english, spanish = datasets.words().objects, datasets.spanish().objects
    runs += [_other_words(english, spanish, n, seed) for seed in seeds]
    found = defaultdict(list)
    for run in runs:
        for case, share in run:
            found[case].append(share)
    rows: list[list[Any]] = []
    for (story, k, recall), shares in found.items():
        error = np.std(shares, ddof=1) / np.sqrt(len(shares))
        figures = (f"{x:.3f}" for x in (np.mean(shares), error, min(shares)))
        rows.append([story, k, str(recall), *figures])
    header = ["Case", "k", "Recall asked", "Mean found", "Its standard error", "Worst seed"]
    return {"recall-promise": table(header, rows)}


if __name__ == "__main__":
    show(report)
