"""Whether queries get the recall that was asked for, over many builds and streams of queries."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from itertools import product

import numpy as np

from benchmarks.common import show, table
from benchmarks.streams import Stream
from tspindex import Index
from tspindex.engines.odds.calibration import wanted_trials

BY_NAME_ONLY = True  # it takes an hour, and no figure depends on the machine

SETS, KS, RECALLS = ("rrna", "words", "digits", "ecg", "faces", "jaro"), (1, 10), (0.95, 0.99)
_LATER = 150  # queries after the trials
Results = Iterator[tuple[str, float]]  # a case, and the recall found


def _plain(stream: Stream, index: Index, spare: list[int], k: int, recall: float) -> Results:
    trials = wanted_trials(recall)
    _, found = stream.ask(copy(index), spare[: trials + _LATER], k, recall)
    yield "first 20", found[:20].mean()
    yield "later", found[trials:].mean()


def _hard(
    stream: Stream, objects: list[int], spare: list[int], seed: int, k: int, recall: float
) -> Results:
    """The cases in which trials could be easier than the queries that follow them."""
    queries, half = spare[: wanted_trials(recall) + _LATER], objects[: len(objects) // 2]
    for story, shift in (("copies", 0), ("near copies", 1e-3)):
        twins = _Twins(stream, shift * float(stream.matrix[0].mean()))
        index = twins.index(seed, [*half, *(row + len(stream.matrix) for row in half)])
        index.calibrate(k, recall)
        yield f"{story}, after `calibrate`", twins.ask(index, queries, k, recall)[1].mean()
    index = stream.index(seed, objects)
    index.knn_many(objects[: len(queries)], k, recall=recall)
    yield "after queries that are objects", stream.ask(index, queries, k, recall)[1].mean()
    nearest = stream.matrix[np.ix_(spare, objects)].min(axis=1)
    by_distance = np.array(spare)[np.argsort(nearest, kind="stable")]
    near, far = (
        np.random.default_rng(seed).permutation(p).tolist() for p in np.array_split(by_distance, 2)
    )
    index = stream.index(seed, objects)
    index.knn_many(near[: len(queries)], k, recall=recall)
    yield "far queries after near ones", stream.ask(index, far[: len(queries)], k, recall)[1].mean()


class _Twins(Stream):
    """Each row is there again, and farther by `shift` from all the others."""

    def __init__(self, stream: Stream, shift: float) -> None:
        vars(self).update(vars(stream))
        self._shift = shift

    def distance(self, a: int, b: int) -> float:
        (twin_a, a), (twin_b, b) = divmod(a, len(self.matrix)), divmod(b, len(self.matrix))
        return self.matrix.item(a, b) + self._shift * (twin_a != twin_b)

    def ask(self, index: Index, queries: Sequence[int], k: int, recall: float) -> np.ndarray:
        half, results = [index[id] for id in index.ids[: len(index) // 2]], []
        for query in queries:
            answer, row = index.knn(query, k, recall=recall), self.matrix[query, half]
            kth = np.sort(np.append(row, row + self._shift))[k - 1]
            results.append((answer.calls, (answer.distances <= kth).sum() / k))
        return np.transpose(results)


def results(
    name: str, n: int, seeds: int, recalls: tuple[float, ...], hard: bool
) -> dict[tuple[str, int, float], list[float]]:
    """Each seed draws n objects, and its queries from the rest."""
    stream, found = Stream(name, 0), defaultdict(list)
    for seed in range(seeds):
        order = np.random.default_rng(seed).permutation(len(stream.matrix)).tolist()
        objects, spare = order[:n], order[n:]
        index = stream.index(seed, objects)
        for k, recall in product(KS, recalls):
            cases = (
                _hard(stream, objects, spare, seed, k, recall)
                if hard
                else _plain(stream, index, spare, k, recall)
            )
            for story, share in cases:
                found[story, k, recall].append(share)
    return found


def _cell(shares: list[float]) -> str:
    return f"{np.mean(shares):.3f} ± {np.std(shares, ddof=1) / np.sqrt(len(shares)):.3f}"


def report(quick: bool) -> dict[str, str]:
    n, seeds, recalls = (300, 2, RECALLS[:1]) if quick else (1200, 20, RECALLS)
    columns, rows, first = list(product(KS, recalls)), list[list[str]](), list[list[str]]()
    with warnings.catch_warnings(action="ignore"):
        for name, hard in [*product(SETS, [False]), ("ecg", True), ("words", True)]:
            found = results(name, n, seeds, recalls, hard)
            for story in dict.fromkeys(story for story, _, _ in found):
                row = [name if not hard else f"{name}: {story}"]
                row += [_cell(found[story, k, recall]) for k, recall in columns]
                (first if story == "first 20" else rows).append(row)
    header = ["Case", *(f"k = {k} at {recall}" for k, recall in columns)]
    return {"recall-promise": table(header, rows), "recall-first-20": table(header, first)}


if __name__ == "__main__":
    show(report)
