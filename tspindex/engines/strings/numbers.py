"""Many strings as one array of numbers, and what a sample of them is like."""

import itertools
from typing import Any

import numpy as np

from tspindex.metrics.edits import lengths_of

_SAMPLE = 256  # strings, and letters of each: enough to tell DNA from text


def flatten(points: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of all the points' items, and where each point's end. They are unsigned if all
    the points are text, and otherwise int64.
    """
    ends = lengths_of(points).cumsum()
    try:
        text = "".join(points)
    except TypeError:
        numbers = (map(ord, point) if isinstance(point, str) else point for point in points)
        return np.fromiter(itertools.chain.from_iterable(numbers), np.int64, ends[-1]), ends
    if text.isascii():
        return np.frombuffer(text.encode(), np.uint8), ends
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4"), ends


def profile(points: np.ndarray) -> tuple[float, float]:
    """From a sample: the mean length, and the chance that two items drawn at random are equal."""
    sample = points[:: 1 + len(points) // _SAMPLE]
    counts = np.unique(flatten([point[:_SAMPLE] for point in sample])[0], return_counts=True)[1]
    return float(lengths_of(sample).mean()), float(((counts / max(counts.sum(), 1)) ** 2).sum())
