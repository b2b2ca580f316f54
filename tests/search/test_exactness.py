"""Every route through the search gives the scan's answer."""

import math
import random
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

from tests.strategies import options, spaces, with_cutoff_and_bound
from tspindex import Index, Metric
from tspindex.baselines import AESA, LAESA, Scan
from tspindex.engines.engine import Request
from tspindex.engines.pivots.policy import Policy
from tspindex.engines.pivots.search import search
from tspindex.metrics.pace import Stride
from tspindex.metrics.searches import alone
from tspindex.spanners.builders.methods import METHODS


def gap(a, b):
    return abs(a - b)


@given(spaces(), options, st.integers(1, 12))
@settings(max_examples=250)
def test_random_metrics(scan, pairs, space, options, k):
    objects, queries, metric = space
    index = Index(objects, metric, **options)
    for query in queries:
        nearest = scan(objects, metric, query, k)
        radius = nearest[-1][1] if nearest else 1
        assert pairs(index.knn(query, k)) == nearest
        assert pairs(index.within(query, radius)) == scan(objects, metric, query, radius=radius)
        odd = index.knn(query, k, radius=radius, where=lambda id: id % 2)
        assert pairs(odd) == scan(objects, metric, query, k, radius, lambda id: id % 2)
        assert pairs(index.knn(query, k, max_calls=1000)) == nearest
    assert pairs(index.nearest(query)) == scan(objects, metric, query)


@given(spaces(), st.sampled_from([None, 4, 20]), st.integers(1, 12), st.booleans())
@settings(max_examples=40)
def test_random_functions_that_are_no_metrics(scan, pairs, space, budget, k, with_forms):
    objects, queries, metric = space

    def warped(a, b):
        return metric(a, b) * (1 + (a * b) % 7)

    forms = with_cutoff_and_bound(warped) if with_forms else Metric(warped)
    index = Index(objects, replace(forms, triangle=False), budget=budget)
    for query in queries:
        assert pairs(index.knn(query, k)) == scan(objects, warped, query, k)
    assert pairs(index.nearest(query)) == scan(objects, warped, query)


@given(
    st.integers(0, 2**32),
    st.sampled_from(["ab", "ACGT", "abcdefghé😀"]),
    st.sampled_from([4, 30, 270]),
)
@settings(max_examples=20)
def test_random_strings_that_are_many_enough_to_sketch(scan, pairs, seed, alphabet, longest):
    rng = random.Random(seed)
    texts = ["".join(rng.choices(alphabet, k=rng.randint(0, longest))) for _ in range(20)]
    while len(texts) < 304:
        text, at = rng.choice(texts), rng.randint(0, longest)
        texts.append(text[:at] + rng.choice(alphabet) + text[at + rng.randint(0, 2) :])
    index, k = Index(texts[4:], "levenshtein"), rng.randint(1, 12)
    for query in texts[:4]:
        nearest = scan(texts[4:], Levenshtein.distance, query, k)
        assert pairs(index.knn(query, k)) == nearest
        inside = scan(texts[4:], Levenshtein.distance, query, radius=nearest[-1][1])
        assert pairs(index.within(query, nearest[-1][1])) == inside


@given(spaces(), st.sampled_from([AESA, LAESA, Scan]), st.integers(1, 12))
def test_baselines(scan, pairs, space, baseline, k):
    objects, queries, metric = space
    index = baseline(objects, metric)
    for query, answer in zip(queries, index.knn_many(queries, k), strict=True):
        assert pairs(answer) == scan(objects, metric, query, k)
        assert answer.calls <= len(objects)
        radius = answer.distances.max(initial=0)
        found = index.within(query, radius, where=lambda id: id % 3)
        assert pairs(found) == scan(objects, metric, query, None, radius, lambda id: id % 3)


class Erratic(Policy):
    """Takes every kind of step at random, so that no test depends on the machine's speed."""

    def __init__(self, seed):
        super().__init__()
        self.random = random.Random(seed)
        self.pivots = self.random.randrange(12)

    def first_landmarks(self, snapshot):
        return self.random.randint(0, len(snapshot.built.landmarks.ids))

    def next_step(self, live, radius, k):
        super().next_step(live, radius, k)
        self.pivots -= 1
        return 0 if self.pivots >= 0 else self.random.randint(1, 30)

    def horizon(self, distance, radius, typical, t):
        return distance * self.random.choice([0, 0.5, 1, t, 5])


def erratically(snapshot, query, k, seed):
    policy = Erratic(seed)
    stride = Stride(policy.random.choice([1, 1, 3, 8]), 16)
    return alone(snapshot.meter(), search(snapshot, query, Request(k), policy, stride))


@given(spaces(), options, st.integers(1, 12), st.integers())
@settings(max_examples=200)
def test_any_mix_of_horizons_and_batches(scan, pairs, space, options, k, seed):
    objects, queries, metric = space
    snapshot = Index(objects, with_cutoff_and_bound(metric), **options)._snapshot
    for query in queries:
        answer = erratically(snapshot, query, k, seed + query)
        assert pairs(answer) == scan(objects, metric, query, k)
        assert answer.calls <= len(objects)


@pytest.mark.parametrize("optimize", ["time", "calls"])
@pytest.mark.parametrize("name", ["levenshtein", "euclidean", "cosine"])
def test_built_in_metrics_by_any_plan(pairs, words, plane, name, optimize):
    data = words if name == "levenshtein" else np.round(plane, 1) + 0.1
    index, brute = Index(data[:560], name, cell_size=100, optimize=optimize), Scan(data[:560], name)
    expected = brute.knn_many(data[560:], 7)
    assert list(map(pairs, index.knn_many(data[560:], 7))) == list(map(pairs, expected))
    for query, nearest in zip(data[560:], expected, strict=True):
        radius = nearest.distances[3]
        assert pairs(index.knn(query, 7)) == pairs(nearest)
        assert pairs(islice(index.nearest(query), 7)) == pairs(nearest)
        assert pairs(index.within(query, radius)) == pairs(brute.within(query, radius))


