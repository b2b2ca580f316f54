"""The 10-NN graph: calls and recall beside `annchor`, and the gain from a second worker."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import datasets
from benchmarks import plots
from benchmarks.common import Switchable, matrix_file, show, table, timed
from datasets.debian import cache_folder
from tspindex import Index

K = 10
METRICS = ("rrna", "digits")
RECALLS = {"rrna": (0.95, 0.99), "digits": (0.95, 0.99), "ecg": (0.95,), "faces": (0.95,)}
# Budgets and limits, for graphs that nothing checks.
_UNCHECKED = ((16, 8), (24, 16), (32, 28), (64, 26), (64, 60))
_PEER_CALLS = (40, 60, 90, 120, 240)
_TURNS = 3  # of one worker and of two, so that a slow spell of the machine falls on both

Point = tuple[float, float]  # calls per object, and recall


class Graphs:
    """Those of one set, whose true answers are known."""

    def __init__(self, name: str, quick: bool) -> None:
        self.data = Switchable(name, 400 if quick else None)
        self.n = n = len(self.data.objects)
        self._kth = np.partition(self.data.matrix[:n, :n], K)[:, K]

    def index(self, **options: Any) -> Index:
        return Index(self.data.objects, self.data.metric, optimize="calls", **options)

    def measured(self, index: Index, **options: Any) -> Point:
        self.data.calls = 0
        graph = index.knn_graph(K, **options).tocoo()
        return (index.stats.build_calls + self.data.calls) / self.n, self._recall(
            graph.row, graph.col
        )

    def held_by_links(self, index: Index) -> float:
        """No public call stops short of one more call an object, so this reads the links."""
        u, v, _ = index._snapshot.built.links.pairs(index.ids)
        return self._recall(np.append(u, v), np.append(v, u))

    def _recall(self, rows: np.ndarray, columns: np.ndarray) -> float:
        inside = self.data.matrix[rows, columns] <= self._kth[rows]
        return float(np.minimum(np.bincount(rows, inside, self.n), K).mean() / K)


def checked(quick: bool) -> list[list[Any]]:
    rows = []
    for name, recalls in RECALLS.items():
        graphs = Graphs(name, quick)
        indexes = [graphs.index(seed=seed) for seed in range(1 if quick else 10)]
        held = float(np.mean([graphs.held_by_links(index) for index in indexes]))
        for recall in recalls:
            calls, found = np.transpose([graphs.measured(i, recall=recall) for i in indexes])
            rows.append([name, held, recall, calls.mean(), calls.max(), found.mean(), found.min()])
    return rows


def exact(quick: bool) -> list[list[Any]]:
    rows = []
    for name in METRICS:
        graphs = Graphs(name, quick)
        index = graphs.index()
        calls = [graphs.measured(index, connected=tree)[0] for tree in (False, True)]
        rows.append([name, (graphs.n - 1) // 2, *calls])
    return rows


def annchor(name: str, n: int) -> list[Point]:
    """Its figures depend on no machine, and take minutes, so they are cached."""
    results, environment = (
        cache_folder() / f"{name}-{n}-annchor.json",
        cache_folder() / "annchor-env",
    )
    if not results.exists():
        python = environment / "bin" / "python"
        if not environment.exists():
            subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "annchor==1.1.1"], check=True)
        script = Path(__file__).with_name("annchor_peer.py")
        command = [python, "-P", script, matrix_file(name, n), n, K, *_PEER_CALLS]
        results.write_bytes(subprocess.check_output(list(map(str, command))))
    return [(calls, recall) for calls, recall in json.loads(results.read_text())]


def two_workers(quick: bool) -> str:
    data, seconds = datasets.digits(200) if quick else datasets.digits(), []
    Index(data.objects[:150], data.metric, budget=8, workers=2).knn_graph(1)  # starts everything
    for workers in (1, 2) * _TURNS:
        index, building = timed(Index, data.objects, data.metric, workers=workers)
        seconds.append([building, timed(index.knn_graph, K)[1]])
    means = np.reshape(seconds, (_TURNS, 2, -1)).mean(axis=0)
    steps = zip(("Build", "Exact graph"), *means, strict=True)
    rows = [[step, one, two, two / one] for step, one, two in steps]
    return table(["digits", "One worker, s", "Two, s", "Two over one"], rows)


def plot(checked_rows: list[list[Any]], quick: bool) -> str:
    figure, panels = plots.panels(METRICS)
    for axes, name in zip(panels, METRICS, strict=True):
        graphs = Graphs(name, quick)
        limited = [graphs.measured(graphs.index(budget=b), max_calls=c) for b, c in _UNCHECKED]
        audited = [(calls, found) for of, _, _, calls, _, found, _ in checked_rows if of == name]
        for curve, style, colour, label in (
            (limited, "o-", plots.BLUE, "tspindex, max_calls"),
            (audited, "s", plots.LIGHT_BLUE, "tspindex, recall"),
            (annchor(name, graphs.n), "^-", plots.ORANGE, "annchor"),
        ):
            axes.semilogx(*np.transpose(curve), style, color=colour, label=label)
        axes.set(xlabel="Calls per object, build included", ylabel="Recall of the 10-NN graph")
        plots.plain_ticks(axes.xaxis)
    return plots.saved(figure, "graph-recall", "Recall against calls", quick)


CHECKED = [
    "Set",
    "Recall of the build alone",
    "`recall`",
    "Calls",
    "Most calls",
    "True recall",
    "Least true recall",
]
EXACT = ["Set", "Full matrix", "Exact graph", "With `connected=True`"]


def report(quick: bool) -> dict[str, str]:
    rows = checked(quick)
    return {
        "graph-checked": table(CHECKED, rows),
        "graph-exact": table(EXACT, exact(quick)),
        "graph-plot": plot(rows, quick),
        "graph-workers": two_workers(quick),
    }


if __name__ == "__main__":
    show(report)
