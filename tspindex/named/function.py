"""A user's function, whose points are the objects themselves."""

from typing import Any

from tspindex.metrics.function import FunctionDistance, Metric
from tspindex.objects.encoder import Encoder


class FunctionEncoder(Encoder):
    kind, name = "anything", None

    def __init__(self, metric: Metric) -> None:
        self.metric = metric
        self.distance = FunctionDistance(metric)

    @property
    def given(self) -> Any:
        is_plain = self.metric == Metric(self.metric.function)
        return self.metric.function if is_plain else self.metric
