"""Cluster handwritten digits by earth mover's distance, and draw them in the plane.

One graph of near neighbours serves both jobs, for a small share of the full matrix's calls.
Needs POT and matplotlib (`pip install pot matplotlib`). The images come with scikit-learn.

    python examples/clustering.py [NUMBER OF IMAGES, UP TO 1797]

The picture is written to digits.png.
"""

import math
import sys

import numpy as np
import ot
from matplotlib import colormaps
from matplotlib.figure import Figure
from sklearn.cluster import HDBSCAN
from sklearn.datasets import load_digits
from sklearn.manifold import TSNE

from tspindex.neighbors import KNeighborsTransformer

PIXELS = np.argwhere(np.ones((8, 8))).astype(float)
PIXEL_DISTANCES = ot.dist(PIXELS, metric="euclidean")
PERPLEXITY = 5  # t-SNE reads three times as many neighbours, and one more


def main(size: int = 1797) -> None:
    images, digits = (data[:size] for data in load_digits(return_X_y=True))
    images /= images.sum(axis=1, keepdims=True)  # a metric only between equal amounts of ink
    calls = 0

    def earth_movers(a: np.ndarray, b: np.ndarray) -> float:
        nonlocal calls
        calls += 1
        return ot.emd2(a, b, PIXEL_DISTANCES)

    graph = KNeighborsTransformer(
        n_neighbors=3 * PERPLEXITY + 1, metric=earth_movers, recall=0.95, connected=True
    ).fit_transform(images)
    print(f"The graph took {calls:,} distance calls; all pairs are {math.comb(len(images), 2):,}.")

    clusters = HDBSCAN(
        min_cluster_size=max(len(images) // 40, 5),
        min_samples=3,
        cluster_selection_method="leaf",  # the default lumps several digits together
        metric="precomputed",
        copy=False,
    ).fit_predict(graph.copy())  # it would reorder the rows that t-SNE needs sorted
    for cluster in range(clusters.max() + 1):
        counts = np.bincount(digits[clusters == cluster])
        print(f"A cluster of {counts.sum()} images has {counts.max()} of digit {counts.argmax()}.")
    print(f"{np.sum(clusters < 0)} images are in no cluster.")

    tsne = TSNE(perplexity=PERPLEXITY, metric="precomputed", init="random", random_state=0)
    draw(tsne.fit_transform(graph), clusters, images).savefig("digits.png", dpi=120)


def draw(places: np.ndarray, clusters: np.ndarray, images: np.ndarray) -> Figure:
    """A dot for each image, and beside each cluster the mean of its images."""
    figure = Figure(figsize=(8, 8), layout="constrained")
    axes = figure.subplots()
    axes.plot(*places[clusters < 0].T, "x", markersize=3, color="silver", label="in no cluster")
    side = np.ptp(places) / 22
    for cluster in range(clusters.max() + 1):
        members = clusters == cluster
        colour = colormaps["turbo"]((cluster + 1) / (clusters.max() + 2))
        axes.plot(*places[members].T, ".", markersize=5, color=colour)
        x, y = np.median(places[members], axis=0)
        mean = images[members].mean(axis=0).reshape(8, 8)
        axes.imshow(mean, cmap="gray_r", extent=(x, x + side, y, y + side), zorder=2)
    axes.set(xticks=[], yticks=[], title="Digits by earth mover's distance: HDBSCAN and t-SNE")
    axes.autoscale()
    axes.legend()
    return figure


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
