"""The string metrics with default options, against rapidfuzz and symscan on the same cores."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.common import KINDS, seconds_each, show, table, timed
from benchmarks.peers import NativeScan
from datasets import LOADERS
from tspindex import Index

_BATCHES = ((1, 1), (100, 1), (100, 2))  # size, workers
_ROUND_SECONDS = 1.0
_MOST_ROUNDS = 9
_JOIN_ROUNDS = 5


def _asking(index: Any, k: int | None, radius: float, size: int) -> Callable[[Any], Any]:
    if size == 1:
        return lambda batch: index.knn(batch[0], k) if k else index.within(batch[0], radius)
    return partial(index.knn_many, k=k) if k else partial(index.within_many, radius=radius)


def _compare(
    ours: Callable[[Any], Any], theirs: Callable[[Any], Any], batches: list[Any]
) -> tuple[float, float]:
    """Our milliseconds a query, and their ratio to the peer's, in alternate rounds after one for
    the planner to learn from.
    """
    seconds_each(ours, batches)
    our_total = their_total = 0.0
    for rounds in range(1, _MOST_ROUNDS + 1):  # noqa: B007
        our_total += seconds_each(ours, batches)
        their_total += seconds_each(theirs, batches)
        if their_total * len(batches) > _ROUND_SECONDS:
            break
    return 1e3 * our_total / rounds / len(batches[0]), our_total / their_total


def _build(objects: list[str]) -> Index:
    """With one query, as the first one makes the sketch."""
    index = Index(objects, "levenshtein")
    index.knn(objects[0])
    return index


def _queries(quick: bool) -> dict[str, str]:
    rows, builds = [], []
    for name, small, radius in (("words", 1000, 1), ("big", 5000, 1), ("rrna", 200, 59)):
        data = LOADERS[name](small) if quick else LOADERS[name]()
        _build(data.objects[:300])  # loads the kernels
        index, seconds = timed(_build, data.objects)
        builds.append([name, len(index), seconds, index.stats.nbytes / len(index)])
        for size, index.workers in _BATCHES:
            matcher = NativeScan(data.objects, index.workers)
            batches = [data.queries[i : i + size] for i in range(0, 10 if quick else 100, size)]
            results = []
            for k in KINDS.values():
                ours, theirs = (_asking(one, k, radius, size) for one in (index, matcher))
                results.append(_compare(ours, theirs, batches))
            milliseconds, ratios = zip(*results, strict=True)
            rows.append([name, size, index.workers, *milliseconds, *ratios])
    columns = [f"{kind}, {unit}" for unit in ("ms", "ratio") for kind in KINDS]
    return {
        "native": table(["Set", "Queries at once", "Cores", *columns], rows),
        "string-builds": table(["Set", "Strings", "Seconds", "Bytes a string"], builds),
    }


def _joins(quick: bool) -> str:
    os.environ["RAYON_NUM_THREADS"] = "1"  # symscan's threads, read on its first call
    from symscan import get_neighbors_within

    def graph(texts: list[str], radius: int) -> Any:
        return Index(texts, "levenshtein").radius_graph(radius)

    words = LOADERS["words"](2000 if quick else 63_700).objects
    big = LOADERS["big"](20_000 if quick else 660_000).objects
    graph(big[:20_000], 1)  # loads the kernels
    rows = []
    for name, objects, radius in (("words", words, 1), ("words", words, 2), ("big", big, 1)):
        texts = [text for text in objects if text.isascii()]  # symscan takes no others
        our_seconds = their_seconds = 0.0
        for _ in range(_JOIN_ROUNDS):
            ours, seconds = timed(graph, texts, radius)
            our_seconds += seconds / _JOIN_ROUNDS
            theirs, seconds = timed(get_neighbors_within, texts, radius)
            their_seconds += seconds / _JOIN_ROUNDS
        assert ours.nnz == 2 * len(theirs[0])
        rows.append(
            [name, len(texts), radius, ours.nnz // 2, our_seconds, our_seconds / their_seconds]
        )
    return table(["Set", "Strings", "Radius", "Pairs", "Seconds", "Ratio"], rows)


def report(quick: bool) -> dict[str, str]:
    return _queries(quick) | {"string-joins": _joins(quick)}


if __name__ == "__main__":
    show(report)
