"""Several builds over the same objects for the price of one, where the metric is a function."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from tspindex import _clock
from tspindex.named.registry import resolve


class Replay:
    """A distance function whose results in one build are reused in later ones.

    `clock` runs on by the time that each reused result first took, so that it times a build as if
    nothing had been reused. Outside `building`, every call is real. Inside, symmetry is assumed.
    """

    def __init__(self, function: Callable[[Any, Any], float], objects: list[Any]) -> None:
        self._function = function
        self._objects = objects  # alive, so that their identities stay theirs
        self._positions = {id(obj): i for i, obj in enumerate(objects)}
        self._known = np.full((len(objects), len(objects)), np.nan)
        self._seconds = np.zeros(self._known.shape, np.float32)
        self._saved = 0.0
        self._active = False

    def __call__(self, a: Any, b: Any) -> float:
        if not self._active:
            return self._function(a, b)
        i, j = self._positions[id(a)], self._positions[id(b)]
        pair = (i, j) if i < j else (j, i)
        distance = self._known.item(pair)
        if distance >= 0:
            self._saved += self._seconds.item(pair)
            return distance
        started = _clock.now()
        distance = self._function(a, b)
        if isinstance(distance, float | int | np.number):  # anything else is for Index to judge
            self._known[pair], self._seconds[pair] = distance, _clock.now() - started
        return distance

    @staticmethod
    def suits(metric: Any) -> bool:
        """Whether builds would call `metric` one pair at a time."""
        return callable(metric) and not resolve(metric).distance.traits.batches

    def clock(self) -> float:
        return _clock.now() + self._saved

    @contextmanager
    def building(self) -> Iterator[None]:
        self._active = True
        try:
            yield
        finally:
            self._active = False
