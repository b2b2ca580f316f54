import math
import tracemalloc

import joblib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

from tests.clusters.conftest import matrix_by
from tests.strategies import options, spaces, with_cutoff_and_bound
from tspindex import Index, Metric
from tspindex.clusters.centres import first_centres


def by_scan(matrix, radius, order):
    centres = np.full(len(matrix), -1)
    for u in order:
        if centres[u] < 0:
            centres[(centres < 0) & (matrix[u] <= radius)] = centres[u] = u
    return centres


def check_every_order(index, matrix, radius):
    ids, n = index.ids, len(index)
    counts = ((matrix <= radius) & ~np.eye(n, dtype=bool)).sum(axis=1)
    chosen = np.random.default_rng(0).permutation(n)[: n // 3].tolist()
    for centres, order in [
        ("first", range(n)),
        ("densest", sorted(range(n), key=lambda u: -counts[u])),
        (ids[chosen], [*chosen, *range(n)]),
    ]:
        expected = ids[by_scan(matrix, radius, order)]
        assert index.groups(radius, centres=centres).tolist() == expected.tolist()


@pytest.mark.parametrize("times", [0, 1, 5, math.inf])
def test_groups_equal_a_scan(case, times):
    index, matrix, radius = case
    check_every_order(index, matrix, radius * times)


@settings(max_examples=30)
@given(spaces(), options, st.sampled_from([0, 0.02, 0.2, 0.9, 1]), st.booleans())
def test_groups_equal_a_scan_in_any_space(space, options, quantile, extras):
    objects, _, metric = space
    matrix = matrix_by(metric, objects)
    radius = np.quantile(matrix, quantile, method="lower") if objects else 1
    index = Index(objects, with_cutoff_and_bound(metric) if extras else metric, **options)
    check_every_order(index, matrix, radius)


@pytest.mark.parametrize("metric", ["euclidean", math.dist])
def test_crowds_are_counted_with_their_neighbours(metric):
    rng = np.random.default_rng(0)
    points = rng.permutation(np.r_[np.repeat([0, 2, 4, 7], 60), rng.integers(0, 40, 80) / 4])
    index = Index([(x,) for x in points.tolist()], metric, budget=8)
    check_every_order(index, abs(points[:, None] - points), 2)


@pytest.mark.parametrize("triangle", [True, False])
@pytest.mark.parametrize("radius", [0.1, 0.4, 1])
def test_first_costs_no_more_than_the_radius_graph(counted, radius, triangle):
    points = np.random.default_rng(0).random((200, 7)).tolist()
    index = Index(points, Metric(metric := counted(math.dist), triangle=triangle), budget=8)
    built = len(metric.seen)
    index.groups(radius, centres="first")
    ours = len(metric.seen) - built
    index.radius_graph(radius)
    assert ours <= len(metric.seen) - built - ours


@pytest.mark.parametrize("centres", ["first", "densest"])
@pytest.mark.parametrize("radius", [0, 100])
def test_a_heap_of_copies_takes_linear_memory(centres, radius):
    words = [f"word {i}" for i in range(300)] + ["copy"] * 5000
    index = Index(words, "levenshtein")
    index.groups(radius, centres=centres)  # loads the kernels
    tracemalloc.start()
    groups = index.groups(radius, centres=centres)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert groups.tolist() == ([0] * 5300 if radius else [*range(300), *[300] * 5000])
    assert peak < 1000 * len(words)  # the near pairs would take 40,000 bytes an object


@pytest.mark.parametrize("centres", ["first", "densest"])
def test_a_heap_of_copies_takes_few_calls(counted, centres):
    index = Index([0] * 600 + [*range(1, 11)], metric := counted(lambda a, b: abs(a - b)), budget=4)
    metric.seen.clear()
    assert index.groups(0, centres=centres).tolist() == [0] * 600 + [*range(600, 610)]
    assert len(metric.seen) < 8 * 600  # of 180,000 near pairs


def test_workers_change_nothing(cases):
    index, matrix, radius = cases("function")
    with joblib.parallel_config("threading"):
        twin = Index([index[id] for id in index], math.dist, budget=8, workers=2)
        check_every_order(twin, matrix, radius)


@pytest.mark.parametrize("metric", ["levenshtein", Levenshtein.distance])
def test_first_centres_come_with_their_distances(words, metric):
    matrix = matrix_by(Levenshtein.distance, words[:300])
    centres, distances = first_centres(words[:300], metric, 3, workers=1, progress=False)
    assert centres.tolist() == by_scan(matrix, 3, range(300)).tolist()
    assert distances.tolist() == matrix[range(300), centres].tolist()


@pytest.mark.parametrize(
    ("centres", "error", "message"),
    [
        ("dense", ValueError, "'first', 'densest'"),
        (2, TypeError, "sequence of ids"),
        ({0, 2}, TypeError, "sequence of ids"),
        ([0.0], TypeError, "whole numbers"),
        ([True, False], TypeError, "whole numbers"),
        ([2, 0, 2], ValueError, "id 2 more than once"),
        ([1], KeyError, "id 1"),
        ([-1], KeyError, "id -1"),
    ],
)
def test_bad_centres_are_named(centres, error, message):
    index = Index(["a", "b", "c"], "levenshtein")
    index.remove(1)
    with pytest.raises(error, match=message):
        index.groups(1, centres=centres)
