"""Landmarks: a few of the objects, whose distances to all the others are kept."""

import math
from typing import NamedTuple

import numpy as np

from tspindex.metrics.axioms import allowance, triangle_error
from tspindex.metrics.distance import Distance

# Table entries are clamped here. That never widens a gap, so bounds hold, and squares stay finite.
CLAMP = 2.0**60
FLUSH = 2.0**-120  # the most that an entry can lose by underflow
_CHECKED_OBJECTS = 1024


class Landmarks(NamedTuple):
    """The landmarks.

    Their tables hold float32 multiples of `unit`, which keeps any scale in range.
    """

    ids: np.ndarray
    points: np.ndarray
    unit: float

    def tabulate(self, distances: np.ndarray) -> np.ndarray:
        clamped = np.minimum(distances, CLAMP * self.unit)
        return np.ascontiguousarray(clamped / self.unit, np.float32)


NO_LANDMARKS = Landmarks(np.empty(0, np.int64), np.empty(0, object), 1.0)


def unit_for(distances: np.ndarray) -> float:
    """A power of two near the typical distance, so that dividing by it is exact."""
    positive = distances[distances > 0]
    typical = float(np.quantile(positive, 0.5, method="lower")) if len(positive) else 1.0
    return 2.0 ** min(max(math.frexp(typical)[1], -900), 900)


def check_triangles(
    distance: Distance, points: np.ndarray, positions: np.ndarray, distances: np.ndarray
) -> None:
    """Test the triangles of two landmarks and an object, whose sides cost no further call.

    `distances[l, i]` is from `points[positions[l]]` to `points[i]`.
    """
    if distance.traits.triangle != "assumed":
        return
    step = max(1, len(points) // _CHECKED_OBJECTS)
    sample = distances[:, ::step]
    forgiven = allowance(distance.traits.tolerance, distances.max(initial=0))
    for a, row in enumerate(sample):
        between = distances[a, positions[:a], None]
        excess = np.maximum(abs(sample[:a] - row) - between, between - sample[:a] - row)
        for b, i in np.argwhere(excess > forgiven)[:1]:
            x, y, z = points[[positions[a], positions[b], i * step]]
            raise triangle_error(x, y, z, between[b, 0], sample[b, i], row[i])
