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
from tspindex.spanners.builders.massive import massive
from tspindex.spanners.builders.nets import nets
from tspindex.spanners.builders.recursive import recursive

# Were t times a distance to overflow, having no path at all would pass for having a short one.
LARGEST_T = 2.0**64


class Method(NamedTuple):
    """A builder. Each edge weighs the distance that the metric gave for its ends, and every pair
    has a path of at most t times its distance, even under a metric with a tolerance.
    """

    function: Callable[[Pairwise, float], Edges]
    sees_every_pair: bool = True

    def build(self, distances: Pairwise, t: float) -> Edges:
        return self.function(distances, min(float(t), LARGEST_T))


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
