"""Graphs with a recall, a limit on calls, or a tree."""

import math
import re
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz import process
from rapidfuzz.distance import JaroWinkler, Levenshtein
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import cdist
from sklearn.cluster import HDBSCAN
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph

from tests.strategies import options, spaces
from tspindex import Index, Metric
from tspindex.joins.audit import Audit
from tspindex.joins.ledger import Ledger
from tspindex.search.job import Job
from tspindex.search.planner import Planner

pytestmark = pytest.mark.filterwarnings("ignore:nearly all")


def matrix_of(kind, n=400):
    rng = np.random.default_rng(0)
    if kind == "hidden":  # a few near pairs, of which nothing else gives a hint
        upper = np.triu(rng.uniform(1, 2, (n, n)), 1)
        return upper + upper.T
    points = rng.normal(size=(n, 8)) + 6 * rng.normal(size=(5, 8))[rng.integers(5, size=n)]
    return cdist(points, points)


def recall_of(graph, matrix, k):
    """Also checks that every distance is a real one."""
    entries = graph.tocoo()
    assert np.array_equal(entries.data, matrix[entries.row, entries.col])
    inside = entries.data <= np.sort(matrix, axis=1)[entries.row, k]
    return np.minimum(np.bincount(entries.row, inside, len(matrix)), k).mean() / k


def measured(metric, work):
    """What `work` returns, and its calls, of which no two are for the same pair."""
    metric.seen.clear()
    result = work()
    assert len(set(map(frozenset, metric.seen))) == len(metric.seen)
    return result, len(metric.seen)


@pytest.mark.parametrize(("kind", "recall"), [("clusters", 0.95), ("hidden", 0.8)])
def test_the_recall_is_kept_for_fewer_calls_than_exactness(counted, kind, recall):
    matrix = matrix_of(kind)
    metric = counted(matrix.item)
    for seed in range(2):
        index = Index(range(400), metric, budget=16, seed=seed)
        graph, calls = measured(metric, lambda index=index: index.knn_graph(6, recall=recall))
        assert recall_of(graph, matrix, 6) >= recall
        assert graph.nnz == 400 * 6
    assert calls < measured(metric, lambda: index.knn_graph(6))[1]


@pytest.mark.parametrize("clumped", [True, False])
def test_an_audit_seldom_passes_a_graph_that_falls_just_short(clumped):
    """Only a vast graph does not pass at last because the audit has mended it."""
    rng, passed = np.random.default_rng(0), 0
    for _ in range(100):
        audit = Audit(10**7, 0.9)
        audit.record(rng.random(150) < 0.101 if clumped else rng.binomial(10, 0.101, 150) / 10)
        passed += audit.passed
    assert passed <= 8
    good = Audit(10**7, 0.9)
    good.record(rng.binomial(10, 0.03, 80) / 10)
    assert good.passed


@pytest.mark.parametrize("limit", [1, 10, 40])
def test_a_limit_is_kept_and_the_recall_is_reported_if_it_falls_short(counted, limit):
    matrix = matrix_of("hidden")
    metric = counted(matrix.item)
    index = Index(range(400), metric, budget=16)
    with pytest.warns(UserWarning, match="recall measured") as caught:
        graph, calls = measured(metric, lambda: index.knn_graph(6, recall=0.9, max_calls=limit))
    assert calls <= limit * 400
    reported = float(re.search(r"is ([\d.]+)", str(caught[0].message))[1])
    assert reported == pytest.approx(recall_of(graph, matrix, 6), abs=0.3)


def test_a_limit_alone_gives_better_graphs_up_to_the_exact_one(counted):
    matrix = matrix_of("clusters")
    metric, recalls = counted(matrix.item), []
    index = Index(range(400), metric, budget=8)
    for limit in (2, 10, 400):
        graph, calls = measured(metric, lambda limit=limit: index.knn_graph(6, max_calls=limit))
        assert calls <= limit * 400
        recalls.append(recall_of(graph, matrix, 6))
    assert recalls[0] < recalls[1] < recalls[2] == 1


def tree_weight(matrix, cores):
    """Under mutual reachability, by ranks, as scipy would drop zeros and mangle extreme scales."""
    reach = np.maximum(matrix, np.maximum.outer(cores, cores))
    values, ranks = np.unique(reach, return_inverse=True)
    tree = minimum_spanning_tree(np.where(reach < np.inf, ranks.reshape(reach.shape) + 1, 0))
    return sorted(values[tree.data.astype(int) - 1])


