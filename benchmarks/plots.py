"""The plots: calls against bytes, calls against n, and speed-up against the cost of a call."""

from collections.abc import Callable
from copy import copy
from functools import partial
from itertools import cycle
from time import perf_counter
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from benchmarks.common import Switchable, docs_folder, seconds_each, show
from benchmarks.peers import VP
from tspindex import Index
from tspindex.baselines import AESA, LAESA, Scan

_STYLES = {
    "tspindex": ("#0072b2", "o"),
    "LAESA": ("#e69f00", "s"),
    "AESA": ("#009e73", "D"),
    "vptree": ("#cc79a7", "^"),
    "scan": ("#666666", ""),
}
_SETS = ("rrna", "words", "digits")


def _mean_calls(data: Switchable, index: Any) -> float:
    data.calls = 0
    for query in data.queries:
        index.knn(query, 1)
    return data.calls / len(data.queries)


def _draw(axes: Any, method: str, points: list[tuple[float, float]]) -> None:
    colour, marker = _STYLES[method]
    axes.loglog(*zip(*points, strict=True), color=colour, marker=marker, label=method)


def _finish(axes: Any, title: str, x: str, y: str) -> None:
    axes.set(title=title, xlabel=x, ylabel=y)
    axes.grid(alpha=0.25)
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
        axis.set_minor_formatter(NullFormatter())


def calls_against_bytes(axes: Any, name: str, quick: bool) -> None:
    data = Switchable(name, 200 if quick else None)

    def point(index: Any) -> tuple[float, float]:
        return index.stats.nbytes / 1e6, _mean_calls(data, index)

    stretches = (1.2, 1.3, 1.5, 2, 3)
    ours = [point(Index(data.objects, data.metric, t=t, optimize="calls")) for t in stretches]
    _draw(axes, "tspindex", ours)
    for t, at, rise in zip(stretches, ours, cycle((6, -13)), strict=False):
        axes.annotate(f"t={t}", at, (0, rise), textcoords="offset points", ha="center", size=8)
    _draw(axes, "LAESA", [point(LAESA(data.objects, data.metric, m)) for m in (16, 64, 256, 512)])
    _draw(axes, "AESA", [point(AESA(data.objects, data.metric))])
    tree = _mean_calls(data, VP(data.objects, data.distance))
    axes.axhline(tree, color=_STYLES["vptree"][0], linestyle="--", label="vptree")
    _finish(axes, f"{name}, n = {len(data.objects):,}", "Index, MB", "Calls per 1-NN query")


def calls_against_n(axes: Any, name: str, quick: bool) -> None:
    sizes = {"rrna": 4000, "words": 8000, "digits": 1697}
    curves: dict[str, list[tuple[float, float]]] = {method: [] for method in _STYLES}
    for n in (100, 200) if quick else [sizes[name] // share for share in (16, 8, 4, 2, 1)]:
        data = Switchable(name, n)
        ours = Index(data.objects, data.metric, optimize="calls")
        indexes = {
            "tspindex": ours,
            "LAESA": LAESA(data.objects, data.metric, ours.stats.nbytes // (4 * n) - 2),
            "AESA": AESA(data.objects, data.metric),
            "vptree": VP(data.objects, data.distance),
            "scan": Scan(data.objects, data.metric),
        }
        for method, index in indexes.items():
            curves[method].append((n, _mean_calls(data, index)))
    for method, points in curves.items():
        _draw(axes, method, points)
    _finish(axes, name, "Objects", "Calls per 1-NN query")


def speed_up_against_cost(axes: Any, name: str, quick: bool) -> None:
    """The metric is the cached matrix, slowed by a busy wait."""
    data, delay = Switchable(name, 200 if quick else None), 0.0
    look_up, queries = data.matrix.item, data.queries[: 3 if quick else 15]

    def slowed(a: int, b: int) -> float:
        until = perf_counter() + delay
        while perf_counter() < until:
            pass
        return look_up(a, b)

    index, tree = Index(data.objects, slowed), VP(data.objects, slowed)
    curves: dict[str, list[tuple[float, float]]] = {"tspindex": [], "vptree": [], "scan": []}
    for delay in (0, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4):  # noqa: B007
        call = seconds_each(partial(slowed, queries[0]), data.objects[:1000])
        scan = call * len(data.objects)
        for method, one in (
            ("tspindex", copy(index)),
            ("vptree", tree),
        ):  # a copy has a new planner
            curves[method].append((call * 1e6, scan / seconds_each(partial(one.knn, k=1), queries)))
        curves["scan"].append((call * 1e6, 1))
    for method, points in curves.items():
        _draw(axes, method, points)
    _finish(axes, name, "One call, microseconds", "1-NN, times as fast as a scan")


PLOTS: dict[str, Callable[[Any, str, bool], None]] = {
    "calls-bytes": calls_against_bytes,
    "calls-n": calls_against_n,
    "speed-cost": speed_up_against_cost,
}


def report(quick: bool) -> dict[str, str]:
    folder = docs_folder(quick) / "plots"
    folder.mkdir(parents=True, exist_ok=True)
    for slug, plot in PLOTS.items():
        figure = Figure((11, 3.7), layout="constrained")
        for axes, name in zip(figure.subplots(1, len(_SETS)), _SETS, strict=True):
            plot(axes, name, quick)
        figure.legend(
            *axes.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
        )
        figure.savefig(folder / f"{slug}.png", dpi=100, metadata={"Software": None})
    return {
        slug: f"![{plot.__name__.replace('_', ' ')}](plots/{slug}.png)"
        for slug, plot in PLOTS.items()
    }


if __name__ == "__main__":
    show(report)
