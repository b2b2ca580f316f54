"""The calls of a build and of the queries after it, for every exact method."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks import plots
from benchmarks.common import KINDS, SETS, Switchable, show, table
from benchmarks.peers import BK, VP
from tspindex import Index
from tspindex.baselines import AESA, LAESA

QUERIES = (100, 1_000, 10_000)
_FEATURED = {
    "rrna": "RNA sequences, edit distance",
    "words": "words, edit distance",
    "digits": "images, earth mover's distance",
}
_COLOURS = {
    "scan": plots.GREY,
    "`vptree`": plots.PINK,
    "LAESA": plots.ORANGE,
    "AESA": plots.GREEN,
    "tspindex, `budget=10`": plots.LIGHT_BLUE,
    "tspindex": plots.BLUE,
}


class Cost(NamedTuple):
    build: int
    queries: list[Any]  # mean calls, for each of KINDS that the method has

    def total(self, count: Any) -> Any:
        """With so many 1-NN queries."""
        return self.build + count * self.queries[0]


def costs_on(data: Switchable) -> dict[str, Cost]:
    objects, metric = data.objects, data.metric
    builds: dict[str, Callable[[], Any]] = {
        "`vptree`": partial(VP, objects, data.distance),
        "LAESA": partial(LAESA, objects, metric),
        "AESA": partial(AESA, objects, metric),
        "tspindex, `budget=10`": partial(Index, objects, metric, budget=10, optimize="calls"),
        "tspindex": partial(Index, objects, metric, optimize="calls"),
    }
    costs = {"scan": Cost(0, [len(objects)] * len(KINDS))}
    for method, build in builds.items():
        data.calls = 0
        index = build()
        costs[method] = Cost(data.calls, [data.mean_calls(index, k) for k in KINDS.values()])
    if (data.matrix[0] % 1 == 0).all():
        data.calls = 0
        tree = BK(objects, data.distance)
        costs["`pybktree`"] = Cost(data.calls, ["-", "-", data.mean_calls(tree, None)])
    return costs


def _thousands(methods: dict[str, Cost], chosen: Iterable[str], queries: int) -> list[str]:
    """The totals, the least in bold."""
    calls = [methods[method].total(queries) for method in chosen]
    cells = [f"{each / 1000:,.0f}" for each in calls]
    cells[np.argmin(calls)] = f"**{cells[np.argmin(calls)]}**"
    return cells


def totals(costs: dict[str, dict[str, Cost]]) -> str:
    rows = [
        [name, count, *_thousands(methods, _COLOURS, count)]
        for name, methods in costs.items()
        for count in QUERIES
    ]
    return table(["Set", "Queries", *_COLOURS], rows)


def headline(costs: dict[str, dict[str, Cost]]) -> str:
    """The README's table."""
    chosen = ["scan", "`vptree`", "AESA", "tspindex"]
    rows = [
        [f"{_size(costs[name]):,} {what}", *_thousands(costs[name], chosen, 1_000)]
        for name, what in _FEATURED.items()
    ]
    return table(["", "Scan", *chosen[1:]], rows)


def parts(costs: dict[str, dict[str, Cost]]) -> str:
    rows = [
        [name, method, cost.build / _size(methods), *cost.queries]
        for name, methods in costs.items()
        for method, cost in methods.items()
        if method != "scan"
    ]
    return table(["Set", "Method", "Build, per object", *KINDS], rows)


def _size(methods: dict[str, Cost]) -> int:
    return methods["scan"].queries[0]


def plot(costs: dict[str, dict[str, Cost]], quick: bool) -> str:
    titles = [f"{name}, {_size(costs[name]):,} objects" for name in _FEATURED]
    (figure, row), counts = plots.panels(titles), np.geomspace(10, 100_000)
    for axes, name in zip(row, _FEATURED, strict=True):
        for method, colour in _COLOURS.items():
            style = {"label": method.replace("`", ""), "linewidth": 1.3 + method.startswith("tsp")}
            axes.loglog(counts, costs[name][method].total(counts) / 1000, color=colour, **style)
        axes.set(xlabel="Queries for the nearest neighbour", xlim=(10, 100_000))
        plots.plain_ticks(axes.xaxis)
        plots.plain_ticks(axes.yaxis)
    row[0].set(ylabel="Thousands of calls, build included")
    return plots.saved(figure, "total-calls", "Total calls against the number of queries", quick)


def report(quick: bool) -> dict[str, str]:
    costs = {name: costs_on(Switchable(name, 300 if quick else None)) for name in SETS}
    return {
        "readme-calls": headline(costs),
        "total-calls": totals(costs),
        "total-plot": plot(costs, quick),
        "calls": parts(costs),
    }


if __name__ == "__main__":
    show(report)
