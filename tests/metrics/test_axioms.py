import pytest

from tspindex import Metric, NotAMetricError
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
