import math
from fractions import Fraction

import numpy as np
import pytest

from tspindex import Metric, NotAMetricError
from tspindex.baselines import Scan
from tspindex.named.registry import resolve


def gap(a, b):
    return abs(a - b)


@pytest.mark.parametrize("result", [math.nan, math.inf, None, -1, "1", [1, 2], 1j, 10**400])
def test_a_bad_result_names_the_pair_and_the_value(result):
    encoder = resolve(lambda a, b: result if b == "bad" else 1)
    points = encoder.encode(["good", "bad"])
    for evaluate in (
        lambda: encoder.distance.pair(*points),
        lambda: encoder.distance.to_many("good", points),
    ):
        with pytest.raises(NotAMetricError, match="for 'good' and 'bad'") as caught:
            evaluate()
        assert f"returned {result!r}"[:20] in str(caught.value)


@pytest.mark.parametrize("result", [True, np.float32(1), np.uint8(1), Fraction(1), np.array(1.0)])
def test_any_real_number_is_a_distance(result):
    encoder = resolve(lambda a, b: result)
    distances = encoder.distance.to_many(0, encoder.encode([1, 2]))
    assert (distances.dtype, distances.tolist(), encoder.distance.pair(0, 1)) == (
        np.float64,
        [1, 1],
        1,
    )


def test_a_negative_result_within_the_tolerance_is_zero():
    encoder = resolve(Metric(lambda a, b: -1e-4, tolerance=1e-3))
    assert (
        encoder.distance.pair(0, 0) == encoder.distance.to_many(0, encoder.encode([0])).item() == 0
    )


def test_the_function_sees_the_very_objects():
    objects, seen = [[1, 2], [3, 4], np.zeros(2)], []
    encoder = resolve(lambda a, b: seen.append(b) or 1)
    encoder.distance.to_many(objects[0], encoder.encode(objects))
    assert list(map(id, seen)) == list(map(id, objects))


def test_the_batched_and_cutoff_forms_replace_the_function():
    metric = Metric(
        lambda a, b: pytest.fail("the plain form was called"),
        one_to_many=lambda a, others: [gap(a, b) for b in others],
        cutoff=lambda a, b, limit: gap(a, b) if gap(a, b) <= limit else math.inf,
    )
    encoder = resolve(metric)
    points = encoder.encode([1, 2, 9])
    assert encoder.distance.to_many(0, points).tolist() == [1, 2, 9]
    *within, beyond = encoder.distance.to_many(0, points, 2)
    assert within == [1, 2]
    assert 2 < beyond < 9


def test_a_batch_of_the_wrong_length_is_refused():
    encoder = resolve(Metric(gap, one_to_many=lambda a, others: [1]))
    with pytest.raises(ValueError, match=r"must return 2 distances.*got \[1\]"):
        encoder.distance.to_many(0, encoder.encode([1, 2]))


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [("cutoff", 3, TypeError), ("tolerance", -1, ValueError), ("tolerance", math.nan, ValueError)],
)
def test_bad_options_are_named(name, value, error):
    with pytest.raises(error, match=f"{name}={value}"):
        Metric(gap, **{name: value})


def test_a_batch_of_pairs_is_checked_and_uses_one_to_many_for_each_run():
    runs = []

    def gaps(a, others):
        runs.append(len(others))
        return [abs(a - b) for b in others]

    firsts, seconds = np.array([1, 1, 5, 1], object), np.array([2, 4, 0, 1], object)
    for metric in (Metric(lambda a, b: abs(a - b)), Metric(math.dist, one_to_many=gaps)):
        assert resolve(metric).distance.between(firsts, seconds).tolist() == [1, 3, 5, 0]
    assert runs == [2, 1, 1]
    with pytest.raises(NotAMetricError, match="returned -5 for 5 and 0"):
        resolve(lambda a, b: b - a).distance.between(firsts, seconds)


async def later(a, b, limit=None):
    return 1


class Later:
    __call__ = staticmethod(later)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("function", [later, lambda *pair: later(*pair), Later()])
@pytest.mark.parametrize("form", ["function", "one_to_many", "cutoff"])
def test_an_async_function_is_named_as_the_cause(form, function):
    with pytest.raises(TypeError, match="is an async function"):
        Scan(range(9), Metric(**{"function": gap, form: function})).knn(4)
