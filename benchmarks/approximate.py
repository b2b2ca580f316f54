"""The recall of the 10 nearest under `max_calls`, beside `anydist`, an HNSW for any function."""

import random
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from anydist import HNSW

from benchmarks.common import Switchable, show, table
from tspindex import Index

K = 10
LIMITS = {"rrna": 90, "words": 150, "digits": 90}
_PEER_BUILD = {"m": 8, "ef": 32}
_PEER_SEARCHES = (10, 32, 64)


def _recall_and_calls(data: Switchable, ask: Callable[[int], list[float]]) -> tuple[float, float]:
    """A tie with the tenth nearest counts as found."""
    tenths = np.sort(data.matrix[data.queries, : len(data.objects)])[:, K - 1]
    data.calls = 0
    found = [
        (np.array(ask(q)) <= tenth).sum() for q, tenth in zip(data.queries, tenths, strict=True)
    ]
    return float(np.mean(found)) / K, data.calls / len(data.queries)


def _rows(name: str, quick: bool) -> Iterator[list[Any]]:
    data = Switchable(name, 300 if quick else None)
    random.seed(0)
    peer = HNSW(data.distance, **_PEER_BUILD)
    peer.update(data.objects)
    peer_build = data.calls / len(data.objects)
    index = Index(data.objects, data.metric)
    build = index.stats.build_calls / len(index)

    def ours(limit: int) -> str:
        recall, _ = _recall_and_calls(
            data, lambda query: index.knn(query, K, max_calls=limit).distances.tolist()
        )
        return f"{recall:.3f}"

    yield [name, LIMITS[name], ours(LIMITS[name]), "", f"{build:.0f} / {peer_build:.0f}"]
    for ef in _PEER_SEARCHES:
        recall, calls = _recall_and_calls(
            data,
            lambda query, ef=ef: [data.matrix[query, id] for id, _ in peer.search(query, K, ef=ef)],  # type: ignore[misc]
        )
        yield ["", int(calls), ours(int(calls)), f"{recall:.3f}", ""]


def report(quick: bool) -> dict[str, str]:
    header = ["Set", "Calls per query", "Our recall", "`anydist`'s", "Build calls, ours / its"]
    return {"approximate": table(header, (row for name in LIMITS for row in _rows(name, quick)))}


if __name__ == "__main__":
    show(report)
