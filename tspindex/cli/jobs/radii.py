"""Real pairs at several distances, from which a user can choose the radius for `dedupe`."""

import math
import random
from collections import defaultdict
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from tspindex import _clock
from tspindex.baselines import Scan
from tspindex.cli.jobs.compared import Points, Ready
from tspindex.cli.output import excerpt
from tspindex.metrics.axioms import warn_of_a_similarity

_SECONDS = 3.0  # for the whole survey, unless a few calls take longer
_MOST_RECORDS = 300  # whose nearest others are looked up
_FEWEST_RECORDS = 20
_NEAREST = 3
_LEVELS = 6
_PAIRS_A_LEVEL = 2
_EXCERPT = 90


def example_lines(objects: list[Any], data: Points) -> list[str]:
    """Lines for a person to read: a few pairs at each of several distances, closest first."""
    warn_of_a_similarity(data.distance, data.points, data.points)
    lines = []
    for pairs in _levels(_near_pairs(data)):
        lines.append("")
        for distance, *pair in pairs:
            a, b = (excerpt(objects[data.positions[i]], _EXCERPT) for i in pair)
            shown = f"{distance:10.3g}"
            short = len(a) + len(b) < _EXCERPT
            lines += [f"{shown}  {a}  |  {b}"] if short else [f"{shown}  {a}", f"{'':10}  {b}"]
    return lines


def _near_pairs(data: Points) -> list[tuple[float, int, int]]:
    """Random points with their nearest others, among as many as the metric's speed allows."""
    if len(data) < 2:
        return []
    pool, blocks = random.Random(0).sample(range(len(data)), len(data)), defaultdict(list)
    most = len(data) if data.distance.traits.cheap else _affordable_objects(data)
    keys = data.keys or [()] * len(data)
    for i in pool:
        blocks[keys[i]].append(i)

    @cache
    def scan_of(key: Any) -> Scan:
        return Scan(data.points[blocks[key][:most]], Ready(data.distance))

    asked = islice(((i, keys[i]) for i in pool if len(blocks[keys[i]]) > 1), _MOST_RECORDS)
    pairs, deadline = set(), math.inf
    for count, (i, key) in enumerate(asked):
        if count >= _FEWEST_RECORDS and _clock.now() > deadline:
            break
        for found in scan_of(key).knn(data.points[i], _NEAREST + 1):
            if (j := blocks[key][found.id]) != i:
                pairs.add((found.distance, min(i, j), max(i, j)))
        deadline = min(deadline, _clock.now() + _SECONDS)  # the first search may compile
    return sorted(pairs)


def _affordable_objects(data: Points) -> int:
    started = _clock.now()  # of the function itself, as a meter's cache would hide its time
    calls = len(data.distance.to_many(data.points[-1], data.points[:_NEAREST]))
    affordable = _SECONDS * calls / max(_clock.now() - started, 1e-9)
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
