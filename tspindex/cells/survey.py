"""Choosing the landmarks, and measuring every object against them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tspindex.cells.landmarks import Landmarks, check_triangles, unit_for
from tspindex.metrics.axioms import spot_check
from tspindex.metrics.distance import Distance
from tspindex.metrics.meter import Meter
from tspindex.metrics.pairwise import Pairwise
from tspindex.objects.members import Members

_OBJECTS_PER_TASK = 512
_OBJECTS_PER_BLOCK = 32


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
    distance, points, n = meter.distance, meter.points, len(meter.points)
    meter.count(spot_check(distance, points) + count * (count - 1) // 2)
    positions = np.random.default_rng(seed).choice(n, count, replace=False)
    distances = np.empty((count, n))
    distances[:, positions] = Pairwise(distance, points[positions]).matrix()
    others = np.delete(np.arange(n), positions)
    spread = min(2 * meter.workers, len(others) // _OBJECTS_PER_BLOCK)
    chunks = np.array_split(others, max(1, spread, len(others) // _OBJECTS_PER_TASK))
    tasks = [(distance, points[positions], points[chunk]) for chunk in chunks if count]
    for number, block in meter.run(_measure, tasks, [count * len(task[2]) for task in tasks]):
        distances[:, chunks[number]] = block
    meter.calls += count * len(others)
    check_triangles(distance, points, positions, distances)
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


def _measure(
    distance: Distance, landmarks: np.ndarray, points: np.ndarray, advance: Callable[[int], None]
) -> np.ndarray:
    blocks = []
    for chunk in np.array_split(points, max(1, len(points) // _OBJECTS_PER_BLOCK)):
        blocks.append(distance.block(landmarks, chunk))
        advance(blocks[-1].size)
    return np.concatenate(blocks, axis=1)
