"""The search by the odds, apart from calibration: its bounds, its heap and its model."""

import math
import random

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from tspindex import Index, Metric
from tspindex.cells.snapshot import Probe
from tspindex.engines.engine import Request
from tspindex.engines.odds import heap, search
from tspindex.engines.odds.clues import CANDIDATE
from tspindex.engines.odds.engine import explore
from tspindex.engines.odds.model import CLUES, Lessons, Model, shipped_model
from tspindex.engines.odds.weights import WEIGHTS
from tspindex.metrics.searches import alone


def gap(a, b):
    return abs(a - b)


def to_the_end(index, query, request, model=None):
    snapshot = index._snapshot
    running = search.OddsSearch(snapshot, Probe(query), request, model or shipped_model(snapshot))
    alone(snapshot.meter(), running.start())
    alone(snapshot.meter(), running.run())
    return running.found()


@pytest.mark.filterwarnings("ignore:nearly all these objects")
@pytest.mark.parametrize("triangle", [True, False])
@pytest.mark.parametrize(
    "numbers",
    [
        [i * 0.1 for i in range(300)],
        [i * 1e-300 for i in range(300)],
        [i * 1e300 for i in range(300)],
        [2.0**i for i in range(-150, 150)],
        [i % 3 for i in range(300)],
        [7] * 300,
    ],
    ids=["tenths", "tiny", "huge", "powers", "copies", "all one"],
)
def test_a_search_that_is_never_stopped_equals_the_scan(scan, pairs, numbers, triangle):
    index = Index(numbers, Metric(gap, triangle=triangle), budget=24)
    for query, k in [(numbers[5], 1), (numbers[200] * 1.01, 7), (0, 400)]:
        found = to_the_end(index, query, Request(k))
        assert (pairs(found), found.exact) == (scan(numbers, gap, query, k), True)
        assert triangle or found.calls == 300 or found.distances[-1] == 0


@pytest.mark.parametrize("options", [{"budget": 16}, {"cell_size": 16}, {"cell_size": None}])
def test_so_it_does_with_any_weights_filter_and_history(scan, pairs, words, options, monkeypatch):
    monkeypatch.setattr(search, "_FIRST_CANDIDATES", 2)
    index, live = Index(words[:260], Levenshtein.distance, **options), dict(enumerate(words[:260]))
    for id in range(0, 60, 2):
        index.remove(id)
        del live[id]
        live[index.add(words[300 + id])] = words[300 + id]
    rng = np.random.default_rng(0)
    for query in words[600:612]:
        model = Model(rng.normal(0, 3, (2, len(CLUES))), rng.uniform(0.1, 10))
        for request in (Request(4), Request(6, 3.0, lambda id: id % 3 > 0)):
            expected = scan(live, Levenshtein.distance, query, *request[: 2 + bool(request.where)])
            assert pairs(to_the_end(index, query, request, model)) == expected


def test_shards_that_are_out_of_reach_stay_shut_and_the_rest_are_opened(scan, pairs, monkeypatch):
    monkeypatch.setattr(search, "_FIRST_SHARDS", 1)
    numbers = np.random.default_rng(0).random(4200).tolist()
    index = Index(numbers, gap, budget=6)
    for query, k in [(0.5, 3), (0.25, 1500), (2.0, 1)]:
        found = to_the_end(index, query, Request(k))
        assert pairs(found) == scan(numbers, gap, query, k)
        assert found.calls < 2 * k + 300


@pytest.mark.parametrize("triangle", [True, False])
def test_max_calls_is_kept_and_spent_well(scan, pairs, plane, counted, triangle):
    function = counted(math.dist)
    index, found = Index(plane[:600], Metric(function, triangle=triangle)), 0
    for query in plane[600:]:
        for limit in (1, 2, 30):
            function.seen.clear()
            answer, truth = (
                index.knn(query, 5, max_calls=limit),
                scan(plane[:600], math.dist, query, 5),
            )
            assert len(set(function.seen)) == len(function.seen) == answer.calls <= limit
            assert not answer.exact or (triangle and pairs(answer) == truth)
        found += len(set(pairs(answer)) & set(truth))
    assert found >= 0.97 * 5 * 40


def test_a_lower_bound_saves_calls_and_loses_nothing(scan, pairs, plane):
    bounded = Metric(math.dist, lower_bound=lambda a, b: abs(a[0] - b[0]), triangle=False)
    index = Index(plane[:600], bounded)
    for query in plane[600:605]:
        answer = index.knn(query, 3, max_calls=300)
        assert (pairs(answer), answer.exact) == (scan(plane[:600], math.dist, query, 3), True)
        assert answer.calls < 150


def test_exploring_measures_only_what_is_new(plane):
    snapshot = Index(plane, Metric(math.dist, triangle=False))._snapshot
    known = snapshot.links_of(9)
    ids, distances = explore(snapshot, 9, known, 20, 25)
    assert len(set(ids) - {9, *known[0], *snapshot.built.landmarks.ids}) == len(ids) == 25
    assert distances.tolist() == [math.dist(plane[9], plane[id]) for id in ids]


def test_the_heap_has_the_best_on_top_as_scores_move():
    rng, candidates, places = random.Random(0), np.zeros(40, CANDIDATE), np.zeros(41, np.int32)
    inside = {}
    for _ in range(2000):
        number = rng.randrange(40)
        if rng.random() < 0.6:
            candidates["score"][number] = inside[number] = rng.randrange(30)
            heap.put(places, candidates, number)
        else:
            inside.pop(number, None)
            heap.take(places, candidates, number)
        assert sorted(places[1 : places[0] + 1]) == sorted(inside)
        assert not inside or inside[places[1]] == max(inside.values())


def test_fitting_agrees_with_scikit_learn_and_keeps_the_prior_where_nothing_is_shown():
    from sklearn.linear_model import LogisticRegression

    rng = np.random.default_rng(0)
    features = rng.random((2000, len(CLUES))) + 0.01  # all have partners
    successes = features[:, 0] - features[:, 3] + rng.normal(0, 0.2, 2000) > 0
    prior = np.array([np.ones(len(CLUES)), np.zeros(len(CLUES))])
    model = Model(prior, 1.0, np.tile(np.eye(len(CLUES)), (2, 1, 1)))
    unlinked, linked = model.taught(Lessons(features, successes)).weights
    oracle = LogisticRegression(fit_intercept=False, tol=1e-8).fit(features, successes)
    assert linked == pytest.approx(oracle.coef_[0], abs=0.05)
    assert (unlinked == 1).all()
    for part in np.array_split(np.arange(2000), 4):
        model = model.taught(Lessons(features[part], successes[part]))
    assert np.corrcoef(model.weights[1], linked)[0, 1] > 0.99


def test_every_clue_has_shipped_weights():
    assert set().union(*WEIGHTS.values()) == set(CLUES)
