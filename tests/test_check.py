import math

import numpy as np
import pytest
from rapidfuzz.distance import OSA, Levenshtein

from tspindex import Metric, NotAMetricError, check_metric


def gap(a, b):
    return abs(a - b)


def noisy(a, b):
    return gap(a, b) + 1e-3 * math.sin(1000 * a + 77 * b) ** 2


@pytest.mark.parametrize(
    ("function", "objects", "message"),
    [
        (lambda a, b: (a - b) ** 2, [0, 1, 2], r"d\(0, 2\) = 4 is more than d\(0, 1\) = 1 plus"),
        (OSA.distance, ["ca", "ac", "abc"], r"d\('ca', 'abc'\) = 3 is more than"),
        (lambda a, b: 1e-40 * (a - b) ** 2, [0, 1, 2], "triangle"),
        (lambda a, b: max(a - b, 0), [1, 5], r"not symmetric: d\(5, 1\) = 4 but d\(1, 5\) = 0"),
        (lambda a, b: gap(a, b) + 1, [1, 5], r"from itself: d\(1, 1\) = 1"),
        (lambda a, b: a - b, [1, 5], "returned -4 for 1 and 5"),
        (noisy, range(20), "tolerance"),
    ],
)
def test_a_counter_example_is_named(function, objects, message):
    with pytest.raises(NotAMetricError, match=message):
        check_metric(function, objects)


def test_an_outlier_does_not_hide_a_small_broken_triangle():
    with pytest.raises(NotAMetricError, match=r"d\(0, 2\) = 3"):
        check_metric(lambda a, b: 3 if gap(a, b) == 2 else gap(a, b), [0, 1, 2, 10**7])


@pytest.mark.parametrize(
    ("metric", "objects"),
    [
        (gap, [i * 0.1 for i in range(60)]),
        (gap, (2.0**i for i in range(200))),
        (lambda a, b: np.linalg.norm(a - b), np.linspace([0, 0], [1, 3], 40, dtype=np.float32)),
        (lambda a, b: gap(len(a), len(b)), {"x": [1], "y": [2], "z": []}),
        (Metric(noisy, tolerance=1e-3), range(20)),
        (gap, [5]),
        (
            Metric(
                Levenshtein.distance,
                one_to_many=lambda a, others: [Levenshtein.distance(a, b) for b in others],
                cutoff=lambda a, b, limit: Levenshtein.distance(a, b, score_cutoff=int(limit)),
                lower_bound=lambda a, b: gap(len(a), len(b)),
            ),
            ["", "a", "cat", "cart", "dogs", "catalogue"],
        ),
    ],
)
def test_no_false_alarm(metric, objects):
    assert check_metric(metric, objects) is None


@pytest.mark.parametrize(
    ("form", "wrong"),
    [
        ("one_to_many", lambda a, others: [gap(a, b) for b in reversed(others)]),
        ("cutoff", lambda a, b, limit: min(gap(a, b), limit)),
        ("cutoff", lambda a, b, limit: gap(a, b) if gap(a, b) < limit else math.inf),
        ("lower_bound", lambda a, b: gap(a, b) + 0.5),
        ("lower_bound", lambda a, b: math.nan),
        ("lower_bound", lambda a, b: None),
    ],
)
def test_a_form_that_disagrees_with_the_function_is_named(form, wrong):
    with pytest.raises(NotAMetricError, match=rf"{form}.* gives .* for \d and \d, whose distance"):
        check_metric(Metric(gap, **{form: wrong}), range(10))


def test_the_seed_and_size_decide_the_sample():
    def pairs_seen(seed):
        seen = []

        def recording(a, b):
            seen.append((a, b))
            return gap(a, b)

        check_metric(recording, range(1000), sample_size=7, seed=seed)
        return seen

    assert len(pairs_seen(1)) == 49
    assert pairs_seen(1) == pairs_seen(1) != pairs_seen(2)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="sample_size=2"):
        check_metric(gap, range(9), sample_size=2)
    with pytest.raises(ValueError, match=r"objects=\[\]"):
        check_metric(gap, [])
    with pytest.raises(TypeError, match="objects='abc'"):
        check_metric("levenshtein", "abc")
