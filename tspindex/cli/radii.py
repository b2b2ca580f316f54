"""Real pairs at several distances, from which a user can choose the radius for `dedupe`."""

import random
from time import perf_counter

import numpy as np

from tspindex.baselines import Scan
from tspindex.cli.jobs import Compared
from tspindex.cli.output import excerpt

_SECONDS = 3.0  # for the whole survey, unless a few calls take longer
_MOST_RECORDS = 300  # whose nearest others are looked up
_FEWEST_RECORDS = 20
_NEAREST = 3
_LEVELS = 6
_PAIRS_A_LEVEL = 2
_EXCERPT = 90


def example_lines(data: Compared) -> list[str]:
    """Lines for a person to read: a few pairs at each of several distances, closest first."""
    lines = []
    for pairs in _levels(_near_pairs(data)):
        lines.append("")
        for distance, *pair in pairs:
            a, b = (excerpt(data.records.objects[data.positions[i]], _EXCERPT) for i in pair)
            shown = f"{distance:10.3g}"
            short = len(a) + len(b) < _EXCERPT
            lines += [f"{shown}  {a}  |  {b}"] if short else [f"{shown}  {a}", f"{'':10}  {b}"]
    return lines


def _near_pairs(data: Compared) -> list[tuple[float, int, int]]:
    """Random objects with their nearest others, among as many as the metric's speed allows."""
    count = len(data.objects)
    if count < 2:
        return []
    pool = random.Random(0).sample(range(count), count)
    if not isinstance(data.metric, str):
        pool = pool[: _affordable_objects(data)]
    scan = Scan([data.objects[i] for i in pool], data.metric)
    scan.knn(data.objects[0], max_calls=None if isinstance(data.metric, str) else 1)  # compiles
    pairs, started = set(), perf_counter()
    for asked, i in enumerate(pool[:_MOST_RECORDS]):
        if asked >= _FEWEST_RECORDS and perf_counter() - started > _SECONDS:
            break
        for found in scan.knn(data.objects[i], _NEAREST + 1):
            if (j := pool[found.id]) != i:
                pairs.add((found.distance, min(i, j), max(i, j)))
    return sorted(pairs)


def _affordable_objects(data: Compared) -> int:
    probe = Scan(data.objects[:_NEAREST], data.metric)
    started = perf_counter()
    calls = probe.knn(data.objects[-1], _NEAREST).calls
    affordable = _SECONDS * calls / max(perf_counter() - started, 1e-9)
    return max(int(affordable / _FEWEST_RECORDS), _FEWEST_RECORDS)


def _levels(pairs: list[tuple[float, int, int]]) -> list[list[tuple[float, int, int]]]:
    """The first pairs from each of some distances on: the least ones, or evenly spaced ones."""
    if not pairs:
        return []
    distances = np.array([distance for distance, _, _ in pairs])
    steps = np.unique(distances)
    if len(steps) > _LEVELS:
        # Past the middle, most nearest others are no duplicates.
        top = max(np.quantile(distances, 0.75), steps[_LEVELS - 1])
        even = np.linspace(steps[0], top, _LEVELS)
        chosen = np.unique(steps[steps.searchsorted(even).clip(max=len(steps) - 1)])
        counts_edits = (steps == steps.round()).all() and top <= 3 * _LEVELS
        steps = steps[:_LEVELS] if counts_edits else chosen
    starts = distances.searchsorted(steps).tolist()
    ends = [*starts[1:], len(pairs)]
    return [pairs[start:end][:_PAIRS_A_LEVEL] for start, end in zip(starts, ends, strict=True)]