@given(spaces(), options, st.integers(1, 5))
@settings(max_examples=60)
def test_an_exact_tree_weighs_what_that_of_the_full_matrix_does(space, options, k):
    objects, _, function = space
    graph = Index(objects, function, **options).knn_graph(k, connected=True).tocoo()
    if len(objects) <= k:
        return
    matrix = np.array([[function(a, b) for b in objects] for a in objects])
    held, cores = np.full(matrix.shape, np.inf), np.sort(matrix, axis=1)[:, k]
    held[graph.row, graph.col] = np.where(graph.data == sys.float_info.min, 0, graph.data)
    assert np.array_equal(held, held.T)
    assert np.array_equal(held[graph.row, graph.col], matrix[graph.row, graph.col])
    assert np.array_equal(np.sort(held, axis=1)[:, k - 1], cores)
    assert tree_weight(held, cores) == tree_weight(matrix, cores)


@pytest.mark.parametrize("effort", [{}, {"recall": 0.9}, {"max_calls": 1}])
def test_hdbscan_finds_the_clusters_in_a_connected_graph(counted, effort):
    matrix = matrix_of("clusters")
    metric = counted(matrix.item)
    index = Index(range(400), metric, budget=24)
    graph, _ = measured(metric, lambda: index.knn_graph(5, connected=True, **effort))
    assert connected_components(graph)[0] == 1
    assert recall_of(graph, matrix, 5) > 0.8
    options = {"min_cluster_size": 20, "metric": "precomputed", "copy": True}
    ours = HDBSCAN(min_samples=5, **options).fit_predict(graph)
    assert adjusted_rand_score(ours, HDBSCAN(min_samples=6, **options).fit_predict(matrix)) == 1


@pytest.mark.parametrize("seed", range(6))
def test_the_lowest_limit_connects_an_index_without_links(plane, seed):
    index = Index(plane[:200], math.dist, cell_size=64, seed=seed)
    assert connected_components(index.knn_graph(3, max_calls=1, connected=True))[0] == 1


def test_a_recall_of_1_within_a_limit_is_exact_or_warns():
    matrix = matrix_of("hidden", 60)
    index = Index(range(60), matrix.item, budget=6)
    assert recall_of(index.knn_graph(3, recall=1, max_calls=60), matrix, 3) == 1
    with pytest.warns(UserWarning, match="recall measured"):
        index.knn_graph(3, recall=1, max_calls=5)


def test_many_copies_keep_a_tree_that_scipy_can_see():
    index = Index(["copy"] * 12 + ["cope", "hope", "rope"], "levenshtein")
    assert minimum_spanning_tree(index.knn_graph(3, connected=True)).nnz == 14


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("include_self", "yes"),
        ("recall", 0),
        ("recall", 95),
        ("recall", "high"),
        ("max_calls", 0),
        ("connected", "yes"),
    ],
)
def test_a_bad_option_is_named_with_its_value(name, value):
    with pytest.raises((TypeError, ValueError), match=f"{name}={value!r}"):
        Index([1, 2], "euclidean").knn_graph(1, **{name: value})


def test_without_the_inequality_the_audit_scans_and_remembers_no_scanned_row(monkeypatch):
    """Under Jaro-Winkler a small build holds few of the neighbours, and bounds would hide more."""
    rng, remembered = np.random.default_rng(0), []
    words = ["".join(rng.choice(list("abcdefghijkl"), rng.integers(4, 10))) for _ in range(500)]
    matrix = process.cdist(words, words, scorer=JaroWinkler.distance, dtype=float) ** 3
    monkeypatch.setattr(Ledger, "remember", lambda _, pairs: remembered.append(len(pairs.u)))
    for seed in range(2):
        index = Index(range(500), Metric(matrix.item, triangle=False), budget=12, seed=seed)
        assert recall_of(index.knn_graph(5, max_calls=1), matrix, 5) < 0.6
        assert recall_of(index.knn_graph(5, recall=0.9), matrix, 5) >= 0.9
    assert not any(remembered)


