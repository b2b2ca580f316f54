"""What a budget promises."""

import math
import re

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from tspindex import Index, NotAMetricError
from tspindex.spanners.builders.methods import METHODS


@pytest.fixture(scope="module")
def matrix():
    """Of 1,200 objects and 40 queries, in six dimensions."""
    points = np.random.default_rng(0).normal(size=(1240, 6))
    return cdist(points, points)


def query_calls(index, k=5):
    return sum(answer.calls for answer in index.knn_many(range(1200, 1240), k))


@given(
    n=st.integers(0, 200),
    budget=st.integers(1, 70),
    cell_size=st.sampled_from(["auto", "auto", None, 1, 7, 50]),
    builder=st.sampled_from(sorted(METHODS)),
)
@example(n=3, budget=64, cell_size=2, builder="incremental")
@settings(max_examples=80)
def test_a_budget_is_kept_or_the_least_that_works_is_named(
    counted, plane, n, budget, cell_size, builder
):
    metric, options = counted(math.dist), {"cell_size": cell_size, "builder": builder}
    try:
        index = Index(plane[:n], metric, budget=budget, **options)
    except ValueError as error:
        refusal = str(error)
        budget = int(re.search(rf"budget={budget} .* least that works is (\d+)", refusal)[1])
        with pytest.raises(ValueError, match="too small"):
            Index(plane[:n], metric, budget=budget - 1, **options)
        assert not metric.seen
        index = Index(plane[:n], metric, budget=budget, **options)
    assert index.stats.build_calls == len(metric.seen) <= budget * n
    assert index.budget == budget


def test_the_default_takes_64_calls_and_640_bytes_and_measures_no_pair_twice(counted, matrix):
    metric = counted(matrix.item)
    index = Index(range(1200), metric)
    assert (index.budget, Index([], metric, cell_size=64).budget) == (64, None)
    assert len(set(map(frozenset, metric.seen[20:]))) == len(metric.seen) - 20 <= 64 * 1200 - 20
    assert index.stats.nbytes <= 640 * 1200


def test_more_budget_makes_queries_cheaper_and_links_beat_cells_alone(matrix):
    def calls(**options):
        return query_calls(Index(range(1200), matrix.item, optimize="calls", **options))

    each = [calls(budget=budget) for budget in (8, 16, 32, 64, 200)]
    assert each == sorted(each, reverse=True)
    assert each[2] < calls(cell_size=40)


def test_a_budget_that_affords_every_pair_makes_one_spanner(plane):
    assert Index(plane[:100], math.dist, budget=50).stats.cells == 1
    assert Index(plane[:100], math.dist, budget=49).stats.cells > 1


def test_every_cell_is_a_spanner_and_every_link_exact_after_updates(matrix):
    index = Index(range(300), matrix.item, t=1.3, budget=40, cell_size=30)
    for id in range(0, 300, 2):
        index.remove(id)
        index.add(300 + id // 2)
    snapshot = index._snapshot.built
    for shard in snapshot.shards:
        (u, v, weights), size = shard.spanner_edges(), len(shard.alive)
        paths = shortest_path(csr_array((weights, (u, v)), (size, size)), directed=False)
        mates = (shard.cell_of[:, None] == shard.cell_of) & np.outer(shard.alive, shard.alive)
        direct = matrix[np.ix_(shard.ids, shard.ids)]
        assert (paths[mates] <= 1.301 * direct[mates]).all()
    u, v, lengths = snapshot.links.pairs(index.ids)
    assert np.array_equal(lengths, matrix[index.ids[u], index.ids[v]])
    assert len(set(map(frozenset, zip(u, v, strict=True)))) == len(u) == snapshot.links.size


def test_max_calls_finds_more_with_links_than_without(matrix):
    def recall(**options):
        answers = Index(range(1200), matrix.item, **options).knn_many(
            range(1200, 1240), 10, max_calls=24
        )
        tenths = np.sort(matrix[1200:, :1200])[:, [9]]
        return np.mean([answer.distances for answer in answers] <= tenths)

    assert recall(budget=32) > recall(cell_size=40) + 0.05


def test_growth_and_churn_cost_about_the_budget_and_keep_queries_cheap(matrix):
    options, rng = {"budget": 32, "optimize": "calls"}, np.random.default_rng(0)
    fresh = query_calls(Index(range(400), matrix.item, **options))
    index = Index([], matrix.item, **options)
    for obj in np.argsort(matrix[0, :400]).tolist():
        index.add(obj)
    assert index.stats.build_calls < 1.3 * 32 * 400
    assert query_calls(index) < 1.25 * fresh
    for id in rng.permutation(400).tolist():
        obj = index[id]
        index.remove(id)
        index.add(obj)
    assert index.stats.build_calls < 1.3 * 32 * 1200
    assert query_calls(index) < 1.25 * fresh


def test_links_catch_triangles_that_only_near_pairs_break(plane):
    """With cells of one, no spanner sees them."""

    def metric(a, b):
        distance = math.dist(a, b)
        return distance / 10 if distance < 0.03 and centre in (a, b) else distance

    centre, options = (0.5, 0.5), {"budget": 20, "cell_size": 1}
    with pytest.raises(NotAMetricError, match="triangle"):
        Index([*plane, centre], metric, **options)
    index = Index(plane, metric, **options)
    with pytest.raises(NotAMetricError, match="triangle"):
        index.add(centre)
    assert len(index) == 640


def test_progress_counts_the_calls_out_of_the_budget(plane, capsys):
    index = Index(plane, math.dist, budget=10, progress=True)
    assert f"{index.stats.build_calls:,} of 6,400 calls" in capsys.readouterr().err


def test_a_bare_index_builds_the_rest_when_asked_for_fewest_calls(words, pairs):
    index = Index(words[:600], "levenshtein")
    index.remove(index.add("abc") - 5)
    assert (index.stats.build_calls, index.stats.edges) == (0, 0)
    expected = pairs(index.knn("abcd", 5))
    index.optimize = "calls"
    assert index.stats.edges > 600
    assert pairs(index.knn("abcd", 5)) == expected
    assert Index(words[:600], "levenshtein", budget=64).stats.edges > 600
