"""Users' own distance functions."""

import inspect
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise, repeat
from typing import Any

import numpy as np

from tspindex._arguments import number
from tspindex._errors import NotAMetricError, brief
from tspindex.metrics.axioms import advice_on_negative
from tspindex.metrics.distance import Distance, Traits

_ROWS_HAVE_NO_NAMES = (
    "The rows of a table reach the metric as plain arrays. To use the names of the columns, index "
    'frame.to_dict("records") in pandas, frame.to_dicts() in Polars or table.to_pylist() in Arrow.'
)
_IS_ASYNC = (
    "is an async function, whose result has to be awaited. Wrap it in a plain function that waits "
    "for the result, as by asyncio.run or asyncio.run_coroutine_threadsafe"
)


@dataclass(frozen=True)
class Metric:
    """A distance function, with what a bare callable cannot say.

    Parameters
    ----------
    function : callable ``(a, b) -> float``
        The distance.
    one_to_many : callable ``(a, objects) -> floats``, optional
        The same distances from `a` to each item of a list, where that is faster than a loop.
    cutoff : callable ``(a, b, limit) -> float``, optional
        The distance if it is at most `limit`, else any number above `limit`, infinity included.
    lower_bound : callable ``(a, b) -> float``, optional
        A cheap value that is never above the distance. Its calls are not counted.
    tolerance : float
        How far a result of `function` may be from that of a true metric.
    triangle : bool
        False for a symmetric function that need not obey the triangle inequality, nor be 0 from an
        object to itself. Exact answers then take a scan, and `recall=` saves most of it.

    Examples
    --------
    >>> noisy = Metric(lambda a, b: round(abs(a - b), 2), tolerance=0.005)
    >>> noisy(1, 1.254)
    0.25
    """

    function: Callable[[Any, Any], float]
    _: KW_ONLY
    one_to_many: Callable[[Any, list[Any]], Sequence[float] | np.ndarray] | None = None
    cutoff: Callable[[Any, Any, float], float] | None = None
    lower_bound: Callable[[Any, Any], float] | None = None
    tolerance: float = 0.0
    triangle: bool = True

    def __post_init__(self) -> None:
        for name in ("function", "one_to_many", "cutoff", "lower_bound"):
            form = getattr(self, name)
            if not callable(form) and (form is not None or name == "function"):
                raise TypeError(f"{name} must be callable, got {name}={brief(form)}")
            if inspect.iscoroutinefunction(form):
                raise TypeError(f"{name} {_IS_ASYNC}")
        number("tolerance", self.tolerance, 0)
        if self.triangle not in (True, False):
            raise TypeError(f"triangle must be True or False, got triangle={brief(self.triangle)}")

    def __call__(self, a: Any, b: Any) -> float:
        return self.function(a, b)


class FunctionDistance(Distance):
    """A `Metric` whose every result is checked. Its points are the user's own objects."""

    def __init__(self, metric: Metric) -> None:
        self.metric = metric
        self.traits = Traits(
            "assumed" if metric.triangle else "absent",
            float(metric.tolerance),
            has_cutoff=bool(metric.cutoff),
        )
        self.lower_bound = metric.lower_bound

    def pair(self, a: Any, b: Any) -> float:
        try:
            return self._checked(self.metric.function(a, b), a, b)
        except (IndexError, AttributeError) as error:
            if isinstance(a, np.ndarray) and a.ndim == 1 and _asks_for_a_name(error):
                error.add_note(_ROWS_HAVE_NO_NAMES)
            raise

    def between(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        ours, others = firsts.tolist(), seconds.tolist()
        if not self.metric.one_to_many or not ours:
            pairs = zip(ours, others, strict=True)
            return self._all_checked([self.metric.function(a, b) for a, b in pairs], ours, others)
        starts = [i for i, a in enumerate(ours) if i == 0 or a is not ours[i - 1]]
        runs = pairwise([*starts, len(ours)])
        return np.concatenate(
            [self.to_many(ours[start], seconds[start:end]) for start, end in runs]
        )

    def to_many(self, a: Any, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        metric, others = self.metric, points.tolist()
        results: Any
        if metric.cutoff and cutoff < math.inf:
            beyond = math.nextafter(cutoff, math.inf)
            results = [metric.cutoff(a, b, cutoff) for b in others]
            results = [beyond if result == math.inf else result for result in results]
        elif metric.one_to_many and others:
            results = metric.one_to_many(a, others)
            _refuse_awaitables("one_to_many", [results])
            if not hasattr(results, "__len__") or len(results) != len(others):
                raise ValueError(
                    f"one_to_many must return {len(others)} distances for as many objects, "
                    f"got {brief(results)}"
                )
        else:
            function = metric.function
            results = [function(a, b) for b in others]
        return self._all_checked(results, repeat(a), others)

    def whole_is_exact(self, query: Any) -> bool:
        return not self.traits.tolerance and not _holds_floats(query)

    def _all_checked(self, results: Any, firsts: Iterable[Any], others: list[Any]) -> np.ndarray:
        try:
            distances = np.array(results)
        except ValueError:  # ragged: the loop below names the culprit
            distances = np.empty((0, 0))
        if distances.ndim == 1 and distances.dtype.kind in "biuf":
            distances = distances.astype(np.float64, copy=False)
            if distances.min(initial=0) >= 0 and distances.max(initial=0) < math.inf:
                return distances
        _refuse_awaitables("the metric", results)
        return np.array(
            [self._checked(*each) for each in zip(results, firsts, others, strict=False)]
        )

    def _checked(self, result: Any, a: Any, b: Any) -> float:
        try:
            distance = math.nan if isinstance(result, str | bytes) else float(result)
        except (TypeError, ValueError, OverflowError):
            distance = math.nan
        if not -self.traits.tolerance <= distance < math.inf:
            _refuse_awaitables("the metric", [result])
            raise NotAMetricError(
                f"the metric returned {brief(result)} for {brief(a)} and {brief(b)}; "
                "a distance must be a finite number, at least 0"
                + (f". {advice_on_negative(distance)}" if -math.inf < distance < 0 else "")
            )
        return max(distance, 0.0)


def _refuse_awaitables(name: str, results: Any) -> None:
    """A lambda or a class can hide an async function until it is called."""
    if awaitables := [result for result in results if inspect.isawaitable(result)]:
        for coroutine in filter(inspect.iscoroutine, awaitables):
            coroutine.close()  # or Python would warn of each
        raise TypeError(f"{name} {_IS_ASYNC}")


def _asks_for_a_name(error: Exception) -> bool:
    return "only integers" in str(error) or isinstance(getattr(error, "obj", None), np.ndarray)


def _holds_floats(obj: Any) -> bool:
    pending, seen = [obj], set()
    while pending:
        part = pending.pop()
        kind = getattr(getattr(part, "dtype", None), "kind", None)
        if isinstance(part, float | complex) or kind in ("f", "c"):
            return True
        if id(part) not in seen:
            seen.add(id(part))
            if isinstance(part, list | tuple | set | frozenset):
                pending += part
            elif isinstance(part, dict):
                pending += part.values()
            elif kind == "O" and isinstance(part, np.ndarray):  # a row of a table
                pending += part.flat
    return False
