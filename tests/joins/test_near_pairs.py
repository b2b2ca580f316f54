"""Joins within a radius to a recall, against the matrix of all the distances."""

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from tspindex import Index, Metric
from tspindex.neighbors import RadiusNeighborsTransformer

N = 800
POINTS = np.random.default_rng(0).normal(size=(N, 8))
MATRIX = cdist(POINTS, POINTS)


def index_of(counted, triangle=False, matrix=MATRIX, **options):
    function = counted(matrix.item)
    index = Index(range(len(matrix)), Metric(function, triangle=triangle), **options)
    function.seen.clear()
    return index, function.seen


def share_found(graph, radius, matrix=MATRIX):
    u, v, lengths = (found := graph.tocoo()).row, found.col, found.data
    assert np.array_equal(matrix[u, v], lengths)
    assert (lengths <= radius).all()
    assert (graph != graph.T).nnz == 0
    return len(lengths) / ((matrix <= radius).sum() - len(matrix))


@pytest.mark.parametrize("triangle", [True, False])
@pytest.mark.parametrize("radius", [1.1, 2, 3])
def test_the_graph_holds_its_share_for_fewer_calls(counted, radius, triangle):
    shares, calls = [], []
    for seed in range(3):
        index, seen = index_of(counted, triangle, budget=12, seed=seed)
        shares.append(share_found(index.radius_graph(radius, recall=0.9), radius))
        calls.append(len(seen))
        assert len(set(map(frozenset, seen))) == len(seen)
    seen.clear()
    with pytest.warns(UserWarning, match="recall=") if not triangle else np.errstate():
        index.radius_graph(radius)
    assert np.mean(shares) >= 0.9
    assert np.mean(calls) < (1 if triangle else 0.5) * len(seen)


@pytest.mark.parametrize("radius", [0.001, 0.02])
def test_pairs_that_nothing_leads_to_are_found_by_rows(counted, radius):
    noise = np.triu(np.random.default_rng(0).random((400, 400)), 1)
    index, _ = index_of(counted, matrix=noise + noise.T, budget=8)
    assert share_found(index.radius_graph(radius, recall=0.9), radius, noise + noise.T) >= 0.87


def test_groups_only_split_and_keep_most_pairs_together(counted):
    index, seen = index_of(counted, budget=12)
    groups, near = index.groups(1.5, recall=0.9), MATRIX <= 1.5
    together, truth = groups[:, None] == groups, connected_components(near)[1]
    assert (truth[:, None] == truth)[together].all()
    assert together[near & (MATRIX > 0)].mean() >= 0.9
    assert len(seen) < N * N / 6


@pytest.mark.parametrize("centres", ["first", "densest", [7, 3]])
def test_groups_with_centres_stay_within_the_radius(counted, centres):
    index, seen = index_of(counted, budget=12)
    groups = index.groups(2, centres=centres, recall=0.95)
    assert (MATRIX[np.arange(N), groups] <= 2).all()
    assert len(seen) < N * N / 5
    exact = Index(range(N), MATRIX.item).groups(2, centres=centres)
    assert len(set(groups)) <= 1.1 * len(set(exact))


@pytest.mark.parametrize("triangle", [True, False])
def test_many_copies_cost_no_quadratic_calls(counted, triangle):
    function = counted(lambda a, b: abs(a - b))
    index = Index([7] * 1500 + list(range(100, 200)), Metric(function, triangle=triangle))
    function.seen.clear()
    assert len(set(index.groups(0, recall=0.95))) == 101
    assert len(function.seen) < 200 * 1600


@pytest.mark.parametrize("n", [0, 1, 2, 30])
def test_few_objects_get_the_exact_graph(counted, n):
    index, _ = index_of(counted, matrix=MATRIX[:n, :n], budget=4)
    assert index.radius_graph(3, recall=0.5).nnz == (MATRIX[:n, :n] <= 3).sum() - n


def test_the_transformer_passes_it_on(counted):
    function = counted(lambda a, b: MATRIX.item(int(a[0]), int(b[0])))
    rows, metric = np.arange(N)[:, None], Metric(function, triangle=False)
    transformer = RadiusNeighborsTransformer(radius=2, metric=metric, recall=0.9, budget=12)
    assert transformer.fit_transform(rows[:600]).nnz >= 0.9 * (MATRIX[:600, :600] <= 2).sum()
    assert transformer.transform(rows[600:]).nnz >= 0.9 * (MATRIX[600:, :600] <= 2).sum()
    assert len(function.seen) < (600 * 300 + 200 * 600) / 2
