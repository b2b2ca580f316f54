"""When a departure from the metric axioms is too large to be rounding, and how to say so."""

from contextlib import suppress
from typing import Any

import numpy as np

from tspindex._errors import NotAMetricError, brief, warn_caller
from tspindex.metrics.distance import ROUNDING, Distance

_SPOT_PAIRS = 8
_SPOT_SELVES = 4
_NOISE = 0.01  # of the distances: a larger fault is not blamed on noise
ADVICE = "If this is only noise, declare it with Metric(function, tolerance=...)"
_WAY_OUT = f"{ADVICE}; if the function is no metric, with Metric(function, triangle=False)"
_TURN_ROUND = (
    "Turn a similarity s into a distance: 1 - s(a, b) if it is at most 1, and otherwise "
    "s(a, a) + s(b, b) - 2 * s(a, b)"
)


def allowance(tolerance: float, scale: Any) -> Any:
    """The excess forgiven in a triangle, among distances that run up to `scale`."""
    return 3 * tolerance + 4 * ROUNDING * scale


def spot_check(distance: Distance, points: np.ndarray) -> int:
    """Test symmetry and d(x, x) on a few points, and return the number of calls made."""
    if distance.traits.triangle == "proved" or not len(points):
        return 0
    count = min(len(points), 2 * _SPOT_PAIRS)
    sample = points[np.linspace(0, len(points) - 1, count).astype(int)]
    firsts, seconds = sample[: count // 2], sample[::-1][: count // 2]
    forth, back = distance.between(firsts, seconds), distance.between(seconds, firsts)
    selves = np.concatenate([firsts[:2], seconds[:2], sample[count // 2 :][: count % 2]])[
        :_SPOT_SELVES
    ]
    own, ends = _own_distances(distance, selves), len(firsts[:2])
    check_not_a_similarity(distance, firsts, seconds, forth[:ends], own[:ends], own[ends:][:ends])
    scale = max(forth.max(initial=0), back.max(initial=0))
    if scale <= 4 * own.max():
        scale = max(scale, 1.0)  # copies of one point give no scale, so assume that of an angle
    forgiven = allowance(distance.traits.tolerance, scale)
    if distance.is_metric and own.max() > forgiven:
        raise self_distance_error(selves[own.argmax()], own.max())
    for i in np.flatnonzero(abs(forth - back) > forgiven):
        raise symmetry_error(firsts[i], seconds[i], forth[i], back[i])
    return 2 * len(firsts) + len(selves)


def spot_check_calls(n: int) -> int:
    """The most calls that `spot_check` makes on n points."""
    return 2 * min(n // 2, _SPOT_PAIRS) + min(n, _SPOT_SELVES)


def _own_distances(distance: Distance, points: np.ndarray) -> np.ndarray:
    """Return each point's distance to itself, or zeros if a function that is no metric has none."""
    with suppress(*[NotAMetricError] if not distance.is_metric else []):
        return distance.between(points, points)
    return np.zeros(len(points))


def check_not_a_similarity(
    distance: Distance, firsts: Any, seconds: Any, apart: np.ndarray, *own: np.ndarray
) -> None:
    """Complain if the ends of these pairs are farther from themselves than they are `apart`.

    With `triangle=False` that breaks no rule, so it only brings a warning.
    """
    if complaint := _likeness_to_a_similarity(distance, firsts, seconds, apart, *own):
        if distance.is_metric:
            raise NotAMetricError(complaint)
        warn_caller(complaint)


def warn_of_a_similarity(distance: Distance, firsts: np.ndarray, seconds: np.ndarray) -> None:
    """Try a few pairs, for a job that measures them all, and so has no build to test them."""
    if distance.traits.triangle == "proved" or not len(firsts) or not len(seconds):
        return
    turns, complaint = np.arange(_SPOT_SELVES), None
    with suppress(Exception):  # such a job may never measure these pairs, so they may fail
        a, b = firsts[turns % len(firsts)], seconds[-1 - turns % len(seconds)]
        measured = [distance.between(*pairs) for pairs in ((a, b), (a, a), (b, b))]
        complaint = _likeness_to_a_similarity(distance, a, b, *measured)
    if complaint:
        warn_caller(complaint)


def _likeness_to_a_similarity(
    distance: Distance, firsts: Any, seconds: Any, apart: np.ndarray, *own: np.ndarray
) -> str | None:
    excess = np.mean(own, axis=0) - apart
    margin = allowance(distance.traits.tolerance, np.max(own, initial=1))
    if excess.min(initial=0) < -margin or excess.max(initial=0) <= margin:
        return None
    a, b = firsts[i := excess.argmax()], seconds[i]
    return (
        "the function looks like a similarity, as objects are farther from themselves than from "
        f"others: {_stated(a, a, own[0][i])} and {_stated(b, b, own[1][i])}, but "
        f"{_stated(a, b, apart[i])}. A search would find the least similar. {_TURN_ROUND}"
    )


def require_triangle(distance: Distance, user: str) -> None:
    if not distance.is_metric:
        raise NotAMetricError(
            f"{user} rests on the triangle inequality, and the metric has triangle=False. "
            "Index and Scan take such a function"
        )


def advice_on_negative(distance: float) -> str:
    if distance > -(_NOISE**2):
        return ADVICE
    return (
        f"{_TURN_ROUND}. To a score that is lower for nearer objects, add enough that it is never "
        "negative, and declare it with Metric(function, triangle=False)"
    )


def self_distance_error(a: Any, distance: float) -> NotAMetricError:
    return NotAMetricError(
        f"an object is not at distance 0 from itself: {_stated(a, a, distance)}. {_WAY_OUT}"
    )


def symmetry_error(a: Any, b: Any, forth: float, back: float) -> NotAMetricError:
    remedy = "Make it so, as f(a, b) + f(b, a) or max(f(a, b), f(b, a))"
    if abs(forth - back) <= _NOISE * max(forth, back):
        remedy += f". {ADVICE}"
    return NotAMetricError(
        f"the distance is not symmetric: {_stated(a, b, forth)} but {_stated(b, a, back)}. {remedy}"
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
