"""From the stretch to what builders need of it: the longest path that each distance allows."""

from collections.abc import Callable

import numpy as np

from tspindex._arguments import number

# Were t times a distance to overflow, having no path at all would pass for having a short one.
LARGEST_T = 2.0**64

_REMEMBERED = 2048  # distances; more would notice a narrower dip between batches, and slow each
_ROUNDING = 1e-9  # a level limit, as from t(d) = c / d, may seem to fall by this share


class Limits:
    """Gives each distance d its limit t * d, or t(d) * d if the stretch is a function.

    Builders keep every limit even if these fall, but their searches stop at the limit of the
    farthest pair, and would then add needless edges. So a fall that is seen is refused.
    """

    def __init__(self, t: float | Callable[[float], float]) -> None:
        self._function = t if callable(t) else None
        # A stretch that every pair has, as far as is known without asking the function.
        self.sure_t = 0.0 if callable(t) else min(float(t), LARGEST_T)
        self._seen = np.empty((2, 0))  # some distances, ascending, above their limits

    def __call__(self, distances: np.ndarray) -> np.ndarray:
        """Return the limits. Zero, infinity and NaN are their own."""
        if self._function is None:
            return _product(self.sure_t, distances)
        limits, asked = distances.copy(), (distances > 0) & (distances < np.inf)
        distinct, places = np.unique(distances[asked], return_inverse=True)
        found = _product(_stretches(self._function, distinct.tolist()), distinct)
        self._require_no_fall(distinct, found)
        limits[asked] = found[places]
        return limits

    def of(self, distance: float) -> float:
        return float(self(np.array([distance]))[0])

    def _require_no_fall(self, distances: np.ndarray, limits: np.ndarray) -> None:
        """Compare new limits with each other, and with an even sample of the earlier ones."""
        seen = np.concatenate([self._seen, [distances, limits]], axis=1)
        distances, limits = seen = seen[:, np.unique(seen[0], return_index=True)[1]]
        for fallen in np.flatnonzero(limits < np.maximum.accumulate(limits) * (1 - _ROUNDING)):
            peak = limits[:fallen].argmax()
            raise ValueError(
                f"t(d) * d must not fall as d grows, but it is {limits[peak]:.10g} at "
                f"d={distances[peak]:.10g} and {limits[fallen]:.10g} at d={distances[fallen]:.10g}"
            )
        count = len(distances)
        self._seen = seen[:, np.linspace(0, count - 1, min(count, _REMEMBERED), dtype=int)]


def _stretches(t: Callable[[float], float], distances: list[float]) -> np.ndarray:
    stretches = np.empty(len(distances))
    for i, distance in enumerate(distances):
        value = t(distance)
        if isinstance(value, np.ndarray):  # of no dimension, as np.where and scipy's splines give
            value = value[()]
        is_sound = isinstance(value, float) and 1 <= value < np.inf
        stretches[i] = value if is_sound else number(f"t({distance:g})", value, 1)
    return np.minimum(stretches, LARGEST_T)


def _product(t: float | np.ndarray, distances: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return t * distances
