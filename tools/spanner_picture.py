"""Draw the README's picture of a spanner: `python -m tools.spanner_picture`."""

import math
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from benchmarks.common import docs_folder
from benchmarks.plots import BLUE, GREY, ORANGE
from tspindex import Index
from tspindex.spanners import build_spanner

POINTS = np.random.default_rng(3).random((120, 2)) * (1.35, 1)
QUERY = (0.85, 0.42)
T = 1.5


def panel(axes: Any, title: str, pairs: Any, **style: Any) -> None:
    axes.add_collection(LineCollection(list(POINTS[np.asarray(pairs)]), colors=BLUE, **style))
    axes.scatter(*POINTS.T, s=7, color="black", zorder=2)
    axes.set_title(title, fontsize=11)
    axes.set(aspect="equal")
    axes.axis("off")


def measured_by_a_search() -> np.ndarray:
    """The points that a real search for the nearest to `QUERY` measures."""
    seen: list[Any] = []

    def recorded(a: Any, b: Any) -> float:
        seen.extend([a, b])
        return math.dist(a, b)

    index = Index(POINTS, recorded, cell_size=None, t=T, optimize="calls")
    seen.clear()
    index.knn(QUERY)
    return np.array([point for point in seen if point is not QUERY])


def main() -> None:
    figure = Figure((11, 2.85), layout="constrained")
    full, sparse, search = figure.subplots(1, 3)
    pairs = list(combinations(range(len(POINTS)), 2))
    panel(full, f"AESA keeps all {len(pairs):,} distances", pairs, linewidths=0.3, alpha=0.15)

    spanner = build_spanner(POINTS, "euclidean", T)
    edges = list(spanner.to_networkx().edges)
    title = f"A {T}-spanner keeps {len(edges) / len(pairs):.0%}, and short paths"
    panel(sparse, title, edges, linewidths=0.7)
    ends = [int(POINTS.sum(axis=1).argmin()), int(POINTS.sum(axis=1).argmax())]
    sparse.plot(*POINTS[spanner.path(*ends)].T, color=ORANGE, linewidth=2.5)
    sparse.plot(*POINTS[ends].T, color=GREY, linestyle="--")

    measured = measured_by_a_search()
    title = f"A search (★) measures {len(measured)} of the {len(POINTS)} objects"
    panel(search, title, edges, linewidths=0.7, alpha=0.25)
    search.scatter(*measured.T, s=70, color=ORANGE, edgecolors="black", zorder=3)
    search.scatter(*QUERY, s=170, marker="*", color="black", zorder=4)
    figure.savefig(docs_folder(False) / "plots/spanner.png", dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    main()
