import math

import pytest
from rapidfuzz.distance import Indel

from tspindex import Index, Metric, NotAMetricError, check_metric
from tspindex.metrics.axioms import spot_check
from tspindex.named.registry import resolve


def spot(metric, objects):
    encoder = resolve(metric)
    return spot_check(encoder.distance, encoder.encode(objects))


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda a, b: abs(a - b) * (1 + (a < b)), "not symmetric"),
        (lambda a, b: abs(a - b) + 1, "not at distance 0 from itself"),
    ],
)
def test_broken_axioms_are_caught_at_any_scale(function, message, scale):
    with pytest.raises(NotAMetricError, match=message):
        spot(lambda a, b: scale * function(a, b), range(100))


def test_declared_noise_is_forgiven():
    def noisy(a, b):
        return abs(a - b) + 1e-3 * (a <= b)

    assert spot(Metric(noisy, tolerance=1e-3), range(9)) > 0
    with pytest.raises(NotAMetricError, match="tolerance="):
        spot(noisy, range(9))


@pytest.mark.parametrize("n", [0, 1, 2, 5, 1000])
def test_its_few_calls_are_all_counted(n):
    calls = []
    counted = spot(lambda a, b: calls.append(a) or abs(a - b), range(n))
    assert counted == len(calls) <= 20


SIMILARITIES = {
    "share of letters": Indel.normalized_similarity,
    "letters": Indel.similarity,
    "inner product": lambda a, b: sum(a.count(letter) for letter in b),
}
USES = [lambda objects, metric: Index(objects, metric), lambda *given: check_metric(*given[::-1])]


@pytest.mark.parametrize("use", USES, ids=["Index", "check_metric"])
@pytest.mark.parametrize("n", [2, 3, 150])
@pytest.mark.parametrize("name", SIMILARITIES)
def test_a_similarity_is_called_one(words, name, n, use):
    with pytest.raises(NotAMetricError, match=r"looks like a similarity.*1 - s") as caught:
        use(words[:n], SIMILARITIES[name])
    assert "triangle=False" not in str(caught.value)
    with pytest.warns(UserWarning, match="looks like a similarity"):
        use(words[:n], Metric(SIMILARITIES[name], triangle=False))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: a + b,
        lambda a, b: 7,
        lambda a, b: abs(a - b) + 5,
        lambda a, b: abs(a - b) or math.nan,
        lambda a, b: abs(a - b) - 1e-16,
    ],
)
def test_other_distances_from_an_object_to_itself_pass_without_the_triangle(function):
    assert spot(Metric(function, triangle=False), [5, 90, 2, 40, 8, 1]) == 10


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda a, b: -abs(a - b), "Turn a similarity"),
        (lambda a, b: abs(a - b) - 3, "add enough"),
        (lambda a, b: max(a - b, 0), r"f\(a, b\) \+ f\(b, a\)"),
    ],
)
def test_a_negative_or_asymmetric_score_is_not_blamed_on_noise(function, advice):
    with pytest.raises(NotAMetricError, match=advice) as caught:
        spot(function, range(9))
    assert "tolerance" not in str(caught.value)
