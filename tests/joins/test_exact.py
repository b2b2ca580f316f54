import math
import operator
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein
from scipy.spatial.distance import cdist

from tests.strategies import options, spaces, with_cutoff_and_bound
from tspindex import Index, Metric
from tspindex.baselines import Scan
from tspindex.graph import components


def rows_of(matrix):
    ends = matrix.indptr
    entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    return [entries[ends[i] : ends[i + 1]] for i in range(matrix.shape[0])]


@pytest.mark.parametrize("optimize", ["time", "calls"])
@pytest.mark.parametrize("kind", ["named", "whole", "real"])
def test_joins_equal_scans_after_removals(scan, words, plane, kind, optimize):
    data, function, radius = (
        (plane, math.dist, 0.1) if kind == "real" else (words, Levenshtein.distance, 2)
    )
    metric = "levenshtein" if kind == "named" else function
    index, live = (
        Index(data[:200], metric, cell_size=70, optimize=optimize),
        dict(enumerate(data[:200])),
    )
    for id in range(0, 200, 9):
        index.remove(id)
        del live[id]

    def expected(**limit):
        return [
            scan(live, function, live[i], where=lambda id, i=i: id != i, **limit)
            if i in live
            else []
            for i in range(200)
        ]

    assert rows_of(index.knn_graph(4)) == expected(k=4)
    assert rows_of(index.radius_graph(radius)) == expected(radius=radius)
    distance, i, j = min((function(live[i], live[j]), i, j) for i in live for j in live if i < j)
    assert index.closest_pair() == (i, j, distance)


@pytest.mark.parametrize("optimize", ["time", "calls"])
@pytest.mark.parametrize(
    "join", [lambda i: i.knn_graph(5), lambda i: i.radius_graph(2), Index.closest_pair]
)
def test_no_pair_is_evaluated_twice_nor_a_stored_one_again(counted, words, join, optimize):
    distinct = sorted(set(words))[:300]
    metric = counted(lambda i, j: Levenshtein.distance(distinct[i], distinct[j]))
    index = Index(range(300), metric, cell_size=100, optimize=optimize)
    stored = {
        frozenset(shard.ids[[u, v]].tolist())
        for shard in index._snapshot.built.shards
        for u in range(shard.size)
        for v in shard.spanners.store.neighbours(u)[0]
    }
    metric.seen.clear()
    join(index)
    evaluated = set(map(frozenset, metric.seen))
    assert len(evaluated) == len(metric.seen) < 300 * 299 / 2 / 4
    assert not evaluated & stored


def test_small_joins():
    index = Index(["a", "a", "a", "zzzz"], "levenshtein")
    assert rows_of(index.knn_graph(1)) == [[(1, 0)], [(0, 0)], [(0, 0)], [(0, 4)]]
    assert index.knn_graph(9).nnz == 12
    assert Index([], "levenshtein").radius_graph(1).shape == (0, 0)
    with pytest.raises(ValueError, match="needs two objects"):
        Index(["a"], "levenshtein").closest_pair()


def test_a_remembered_fraction_does_not_hide_a_nearer_whole_distance():
    """The build sees only whole numbers, enough to count on them. The join meets fractions."""
    places = np.random.default_rng(0).integers(12, size=(300, 2))
    matrix, seen = cdist(places, places, "cityblock") + 1 - np.eye(300), np.eye(300, dtype=bool)

    def metric(a, b):
        seen[a, b] = seen[b, a] = True
        return matrix.item(a, b)

    index = Index(range(300), metric, optimize="calls", budget=8)
    assert index._snapshot.whole
    noise = np.triu(np.random.default_rng(1).uniform(0, 0.5, matrix.shape), 1)
    matrix -= np.where(seen, 0, noise + noise.T)
    assert np.array_equal(index.radius_graph(2.9).toarray(), np.where(matrix <= 2.9, matrix, 0))


@given(spaces(), options, st.integers(1, 7), st.booleans())
@settings(max_examples=80)
def test_every_join_of_random_metrics(scan, space, options, k, with_forms):
    objects, _, function = space
    metric = with_cutoff_and_bound(function) if with_forms else function
    index, n = Index(objects, metric, **options), len(objects)
    others = [scan(objects, function, i, where=lambda id, i=i: id != i) for i in objects]
    assert rows_of(index.knn_graph(k)) == [row[:k] for row in others]
    if n < 2:
        return
    radius = others[0][min(k, n - 2)][1]
    near = [[match for match in row if match[1] <= radius] for row in others]
    assert rows_of(index.radius_graph(radius)) == near
    assert index.groups(radius).tolist() == least_of_components(near)
    distance, i, j = min((row[0][1], *sorted((i, row[0][0]))) for i, row in enumerate(others))
    assert index.closest_pair() == (i, j, distance)


def least_of_components(rows):
    graph = nx.Graph((i, j) for i, row in enumerate(rows) for j in [i, *dict(row)])
    return [min(nx.node_connected_component(graph, i)) for i in range(len(rows))]


@pytest.mark.parametrize("optimize", ["time", "calls"])
@pytest.mark.parametrize(
    ("name", "radius"), [("levenshtein", 1), ("levenshtein", 4), ("cosine", 1e-4), ("cosine", 0.1)]
)
def test_groups_under_named_metrics_after_removals(words, plane, name, radius, optimize):
    data = words if name == "levenshtein" else np.round(plane, 1) + 0.1
    index = Index(data, name, optimize=optimize)
    for id in range(0, 60, 7):
        index.remove(id)
    brute, ids = Scan([data[id] for id in index], name), index.ids
    near = [[m[:2] for m in found] for found in brute.within_many([data[i] for i in ids], radius)]
    assert index.groups(radius).tolist() == ids[least_of_components(near)].tolist()


@pytest.mark.parametrize("metric", ["euclidean", "function"])
def test_copies_are_grouped_in_linear_work(counted, monkeypatch, metric):
    function, unite = counted(lambda a, b: abs(a - b)), components.unite
    index = Index(
        [0.5] * 3000 + [7.25] * 2000, function if metric == "function" else metric, budget=8
    )
    function.seen.clear()
    joined = []
    monkeypatch.setattr(
        components, "unite", lambda p, u, v: joined.append(len(u)) or unite(p, u, v)
    )
    assert index.groups(0).tolist() == [0] * 3000 + [3000] * 2000
    assert len(function.seen) < 2 * 5000
    assert sum(joined) < 20 * 5000


@pytest.mark.filterwarnings("ignore:nearly all")
def test_memory_is_linear_though_every_pair_is_measured():
    def peak(n):
        index = Index(range(n), Metric(operator.ne, one_to_many=lambda a, b: np.not_equal(a, b)))
        tracemalloc.start()
        assert index.radius_graph(0.99).nnz == 0
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(50)
    assert peak(600) < 4 * peak(200)


def test_workers_change_nothing_and_an_interrupt_harms_nothing(plane):
    interrupting = []

    def metric(a, b):
        if interrupting:
            raise KeyboardInterrupt
        return math.dist(a, b)

    index = Index(plane[:200], metric, budget=8)
    alone = [rows_of(index.knn_graph(20)), rows_of(index.knn_graph(20, recall=0.8))]
    interrupting.append(True)
    with pytest.raises(KeyboardInterrupt):
        index.knn_graph(20)
    interrupting.clear()
    index.workers = 2
    assert [rows_of(index.knn_graph(20)), rows_of(index.knn_graph(20, recall=0.8))] == alone
