"""Users' own distance functions."""

import inspect
import math
import os
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from itertools import pairwise, repeat
from typing import Any

import numpy as np

from tspindex import _clock
from tspindex._arguments import number, whole_number
from tspindex._errors import IS_ASYNC, NotAMetricError, brief, refuse_awaitables
from tspindex.metrics.axioms import advice_on_negative, allowance
from tspindex.metrics.cache import Cache
from tspindex.metrics.distance import Distance, Traits
from tspindex.metrics.lower_bound import LowerBound
from tspindex.metrics.pace import Pace

_ROWS_HAVE_NO_NAMES = (
    "The rows of a table reach the metric as plain arrays. To use the names of the columns, index "
    'frame.to_dict("records") in pandas, frame.to_dicts() in Polars or table.to_pylist() in Arrow.'
)
_FORMS = ("function", "one_to_many", "paired", "cutoff", "lower_bound", "features", "key")


@dataclass(frozen=True)
class Metric:
    """A distance function, with what a bare callable cannot say.

    Parameters
    ----------
    function : callable ``(a, b) -> float``
        The distance.
    one_to_many : callable ``(a, objects) -> floats``, optional
        The same distances from `a` to each item of a list, where that is faster than a loop.
    paired : callable ``(firsts, seconds) -> floats``, optional
        The same distances between the items at each position of two lists. It lets one call
        serve many objects and queries, and is used in place of `one_to_many`.
    batch_size : int, optional
        The most pairs in one call of `paired` or `one_to_many`.
    cutoff : callable ``(a, b, limit) -> float``, optional
        The distance if it is at most `limit`, else any number above `limit`, infinity included.
    lower_bound : callable ``(a, b) -> float``, optional
        A cheap value that is never above the distance. Its calls are not counted.
    features : callable ``(objects) -> rows``, optional
        A row of numbers for each item of a list, dense or sparse, such that near rows suggest near
        objects. An index then needs no build. Bad features cost calls, but never change an exact
        answer or a distance. It is called once for each object and query, in batches.
    tolerance : float
        How far a result of `function` may be from that of a true metric.
    triangle : bool
        False for a symmetric function that need not obey the triangle inequality, nor be 0 from an
        object to itself. Exact answers then take a scan, and `recall=` saves most of it.
    cache : path, optional
        An SQLite file that keeps every measured pair, for any later index, job or process. A pair
        that is found there still counts as a call, so results are the same with and without it.
    key : callable ``(object) -> value``, optional
        What the cache knows an object or query by, in place of its whole content.

    Raises
    ------
    TypeError, ValueError
        If a part is of the wrong kind, is an async function, or lacks the part that it serves.

    Examples
    --------
    >>> noisy = Metric(lambda a, b: round(abs(a - b), 2), tolerance=0.005)
    >>> noisy(1, 1.254)
    0.25
    """

    function: Callable[[Any, Any], float]
    _: KW_ONLY
    one_to_many: Callable[[Any, list[Any]], Sequence[float] | np.ndarray] | None = None
    paired: Callable[[list[Any], list[Any]], Sequence[float] | np.ndarray] | None = None
    batch_size: int | None = None
    cutoff: Callable[[Any, Any, float], float] | None = None
    lower_bound: Callable[[Any, Any], float] | None = None
    features: Callable[[list[Any]], Any] | None = None
    tolerance: float = 0.0
    triangle: bool = True
    cache: str | os.PathLike[str] | None = None
    key: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        for name in _FORMS:
            form = getattr(self, name)
            if not callable(form) and (form is not None or name == "function"):
                raise TypeError(f"{name} must be callable, got {name}={brief(form)}")
            if inspect.iscoroutinefunction(form):
                raise TypeError(f"{name} {IS_ASYNC}")
        number("tolerance", self.tolerance, 0)
        if self.triangle not in (True, False):
            raise TypeError(f"triangle must be True or False, got triangle={brief(self.triangle)}")
        if self.batch_size is not None:
            whole_number("batch_size", self.batch_size, 1)
            if not self.paired and not self.one_to_many:
                raise ValueError("batch_size limits paired or one_to_many, and neither is given")
        if not isinstance(self.cache, str | os.PathLike | None) or self.cache == "":
            raise TypeError(f"cache must be the path of a file, got cache={brief(self.cache)}")
        if self.key and self.cache is None:
            raise ValueError("key names the objects in a cache, and no cache is given")

    def __call__(self, a: Any, b: Any) -> float:
        return self.function(a, b)


