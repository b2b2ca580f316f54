import math
import tracemalloc
from itertools import combinations

import joblib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.clusters.conftest import matrix_by
from tests.strategies import options, spaces, with_cutoff_and_bound
from tspindex import Index, Metric
from tspindex.clusters import medoids
from tspindex.clusters.swaps import swapped


def checked_total(index, matrix, k, **options):
    """The total distance, once each object is shown to have the nearest of k medoids."""
    found = index.ids.searchsorted(index.medoids(k, **options))
    chosen = np.unique(found)
    nearest = chosen[matrix[chosen].argmin(axis=0)]
    nearest[chosen] = chosen
    assert len(chosen) == k
    assert found.tolist() == nearest.tolist()
    return matrix[found, range(len(found))].sum()


def peers_total(matrix, k):
    """The total of the swap search on the full matrix, which the next test holds to brute force."""
    start = np.random.default_rng(0).permutation(len(matrix))[:k]
    return matrix[swapped(matrix * (1 - np.eye(len(matrix))), start)].min(axis=0).sum()


@pytest.mark.parametrize("k", [1, 2, 7, 70])
@pytest.mark.parametrize("levels", [1, 4, 10**9])
def test_the_search_ends_where_no_swap_lowers_the_total(k, levels):
    costs = np.random.default_rng(k).integers(levels, size=(70, 90)) / 7
    chosen = swapped(costs, np.arange(k))
    totals = [
        costs[[*np.delete(chosen, place), candidate]].min(axis=0).sum()
        for place in range(k)
        for candidate in range(len(costs))
    ]
    assert len(set(chosen)) == k
    assert costs[chosen].min(axis=0).sum() == pytest.approx(min(totals), rel=1e-9)


def test_medoids_are_near_fasterpam_and_truly_nearest(case):
    index, matrix, _ = case
    assert checked_total(index, matrix, 8) <= 1.03 * peers_total(matrix, 8)


@settings(max_examples=30)
@given(spaces().filter(lambda space: space[0]), options, st.booleans(), st.data())
def test_any_space_within_any_sufficient_limit(counted, space, options, extras, data):
    objects, _, function = space
    k = data.draw(st.integers(1, len(objects)))
    limit, metric = k + data.draw(st.sampled_from([0, 1, 5, 50])), counted(function)
    index = Index(objects, with_cutoff_and_bound(function) if extras else metric, **options)
    metric.seen.clear()
    checked_total(index, matrix_by(function, objects), k, max_calls=limit)
    assert len(metric.seen) <= limit * len(objects)


def test_a_few_objects_get_the_best_medoids(plane):
    matrix = matrix_by(math.dist, plane[:20])
    best = min(matrix[list(chosen)].min(axis=0).sum() for chosen in combinations(range(20), 3))
    assert checked_total(Index(plane[:20], math.dist), matrix, 3) == best


@pytest.mark.parametrize("metric", ["euclidean", math.dist])
def test_a_sample_chooses_for_all(monkeypatch, plane, metric):
    monkeypatch.setattr(medoids, "_SMALLEST_SAMPLE", 300)
    index, matrix = Index(plane, metric, budget=16), matrix_by(math.dist, plane)
    assert checked_total(index, matrix, 4) <= 1.03 * peers_total(matrix, 4)


def test_many_medoids_are_chosen_by_regions(plane):
    index, matrix = Index(plane, math.dist), matrix_by(math.dist, plane)
    assert checked_total(index, matrix, 150) <= 1.03 * peers_total(matrix, 150)


def test_the_seed_decides_and_not_the_workers():
    points = np.random.default_rng(0).random((300, 12)).tolist()
    with joblib.parallel_config("threading"):
        one, two, other = (
            Index(points, math.dist, budget=8, **options).medoids(20, max_calls=30).tolist()
            for options in ({}, {"workers": 2}, {"seed": 1})
        )
    assert one == two != other


def test_bounds_make_fewer_calls_than_medoids_enough(counted, plane):
    index = Index(plane, metric := counted(math.dist), budget=16)
    metric.seen.clear()
    checked_total(index, matrix_by(math.dist, plane), 20, max_calls=3)
    assert len(metric.seen) <= 3 * len(plane)


@pytest.mark.parametrize(("triangle", "most"), [(True, 600), (False, 0)])
def test_too_few_calls_are_refused(counted, triangle, most):
    points = np.random.default_rng(0).random((300, 30)).tolist()
    index = Index(points, Metric(metric := counted(math.dist), triangle=triangle), budget=8)
    metric.seen.clear()
    with pytest.raises(ValueError, match=r"max_calls=2 is too few.*max_calls=20 is always enough"):
        index.medoids(20, max_calls=2)
    assert len(metric.seen) <= most


def test_no_matrix_is_held():
    index = Index(np.random.default_rng(0).random((5000, 2)), "euclidean", budget=8)
    tracemalloc.start()
    index.medoids(5, max_calls=20)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2 * len(index) ** 2  # half of one in single precision


@pytest.mark.parametrize(
    ("k", "max_calls", "error", "message"),
    [
        (0, None, ValueError, "k must be at least 1"),
        (3, None, ValueError, "at most the number of objects, 2"),
        ("2", None, TypeError, "whole number"),
        (1, 0, ValueError, "max_calls must be at least 1"),
    ],
)
def test_bad_arguments_are_named(k, max_calls, error, message):
    with pytest.raises(error, match=message):
        Index(["a", "b"], "levenshtein").medoids(k, max_calls=max_calls)
