import math
import tracemalloc

import joblib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, squareform

from tests.clusters.conftest import matrix_by
from tests.strategies import options, spaces
from tspindex import Index, Metric
from tspindex.clusters import dendrogram
from tspindex.clusters.agglomeration import _MOST_STRANGERS, AVERAGE, COMPLETE, WARD, agglomerate
from tspindex.clusters.forecast import Forecast
from tspindex.graph.edges import Edges
from tspindex.links.known import Known

METHODS = ["single", "average", "complete", "ward"]
POINTS = np.random.default_rng(0).normal(size=(400, 5))


def checked(index, *method, **options):
    tree = index.linkage(*method, **options)
    assert tree.shape == (len(index) - 1, 4)
    assert hierarchy.is_valid_linkage(tree, throw=True)
    assert np.isfinite(tree).all()
    assert (np.diff(tree[:, 2]) >= 0).all()
    assert hierarchy.to_tree(tree).count == len(index)  # which checks every size
    return tree


def scipys(matrix, method):
    return hierarchy.linkage(squareform(matrix, checks=False), method)


def shared_subtrees(tree, other):
    def clusters(tree):
        members = [1 << leaf for leaf in range(len(tree) + 1)]
        for a, b in tree[:, :2].astype(int):
            members.append(members[a] | members[b])
        return set(members[len(tree) + 1 :])

    return len(clusters(tree) & clusters(other)) / len(tree)


def test_single_linkage_is_exact_under_a_metric(case):
    index, matrix, _ = case
    enough = {} if getattr(index.metric, "triangle", True) else {"max_calls": len(index)}
    ours, theirs = checked(index, "single", **enough), scipys(matrix, "single")
    np.testing.assert_allclose(hierarchy.cophenet(ours), hierarchy.cophenet(theirs), atol=1e-9)


def test_an_estimate_follows_the_distances_as_well_as_scipys_tree(case):
    index, matrix, _ = case
    pairs = squareform(matrix, checks=False)
    ours, theirs = (
        np.abs(hierarchy.cophenet(tree) - pairs).mean()
        for tree in (checked(index, max_calls=50), scipys(matrix, "average"))
    )
    assert ours <= 1.08 * theirs


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("stores", [True, False], ids=["links", "nothing stored"])
def test_more_calls_buy_a_better_tree_and_at_last_scipys(method, stores):
    if stores:
        index = Index(POINTS, "cityblock", optimize="calls", budget=32)
    else:
        index = Index(POINTS, Metric(lambda a, b: abs(a - b).sum(), features=np.array), budget=0)
    exact = scipys(cdist(POINTS, POINTS, "cityblock"), method)
    few, many = (shared_subtrees(checked(index, method, max_calls=c), exact) for c in (2, 90))
    assert few <= many >= 0.95
    assert few < many or (stores and method == "single")  # for which the links may be enough
    np.testing.assert_allclose(checked(index, method, max_calls=200), exact)


@pytest.mark.parametrize("method", METHODS)
def test_a_small_index_gives_scipys_tree_for_no_calls(counted, plane, method):
    index = Index(plane[:60], metric := counted(math.dist))
    metric.seen.clear()
    np.testing.assert_allclose(
        index.linkage(method), scipys(matrix_by(math.dist, plane[:60]), method)
    )
    assert not metric.seen


@pytest.mark.parametrize("known_share", [0.3, 1])
@pytest.mark.parametrize(
    ("code", "method"), [(AVERAGE, "average"), (COMPLETE, "complete"), (WARD, "ward")]
)
def test_a_true_forecast_gives_scipys_tree(code, method, known_share):
    points, rng = POINTS[:150, :4].copy(), np.random.default_rng(0)
    matrix = cdist(points, points)
    u, v = np.nonzero(np.triu(rng.random(matrix.shape) < known_share, 1))
    nearest = np.argsort(matrix)[:, 1:20].ravel()
    u, v = np.append(u, np.arange(150).repeat(19)), np.append(v, nearest)
    forecast = Forecast(Known.of(150, Edges(u, v, matrix[u, v])), points, np.zeros(150), False)
    tree, exact = dendrogram.from_merges(agglomerate(forecast, code).merges), scipys(matrix, method)
    sampled = method == "average" and known_share < 1  # the mean of large clusters' predictions
    assert shared_subtrees(tree, exact) == 1
    np.testing.assert_allclose(tree[:, 2], exact[:, 2], rtol=0.02 if sampled else 1e-6)


