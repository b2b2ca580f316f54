"""scikit-learn's `p` and `metric_params`, folded into a metric."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial, update_wrapper
from typing import Any

from tspindex._errors import brief, warn_caller
from tspindex.metrics.function import Metric
from tspindex.named.registry import resolve
from tspindex.named.vectors import MinkowskiEncoder

_NAMED_POWERS = {1.0: "manhattan", 2.0: "euclidean", math.inf: "chebyshev"}


def with_parameters(metric: Any, p: Any, metric_params: Any) -> Any:
    """What to give `Index` as its metric."""
    if not isinstance(metric_params, Mapping | None):
        raise TypeError(f"metric_params must be a dict, got metric_params={brief(metric_params)}")
    keywords = dict(metric_params or {})
    if metric == "minkowski":
        return _minkowski(p, keywords)
    if metric == "euclidean" and (keywords or p not in (2, None)):
        # It is our default, and may stand for scikit-learn's, which takes these parameters.
        chosen = _minkowski(p, keywords)
        if chosen != "euclidean":
            warn_caller(
                "p and metric_params turn metric='euclidean' into 'minkowski'. To say so, pass "
                "metric='minkowski'; for the Euclidean distance, leave them out"
            )
        return chosen
    resolve(metric)  # a bad metric is the first thing to hear of
    if p not in (2, None):
        warn_caller(f"p={p} has no effect on metric={brief(metric)}: only 'minkowski' takes it")
    if not keywords:
        return metric
    if isinstance(metric, str):
        raise ValueError(
            f"metric {metric!r} takes no parameters, got metric_params={brief(metric_params)}"
        )
    if not isinstance(metric, Metric):
        return _bound(metric, keywords)
    forms = {
        name: form
        for name, form in vars(metric).items()
        if callable(form) and name not in ("key", "features")
    }
    return replace(metric, **{name: _bound(form, keywords) for name, form in forms.items()})


def _minkowski(p: Any, keywords: dict[str, Any]) -> Any:
    if not keywords.keys() <= {"p", "w"}:
        raise ValueError(
            f"metric 'minkowski' takes the parameters p and w, got metric_params={brief(keywords)}"
        )
    if "p" in keywords and p not in (2, None, keywords["p"]):
        warn_caller(f"p={p} has no effect, as metric_params has p={keywords['p']}")
    encoder = MinkowskiEncoder("minkowski", keywords.get("p", p), keywords.get("w"))
    return (
        _NAMED_POWERS.get(encoder.distance.formula, encoder)
        if keywords.get("w") is None
        else encoder
    )


def _bound(function: Any, keywords: dict[str, Any]) -> Any:
    return update_wrapper(partial(function, **keywords), function, updated=())
