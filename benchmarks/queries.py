"""Calls, time and bytes of every method, each given the metric as a plain Python function."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.common import KINDS, Switchable, figure, question, seconds_each, show, table, timed
from benchmarks.peers import BK, VP, Ball, NativeScan
from tspindex import Index, Neighbors
from tspindex.baselines import AESA, LAESA, Scan

SETS = ("rrna", "words", "digits", "gauss")
STRINGS = ("rrna", "words")
DEFAULTS = "tspindex, default options"
_TIMED_QUERIES = 40
_STRETCH_SOURCES = 300


class Trial:
    """All the methods on one set."""

    def __init__(self, name: str, quick: bool) -> None:
        self.name = name
        self.data = Switchable(name, 300 if quick else None)
        self.queries = self.data.queries[: 5 if quick else None]
        self.spanner: list[Any] = []

    def rows(self) -> Iterator[list[Any]]:
        data, strings = self.data, self.name in STRINGS
        objects, metric = data.objects, data.metric
        yield self._row("scan", partial(Scan, objects, metric), timed_queries=3)
        if strings:
            yield self._matcher_row()
            yield self._row("`pybktree`", partial(BK, objects, data.distance))
        else:
            ball = partial(Ball, data.items, len(objects), self._counted)
            yield self._row("`BallTree`", ball, always_real=True)
        yield self._row("`vptree`", partial(VP, objects, data.distance))
        landmarks = Index(objects, metric).stats.nbytes // (4 * len(objects)) - 2
        yield self._row(f"LAESA, {landmarks} landmarks", partial(LAESA, objects, metric, landmarks))
        yield self._row("AESA", partial(AESA, objects, metric))
        fewest = partial(Index, objects, metric, t=1.4, optimize="calls")
        yield self._row("tspindex, calls, one spanner", partial(fewest, cell_size=None))
        size = 512 if self.name == "digits" else 1024
        yield self._row(f"tspindex, calls, cells of {size}", partial(fewest, cell_size=size))
        if self.name == "digits":
            one = partial(Index, objects, metric, t=1.4, cell_size=None)
            yield self._row("tspindex, time, one spanner", one, always_real=True)
        yield self._row(DEFAULTS, partial(Index, objects, metric), always_real=True)

    def _row(
        self,
        method: str,
        build: Callable[[], Any],
        timed_queries: int = _TIMED_QUERIES,
        always_real: bool = False,
    ) -> list[Any]:
        """A planner must see true costs, so it is `always_real`; others count on the matrix."""
        data = self.data
        data.real, data.calls = False, 0
        index = build()
        build_calls, calls, seconds = data.calls, {}, {}
        for kind, k in KINDS.items():
            if k and not hasattr(index, "knn"):
                continue
            ask, data.real = question(index, k, data.radius), always_real
            ask(self.queries[-1])  # loads whatever a first query needs
            data.calls, times = 0, []
            for position, query in enumerate(self.queries):
                data.real = always_real or position < timed_queries
                answer, taken = timed(ask, query)
                times.append(taken)
                self._check(answer, query, k)
            calls[kind] = data.calls / len(self.queries)
            seconds[kind] = np.mean(times[:timed_queries])
        data.real = False
        if method == "tspindex, calls, one spanner":
            self.spanner = self._describe_spanner(index)
        nbytes = index.stats.nbytes if hasattr(index, "stats") else _bytes_kept(build)
        return [method, _by_kind(calls), _by_kind(seconds, 1e3), build_calls, nbytes / 1e6]

    def _matcher_row(self) -> list[Any]:
        items, n = self.data.items, len(self.data.objects)
        matcher, queries = NativeScan(items[:n]), [items[q] for q in self.queries[:_TIMED_QUERIES]]
        seconds = {
            kind: seconds_each(question(matcher, k, self.data.radius), queries)
            for kind, k in KINDS.items()
        }
        calls = _by_kind(dict.fromkeys(KINDS, n))
        return ["rapidfuzz `Matcher` (native)", calls, _by_kind(seconds, 1e3), 0, "-"]

    def _counted(self, a: Any, b: Any) -> float:
        self.data.calls += 1
        return self.data.function(a, b)

    def _check(self, answer: Any, query: int, k: int | None) -> None:
        if isinstance(answer, Neighbors):
            row = self.data.matrix[query, : len(self.data.objects)]
            order = np.argsort(row, kind="stable")
            expected = order[:k] if k else order[row[order] <= self.data.radius]
            if not np.array_equal(answer.ids, expected):
                raise AssertionError(f"{self.name}: query {query} differs from the scan")

    def _describe_spanner(self, index: Any) -> list[Any]:
        [cell] = index._snapshot.shards
        graph, matrix, n = cell.links.store, self.data.matrix, len(index)
        targets = graph.unpack(0).target
        weights = matrix[np.repeat(np.arange(n), np.diff(graph.offsets)), targets]
        sources = np.arange(0, n, max(1, n // _STRETCH_SOURCES))
        paths = dijkstra(csr_array((weights, targets, graph.offsets.astype("i4"))), indices=sources)
        direct = matrix[sources, :n]
        stretch = (paths[direct > 0] / direct[direct > 0]).max()
        edges, beside_table = index.stats.edges, index.stats.nbytes - cell.members.table.nbytes
        share = f"{edges / (n * (n - 1) / 2):.2%}"
        return [self.name, edges, share, beside_table / edges, f"{stretch:.4f}"]


def _bytes_kept(build: Callable[[], Any]) -> int:
    tracemalloc.start()
    kept = build()
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del kept
    return size


def _by_kind(values: dict[str, Any], scale: float = 1) -> str:
    return " / ".join(figure(values[kind] * scale) if kind in values else "-" for kind in KINDS)


def report(quick: bool) -> dict[str, str]:
    tables, spanners = {}, []
    for name in SETS:
        trial = Trial(name, quick)
        header = [name, "Calls per query", "Milliseconds per query", "Build calls", "MB"]
        tables[f"queries-{name}"] = table(header, trial.rows())
        spanners.append(trial.spanner)
    header = ["Set", "Edges", "Share of pairs", "Bytes per edge", "Stretch"]
    return tables | {"one-spanner": table(header, spanners)}


if __name__ == "__main__":
    show(report)
