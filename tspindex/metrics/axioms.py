"""When a departure from the metric axioms is too large to be rounding, and how to say so."""

from typing import Any

import numpy as np

from tspindex._errors import NotAMetricError, brief
from tspindex.metrics.distance import ROUNDING, Distance

_SPOT_PAIRS = 8
_SPOT_SELVES = 4
ADVICE = "If this is only noise, declare it with Metric(function, tolerance=...)"
_WAY_OUT = f"{ADVICE}; if the function is no metric, with Metric(function, triangle=False)"


def allowance(tolerance: float, scale: float) -> float:
    """The excess forgiven in a triangle, among distances that run up to `scale`."""
    return 3 * tolerance + 4 * ROUNDING * scale


def spot_check(distance: Distance, points: np.ndarray) -> int:
    """Test symmetry and d(x, x) = 0 on a few points, and return the number of calls made."""
    if distance.traits.triangle == "proved" or not len(points):
        return 0
    is_metric = distance.traits.triangle != "absent"
    count = min(len(points), 2 * _SPOT_PAIRS)
    sample = points[np.linspace(0, len(points) - 1, count).astype(int)]
    pairs = list(zip(sample[: count // 2], sample[::-1], strict=False))
    both_ways = [(distance.pair(a, b), distance.pair(b, a)) for a, b in pairs]
    selves = [(a, distance.pair(a, a)) for a in sample[:_SPOT_SELVES] if is_metric]
    scale = max(map(max, both_ways), default=0.0)
    if scale <= 4 * max((own for _, own in selves), default=0):
        scale = max(scale, 1.0)  # copies of one point give no scale, so assume that of an angle
    forgiven = allowance(distance.traits.tolerance, scale)
    for a, own in selves:
        if own > forgiven:
            raise self_distance_error(a, own)
    for (a, b), (forth, back) in zip(pairs, both_ways, strict=True):
        if abs(forth - back) > forgiven:
            raise symmetry_error(a, b, forth, back)
    return 2 * len(pairs) + len(selves)


def spot_check_calls(n: int) -> int:
    """The most calls that `spot_check` makes on n points."""
    return 2 * min(n // 2, _SPOT_PAIRS) + min(n, _SPOT_SELVES)


def require_triangle(distance: Distance, user: str) -> None:
    if distance.traits.triangle == "absent":
        raise NotAMetricError(
            f"{user} rests on the triangle inequality, and the metric has triangle=False. "
            "Index and Scan take such a function"
        )


def self_distance_error(a: Any, distance: float) -> NotAMetricError:
    return NotAMetricError(
        f"an object is not at distance 0 from itself: {_stated(a, a, distance)}. {_WAY_OUT}"
    )


def symmetry_error(a: Any, b: Any, forth: float, back: float) -> NotAMetricError:
    return NotAMetricError(
        f"the distance is not symmetric: {_stated(a, b, forth)} but {_stated(b, a, back)}. {ADVICE}"
    )


def triangle_error(a: Any, b: Any, c: Any, ab: float, bc: float, ac: float) -> NotAMetricError:
    """The error for three objects whose longest side exceeds the sum of the other two."""
    sides = sorted([(ab, a, b), (bc, b, c), (ac, a, c)], key=lambda side: side[0])
    short, middle, long = (_stated(x, y, distance) for distance, x, y in sides)
    return NotAMetricError(
        f"the triangle inequality fails: {long} is more than {short} plus {middle}. {_WAY_OUT}"
    )


def _stated(a: Any, b: Any, distance: float) -> str:
    return f"d({brief(a)}, {brief(b)}) = {distance:.10g}"
