"""Cluster time series under dynamic time warping (DTW), and draw the dendrogram.

The series are Saito's simulated cylinders, bells and funnels: a plateau, a rise or a fall, which
starts and ends at random times. DTW is dtaidistance's. The picture is saved as dendrogram.png.

    python examples/dendrogram.py [NUMBER OF SERIES]
"""

import math
import sys

import numpy as np
from dtaidistance import dtw
from matplotlib.figure import Figure
from scipy.cluster.hierarchy import dendrogram, fcluster, set_link_color_palette

from tspindex import Index, Metric

LENGTH, SHAPES = 96, ("cylinder", "bell", "funnel")
COLOURS = ["C0", "C1", "C2"]


def simulate(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Series, and the number of each one's shape."""
    rng = np.random.default_rng(0)
    shapes, series = rng.integers(len(SHAPES), size=count), rng.normal(0, 0.5, (count, LENGTH))
    for shape, row in zip(shapes, series, strict=True):
        start, ramp = rng.integers(12, 24), np.linspace(0, 1, rng.integers(24, 66))
        row[start : start + len(ramp)] += rng.normal(6, 0.5) * (1, ramp, 1 - ramp)[shape]
    return series, shapes


def main(size: int = 2000) -> None:
    series, shapes = simulate(size)
    calls = 0

    def warping(a: np.ndarray, b: np.ndarray) -> float:
        nonlocal calls
        calls += 1
        return dtw.distance(a, b, use_c=True)

    tree = Index(series, Metric(warping, triangle=False)).linkage("ward")
    print(f"The tree took {calls:,} distance calls; all pairs are {math.comb(size, 2):,}.")
    clusters = fcluster(tree, len(SHAPES), "maxclust")
    for cluster in np.unique(clusters):
        counts = np.bincount(shapes[clusters == cluster])
        print(f"A cluster of {counts.sum()} series has {counts.max()} {SHAPES[counts.argmax()]}s.")
    draw(tree, clusters, series).savefig("dendrogram.png", dpi=90)


def draw(tree: np.ndarray, clusters: np.ndarray, series: np.ndarray) -> Figure:
    """The top of the tree, and under each cluster some of its series."""
    figure = Figure(figsize=(9, 5), layout="constrained")
    grid = figure.add_gridspec(2, len(COLOURS), height_ratios=[3, 1])
    top = figure.add_subplot(grid[0, :])
    set_link_color_palette(COLOURS)
    drawn = dendrogram(
        tree,
        p=45,
        truncate_mode="lastp",
        color_threshold=tree[1 - len(SHAPES), 2],
        above_threshold_color="grey",
        ax=top,
    )
    top.set(title=f"{len(series):,} time series by DTW, with Ward's linkage")
    top.set(xlabel="series in each branch", ylabel="height")
    # SciPy numbers flat clusters in an order of its own, so match them to the picture by a leaf.
    for place, colour in enumerate(COLOURS):
        node = drawn["leaves"][drawn["leaves_color_list"].index(colour)]
        while node >= len(series):
            node = int(tree[node - len(series), 0])
        panel = figure.add_subplot(grid[1, place], xticks=[], yticks=[])
        panel.plot(series[clusters == clusters[node]][:4].T, color=colour, linewidth=0.7)
    return figure


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
