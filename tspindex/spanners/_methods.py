"""The builders by name."""

from collections.abc import Callable
from typing import NamedTuple

from tspindex._arguments import one_of
from tspindex.graph.adjacency import Edges
from tspindex.metrics.pairwise import Pairwise
from tspindex.spanners._incremental import incremental


class Method(NamedTuple):
    """A builder. Each edge weighs the distance that the metric gave for its ends, and every pair
    has a path of at most t times its distance, even under a metric with a tolerance.
    """

    build: Callable[[Pairwise, float], Edges]
    sees_every_pair: bool = True


METHODS = {
    "incremental": Method(incremental),
}


def method_named(name: str, argument: str = "method") -> Method:
    return METHODS[one_of(argument, name, METHODS)]
