"""A user's `lower_bound`, which every measured pair puts to the test."""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np

from tspindex._errors import NotAMetricError, brief, refuse_awaitables


class LowerBound:
    """A user's `lower_bound`, checked. `allowance` gives the noise forgiven beside a distance."""

    def __init__(
        self, function: Callable[[Any, Any], float], allowance: Callable[[float], float]
    ) -> None:
        self._function, self._allowance = function, allowance
        self._longest = 0.0  # of the distances seen, beside which an excess may be rounding

    def __call__(self, a: Any, b: Any) -> float:
        return self._function(a, b)

    def between(self, firsts: Any, seconds: Any) -> np.ndarray:
        """The bound of each pair. A single first goes with every second."""
        pairs = zip(firsts if len(firsts) > 1 else cycle(firsts), seconds, strict=False)
        bounds = [self._function(a, b) for a, b in pairs]
        try:
            return np.array(bounds, np.float64).reshape(len(bounds))
        except (TypeError, ValueError):
            refuse_awaitables("lower_bound", bounds)
            raise TypeError(f"lower_bound must return a number, got {brief(bounds[0])}") from None

    def check(self, firsts: Any, seconds: Any, distances: np.ndarray, cutoffs: Any) -> None:
        """Refuse the bound if it is above one of these distances that was not cut short."""
        self._longest = max(self._longest, distances.max(initial=0, where=distances <= cutoffs))
        bounds, forgiven = self.between(firsts, seconds), self._allowance(self._longest or 1)
        for i in np.flatnonzero((bounds > distances + forgiven) & (distances <= cutoffs)):
            a, b = firsts[i if len(firsts) > 1 else 0], seconds[i]
            raise NotAMetricError(
                f"lower_bound gives {bounds[i]:.10g} for {brief(a)} and {brief(b)}, whose distance "
                f"is {distances[i]:.10g}. A bound above the distance would lose answers"
            )
