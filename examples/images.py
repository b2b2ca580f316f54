"""Read handwritten digits by earth mover's distance: each call solves a transport problem.

Needs POT (`pip install pot`). The images come with scikit-learn.

    python examples/images.py [NUMBER OF IMAGES, UP TO 1792]
"""

import sys

import numpy as np
import ot
from sklearn.datasets import load_digits

from tspindex import Index

PIXELS = np.argwhere(np.ones((8, 8))).astype(float)
PIXEL_DISTANCES = ot.dist(PIXELS, metric="euclidean")


def earth_movers(a: np.ndarray, b: np.ndarray) -> float:
    """The least work that moves the ink of one image to where the other has it."""
    return ot.emd2(a, b, PIXEL_DISTANCES)


def main(size: int = 400) -> None:
    images, digits = load_digits(return_X_y=True)
    images /= images.sum(axis=1, keepdims=True)  # a metric only between equal amounts of ink
    index = Index(images[:-5][:size], earth_movers, cell_size=32)
    print(f"Indexed {len(index)} images with {index.stats.build_calls:,} distance calls.")

    for image, digit in zip(images[-5:], digits[-5:], strict=True):
        found = index.knn(image, k=3)
        matches = ", ".join(f"{digits[near.id]} ({near.distance:.3f})" for near in found)
        print(f"\nA new {digit} is nearest to {matches}")
        print(f"  {found.calls} calls; a scan makes {len(index)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
