"""The builders by name."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from tspindex._arguments import one_of
from tspindex.graph.edges import Edges
from tspindex.metrics.pairwise import Pairwise
from tspindex.spanners.builders.greedy.all_pairs import greedy_all_pairs
from tspindex.spanners.builders.greedy.buckets import greedy_buckets
from tspindex.spanners.builders.greedy.cached import greedy_cached
from tspindex.spanners.builders.incremental import incremental
from tspindex.spanners.builders.limits import Limits
from tspindex.spanners.builders.massive import massive
from tspindex.spanners.builders.nets import nets
from tspindex.spanners.builders.recursive import recursive


class Method(NamedTuple):
    """A builder. Each edge weighs the distance that the metric gave for its ends, and every pair
    has a path within the limit for its distance, even under a metric with a tolerance.
    """

    function: Callable[[Pairwise, Limits], Edges]
    sees_every_pair: bool = True  # only then can each pair have a stretch of its own

    def build(self, distances: Pairwise, t: float | Callable[[float], float]) -> Edges:
        return self.function(distances, Limits(t))


METHODS = {
    "incremental": Method(incremental),
    "recursive": Method(recursive),
    "massive": Method(massive),
    "greedy": Method(greedy_cached),
    "greedy-basic": Method(partial(greedy_all_pairs, propagates=False)),
    "greedy-propagate": Method(partial(greedy_all_pairs, propagates=True)),
    "greedy-cached": Method(greedy_cached),
    "greedy-buckets": Method(greedy_buckets),
    "nets": Method(nets, sees_every_pair=False),
}


def method_named(name: str, argument: str = "method") -> Method:
    return METHODS[one_of(argument, name, METHODS)]
