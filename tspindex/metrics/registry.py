"""From the `metric` argument to a `Space`."""

from typing import Any

from tspindex._arguments import one_of
from tspindex.metrics.custom import CustomSpace, Metric
from tspindex.metrics.space import Space
from tspindex.metrics.strings import SCORERS, StringSpace


def resolve(metric: Any) -> Space:
    """The space, not yet fitted, of a name, a callable or a `Metric`."""
    if isinstance(metric, Space):
        return metric
    if isinstance(metric, str):
        return StringSpace(one_of("metric", metric, SCORERS))
    return CustomSpace(metric if isinstance(metric, Metric) else Metric(metric))
