"""What queries cost, and what they return besides the matches."""

import math
from itertools import islice

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from tspindex import Index, Metric, Neighbor, NotAMetricError
from tspindex.baselines import AESA, LAESA, Scan


@pytest.mark.parametrize("optimize", ["time", "calls"])
def test_calls_are_all_counted_and_see_only_the_users_objects(clock, counted, plane, optimize):
    metric = counted(clock.charging(1e-3, math.dist))
    index = Index(plane[:600], metric, cell_size=128, optimize=optimize)
    assert index.stats.build_calls == len(metric.seen) <= 600 * (128 / 2 + 64)
    for query in plane[600:]:
        before = len(metric.seen)
        assert index.knn(query, 3).calls == len(metric.seen) - before < 150
    assert {id(obj) for pair in metric.seen for obj in pair} == set(map(id, plane))


def test_one_spanner_measures_each_pair_once_but_for_the_spot_check(counted, plane):
    metric = counted(math.dist)
    Index(plane[:200], metric, cell_size=None)
    assert len({frozenset(pair) for pair in metric.seen if pair[0] != pair[1]}) == 19900
    assert len(metric.seen) == 19900 + 20


def test_the_spanner_comes_close_to_aesa_in_a_fraction_of_the_memory(words):
    ours = Index(words[:600], "levenshtein", t=1.4, cell_size=None, optimize="calls")
    methods = ours, AESA(words[:600], "levenshtein"), LAESA(words[:600], "levenshtein", 4)
    spanner, aesa, laesa = (sum(a.calls for a in m.knn_many(words[600:], 5)) for m in methods)
    assert spanner < min(1.5 * aesa, laesa)
    assert ours.stats.edges < methods[1].stats.edges / 8
    assert sum(answer.calls for answer in ours.knn_many(words[600:], 5)) == spanner


@pytest.mark.parametrize("kind", [Index, AESA, LAESA, Scan])
def test_max_calls_is_kept_and_says_whether_it_mattered(words, pairs, kind):
    index, query = kind(words[:300], Levenshtein.distance), "fedcbafed"
    whole = index.knn(query, 5, max_calls=10**6)
    for limit in (1, 2, 9, whole.calls - 1):
        cut = index.knn(query, 5, max_calls=limit)
        assert 0 < cut.calls <= limit
        assert cut.distances.tolist() == [Levenshtein.distance(query, w) for w in cut.objects]
        assert not cut.exact or pairs(cut) == pairs(whole)
    assert not index.knn(query, 5, max_calls=9).exact
    assert whole.exact
    assert index.knn(query, 5, where=lambda id: id == 7, max_calls=50).exact


def test_nearest_is_lazy(counted, plane):
    metric = counted(math.dist)
    index = Index(plane, metric, optimize="calls")
    metric.seen.clear()
    found = index.nearest((0.5, 0.5))
    assert not metric.seen
    assert len(list(islice(found, 5))) == 5
    assert len(metric.seen) < 30
    assert len(list(found)) == 635
    assert len(metric.seen) == 640


def test_nearest_follows_updates():
    index = Index(range(0, 100, 10), lambda a, b: abs(a - b))
    found = index.nearest(0)
    assert [next(found).object, next(found).object] == [0, 10]
    index.remove(2)
    index.extend([5, 25])
    assert [match.object for match in islice(found, 2)] == [25, 30]


def test_a_lower_bound_saves_calls(words, pairs):
    bounded = Metric(Levenshtein.distance, lower_bound=lambda a, b: abs(len(a) - len(b)))
    plain, helped = (
        Index(words[:300], metric, optimize="calls").within_many(words[300:], 2)
        for metric in (Levenshtein.distance, bounded)
    )
    assert list(map(pairs, plain)) == list(map(pairs, helped))
    assert sum(answer.calls for answer in helped) < sum(answer.calls for answer in plain)


def test_an_answer_reads_as_a_sequence_of_neighbors():
    answer = Index({"a": "cat", "b": "bat", "c": "horse"}, "levenshtein").knn("bar", 2)
    assert list(answer) == answer[:] == [Neighbor(1, 1, "bat", "b"), Neighbor(0, 2, "cat", "a")]
    assert answer[-1].label == "a"
    assert (answer.ids.dtype, answer.distances.dtype) == (np.int64, np.float64)
    assert "id=1 label='b' distance=1 'bat'" in repr(answer)


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ZeroDivisionError, NotAMetricError])
def test_a_failing_query_leaves_the_index_usable(failure):
    def metric(a, b):
        if a != "bad":
            return abs(a - b)
        if failure is NotAMetricError:
            return math.nan
        raise failure

    index = Index(range(100), metric)
    with pytest.raises(failure):
        index.knn("bad")
    assert index.knn(41.7).ids.tolist() == [42]


def test_nearest_does_not_pay_again_after_each_update(counted):
    metric = counted(lambda a, b: abs(a - b))
    index = Index(range(400), metric, optimize="calls")
    for step, match in enumerate(islice(index.nearest(-0.5), 100)):
        assert match.id == step
        index.add(1000 + step)
    assert sum(-0.5 in pair for pair in metric.seen) < 100 * 10


def test_nearest_refuses_a_bad_query_at_once():
    with pytest.raises(TypeError, match="got 5"):
        Index(["a"], "levenshtein").nearest(5)
