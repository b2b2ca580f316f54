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

    The same input always gives the same edges.

    Parameters
    ----------
    objects : iterable, matrix, mapping or pandas Series
        The vertices. Their ids are their positions, also in a mapping or a Series.
    metric : str, callable ``(a, b) -> float`` or Metric
        The distance, as for `Index`. Under "cosine" edges weigh the angle, as 1 - cos is no metric.
    t : float or callable ``(d) -> float``
        The stretch, at least 1. A larger one gives fewer edges. With a function, each pair at a
        distance d has a path of at most ``t(d) * d``, which must not fall as d grows. The function
        gets one positive float at a time.
    method : str, default "incremental"
        "incremental", "recursive" and "massive" need memory only for the graph. "greedy" gives
        the fewest edges and needs memory for all pairs; "greedy-basic", "greedy-propagate",
        "greedy-cached" and "greedy-buckets" are four ways to the same edges. "nets" makes fewer
        than quadratic calls on data of few dimensions, and needs a number for `t`.
    progress : bool, optional
        Whether to show a progress bar. By default, only for a long build on a terminal. It counts
        distance calls, so under "massive" and the greedy methods it fills before the build ends.

    Returns
    -------
    Spanner
        The graph, in which each edge weighs the distance between its ends.

    Raises
    ------
    ValueError
        If the method is unknown, a stretch is under 1 or not finite, ``t(d) * d`` is seen to fall,
        or "nets" is given a function.
    NotAMetricError
        If the build meets distances that no metric could give, or the metric has triangle=False.
    MemoryError
        Before any pair is measured, if a greedy method needs more memory than there is.

    Examples
    --------
    >>> from tspindex.spanners import build_spanner
    >>> grid = [(x, y) for x in range(5) for y in range(5)]
    >>> build_spanner(grid, "euclidean", 1.05, method="greedy")
    <Spanner of 25 objects with 120 edges, t=1.05>

    Keep the paths of near pairs as short, but let far pairs make longer detours:

    >>> build_spanner(grid, "euclidean", lambda d: 1.05 if d < 2 else 1.5, method="greedy")
    <Spanner of 25 objects with 72 edges, t varies with distance>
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
