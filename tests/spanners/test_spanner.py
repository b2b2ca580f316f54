import itertools
import math
import pickle
import sys

import networkx
import numpy as np
import pandas
import pytest
from scipy.sparse.csgraph import dijkstra

from tspindex import Metric, NotAMetricError, spanners
from tspindex.spanners import DynamicSpanner, Spanner, build_spanner

POINTS = np.random.default_rng(0).random((25, 2))[[*range(25), 3, 3]]


@pytest.fixture(scope="module")
def spanner():
    return build_spanner(POINTS, math.dist, 1.3)


def test_distances_and_paths_are_shortest(spanner):
    graph = spanner.to_networkx()
    lengths = dijkstra(spanner.to_scipy())
    for i, j in itertools.product(range(len(POINTS)), repeat=2):
        path = spanner.path(i, j)
        assert (path[0], path[-1]) == (i, j)
        assert spanner.distance(i, j) == lengths[i, j]
        assert networkx.path_weight(graph, path, "weight") == pytest.approx(lengths[i, j])


def test_exports_agree_and_keep_edges_of_weight_zero(spanner):
    matrix, graph = spanner.to_scipy(), spanner.to_networkx()
    assert matrix.nnz == 2 * spanner.n_edges == 2 * graph.number_of_edges()
    assert np.count_nonzero(matrix.data == 0) == 4
    assert list(graph) == list(range(len(spanner)))
    np.testing.assert_array_equal(networkx.to_numpy_array(graph), matrix.toarray())


def test_changing_an_export_leaves_the_spanner_alone(spanner):
    before = spanner.distance(0, 1)
    spanner.to_scipy().data[:] = 0
    assert spanner.distance(0, 1) == before


def test_a_spanner_pickles_without_its_metric():
    spanner = pickle.loads(pickle.dumps(build_spanner([0, 2, 5], lambda a, b: abs(a - b), 2)))
    assert isinstance(spanner, Spanner)
    assert spanner.path(0, 2) == [0, 1, 2]
    assert repr(spanner) == "<Spanner of 3 objects with 2 edges, t=2>"


def test_edges_under_cosine_weigh_the_angle():
    spanner = build_spanner([[1, 0], [0, 2]], "cosine", 1.5)
    assert spanner.distance(0, 1) == pytest.approx(math.pi / 2)


@pytest.mark.parametrize("n", [0, 1])
def test_no_pairs(n):
    spanner = build_spanner(["a"][:n], "levenshtein", 1.5)
    assert (spanner.n_edges, spanner.to_scipy().shape, len(spanner.to_networkx())) == (0, (n, n), n)


@pytest.mark.parametrize(
    "container", [iter, np.array, lambda words: pandas.Series(words, index=[70, 80, 90])]
)
def test_ids_are_positions_in_any_container(container):
    spanner = build_spanner(container(["cat", "cart", "chart"]), "levenshtein", 1.5)
    assert spanner.path(0, 2) == [0, 1, 2]


@pytest.mark.parametrize(("j", "error"), [(27, KeyError), (-1, ValueError), (1.0, TypeError)])
def test_an_unknown_id_is_named(spanner, j, error):
    for read in (spanner.distance, spanner.path):
        with pytest.raises(error, match=f"j={j}"):
            read(0, j)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"t": 0.5}, ValueError, "t=0.5"),
        ({"t": math.nan}, ValueError, "t=nan"),
        ({"t": "2"}, TypeError, "t='2'"),
        ({"method": "quick"}, ValueError, "'incremental', 'recursive'.*method='quick'"),
        ({"objects": "cat"}, TypeError, "objects='cat'"),
        ({"metric": lambda a, b: max(a - b, 0)}, NotAMetricError, "not symmetric"),
        ({"metric": lambda a, b: 1}, NotAMetricError, "from itself"),
        ({"metric": lambda a, b: None}, NotAMetricError, "returned None"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    good = {"objects": [1, 2, 3], "metric": lambda a, b: abs(a - b), "t": 1.5}
    with pytest.raises(error, match=message):
        build_spanner(**good | arguments)


@pytest.mark.parametrize("progress", [True, False, None])
def test_a_progress_bar_off_a_terminal_only_on_request(progress, capsys):
    build_spanner(POINTS, math.dist, 2, progress=progress)
    assert ("100%" in capsys.readouterr().err) == bool(progress)


def test_missing_networkx_is_explained(spanner, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(ImportError, match="pip install networkx"):
        spanner.to_networkx()


def test_every_public_name_loads():
    assert [getattr(spanners, name).__name__ for name in dir(spanners)] == sorted(spanners.__all__)
    assert not hasattr(spanners, "join")


def test_a_function_with_no_triangle_inequality_is_refused():
    squared = Metric(lambda a, b: (a - b) ** 2, triangle=False)
    with pytest.raises(NotAMetricError, match="build_spanner rests on the triangle inequality"):
        build_spanner([0, 1], squared, 2)
    with pytest.raises(NotAMetricError, match="DynamicSpanner rests on the triangle inequality"):
        DynamicSpanner(squared, 2)
