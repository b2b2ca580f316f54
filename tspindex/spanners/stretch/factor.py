"""How much longer a graph's paths are than the distances between their ends."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tspindex._arguments import number
from tspindex._errors import brief
from tspindex.graph.components import roots, singletons, unite
from tspindex.graph.edges import Edges
from tspindex.metrics.layouts import DenseRows
from tspindex.metrics.meter import Meter
from tspindex.named.registry import resolve
from tspindex.named.vectors import VectorEncoder
from tspindex.objects import unpack
from tspindex.objects.encoder import Encoder
from tspindex.objects.encoding import fit_and_encode
from tspindex.spanners.dynamic.spanner import DynamicSpanner
from tspindex.spanners.graphs.foreign import ForeignGraph, read_graph
from tspindex.spanners.spanner import SpannerReader
from tspindex.spanners.stretch.estimate import estimate
from tspindex.spanners.stretch.exact import exact

_Worst = tuple[float, int, int] | None  # a stretch and its two vertices


class Stretch(NamedTuple):
    """A stretch `value`, and a `pair` of vertices that has it: None if no two objects differ."""

    value: float
    pair: tuple[Hashable, Hashable] | None


def stretch_factor(graph: Any, objects: Any, metric: Any, epsilon: float | None = None) -> Stretch:
    """Find a graph's worst detour: the largest ratio of a shortest path to the distance.

    It needs only linear memory.

    Parameters
    ----------
    graph : Spanner, DynamicSpanner, symmetric scipy sparse matrix or undirected networkx graph
        Paths add up its weights. In a matrix or networkx graph whose weights are all 1 or missing,
        each edge weighs the distance between its ends.
    objects : iterable, matrix, mapping or pandas Series
        One object for each vertex. The nodes of a networkx graph and the ids of a DynamicSpanner
        are looked up in it, as keys or positions, if all are there. Otherwise it is in the order
        of the vertices.
    metric : str, callable ``(a, b) -> float`` or Metric
        The distance. Under "cosine" it is the angle, as in `build_spanner`.
    epsilon : float, optional
        For dense "euclidean" points of few dimensions: find, far more quickly, a pair such that
        ``value <= stretch factor <= (1 + epsilon) * value``. By default every pair is tried.

    Returns
    -------
    Stretch
        A named tuple of the ratio, `value`, and a `pair` of vertices that has it. The value is
        infinite if the graph is not connected, or if two objects at distance 0 have no path of
        length 0. If no two objects differ, the result is ``(1.0, None)``.

    Raises
    ------
    ValueError
        If the graph is directed or has a negative or infinite weight; if the objects are too few or
        too many, or a mapping has only some of the vertices as keys; or if `epsilon` is not above 0
        or comes with anything but dense "euclidean" points.
    TypeError
        If the graph is of another type, or its weights are not real numbers.

    Examples
    --------
    >>> from tspindex.spanners import stretch_factor
    >>> from scipy.sparse import csr_array
    >>> corner = csr_array([[0, 3, 0], [3, 0, 4], [0, 4, 0]])
    >>> stretch_factor(corner, [(0, 0), (3, 0), (3, 4)], "euclidean")
    Stretch(value=1.4, pair=(0, 2))
    """
    items, labels = unpack(objects)
    encoder, _, points = fit_and_encode(resolve(metric), items)
    if epsilon is not None:
        epsilon = _checked_epsilon(epsilon, encoder)
    read = _read(graph)
    if isinstance(objects, Mapping):
        _require_all_keys_or_none(objects, read.nodes)
    points = points[_rows_of_vertices(graph, read.nodes, len(points), labels)]
    edges = read.edges()
    if not isinstance(graph, SpannerReader) and (edges.weight == 1).all():
        edges = edges._replace(weight=Meter(encoder.distance, points).between(edges.u, edges.v))
    worst = _unconnected(len(points), edges)
    if not worst and len(points) > 1:
        worst = (
            _estimated(edges, points, epsilon)
            if epsilon
            else exact(edges, encoder.distance, points)
        )
    if not worst:
        return Stretch(1.0, None)
    value, a, b = worst
    return Stretch(float(value), (read.nodes[min(a, b)], read.nodes[max(a, b)]))


def _checked_epsilon(epsilon: Any, encoder: Encoder) -> float:
    if number("epsilon", epsilon, 0) == 0:
        raise ValueError("epsilon must be above 0, got epsilon=0; leave it out for the exact value")
    if encoder.name != "euclidean":
        raise ValueError(
            f"epsilon needs metric='euclidean', got metric={brief(encoder.given)}; "
            "leave it out for the exact value"
        )
    if isinstance(encoder, VectorEncoder) and encoder.distance.sparse:
        raise ValueError("epsilon needs dense points; leave it out for the exact value")
    return float(epsilon)


def _read(graph: Any) -> ForeignGraph:
    if isinstance(graph, DynamicSpanner):
        ids = graph.ids
        return ForeignGraph(graph.to_scipy()[ids][:, ids], ids.tolist())
    return read_graph(graph.to_scipy() if isinstance(graph, SpannerReader) else graph)


def _require_all_keys_or_none(objects: Mapping[Any, Any], nodes: Sequence[Any]) -> None:
    """Refuse a mapping with some vertices missing, lest a typo have objects paired by order."""
    missing = [] if isinstance(nodes, range) else [node for node in nodes if node not in objects]
    if 0 < len(missing) < len(nodes):
        raise ValueError(f"objects has a key for some vertices, but not for {brief(missing[0])}")


def _rows_of_vertices(
    graph: Any, nodes: Sequence[Any], n: int, labels: list[Any] | None
) -> list[int]:
    """Which of n objects each vertex stands for."""
    if not isinstance(nodes, range):
        row_of = {label: row for row, label in enumerate(labels or range(n))}
        may_have_more = isinstance(graph, DynamicSpanner)
        if (n == len(nodes) or may_have_more) and all(node in row_of for node in nodes):
            return [row_of[node] for node in nodes]
    if n != len(nodes):
        raise ValueError(f"the graph has {len(nodes)} vertices, but there are {n} objects")
    return list(range(n))


def _components(n: int, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    unite(parents := singletons(n), u, v)
    return roots(parents)


def _unconnected(n: int, edges: Edges) -> _Worst:
    component = _components(n, edges.u, edges.v)
    apart = np.flatnonzero(component != component[:1])
    return (math.inf, 0, int(apart[0])) if len(apart) else None


def _estimated(edges: Edges, points: np.ndarray, epsilon: float) -> _Worst:
    """Estimate the worst stretch among the distinct points.

    Copies of a point need a path of length 0, and then one can stand for them all.
    """
    rows = DenseRows(points.tolist()).values
    _, distinct, place = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    original, free = distinct[place.ravel()], edges.weight == 0
    component = _components(len(rows), edges.u[free], edges.v[free])
    apart = np.flatnonzero(component != component[original])
    if len(apart):
        return math.inf, int(original[apart[0]]), int(apart[0])
    return estimate(rows, distinct, edges, epsilon) if len(distinct) > 1 else None
