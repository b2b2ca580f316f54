"""What inserts and deletes cost, and what a long history does to an index."""

import random
from collections.abc import Callable
from typing import Any

import numpy as np

import datasets
from benchmarks.common import KINDS, looked_up, question, show, table, timed
from datasets import DataSet
from tspindex import Index
from tspindex.spanners import build_spanner


def _per_update(index: Index, update: Callable[[Any], Any], items: list[Any]) -> list[float]:
    """Mean calls and milliseconds."""
    before = index.stats.build_calls
    _, seconds = timed(lambda: [update(item) for item in items])
    return [(index.stats.build_calls - before) / len(items), seconds / len(items) * 1e3]


def growth(quick: bool) -> str:
    """On short words, where a call is so cheap that the time is the update's own."""
    rows = []
    for n in (500, 5_000) if quick else (10_000, 100_000):
        words = datasets.big(n + n // 3).objects
        index = Index(words[:n], "levenshtein")
        inserts = _per_update(index, index.add, words[n:])
        doomed = random.Random(0).sample(range(len(words)), n // 3)
        rows.append([n, *inserts, *_per_update(index, index.remove, doomed)])
    return table(["Objects", "Calls per insert", "ms", "Calls per delete", "ms"], rows)


def history(quick: bool) -> str:
    n = 300 if quick else None
    data, sequences = looked_up("rrna", n), datasets.rrna().objects
    options: dict[str, Any] = {"optimize": "calls", "cell_size": 100 if quick else 1024}
    fresh, replaced = (Index(data.objects, data.metric, **options) for _ in range(2))
    costs = np.zeros((2, 2))
    for id in data.objects:
        costs += (
            _per_update(replaced, replaced.remove, [id]),
            _per_update(replaced, replaced.add, [id]),
        )
    grown = Index([], data.metric, **options)
    growing = _per_update(grown, grown.add, sorted(data.objects, key=sequences.__getitem__))[0]
    removing, adding = costs[:, 0] / len(data.objects)
    base = _calls_and_bytes(fresh, data)
    return table(
        ["rrna", "Calls per insert", "Per delete", *(f"{kind} calls" for kind in KINDS), "Bytes"],
        [
            ["Every object replaced", adding, removing, *(_calls_and_bytes(replaced, data) / base)],
            ["Grown in sorted order", growing, "-", *(_calls_and_bytes(grown, data) / base)],
        ],
    )


def _calls_and_bytes(index: Index, data: DataSet) -> np.ndarray:
    asks = (question(index, k, data.radius) for k in KINDS.values())
    calls = [sum(ask(query).calls for query in data.queries) for ask in asks]
    return np.array([*calls, index.stats.nbytes], float)


def deletion_methods(quick: bool) -> str:
    """A tenth of one cell is deleted, by junctions and by making cliques of the neighbours."""
    n = 200 if quick else 1024
    data, doomed = looked_up("rrna", n), range(n // 10)
    index = Index(data.objects, data.metric)
    edges = index.stats.edges
    calls = _per_update(index, index.remove, list(doomed))[0]
    rows = [["Junctions", calls, index.stats.edges / edges]]
    spanner = build_spanner(data.objects, data.metric, 1.5).to_scipy().tocoo()
    linked, calls = np.zeros((n, n), bool), 0
    linked[spanner.row, spanner.col] = True
    for id in doomed:
        around = np.ix_(linked[id].copy(), linked[id].copy())
        calls += ((~linked[around]).sum() - linked[id].sum()) // 2  # each new edge needs its weight
        linked[around] = True
        linked[id] = linked[:, id] = False
        np.fill_diagonal(linked, False)
    rows.append(["Cliques", calls / len(doomed), linked.sum() / spanner.nnz])
    return table(["Method", "Calls per delete", "Edges after / before"], rows)


def report(quick: bool) -> dict[str, str]:
    parts = {"updates": growth, "history": history, "deletion": deletion_methods}
    return {slug: part(quick) for slug, part in parts.items()}


if __name__ == "__main__":
    show(report)
