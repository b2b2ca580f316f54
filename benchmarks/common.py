"""What the benchmark scripts share: cached distance matrices, timing and tables."""

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar

import numpy as np
from rapidfuzz.distance import Levenshtein

from datasets import LOADERS, DataSet
from datasets.debian import cache_folder
from datasets.features import features_of
from datasets.sets import N_QUERIES
from tspindex import Index, Metric, Neighbors
from tspindex.metrics.pairwise import Pairwise
from tspindex.named.registry import resolve

Result = TypeVar("Result")

KINDS = {"1-NN": 1, "10-NN": 10, "range": None}
SETS = ("rrna", "words", "digits", "gauss")


def matrix_file(name: str, n: int | None = None) -> Path:
    """The distances among at least a set's first `n` objects and then its queries, outside git."""
    data, whole = LOADERS[name](), cache_folder() / f"{name}-distances.npy"
    size, everything = len(data.objects), [*data.objects, *data.queries]
    partial_ = n is not None and n < size and not whole.exists()
    file = whole.with_stem(f"{name}-{n}-distances") if partial_ else whole
    if not file.exists():
        chosen = np.r_[: n if partial_ else size, size : len(everything)]
        encoder = resolve(data.metric).fit(data.objects)
        np.save(file, Pairwise(encoder.distance, encoder.encode(everything)[chosen]).matrix())
    return file


def distance_matrix(name: str, n: int | None = None) -> np.ndarray:
    """The distances among a set's first `n` objects and then its queries."""
    matrix = np.load(matrix_file(name, n), mmap_mode="r")
    size = len(matrix) - N_QUERIES
    if n is None or n >= size:
        return np.array(matrix)
    chosen = np.r_[:n, size : len(matrix)]
    return matrix[np.ix_(chosen, chosen)]


def looked_up(name: str, n: int | None = None) -> DataSet:
    """A set as integers whose metric reads a cached matrix: the real calls in no time."""
    data, matrix = LOADERS[name](), distance_matrix(name, n)
    metric = Metric(
        matrix.item, one_to_many=lambda a, others: matrix[a, others], triangle=data.triangle
    )
    numbers = list(range(len(matrix)))
    objects, queries = numbers[:-N_QUERIES], numbers[-N_QUERIES:]
    return DataSet(name, objects, queries, metric, data.radius, data.triangle)


def feature_rows(name: str, n: int | None = None) -> np.ndarray:
    """Return the features of a set's first `n` objects and then of its queries."""
    data = LOADERS[name]()
    rows = features_of(name, data.objects)([*data.objects[:n], *data.queries])
    return np.asarray(rows.toarray() if hasattr(rows, "toarray") else rows, np.float32)


class Switchable:
    """A set as integers whose metric can be either the cached matrix or the real function.

    So a slow metric is paid for only while it is being timed. Every call is counted.
    """

    def __init__(self, name: str, n: int | None = None) -> None:
        data = LOADERS[name]()
        self.matrix = distance_matrix(name, n)
        self.items = [*data.objects[:n], *data.queries]
        numbers = list(range(len(self.items)))
        self.objects, self.queries = numbers[:-N_QUERIES], numbers[-N_QUERIES:]
        self.radius = data.radius
        self.function = plain_function(data.metric)
        self.metric = Metric(self.distance, one_to_many=self._to_many, triangle=data.triangle)
        self.real = False
        self.calls = 0

    def distance(self, a: int, b: int) -> float:
        self.calls += 1
        return self.function(self.items[a], self.items[b]) if self.real else self.matrix.item(a, b)

    def mean_calls(self, index: Any, k: int | None) -> float:
        """Of k-NN, or of range queries. Our own answers are checked against the scan's."""
        ask, self.calls = question(index, k, self.radius), 0
        for query in self.queries:
            answer, row = ask(query), self.matrix[query, : len(self.objects)]
            if isinstance(answer, Neighbors):
                found = np.array(
                    [index[id] for id in answer.ids] if isinstance(index, Index) else answer.ids,
                    int,
                )
                expected = np.sort(row)[:k] if k else np.sort(row[row <= self.radius])
                if not np.array_equal(row[found], expected):
                    raise AssertionError(f"query {query} differs from the scan")
        return self.calls / len(self.queries)

    def _to_many(self, a: int, others: list[int]) -> Any:
        self.calls += len(others)
        if not self.real:
            return self.matrix[a, others]
        return [self.function(self.items[a], self.items[b]) for b in others]


def plain_function(metric: Any) -> Callable[[Any, Any], float]:
    """A set's metric as the Python function that a user of any other index would write."""
    functions: dict[str, Any] = {
        "levenshtein": Levenshtein.distance,
        "euclidean": lambda a, b: math.sqrt((a - b) @ (a - b)),
    }
    return functions.get(metric, metric)


def question(index: Any, k: int | None, radius: float) -> Callable[[Any], Any]:
    """k-NN, or a range query if `k` is None."""
    return partial(index.knn, k=k) if k else partial(index.within, radius=radius)


def seconds_each(ask: Callable[[Any], Any], queries: Sequence[Any]) -> float:
    started = perf_counter()
    for query in queries:
        ask(query)
    return (perf_counter() - started) / len(queries)


def docs_folder(quick: bool) -> Path:
    """Quick runs stay out of the real docs."""
    root = Path(__file__).parent.parent
    return root / "build" / "docs" if quick else root / "docs"


def report_of(script: str, quick: bool) -> dict[str, str]:
    return import_module(f"benchmarks.{script}").report(quick)


def show(report: Callable[[bool], dict[str, str]]) -> None:
    """Print a script's tables; `--quick` on the command line asks for small sizes."""
    for slug, text in report("--quick" in sys.argv).items():
        print(f"{slug}\n\n{text}\n")


def timed(work: Callable[..., Result], *args: Any, **options: Any) -> tuple[Result, float]:
    """The result of `work(*args, **options)` and the seconds that it took."""
    started = perf_counter()
    result = work(*args, **options)
    return result, perf_counter() - started


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *([figure(cell) for cell in row] for row in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def figure(value: Any) -> str:
    """A number to about three significant digits; anything else as it is."""
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)
