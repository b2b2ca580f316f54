"""The string metrics where a sketch rules out little, and where nearly every pair is a match."""

import random
import tracemalloc
from typing import Any

from rapidfuzz.process import Matcher

from benchmarks.common import show, table, timed
from datasets import LOADERS
from tspindex import Index
from tspindex.metrics.edits import SCORERS

_QUERIES = 256
_ROUNDS = 3  # the best is kept, on both sides


def report(quick: bool) -> dict[str, str]:
    return {"hard-batches": _batches(2000 if quick else 20_000), "dense-groups": _groups(quick)}


def _batches(n: int) -> str:
    rng, words = random.Random(0), LOADERS["words"]().objects

    def url(length: int) -> str:
        parts = (rng.choice(words) + rng.choice("/-_=&") for _ in range(length // 4))
        return f"https://www.{rng.choice(words)}.com/{''.join(parts)}"[:length]

    def dna(count: int) -> list[str]:
        return ["".join(rng.choices("ACGT", k=20)) for _ in range(count)]

    urls, barcodes = [url(rng.randint(40, 120)) for _ in range(n)], dna(n)
    cases = [
        ("URLs", urls, [url(270) for _ in range(_QUERIES)], "levenshtein", 1),
        ("URLs", urls, [url(80) for _ in range(_QUERIES)], "levenshtein", 1),
        *(("DNA", barcodes, dna(_QUERIES), m, 10) for m in ("indel", "levenshtein", "hamming")),
    ]
    rows = [
        [name, len(queries[0]), f"`{metric}`", k, *_beside_matcher(texts, queries, metric, k)]
        for name, texts, queries, metric, k in cases
    ]
    header = ["Strings", "Letters a query", "Metric", "k", "Ours, ms", "`Matcher`, ms", "Ratio"]
    return table(header, rows)


def _beside_matcher(texts: list[str], queries: list[str], metric: str, k: int) -> list[float]:
    index, matcher = Index(texts, metric), Matcher(texts, SCORERS[metric])
    our_times, their_times = [], []
    for _ in range(_ROUNDS):
        answers, seconds = timed(index.knn_many, queries, k)
        our_times.append(seconds)
        (_, scores), seconds = timed(matcher.topk, queries, k)
        their_times.append(seconds)
        assert [answer.distances.tolist() for answer in answers] == scores.tolist()
    ours, theirs = (1e3 * min(times) / len(queries) for times in (our_times, their_times))
    return [ours, theirs, ours / theirs]


def _groups(quick: bool) -> str:
    rows: list[list[Any]] = []
    for n in (1000, 2000) if quick else (6000, 12_000, 24_000):
        codes = [f"{number:05}" for number in random.Random(0).sample(range(100_000), n)]
        index = Index(codes, "levenshtein")
        index.groups(2)  # loads the kernels
        tracemalloc.start()
        seconds = timed(index.groups, 4)[1]
        rows.append([n, seconds, tracemalloc.get_traced_memory()[1] / 1e6])
        tracemalloc.stop()
    return table(["Codes", "Seconds", "Peak memory, MB"], rows)


if __name__ == "__main__":
    show(report)