@pytest.mark.parametrize("k", [1, 6])
@pytest.mark.parametrize("kind", ["families", "clusters"])
def test_a_native_tree_is_exact_and_needs_no_ledger(monkeypatch, words, kind, k):
    if kind == "families":
        index = Index(words[:300], "levenshtein")
        matrix = process.cdist(words[:300], words[:300], scorer=Levenshtein.distance, dtype=float)
    else:
        rng = np.random.default_rng(0)
        points = rng.integers(20, size=(300, 3)) + 200.0 * rng.integers(2, size=(300, 3))
        index, matrix = Index(points, "manhattan"), cdist(points, points, "cityblock")
    monkeypatch.delattr(Ledger, "measure")
    cores = np.sort(matrix, axis=1)[:, k]
    for effort in ({}, {"max_calls": 5}, {"recall": 0.5}):
        graph, held = index.knn_graph(k, connected=True, **effort).tocoo(), matrix + np.inf
        held[graph.row, graph.col] = graph.data.round()
        assert np.array_equal(held[graph.row, graph.col], matrix[graph.row, graph.col])
        assert np.array_equal(np.sort(held, axis=1)[:, k - 1], cores)
        assert tree_weight(held, cores) == tree_weight(matrix, cores)


def test_a_limit_goes_to_the_links_where_exact_queries_are_slow(monkeypatch, clock):
    points = np.random.default_rng(0).normal(size=(300, 8))
    index, matrix = Index(points, "chebyshev", budget=8), cdist(points, points, "chebyshev")
    assert recall_of(index.knn_graph(5, max_calls=1), matrix, 5) == 1
    monkeypatch.setattr(Planner, "answer", clock.charging(1, Planner.answer))
    assert recall_of(index.knn_graph(5, max_calls=1), matrix, 5) < 1


@pytest.mark.parametrize("metric", ["euclidean", math.dist])
@pytest.mark.parametrize("include_self", [True, False, "auto"])
@pytest.mark.parametrize("k", [1, 4])
def test_include_self_means_what_it_does_in_scikit_learn(plane, metric, include_self, k):
    ours = Index(plane[:120], metric).knn_graph(k, include_self=include_self)
    theirs = kneighbors_graph(plane[:120], k, mode="distance", include_self=include_self)
    assert np.array_equal(ours.indices, theirs.indices)
    assert ours.data == pytest.approx(theirs.data)


def test_an_object_is_in_its_own_row_whatever_its_copies_and_the_size():
    index = Index(["a", "gone", "a", "a", "ab"], "levenshtein")
    index.remove(1)
    graph = index.knn_graph(2, include_self=True)
    assert graph.indptr.tolist() == [0, 2, 2, 4, 6, 8]
    assert graph.indices.tolist() == [0, 2, 0, 2, 0, 3, 4, 0]
    assert index.knn_graph(9, include_self=True).nnz == 16
    assert Index(["a"], "levenshtein").knn_graph(3, include_self=True, connected=True).nnz == 1
    assert minimum_spanning_tree(index.knn_graph(1, include_self=True, connected=True)).nnz == 3


def test_without_the_inequality_the_own_entry_is_measured_within_the_limit(counted, plane):
    metric = counted(lambda a, b: math.dist(a, b) + a[0] + b[0])
    index = Index(plane[:150], Metric(metric, triangle=False), budget=8)
    graph, calls = measured(metric, lambda: index.knn_graph(3, include_self=True, max_calls=2))
    assert graph.diagonal().tolist() == [2 * x for x, _ in plane[:150]]
    assert calls <= 2 * 150
    with pytest.raises(ValueError, match="max_calls=1"):
        index.knn_graph(3, include_self=True, connected=True, max_calls=1)


def test_progress_is_shown_while_rounds_bring_the_graph_up_to_its_first_audit():
    audit, shown = Audit(100_000, 0.95), []
    for missing in (0.25, 0.1, 0.05):
        audit.graph_improved(0.01, missing)
        shown.append(audit.progress)
    assert shown == pytest.approx([0.1, 0.25, 0.5])
    audit.record(np.zeros(300))
    assert audit.passed
    assert audit.progress >= 1


@pytest.mark.parametrize("k", [1, 4])
def test_heaps_of_copies_join_the_tree_for_a_few_calls_each(monkeypatch, k):
    rng, meters, make = np.random.default_rng(0), [], Job.meter
    points = rng.permutation(rng.normal(size=(60, 3)).repeat([200, 200, 5, 3, 2] + [1] * 55, 0))
    index, matrix = Index(points, "chebyshev", optimize="calls"), cdist(points, points, "chebyshev")
    monkeypatch.setattr(Job, "meter", lambda job: meters.append(make(job)) or meters[-1])
    graph, held = index.knn_graph(k, connected=True).tocoo(), matrix + np.inf
    assert meters[0].calls < 200 * 200 / 2
    held[graph.row, graph.col] = matrix[graph.row, graph.col]
    cores = np.sort(matrix, axis=1)[:, k]
    assert tree_weight(held, cores) == tree_weight(matrix, cores)