class FunctionDistance(Distance):
    """A `Metric` whose every result is checked. Its points are the user's own objects."""

    def __init__(self, metric: Metric) -> None:
        self.metric, tolerance = metric, float(metric.tolerance)
        self.traits = Traits(
            "assumed" if metric.triangle else "absent",
            tolerance,
            has_cutoff=bool(metric.cutoff),
            batches="paired" if metric.paired else "one_to_many" if metric.one_to_many else "",
            batch_size=metric.batch_size and int(metric.batch_size),
        )
        self.pace, forgiven = Pace(), partial(allowance, tolerance)
        self.features = metric.features
        if metric.lower_bound:
            self.lower_bound = LowerBound(metric.lower_bound, forgiven)
        if metric.cache is not None:
            self.cache = Cache(os.path.abspath(metric.cache), metric.key, forgiven)

    def pair(self, a: Any, b: Any) -> float:
        try:
            return self._checked(self.metric.function(a, b), a, b)
        except (IndexError, AttributeError) as error:
            _explain_rows(error, a)
            raise

    def between(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        return self._of_pairs(firsts.tolist(), seconds.tolist())

    def to_many(self, a: Any, points: np.ndarray, cutoff: float = math.inf) -> np.ndarray:
        others, stopping = points.tolist(), self.metric.cutoff
        if not stopping or cutoff == math.inf:
            return self._of_pairs([a] * len(others), others)
        beyond, results = math.nextafter(cutoff, math.inf), [stopping(a, b, cutoff) for b in others]
        return self._all_checked(
            [beyond if r == math.inf else r for r in results], repeat(a), others
        )

    def without_features(self) -> Distance:
        return self._measuring if self.features else self

    @cached_property
    def _measuring(self) -> Distance:
        twin = copy(self)  # which shares the cache and the pace
        twin.metric, twin.features = replace(self.metric, features=None), None
        return twin

    def whole_is_exact(self, query: Any) -> bool:
        return not self.traits.tolerance and not _holds_floats(query)

    def _of_pairs(self, firsts: list[Any], seconds: list[Any]) -> np.ndarray:
        try:
            if not self.traits.batches or not firsts:
                function = self.metric.function
                results = [function(a, b) for a, b in zip(firsts, seconds, strict=True)]
                return self._all_checked(results, firsts, seconds)
            batches = pairwise([0, *self.traits.batch_ends(firsts, len(seconds))])
            return np.concatenate([self._request(firsts[i:j], seconds[i:j]) for i, j in batches])
        except (IndexError, AttributeError) as error:
            _explain_rows(error, firsts[0])
            raise

    def _request(self, firsts: list[Any], seconds: list[Any]) -> np.ndarray:
        name, count, started = self.traits.batches, len(seconds), _clock.now()
        results = getattr(self.metric, name)(firsts if name == "paired" else firsts[0], seconds)
        self.pace.add(count, _clock.now() - started)
        if not hasattr(results, "__len__") or len(results) != count:
            refuse_awaitables(name, [results])
            raise ValueError(
                f"{name} must return {count} distances for as many "
                f"{'pairs' if name == 'paired' else 'objects'}, got {brief(results)}"
            )
        return self._all_checked(results, firsts, seconds)

    def _all_checked(self, results: Any, firsts: Iterable[Any], others: list[Any]) -> np.ndarray:
        try:
            distances = np.array(results)
        except (ValueError, TypeError):  # ragged, or on a device: the loop below takes each alone
            distances = np.empty((0, 0))
        if distances.ndim == 1 and distances.dtype.kind in "biuf":
            distances = distances.astype(np.float64, copy=False)
            if distances.min(initial=0) >= 0 and distances.max(initial=0) < math.inf:
                return distances
        refuse_awaitables("the metric", results)
        return np.array(
            [self._checked(*each) for each in zip(results, firsts, others, strict=False)]
        )

    def _checked(self, result: Any, a: Any, b: Any) -> float:
        try:
            distance = math.nan if isinstance(result, str | bytes) else float(result)
        except (TypeError, ValueError, OverflowError):
            distance = math.nan
        if not -self.traits.tolerance <= distance < math.inf:
            refuse_awaitables("the metric", [result])
            raise NotAMetricError(
                f"the metric returned {brief(result)} for {brief(a)} and {brief(b)}; "
                "a distance must be a finite number, at least 0"
                + (f". {advice_on_negative(distance)}" if -math.inf < distance < 0 else "")
            )
        return max(distance, 0.0)


def _explain_rows(error: Exception, point: Any) -> None:
    """Add a note to the error of a function that has asked a row for a column by name."""
    by_name = "only integers" in str(error) or isinstance(getattr(error, "obj", None), np.ndarray)
    if by_name and isinstance(point, np.ndarray) and point.ndim == 1:
        error.add_note(_ROWS_HAVE_NO_NAMES)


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
