"""What the benchmark scripts share: cached distance matrices, timing and tables."""

from collections.abc import Callable, Iterable, Sequence
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from datasets import LOADERS, DataSet
from datasets.debian import cache_folder
from tspindex import Metric
from tspindex.metrics.pairwise import Pairwise
from tspindex.metrics.registry import resolve

Result = TypeVar("Result")


def looked_up(name: str, n: int | None = None) -> DataSet:
    """A set as integers whose metric reads a cached matrix: the real calls in no time."""
    data = LOADERS[name]()
    file = cache_folder() / f"{name}-distances.npy"
    if not file.exists():
        everything = [*data.objects, *data.queries]
        space = resolve(data.metric).fit(data.objects)
        np.save(file, Pairwise(space, space.encode(everything)).matrix())
    matrix = np.load(file)
    metric = Metric(matrix.item, one_to_many=lambda a, others: matrix[a, others])
    size = len(data.objects)
    objects, queries = list(range(size))[:n], list(range(size, len(matrix)))
    return DataSet(name, objects, queries, metric, data.radius)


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
