"""From a user's objects to their spanner."""

from collections.abc import Callable
from typing import Any

from tspindex._arguments import number
from tspindex._progress import progress_bar
from tspindex.graph.adjacency import from_edges
from tspindex.metrics.axioms import require_triangle, spot_check
from tspindex.metrics.pairwise import Pairwise
from tspindex.named.registry import resolve
from tspindex.objects import unpack
from tspindex.objects.encoding import fit_and_encode
from tspindex.spanners.builders.methods import method_named
from tspindex.spanners.spanner import Spanner


def build_spanner(
    objects: Any,
    metric: Any,
    t: float | Callable[[float], float],
    method: str = "incremental",
    *,
    progress: bool | None = None,
) -> Spanner:
    """Build a sparse graph whose shortest paths are at most `t` times the true distances.

    Parameters
    ----------
    objects : iterable, matrix, mapping or pandas Series
        The vertices. Their ids are their positions.
    metric : str, callable ``(a, b) -> float`` or Metric
        The distance. Under "cosine" the edges weigh the angle, as 1 - cos is no metric.
    t : float
        The stretch, at least 1. A larger one gives fewer edges.
    method : str
        "incremental", "recursive" and "massive" need memory only for the graph. "greedy" gives
        the fewest edges and needs memory for all pairs; "greedy-basic", "greedy-propagate",
        "greedy-cached" and "greedy-buckets" are four ways to the same edges. "nets" makes fewer
        than quadratic calls on low-dimensional data.
    progress : bool, optional
        Whether to show a progress bar. By default, only for a long build on a terminal.

    Returns
    -------
    Spanner

    Raises
    ------
    NotAMetricError
        If the build meets distances that no metric could give, or the metric has triangle=False.
    MemoryError
        Before any pair is measured, if the method needs more memory than there is.

    Examples
    --------
    >>> build_spanner([0, 1, 3, 7], lambda a, b: abs(a - b), 1.5, method="greedy")
    <Spanner of 4 objects with 3 edges, t=1.5>
    """
    t, builder = t if callable(t) else number("t", t, 1), method_named(method)
    if callable(t) and not builder.sees_every_pair:
        raise ValueError(
            f"method={method!r} needs a number for t. A function of the distance needs "
            "'incremental', 'recursive', 'massive' or a greedy method"
        )
    encoder, _, points = fit_and_encode(resolve(metric), unpack(objects)[0])
    require_triangle(encoder.distance, "build_spanner")
    spot_check(encoder.distance, points)
    n = len(points)
    with progress_bar("Building", n * (n - 1) // 2, progress) as advance:
        edges = builder.build(Pairwise(encoder.distance, points, advance=advance), t)
    return Spanner(from_edges(n, edges), None if callable(t) else t)
