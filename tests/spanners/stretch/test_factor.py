import math

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

from tspindex.spanners import DynamicSpanner, build_spanner, stretch_factor

N = 120


def path(points, rng):
    return [(i, i + 1) for i in range(len(points) - 1)]


def cycle(points, rng):
    return [*path(points, rng), (0, len(points) - 1)]


def random_tree(points, rng):
    return [(rng.integers(i), i) for i in range(1, len(points))]


def spanning_tree(points, rng):
    return list(
        zip(*minimum_spanning_tree(sparse.csr_array(cdist(points, points))).nonzero(), strict=True)
    )


def one_cycle(points, rng):
    return [*spanning_tree(points, rng), (0, 1)]


def planar(points, rng):
    return Delaunay(points[:, :2]).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def general(points, rng):
    return [*spanning_tree(points, rng), *rng.integers(len(points), size=(len(points), 2))]


def matrix_of(edges, weights):
    present = np.zeros(weights.shape, bool)
    present[tuple(np.transpose(edges))] = True
    u, v = np.nonzero(present | present.T)
    return sparse.csr_array((weights[u, v], (u, v)), shape=weights.shape)


def check(matrix, points, distances):
    with np.errstate(invalid="ignore", divide="ignore"):
        ratios = dijkstra(matrix) / distances
    true = np.nanmax(ratios)
    for epsilon in None, 0.01, 0.3, 5:
        value, pair = stretch_factor(matrix, points, "euclidean", epsilon)
        assert value == pytest.approx(ratios[pair], rel=1e-9)
        assert value * (1 - 1e-9) <= true <= (1 + (epsilon or 0)) * value * (1 + 1e-9)


@pytest.mark.parametrize("layout", ["plane", "space", "ring", "roads"])
@pytest.mark.parametrize(
    "kind", [path, cycle, random_tree, spanning_tree, one_cycle, planar, general]
)
def test_the_value_brackets_the_true_stretch(kind, layout):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        points = rng.random((N, 3 if layout == "space" else 2))
        if layout == "ring":  # whose worst pair is far apart
            angles = np.sort(rng.uniform(0, 2 * np.pi, N))
            points = np.c_[np.cos(angles), np.sin(angles)]
        weights = distances = cdist(points, points)
        if layout == "roads":
            detours = rng.uniform(0.2, 2, (N, N))
            weights = distances * (detours + detours.T)
        check(matrix_of(kind(points, rng), weights), points, distances)


@pytest.mark.parametrize("kind", [path, cycle, general])
@pytest.mark.parametrize("scale", [1e-200, 1e-30, 1e30, 1e200])
def test_any_scale(kind, scale):
    rng = np.random.default_rng(0)
    points = rng.random((40, 2))
    distances = cdist(points, points) * scale
    check(matrix_of(kind(points, rng), distances), points * scale, distances)


def test_short_paths_far_from_the_root_are_not_lost():
    points = ((-2.0) ** np.arange(200))[::-1, None]
    points[-1] = points[-3] * 1.01
    distances = cdist(points, points)
    check(matrix_of(path(points, None), distances), points, distances)


def test_a_long_estimate_resumes_where_it_paused():
    angles = np.linspace(0, 2 * np.pi, 4000, endpoint=False)
    points = np.c_[np.cos(angles), np.sin(angles)]
    value, _ = stretch_factor(nx.cycle_graph(4000), points, "euclidean", 0.001)
    assert np.pi / 2 / 1.001 <= value <= np.pi / 2


@pytest.mark.parametrize("seed", range(4))
def test_a_long_detour_between_distant_points_is_found(seed):
    """A slit with one bridge: only pairs across it are stretched, and none of those is close."""
    rng = np.random.default_rng(seed)
    points = rng.random((700, 2)) * (0.4, 1) + np.outer(np.arange(700) % 2, (0.6, 0))
    points[-2:] = points[:2]
    distances = cdist(points, points)
    near = np.argwhere(distances < 0.12)
    check(matrix_of([*near, (0, 1)], distances), points, distances)


@pytest.mark.parametrize("epsilon", [None, 0.1])
def test_degenerate_graphs(epsilon):
    def measure(graph, points):
        return stretch_factor(graph, points, "euclidean", epsilon)

    assert measure(nx.empty_graph(0), []) == (1, None)
    assert measure(nx.empty_graph(1), [5]) == (1, None)
    assert measure(nx.path_graph(3), [5, 5, 5]) == (1, None)
    assert measure(nx.path_graph(2), [1, 4]) == (1, (0, 1))
    assert measure(nx.Graph([(0, 1), (2, 3)]), [0, 1, 2, 3]) == (math.inf, (0, 2))
    assert measure(nx.path_graph(3), [1, 2, 1]) == (math.inf, (0, 2))
    assert measure(nx.path_graph(4), [0, 4, 4, 2]) == (3, (0, 3))


def test_any_metric_and_any_names():
    words = {"x": "cat", "y": "dog", "z": "cot"}
    graph = nx.Graph(["zy", "yx"])
    assert stretch_factor(graph, words, "levenshtein") == (5, ("z", "x"))
    assert stretch_factor(graph, ["cot", "dog", "cat"], "levenshtein") == (5, ("z", "x"))
    graph = nx.Graph([(2, 1), (1, 0)])
    assert stretch_factor(graph, [0, 5, 4], lambda a, b: abs(a - b)) == (1.5, (2, 0))


def test_spanners_are_graphs_too():
    points = np.random.default_rng(0).random((40, 2))
    spanner = build_spanner(points, "euclidean", 1.5)
    expected = stretch_factor(spanner.to_scipy(), points, "euclidean")
    assert stretch_factor(spanner, points, "euclidean") == expected
    assert 1 < expected.value <= 1.5

    dynamic = DynamicSpanner("euclidean", 3)
    for point in points:
        dynamic.add(point)
    dynamic.remove(0)
    value, (a, b) = result = stretch_factor(dynamic, points, "euclidean")
    assert value == pytest.approx(dynamic.distance(a, b) / math.dist(points[a], points[b]))
    assert stretch_factor(dynamic, points[1:], "euclidean") == result


@pytest.mark.parametrize(
    ("objects", "metric", "epsilon", "message"),
    [
        ([1, 2], "euclidean", None, "3 vertices, but there are 2 objects"),
        ([1, 2, 3], "manhattan", 0.1, "needs metric='euclidean'"),
        ([1, 2, 3], "euclidean", 0, "epsilon=0"),
        ([1, 2, 3], "euclidean", math.nan, "epsilon=nan"),
        (sparse.eye_array(3), "euclidean", 0.1, "dense points"),
    ],
)
def test_bad_input_names_its_cause(objects, metric, epsilon, message):
    with pytest.raises(ValueError, match=message):
        stretch_factor(nx.path_graph(3), objects, metric, epsilon)


def test_a_mistyped_key_is_refused():
    places = {"c": (2, 0), "a": (0, 0), "B": (1, 0)}
    with pytest.raises(ValueError, match="not for 'b'"):
        stretch_factor(nx.path_graph("abc"), places, "euclidean")
