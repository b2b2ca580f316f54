"""A thorough test of a distance function, for users who are unsure of theirs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tspindex._arguments import whole_number
from tspindex._errors import NotAMetricError, brief, warn_caller
from tspindex.features.rows import Function, differ, read_rows
from tspindex.metrics.axioms import (
    allowance,
    check_not_a_similarity,
    self_distance_error,
    symmetry_error,
    triangle_error,
)
from tspindex.metrics.distance import ROUNDING
from tspindex.metrics.function import FunctionDistance, Metric
from tspindex.named.function import FunctionEncoder
from tspindex.named.registry import resolve
from tspindex.objects import unpack
from tspindex.objects.encoding import as_read

_FEWEST_TO_JUDGE, _POOR_RANK = 30, 0.4  # objects, and a share of them, for a warning of features


def check_metric(
    metric: str | Callable[[Any, Any], float], objects: Any, *, sample_size: int = 50, seed: int = 0
) -> None:
    """Test a distance function on every pair and triangle of a sample of the objects.

    It must obey a metric's rules, and the other forms of a `Metric` must agree with it. Under
    triangle=False, triangles and an object's distance to itself are not tested. A pass is no proof.

    Parameters
    ----------
    metric, objects, seed
        As for `Index`. Include near neighbours, among which most functions fail.
    sample_size : int
        How many objects to draw. The function is called ``sample_size ** 2`` times.

    Raises
    ------
    NotAMetricError
        With a counter-example.
    ValueError
        If there are no objects.

    Examples
    --------
    >>> check_metric(lambda a, b: abs(a - b), range(100))
    >>> check_metric(lambda a, b: (a - b) ** 2, [0, 1, 2])  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    tspindex._errors.NotAMetricError: the triangle inequality fails: d(0, 2) = 4 is more than ...
    """
    sample_size = whole_number("sample_size", sample_size, 3)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    encoder, (everything, _) = resolve(metric), unpack(objects)
    if not everything:
        raise ValueError(f"there is nothing to test the metric on: objects={brief(objects)}")
    everything = as_read(encoder, everything, "objects")
    drawn = rng.choice(len(everything), min(sample_size, len(everything)), replace=False)
    sample = [everything[i] for i in sorted(drawn)]
    encoder = encoder.fit(sample)
    points = encoder.encode(sample)
    distances = np.array([[encoder.distance.pair(a, b) for b in points] for a in points])
    # Each distance is held to its own scale, or one far outlier would excuse all the others.
    forgiven = allowance(encoder.distance.traits.tolerance, distances + ROUNDING * distances.max())
    u, v = np.tril_indices(len(points), -1)
    own = distances[u, u], distances[v, v]
    check_not_a_similarity(encoder.distance, points[u], points[v], distances[u, v], *own)
    for i, j in np.argwhere(distances - distances.T > forgiven):
        raise symmetry_error(sample[i], sample[j], distances[i, j], distances[j, i])
    if encoder.distance.is_metric:
        _check_triangles(sample, distances, forgiven, encoder.distance.traits.tolerance)
    if isinstance(encoder, FunctionEncoder):
        for a, row, slack in zip(points, distances, forgiven, strict=True):
            _check_batches(encoder.metric, a, points, row, slack)
            _check_cutoff(encoder, a, points, row, slack)
            _check_lower_bound(encoder.metric, a, points, row, slack)
        if encoder.metric.features:
            _check_features(encoder.metric.features, points, distances)


def _check_triangles(
    sample: list[Any], distances: np.ndarray, forgiven: np.ndarray, tolerance: float
) -> None:
    i = distances.diagonal().argmax()
    if distances[i, i] > allowance(tolerance, distances.max()):
        raise self_distance_error(sample[i], distances[i, i])
    for via, row in enumerate(distances):
        for i, j in np.argwhere(distances - row[:, None] - row > forgiven):
            sides = row[i], row[j], distances[i, j]
            raise triangle_error(sample[i], sample[via], sample[j], *sides)


def _check_batches(
    metric: Metric, a: Any, points: np.ndarray, row: np.ndarray, slack: np.ndarray
) -> None:
    rules: dict[str, Any] = {"batch_size": metric.batch_size, "tolerance": metric.tolerance}
    for name in ("one_to_many", "paired"):
        if form := getattr(metric, name):
            results = FunctionDistance(Metric(metric.function, **{name: form}, **rules)).to_many(
                a, points
            )
            for j in np.flatnonzero(abs(results - row) > slack):
                raise _disagreement(name, results[j], a, points[j], row[j])


def _check_cutoff(
    encoder: FunctionEncoder, a: Any, points: np.ndarray, row: np.ndarray, slack: np.ndarray
) -> None:
    if not encoder.metric.cutoff:
        return
    for distance in np.quantile(row, [0.1, 0.5, 1], method="higher").tolist():
        # A distance equal to the limit counts as within it, but only a whole one is surely equal.
        limit = distance if distance.is_integer() else distance * (1 + ROUNDING)
        results = encoder.distance.to_many(a, points, limit)
        rightly_beyond = (results > limit) & (row > limit - 2 * encoder.distance.traits.tolerance)
        rightly_within = (results <= limit) & (abs(results - row) <= slack)
        for j in np.flatnonzero(~rightly_beyond & ~rightly_within):
            result = encoder.metric.cutoff(a, points[j], limit)
            raise _disagreement(f"cutoff with limit {limit:.10g}", result, a, points[j], row[j])


def _check_lower_bound(
    metric: Metric, a: Any, points: np.ndarray, row: np.ndarray, slack: np.ndarray
) -> None:
    if not metric.lower_bound:
        return
    for b, distance, most in zip(points, row, row + slack, strict=True):
        bound = metric.lower_bound(a, b)
        try:
            holds = bool(bound <= most)
        except (TypeError, ValueError):
            holds = False
        if not holds:
            raise _disagreement("lower_bound", bound, a, b, distance)


def _check_features(features: Function, points: np.ndarray, distances: np.ndarray) -> None:
    """Refuse rows that are malformed or unsteady, and warn of ones that point the wrong way."""
    forms, batches = zip(*read_rows(features, points, None), strict=True)
    rows, [(_, alone)] = np.concatenate(batches), read_rows(features, points[-1:], forms[0])
    if differ(alone, rows[-1:]).any():
        raise ValueError(
            f"the features of {brief(points[-1])} depend on the other objects of their batch. "
            "Fit a vectoriser beforehand, and pass its transform"
        )
    if (n := len(points)) < _FEWEST_TO_JUDGE:
        return
    nearest = (distances + np.diag([np.inf] * n)).argmin(axis=1)
    gaps = np.array([np.linalg.norm(rows - row, axis=1) for row in rows])
    if (rank := (gaps <= gaps[np.arange(n), nearest, None]).mean()) > _POOR_RANK:
        warn_caller(
            f"the features say little about this distance: they put {rank:.0%} of the sample as "
            "near as an object's nearest, on average, where chance would put half"
        )


def _disagreement(form: str, result: Any, a: Any, b: Any, distance: float) -> NotAMetricError:
    result = result.item() if isinstance(result, np.generic) else result
    return NotAMetricError(
        f"{form} gives {brief(result)} for {brief(a)} and {brief(b)}, "
        f"whose distance is {distance:.10g}"
    )
