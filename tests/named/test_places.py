import math

import numpy as np
import pytest
from sklearn.metrics.pairwise import haversine_distances

from tspindex import Index


@pytest.mark.parametrize("spread", [1, 1e-6])
def test_equals_scikit_learn(spread):
    places = [0, 3] + spread * np.random.default_rng(0).uniform(-1.5, 1.5, (80, 2))
    expected = haversine_distances(places[70:], places[:70])
    answers = Index(places[:70], "haversine").knn_many(places[70:], 5)
    assert [answer.ids.tolist() for answer in answers] == expected.argsort()[:, :5].tolist()
    np.testing.assert_allclose([a.distances for a in answers], np.sort(expected)[:, :5], rtol=1e-7)


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        ((0.3, math.pi), (0.3, -math.pi), 0),
        ((math.pi / 2, 0), (math.pi / 2, 2), 0),
        ((0.3, 1), (-0.3 + 1e-9, 1 + math.pi), math.pi - 1e-9),
    ],
)
def test_the_date_line_a_pole_and_the_far_side(a, b, expected):
    assert Index([a], "haversine").knn(b).distances[0] == pytest.approx(expected, abs=1e-15)


@pytest.mark.parametrize(
    ("bad", "message"),
    [((48.9, 2.4), "degrees"), ((1.3, 103.8), "degrees"), ((0, 0, 0), "got 3 numbers")],
)
def test_what_cannot_be_a_place_in_radians_is_refused(bad, message):
    with pytest.raises(ValueError, match=message):
        Index([(0, 0)], "haversine").knn(bad)
