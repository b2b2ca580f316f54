"""The 10-NN graph: calls and recall beside `annchor`, and the gain from a second worker."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from joblib.externals.loky import get_reusable_executor

import datasets
from benchmarks import plots
from benchmarks.common import Switchable, matrix_file, show, table, timed
from datasets.debian import cache_folder
from tspindex import Index

K = 10
SETS = ("rrna", "digits")
AUDITED: dict[str, dict[str, Any]] = {
    "`recall=0.95`": {"recall": 0.95},
    "`recall=0.99`": {"recall": 0.99},
    "exact": {},
    "exact, `connected=True`": {"connected": True},
}
# Budgets and limits, for graphs that nothing checks.
_UNAUDITED = ((16, 8), (24, 16), (32, 28), (64, 26), (64, 60))
_PEER_CALLS = (40, 60, 90, 120, 240)
_SEEDS = 3

Point = tuple[float, float]  # calls per object, and recall


def ours(data: Switchable, budget: int | None = None, seed: int = 0, **options: Any) -> Point:
    n, data.calls = len(data.objects), 0
    index = Index(data.objects, data.distance, budget=budget, seed=seed, optimize="calls")
    graph = index.knn_graph(K, **options).tocoo()
    inside = graph.data <= np.partition(data.matrix[:n, :n], K)[graph.row, K]
    return data.calls / n, float(np.minimum(np.bincount(graph.row, inside, n), K).mean() / K)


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
    for workers in (1, 2):
        index, building = timed(Index, data.objects, data.metric, workers=workers)
        seconds.append([building, timed(index.knn_graph, K)[1]])
    get_reusable_executor(reuse=True).shutdown()  # or this process would wait for them to time out
    steps = zip(("Build", "Exact graph"), *seconds, strict=True)
    rows = [[step, one, two, one / two] for step, one, two in steps]
    return table(["digits", "One worker, s", "Two, s", "Speed-up"], rows)


def _cell(points: list[Point]) -> str:
    calls, recalls = np.transpose(points)
    spread = f" ({calls.min():.0f} to {calls.max():.0f})" if len(points) > 1 else ""
    return f"{calls.mean():.0f}{spread}, recall {recalls.min():.3f}"


def report(quick: bool) -> dict[str, str]:
    figure, row = plots.panels(SETS)
    rows: list[list[Any]] = [[name] for name in ("full matrix", *AUDITED)]
    for axes, name in zip(row, SETS, strict=True):
        data, audited = Switchable(name, 400 if quick else None), []
        rows[0].append((len(data.objects) - 1) // 2)
        for cells, options in zip(rows[1:], AUDITED.values(), strict=True):
            seeds = range(_SEEDS if "recall" in options else 1)
            points = [ours(data, seed=seed, **options) for seed in seeds]
            cells.append(_cell(points))
            audited += [] if "connected" in options else [np.mean(points, axis=0)]
        curves = [
            (
                [ours(data, budget, max_calls=limit) for budget, limit in _UNAUDITED],
                plots.BLUE,
                "o-",
            ),
            (audited, plots.LIGHT_BLUE, "s"),
            (annchor(name, len(data.objects)), plots.ORANGE, "^-"),
        ]
        labels = ("tspindex, max_calls", "tspindex, audited or exact", "annchor")
        for (curve, colour, style), label in zip(curves, labels, strict=True):
            axes.semilogx(*np.transpose(curve), style, color=colour, label=label)
        axes.set(xlabel="Calls per object, build included", ylabel="Recall of the 10-NN graph")
        plots.plain_ticks(axes.xaxis)
    return {
        "graph-calls": table(["Calls per object", *SETS], rows),
        "graph-plot": plots.saved(figure, "graph-recall", "Recall against calls", quick),
        "graph-workers": two_workers(quick),
    }


if __name__ == "__main__":
    show(report)