@pytest.mark.parametrize("builder", METHODS)
def test_every_builder(scan, pairs, words, builder):
    metric = Levenshtein.distance
    index = Index(words[:150], metric, builder=builder, cell_size=80, optimize="calls")
    for query in words[150:170]:
        assert pairs(index.knn(query, 3)) == scan(words[:150], metric, query, 3)
    for seed in range(3):
        tied = Index(["cat", "bat", "rat"], "levenshtein", builder=builder, seed=seed)
        assert tied.knn("mat", 2).ids.tolist() == [0, 1]


@pytest.mark.parametrize(
    "points",
    [
        [i * 0.1 for i in range(200)],
        [2**i for i in range(200)],
        [2**24 + 3 * i * i for i in range(0, 20000, 100)],
        [i * 5e-324 for i in range(60)],
    ],
    ids=["tenths", "powers", "large integers", "subnormal"],
)
def test_a_returned_distance_is_inside_that_radius(scan, pairs, points):
    index = Index(points, gap, cell_size=64, optimize="calls")
    for query in points[::7]:
        radius = index.knn(query, 4).distances[-1]
        expected = scan(points, lambda a, b: float(gap(a, b)), query, radius=radius)
        assert pairs(index.within(query, radius)) == expected


def test_a_query_a_hair_off_the_integers_wins_its_near_tie(scan, pairs):
    points = [-1, *range(5, 300), 1]
    for seed in range(10):
        answer = Index(points, gap, optimize="calls", seed=seed).knn(1e-16)
        assert pairs(answer) == scan(points, gap, 1e-16, 1) == [(296, 1 - 1e-16)]


def test_copies_cost_linear_memory_and_are_all_found():
    index = Index(["same"] * 5000, "levenshtein", optimize="calls")
    assert index.stats.edges < 5000
    assert index.within("same", 0).ids.tolist() == list(range(5000))
    assert index.knn("some", 2).ids.tolist() == [0, 1]


def test_different_objects_at_distance_zero_are_all_found():
    index = Index(range(300), lambda a, b: gap(a % 10, b % 10), cell_size=50)
    assert index.within(3, 0).ids.tolist() == list(range(3, 300, 10))


@pytest.mark.parametrize("optimize", ["time", "calls"])
def test_declared_noise_loses_nothing(scan, pairs, optimize):
    def noisy(a, b):
        return abs(gap(a, b) + random.Random(a + b).uniform(-1e-3, 1e-3))

    points = [i * 7e-4 for i in range(250)]
    index = Index(points[:200], Metric(noisy, tolerance=1e-3), cell_size=90, optimize=optimize)
    for point in points[200:]:
        index.add(point)
    for query in np.linspace(0, 0.2, 40).tolist():
        assert pairs(index.knn(query, 5)) == scan(points, noisy, query, 5)
        assert pairs(index.within(query, 0.004)) == scan(points, noisy, query, radius=0.004)


def test_single_precision_arithmetic_needs_no_tolerance(scan, pairs):
    points = list(np.random.default_rng(0).random((300, 1), np.float32) * [[1, 2, 3]])
    points = [point.astype(np.float32) for point in points]

    def metric(a, b):
        return float(np.linalg.norm(a - b))

    index = Index(points[:280], metric, optimize="calls")
    for query in points[280:]:
        assert pairs(index.knn(query, 3)) == scan(points[:280], metric, query, 3)


@pytest.mark.parametrize("seed", range(4))
def test_whole_number_ties_under_a_function(scan, pairs, words, seed):
    """Large enough for bounds to be rounded up, with queries that are half a step off too."""

    def metric(a, b):
        return Levenshtein.distance(a.lower(), b.lower()) + (a.islower() != b.islower()) / 2

    objects = [word or "a" for word in words[:400]]
    index = Index(objects, metric, cell_size=150, seed=seed, optimize="calls")
    for query in [*words[400:420], *map(str.upper, words[420:430])]:
        assert pairs(index.knn(query, 4)) == scan(objects, metric, query, 4)
        assert pairs(index.within(query, 2.5)) == scan(objects, metric, query, radius=2.5)
        erratic = erratically(index._snapshot, query, 4, query)
        assert pairs(erratic) == scan(objects, metric, query, 4)


def test_a_radius_a_hair_under_a_whole_number():
    at = [*range(28, 400), 12.000000000000002]
    index = Index(range(372), lambda i, j: gap(at[i], at[j]), optimize="calls")
    assert index.within(372, 28 - at[372]).ids.tolist() == [0]


def test_an_arc_cosine_needs_no_tolerance(scan, pairs, tmp_path):
    def angle(a, b):
        return math.acos(min(a @ b / math.sqrt(a @ a) / math.sqrt(b @ b), 1))

    rng = np.random.default_rng(0)
    directions = rng.normal(size=(20, 8))
    copies = list(np.tile(directions, (8, 1)) * rng.uniform(1, 9, (160, 1)))
    Index(copies, angle, optimize="calls").save(tmp_path / "index")
    index = Index.load(tmp_path / "index", angle)
    for query in directions:
        assert pairs(index.knn(query, 2)) == scan(copies, angle, query, 2)
        assert len(Index([query, query], angle)) == 2
