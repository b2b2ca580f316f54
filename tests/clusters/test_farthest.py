import math

import joblib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.clusters.conftest import matrix_by
from tests.strategies import options, spaces, with_cutoff_and_bound
from tspindex import Index, Metric


def by_scan(matrix, k, first=0):
    picks = [first]
    while len(picks) < k:
        gaps = matrix[picks].min(axis=0)
        gaps[picks] = -1
        picks.append(int(gaps.argmax()))
    return picks


def test_picks_equal_a_scan(case):
    index, matrix, _ = case
    ids = index.ids
    assert index.farthest_first(30).tolist() == ids[by_scan(matrix, 30)].tolist()
    assert index.farthest_first(5, ids[77]).tolist() == ids[by_scan(matrix, 5, 77)].tolist()


@settings(max_examples=30)
@given(spaces().filter(lambda space: space[0]), options, st.booleans())
def test_picks_equal_a_scan_in_any_space(space, options, extras):
    objects, _, metric = space
    index = Index(objects, with_cutoff_and_bound(metric) if extras else metric, **options)
    k = min(len(objects), 45)  # often more than the distinct objects, and at times all
    assert index.farthest_first(k).tolist() == by_scan(matrix_by(metric, objects), k)


@pytest.mark.parametrize(("triangle", "most"), [(True, 600), (False, 3000)])
def test_few_pairs_are_measured_and_none_twice(counted, plane, triangle, most):
    index = Index(plane, Metric(metric := counted(math.dist), triangle=triangle), budget=16)
    metric.seen.clear()
    assert index.farthest_first(40).tolist() == by_scan(matrix_by(math.dist, plane), 40)
    assert len(set(map(frozenset, metric.seen))) == len(metric.seen) < most  # a scan makes 24,000


def test_without_the_inequality_the_other_forms_save_calls(counted, plane):
    cutoff = counted(math.dist)
    forms = {
        "cutoff": lambda a, b, limit: cutoff(a, b),
        "lower_bound": lambda a, b: abs(a[0] - b[0]),
    }
    index = Index(plane, Metric(metric := counted(math.dist), triangle=False, **forms), budget=16)
    metric.seen.clear()
    assert index.farthest_first(40).tolist() == by_scan(matrix_by(math.dist, plane), 40)
    assert len(metric.seen) < len(plane)
    assert 0 < len(cutoff.seen) < 1350


def test_workers_change_nothing(plane):
    with joblib.parallel_config("threading"):
        picks = Index(plane, math.dist, budget=8, workers=2).farthest_first(8)
    assert picks.tolist() == by_scan(matrix_by(math.dist, plane), 8)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((0,), ValueError, "at least 1"),
        ((3,), ValueError, "at most the number of objects, 2"),
        ((1.0,), TypeError, "whole number"),
        ((1, 1), KeyError, "id 1"),
        ((1, "a"), TypeError, "first takes ids"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    index = Index(["a", "b", "c"], "levenshtein")
    index.remove(1)
    with pytest.raises(error, match=message):
        index.farthest_first(*arguments)
