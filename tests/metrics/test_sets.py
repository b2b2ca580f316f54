import math

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from tspindex._collection import unpack
from tspindex.metrics.registry import resolve


def matrix_of(collection):
    objects = unpack(collection)[0]
    space = resolve("jaccard").fit(objects)
    points = space.encode(objects)
    return space.block(points, points)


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
        ([1, 1, 0], [1, 5, 0], 1 / 3),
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
    space = resolve("jaccard").fit([[0, 0, 1], [1, 0, 1]])
    space = resolve("jaccard").restore(space.learnt())
    assert space.encode([[0, 1, 1], {7}]).tolist() == [{1, 2}, {7}]
    with pytest.raises(ValueError, match=r"rows of 0s and 1s, got \[0, 2, 1\]"):
        space.encode([[0, 2, 1]])


@pytest.mark.parametrize(
    ("bad", "error", "message"),
    [
        (7, TypeError, "hashable items, got 7"),
        ([[1], [2]], TypeError, r"got \[\[1\], \[2\]\]"),
        ([1.5, math.nan], ValueError, "NaN"),
    ],
)
def test_bad_sets_are_named(bad, error, message):
    with pytest.raises(error, match=message):
        matrix_of([bad])