def test_a_true_forecast_of_more_clusters_than_one_look_tries_gives_scipys_tree():
    n = 2 * _MOST_STRANGERS
    points = np.random.default_rng(0).normal(size=(n, 2))
    lengths, nearest = (found[:, 1:].ravel() for found in KDTree(points).query(points, 30))
    known = Known.of(n, Edges(np.arange(n).repeat(29), nearest, lengths))
    draft = agglomerate(Forecast(known, points, np.zeros(n), False), WARD)
    tree = dendrogram.from_merges(draft.merges)
    assert shared_subtrees(tree, hierarchy.linkage(points, "ward")) >= 0.99


def test_joins_are_the_cophenetic_distances():
    matrix, (u, v) = cdist(POINTS[:50], POINTS[:50]), np.triu_indices(50, 1)
    joins = dendrogram.Joins(dendrogram.spanning_forest(50, Edges(u, v, matrix[u, v])))
    expected = squareform(hierarchy.cophenet(scipys(matrix, "single")))
    rows, columns = np.arange(0, 50, 6), np.arange(0, 50, 2)
    np.testing.assert_array_equal(joins.block(rows, columns), expected[np.ix_(rows, columns)])


@settings(max_examples=40)
@given(
    spaces().filter(lambda space: len(space[0]) > 1),
    options,
    st.sampled_from(METHODS),
    st.sampled_from([1, 2, 7, 40]),
)
def test_any_space_within_any_limit(counted, space, options, method, limit):
    objects, _, function = space
    index = Index(objects, metric := counted(function), **options)
    metric.seen.clear()
    checked(index, method, max_calls=limit)
    assert len(metric.seen) <= limit * len(objects)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("distinct", [1, 6])
def test_copies_merge_first_at_a_height_of_zero(method, distinct):
    kinds = np.arange(360) % distinct
    tree = checked(Index(POINTS[kinds], "euclidean"), method, max_calls=40)
    exact = scipys(cdist(POINTS[kinds], POINTS[kinds]), method)
    assert not tree[: 360 - distinct, 2].any()
    np.testing.assert_allclose(tree[:, 2], exact[:, 2], rtol=0.02)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize("max_calls", [20, 100])
def test_the_unit_of_the_distances_changes_only_the_heights(scale, max_calls):
    matrix = cdist(POINTS[:150], POINTS[:150])
    tree = checked(Index(range(150), (scale * matrix).item, budget=24), "ward", max_calls=max_calls)
    assert tree[-1, 2] == pytest.approx(scale * scipys(matrix, "ward")[-1, 2], rel=0.1, abs=0)


def test_the_seed_decides_and_not_the_workers():
    points = np.random.default_rng(0).random((300, 12)).tolist()
    with joblib.parallel_config("threading"):
        one, two, other = (
            Index(points, math.dist, budget=8, **options).linkage(max_calls=20).tolist()
            for options in ({}, {"workers": 2}, {"seed": 1})
        )
    assert one == two != other


def test_scipy_cuts_and_draws_the_tree_by_position():
    values = np.random.default_rng(0).random(400) + 10 * (np.arange(400) % 3)
    index = Index(values.tolist(), Metric(lambda a, b: (a - b) ** 2, triangle=False), budget=16)
    index.remove(0)
    tree, truth = checked(index, max_calls=20), index.ids % 3
    for labels in (hierarchy.fcluster(tree, 3, "maxclust"), hierarchy.cut_tree(tree, 3).ravel()):
        assert len(set(zip(labels, truth, strict=True))) == len(set(labels)) == 3
    assert sorted(hierarchy.dendrogram(tree, no_plot=True)["leaves"]) == list(range(399))


def test_no_matrix_is_held():
    index = Index(np.random.default_rng(0).random((5000, 2)), "euclidean", budget=8)
    tracemalloc.start()
    index.linkage(max_calls=4)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2 * len(index) ** 2  # half of one in single precision


@pytest.mark.parametrize(
    ("words", "arguments", "error", "message"),
    [
        ("", {}, ValueError, "needs two objects; the index has 0"),
        ("a", {}, ValueError, "needs two objects; the index has 1"),
        ("ab", {"method": "median"}, ValueError, "method.*'ward'"),
        ("ab", {"max_calls": 0}, ValueError, "max_calls must be at least 1"),
        ("ab", {"max_calls": 2.5}, TypeError, "whole number"),
    ],
)
def test_bad_arguments_are_named(words, arguments, error, message):
    with pytest.raises(error, match=message):
        Index(list(words), "levenshtein").linkage(**arguments)
