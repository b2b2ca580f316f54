"""Default options and `metric="levenshtein"`, against rapidfuzz's Matcher on the same cores."""

from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.common import KINDS, figure, seconds_each, show, table
from benchmarks.peers import NativeScan
from datasets import LOADERS
from tspindex import Index

_BATCHES = ((1, 1), (10, 1), (100, 1), (100, 2))  # size, workers
_ROUND_SECONDS = 1.0
_MOST_ROUNDS = 9


def _asking(index: Any, k: int | None, radius: float, size: int) -> Callable[[Any], Any]:
    if size == 1:
        return lambda batch: index.knn(batch[0], k) if k else index.within(batch[0], radius)
    return partial(index.knn_many, k=k) if k else partial(index.within_many, radius=radius)


def _compare(ours: Callable[[Any], Any], theirs: Callable[[Any], Any], batches: list[Any]) -> str:
    """Alternate rounds, after one for the planner to learn from. All the later ones count."""
    seconds_each(ours, batches)
    our_total = their_total = 0.0
    for rounds in range(1, _MOST_ROUNDS + 1):  # noqa: B007
        our_total += seconds_each(ours, batches)
        their_total += seconds_each(theirs, batches)
        if their_total * len(batches) > _ROUND_SECONDS:
            break
    milliseconds = 1e3 / rounds / len(batches[0])
    times = f"{figure(our_total * milliseconds)} / {figure(their_total * milliseconds)}"
    return f"{times} (**{their_total / our_total:.2f}**)"


def report(quick: bool) -> dict[str, str]:
    rows = []
    for name, small in (("rrna", 200), ("words", 1000), ("big", 5000)):
        data = LOADERS[name](small) if quick else LOADERS[name]()
        index = Index(data.objects, data.metric, workers=2)
        for size, index.workers in _BATCHES:
            matcher = NativeScan(data.objects, index.workers)
            batches = [data.queries[i : i + size] for i in range(0, 10 if quick else 100, size)]
            results = []
            for k in KINDS.values():
                ours, theirs = (_asking(one, k, data.radius, size) for one in (index, matcher))
                results.append(_compare(ours, theirs, batches))
            rows.append([name, size, index.workers, *results])
    return {"native": table(["Set", "Queries at once", "Cores", *KINDS], rows)}


if __name__ == "__main__":
    show(report)
