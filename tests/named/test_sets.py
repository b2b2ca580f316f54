import math

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from tspindex.named.registry import resolve
from tspindex.objects import unpack

pytestmark = pytest.mark.filterwarnings("error")

COUNTS = np.array([[2, 0, 1, 0], [0, 1, 0, 2], [2, 0, 3, 0]])


def matrix_of(collection):
    objects = unpack(collection)[0]
    encoder = resolve("jaccard").fit(objects)
    points = encoder.encode(objects)
    return encoder.distance.block(points, points)


@pytest.mark.parametrize(
    "form",
    [
        np.asarray,
        np.ndarray.tolist,
        sparse.csr_array,
        lambda marks: marks.astype(float),
        lambda marks: marks.astype(int).tolist(),
        lambda marks: [np.flatnonzero(row) for row in marks],
        lambda marks: [{("item", i) for i in np.flatnonzero(row)} for row in marks],
    ],
)
def test_equals_scipy(form):
    marks = np.random.default_rng(0).random((30, 12)) < 0.4
    np.testing.assert_allclose(matrix_of(form(marks)), cdist(marks, marks, "jaccard"), rtol=1e-15)


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        ("abba", "bc", 2 / 3),
        ({"a": 1, "b": 2}, ["a"], 1 / 2),
        ([1, 1, 0], [1, 5, 0, 5], 1 / 3),
        (range(4), (0.0, 1.0), 1 / 2),
        ({-1}, {-2}, 1),  # their hashes are equal
        (set(), [], 0),
        (set(), {1}, 1),
    ],
)
def test_what_counts_as_a_member(a, b, expected):
    assert matrix_of([a, b])[0, 1] == expected


def test_a_set_changed_later_is_not_aliased():
    members = {1, 2}
    [point] = resolve("jaccard").encode([members])
    members.clear()
    assert point == {1, 2}


def test_a_matrix_of_bits_fixes_how_rows_are_read():
    encoder = resolve("jaccard").fit([[0, 0, 1], [1, 0, 1]])
    encoder = resolve("jaccard").restore(encoder.learnt())
    assert encoder.encode([[0, 1, 1], {7}]).tolist() == [{1, 2}, {7}]
    with pytest.raises(ValueError, match=r"rows of 0s and 1s, got \[0, 2, 1\]"):
        encoder.encode([[0, 2, 1]])


@pytest.mark.parametrize(
    ("bad", "error", "message"),
    [
        (7, TypeError, "hashable items, got 7"),
        ([[1], [2]], TypeError, r"got \[\[1\], \[2\]\]"),
        ([1.5, math.nan], ValueError, "NaN"),
        ({"a", (1, (math.nan,))}, ValueError, "NaN"),
        (["a", pd.NA], ValueError, "missing"),
        ([pd.NaT], ValueError, "missing"),
    ],
)
def test_bad_sets_are_named(bad, error, message):
    with pytest.raises(error, match=message):
        matrix_of([bad])


@pytest.mark.parametrize("first", [sparse.csr_array(COUNTS), sparse.lil_matrix(COUNTS)])
@pytest.mark.parametrize("learnt", [{}, {"bit_rows": 0}], ids=["new", "format 1"])
def test_a_dense_query_on_sparse_rows_marks_positions(first, learnt):
    encoder = resolve("jaccard").restore(learnt).fit(unpack(first)[0])
    encoder = resolve("jaccard").restore(encoder.learnt())
    rows = [COUNTS[0], [1, 0, 1, 0], (0.5, 0, 7, 0), COUNTS[0] > 0]
    lists_of_members = [[0, 2], np.array([2, 0]), {0, 2}]
    assert set(encoder.encode(rows + lists_of_members)) == {frozenset({0, 2})}
    with pytest.raises(ValueError, match="4 columns, got 3"):
        encoder.encode([[1, 0, 1]])
    with pytest.warns(UserWarning, match="all the positions"):
        assert encoder.encode([np.arange(4)])[0] == {0, 1, 2, 3}


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_whole_matrix_is_not_one_set(form):
    with pytest.raises(TypeError, match=r"got shape \(3, 4\)"):
        resolve("jaccard").fit(unpack(form(COUNTS > 0))[0]).encode([form(COUNTS > 0)])


def test_sparse_entries_that_are_zero_or_cancel_are_no_members():
    row = sparse.coo_array(([0, 1, -1, 5], ([0] * 4, [0, 1, 1, 2])))
    assert resolve("jaccard").encode([row])[0] == {2}


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, pd.DataFrame, lambda m: m / 2])
def test_a_matrix_of_counts_lists_values_and_says_so(form):
    with pytest.warns(UserWarning, match="not the positions") as caught:
        assert matrix_of(form(COUNTS))[0].tolist() == [0, 0, 0.5]
    assert len(caught) == 1


@pytest.mark.parametrize("rows", [[[0, 1, 2], [1, 2, 3]], np.array([[4, 1, 2], [1, 2, 3]])])
def test_lists_of_members_of_one_length_get_no_warning(rows):
    assert matrix_of(rows)[0, 1] == 0.5
