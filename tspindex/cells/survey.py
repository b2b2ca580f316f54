"""Choosing the landmarks, and measuring every object against them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tspindex.cells.landmarks import Landmarks, check_triangles, unit_for
from tspindex.metrics.axioms import spot_check
from tspindex.metrics.meter import Meter
from tspindex.objects.members import Members


class Survey(NamedTuple):
    """`distances[l, i]` is from the object at `positions[l]`, a landmark, to object i."""

    positions: np.ndarray
    distances: np.ndarray
    calls: int

    def landmarks(self, members: Members) -> Landmarks:
        unit = unit_for(self.distances[:1])
        return Landmarks(members.ids[self.positions], members.points[self.positions], unit)


def random_survey(meter: Meter, count: int, seed: int) -> Survey:
    """Check the metric, and draw all the landmarks at once."""
    n = len(meter.points)
    meter.count(spot_check(meter.distance, meter.points))
    positions = np.random.default_rng(seed).choice(n, count, replace=False)
    distances, others = np.zeros((count, n)), np.delete(np.arange(n), positions)
    u, v = np.tril_indices(count, -1)
    distances[u, positions[v]] = distances[v, positions[u]] = meter.between(
        positions[u], positions[v]
    )
    for position, row in zip(positions.tolist(), distances, strict=True):
        row[others] = meter.to_many(position, others)
    check_triangles(meter.distance, meter.points, positions, distances)
    return Survey(positions, distances, meter.calls)


def spread_survey(
    meter: Meter,
    count: int,
    seed: int,
    begun: Survey | None = None,
    keep: Callable[[Survey], None] = lambda survey: None,
) -> Survey:
    """Check the metric, and draw the landmarks one by one, each far from those before it.

    `keep` hears of the survey as it grows, and what it last heard can be passed as `begun`.
    """
    n = len(meter.points)
    positions, distances = np.empty(count, np.int64), np.empty((count, n))
    done = len(begun.positions) if begun else 0
    if begun:
        positions[:done], distances[:done] = begun.positions, begun.distances
    meter.count(begun.calls if begun else spot_check(meter.distance, meter.points))
    gaps = distances[:done].min(axis=0, initial=np.inf)
    for number in range(done, count):
        earlier, row = positions[:number], distances[number]
        new = positions[number] = draw_far(gaps, earlier, np.random.default_rng([seed, number]))
        others = np.delete(np.arange(n), positions[: number + 1])
        row[others], row[earlier], row[new] = meter.to_many(new, others), distances[:number, new], 0
        gaps = np.minimum(gaps, row)
        keep(Survey(positions[: number + 1], distances[: number + 1], meter.calls))
    check_triangles(meter.distance, meter.points, positions, distances)
    return Survey(positions, distances, meter.calls)


def draw_far(gaps: np.ndarray, taken: np.ndarray, random: np.random.Generator) -> int:
    """A position not yet `taken`, with odds in proportion to its squared gap to the nearest
    landmark, as Arthur and Vassilvitskii draw the seeds of "k-means++".
    """
    widest = gaps.max()
    odds = np.square(gaps / widest, dtype=np.float64) if 0 < widest < np.inf else np.ones(len(gaps))
    odds += 1e-300  # so that there is a draw even if all the rest are copies
    odds[taken] = 0
    return int(random.choice(len(odds), p=odds / odds.sum()))
