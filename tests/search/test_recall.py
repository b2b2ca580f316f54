"""`recall=` and `calibrate`, against a matrix of all the distances."""

import copy
import math
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from rapidfuzz.distance import JaroWinkler
from scipy.spatial.distance import cdist

from tspindex import Index, IndexFileError, Metric
from tspindex.baselines import AESA, Scan
from tspindex.engines.odds.calibration import THRESHOLDS, TRIAL, Calibration, Kind
from tspindex.engines.pivots.engine import Pivots
from tspindex.engines.scan.engine import NativeScan
from tspindex.storage import codec, container, describe

N = 600
_rng = np.random.default_rng(0)
POINTS = np.vstack([_rng.normal(size=(1100, 8)), 1.5 * _rng.normal(size=(300, 8)) + 1])
MATRIX = cdist(POINTS, POINTS)
ALIKE, FOREIGN = list(range(800, 1100)), list(range(1100, 1400))


class Function:
    """Euclidean distance or its square, which counts its calls and fails when it is told to."""

    def __init__(self, power=1):
        self.power, self.calls, self.limit = power, 0, np.inf

    def __call__(self, a, b):
        self.calls += 1
        if self.calls > self.limit:
            raise KeyboardInterrupt
        return MATRIX.item(a, b) ** self.power


@pytest.fixture(scope="module")
def built():
    return Index(range(N), Function(), optimize="calls")


@pytest.fixture(scope="module")
def calibrated(built):
    index = copy.deepcopy(built)
    return index, index.calibrate(5, 0.9)


@pytest.fixture
def fresh(built):
    return copy.deepcopy(built)


@pytest.fixture
def ready(calibrated):
    return copy.deepcopy(calibrated[0])


def recall_of(answers, queries, k, objects=range(N)):
    kth = np.sort(MATRIX[np.ix_(queries, objects)])[:, k - 1]
    found = [
        (MATRIX[q, a.objects] <= r).sum() for a, q, r in zip(answers, queries, kth, strict=True)
    ]
    return np.mean(found) / k


def mean_calls(answers):
    return np.mean([answer.calls for answer in answers])


def spent(index, work):
    """The calls that some work adds to `stats`."""
    before = index.stats.build_calls
    work()
    return index.stats.build_calls - before


def test_the_threshold_is_the_highest_that_the_rule_allows():
    levels = -np.random.default_rng(0).integers(12, 52, size=(50, 3)) / 4
    levels[0, 0] = -np.inf
    proof = np.zeros(50, TRIAL)
    proof["neighbours"], proof["missed"] = 3, (levels[:, :, None] < THRESHOLDS).sum(axis=1)
    calibration = Calibration(Kind(3), None, proof=proof, proved=0.99)
    for recall in (0.3, 0.8, 0.95):
        risks = {t: ((levels < t).mean(axis=1).sum() + 1) / 51 for t in THRESHOLDS}
        stop = calibration.stop_for(recall)
        assert THRESHOLDS[stop.number] == max(t for t, risk in risks.items() if risk <= 1 - recall)
        assert stop.recall == pytest.approx(1 - risks[THRESHOLDS[stop.number]])
    assert calibration.stop_for(0.98) is None


def test_unseen_queries_get_the_recall_and_the_calls_that_were_announced(calibrated):
    index, (recall, calls) = copy.deepcopy(calibrated[0]), calibrated[1]
    answers = index.knn_many(ALIKE, 5, recall=0.9)
    assert 0.9 <= recall < 0.95
    assert recall_of(answers, ALIKE, 5) >= 0.88
    assert np.median([answer.calls for answer in answers]) == pytest.approx(calls, rel=0.15)
    assert calls < 0.6 * mean_calls(index.knn_many(ALIKE[:30], 5))
    for query, answer in zip(ALIKE, answers, strict=True):
        assert answer.distances.tolist() == MATRIX[query, answer.ids].tolist()
        assert not answer.exact or recall_of([answer], [query], 5) == 1


def test_the_promise_holds_on_average_for_one_neighbour_without_the_triangle_inequality():
    index, recalls = Index(range(300), Metric(Function(2), triangle=False)), []
    for seed in range(8):
        queries = np.random.default_rng(seed).permutation(FOREIGN).tolist()
        index.calibrate(1, 0.8, queries[:30])
        answers = index.knn_many(queries[30:130], recall=0.8)
        recalls.append(recall_of(answers, queries[30:130], 1, range(300)))
        assert mean_calls(answers) < 60
        assert all(answer.calls == 300 for answer in answers if answer.exact)
    assert 0.77 <= np.mean(recalls) < 0.95


def test_a_function_that_rounds_differently_each_way_round_is_calibrated_as_well():
    index = Index(range(300), lambda a, b: MATRIX.item(a, b) * (1 + 1e-12 * (a < b)))
    recall, calls = index.calibrate(1, 0.9)
    assert 0.9 <= recall < 1
    assert calls < 40


def test_a_lower_recall_is_served_and_a_higher_one_or_another_k_is_learnt(ready):
    low, high = (ready.knn_many(ALIKE[:50], 5, recall=recall) for recall in (0.6, 0.9))
    assert mean_calls(low) < mean_calls(high)
    for k, recall in [(5, 0.99), (2, 0.9)]:
        answers = ready.knn_many(ALIKE[:20], k, recall=recall)
        assert mean_calls(answers) > 1.5 * mean_calls(high)
        assert recall_of(answers, ALIKE[:20], k) >= 0.99
    assert ready.knn(800, 5, recall=1).exact


def one_by_one(index, queries, k, recall):
    return [index.knn(query, k, recall=recall) for query in queries]


def at_once(index, queries, k, recall):
    return index.knn_many(queries, k, recall=recall)


@pytest.fixture(scope="module")
def loose():
    return Index(range(N), Metric(Function(2), triangle=False))


@pytest.mark.parametrize("ask", [one_by_one, at_once])
@pytest.mark.parametrize("k", [1, 10])
def test_the_queries_are_the_trials_and_nothing_is_paid_beforehand(loose, k, ask):
    index = copy.deepcopy(loose)
    before, first = index.metric.function.calls, ask(index, ALIKE[:100], k, 0.9)
    later = ask(index, ALIKE[100:], k, 0.9)
    assert index.metric.function.calls - before == sum(answer.calls for answer in first + later)
    assert index.stats == loose.stats
    assert max(answer.calls for answer in first) <= N
    assert recall_of(first[:20], ALIKE[:20], k) >= 0.95
    assert recall_of(later, ALIKE[100:], k) >= 0.86
    assert mean_calls(later) < mean_calls(first) / 2.5
    again = ask(repeat := copy.deepcopy(loose), ALIKE[:100], k, 0.9) + ask(
        repeat, ALIKE[100:], k, 0.9
    )
    assert [(list(a), a.calls) for a in again] == [(list(a), a.calls) for a in first + later]


def test_a_small_share_of_later_calls_goes_on_checking(loose):
    index = copy.deepcopy(loose)
    index.knn_many(ALIKE[:100], recall=0.9)
    calls = np.array([a.calls for _ in range(8) for a in index.knn_many(ALIKE[100:], recall=0.9)])
    assert 0.02 < calls[calls > 5 * np.median(calls)].sum() / calls.sum() < 0.15


def test_on_hard_data_the_depth_grows_into_a_scan():
    noise = np.random.default_rng(0).random((2600, 2600), np.float32)
    np.fill_diagonal(noise, 0)
    metric = Metric(lambda a, b: noise.item(min(a, b), max(a, b)), triangle=False)
    index = Index(range(2590), metric, budget=4)
    for query in range(2590, 2600):
        last = index.knn(query, 10, recall=0.95)
    assert last.calls == 2590


@pytest.mark.parametrize("beforehand", [False, True])
@pytest.mark.parametrize("jitter", [0, 1e-4])
@pytest.mark.parametrize("triangle", [True, False])
def test_copies_and_near_copies_do_not_make_it_collapse(triangle, jitter, beforehand):
    objects = np.vstack([POINTS[:300], POINTS[:300] + jitter])
    index = Index(objects.tolist(), Metric(math.dist, triangle=triangle), optimize="calls")
    if beforehand:
        index.calibrate(1, 0.95)
    answers = one_by_one(index, POINTS[ALIKE[:200]].tolist(), 1, 0.95)
    truths = cdist(POINTS[ALIKE[:200]], objects).min(axis=1)
    assert np.mean([a.distances[0] for a in answers] < truths + 1e-9) >= 0.92


@pytest.mark.parametrize("ask", [one_by_one, at_once])
@pytest.mark.parametrize("k", [1, 5])
@pytest.mark.parametrize("earlier", [list(range(150)), ALIKE[:150]], ids=["own", "alike"])
def test_it_follows_a_change_in_the_kind_of_query(loose, earlier, k, ask):
    index = copy.deepcopy(loose)
    ask(index, earlier, k, 0.95)
    before = index.metric.function.calls
    answers = ask(index, FOREIGN[:150], k, 0.95)
    assert recall_of(answers, FOREIGN[:150], k) >= 0.94
    assert recall_of(answers[:20], FOREIGN[:20], k) >= 0.9
    assert index.metric.function.calls - before == sum(answer.calls for answer in answers)


def test_where_exact_answers_are_as_cheap_they_are_given():
    line = np.random.default_rng(0).random(900).tolist()
    index = Index(line[:600], lambda a, b: abs(a - b), optimize="calls")
    answers, exact = (index.knn_many(line[600:], 3, recall=recall) for recall in (0.95, None))
    assert mean_calls(answers) < 1.1 * mean_calls(exact)


@pytest.mark.parametrize("triangle", [True, False])
@pytest.mark.parametrize("radius", [1.3, 2.2])
def test_a_radius_gets_its_share_of_the_pairs(triangle, radius):
    index = Index(range(N), Metric(Function(), triangle=triangle), optimize="calls")
    near, queries = MATRIX[:, :N] <= radius, [*ALIKE, *range(N, 800)]
    answers = index.within_many(queries[:400], radius, recall=0.9)
    answers += [index.within(query, radius, recall=0.9) for query in queries[400:]]
    for query, answer in zip(queries, answers, strict=True):
        assert near[query, answer.ids].all()
        assert answer.distances.tolist() == sorted(MATRIX[query, answer.ids])
    assert sum(map(len, answers[300:])) >= 0.87 * near[queries[300:]].sum()
    assert mean_calls(answers[400:]) < 0.8 * mean_calls(index.within_many(queries[400:], radius))


def test_a_radius_of_zero_finds_the_copies(words, scan, pairs):
    index = Index(words, Metric(JaroWinkler.distance, triangle=False))
    found = sum(map(len, index.within_many(words[:300], 0, recall=0.95)))
    assert found >= 0.95 * sum(map(words.count, words[:300]))


@pytest.mark.parametrize("n", [0, 1, 50, 120])
def test_too_few_objects_give_exact_answers(n):
    index = Index(range(n), Function())
    assert index.calibrate(3).recall == 1
    assert index.knn(800, 3, recall=0.5).ids.tolist() == np.argsort(MATRIX[800, :n])[:3].tolist()


def test_too_few_queries_or_too_many_neighbours_give_exact_answers(fresh):
    assert recall_of([fresh.knn(800, 5, recall=0.9999)], [800], 5) == 1
    assert len(fresh.knn(800, N + 1, recall=0.9)) == N
    assert fresh.calibrate(5, 0.95, []) == (1, 0)
    assert fresh.calibrate(5, 0.95, ALIKE[:18]) == (1, mean_calls(fresh.knn_many(ALIKE[:18], 5)))


def test_radius_filter_and_limit_work_with_it(ready):
    queries = ALIKE[:100]
    plain, near = (copy.copy(ready).knn_many(queries, 5, recall=0.9, radius=r) for r in (None, 1.8))
    assert list(map(list, near)) == [[m for m in answer if m.distance <= 1.8] for answer in plain]
    for step in (2, 30):
        answers = ready.knn_many(queries, 5, recall=0.9, where=lambda id, s=step: id % s == 0)
        assert not any((answer.ids % step).any() for answer in answers)
        assert recall_of(answers, queries, 5, range(0, N, step)) >= (0.88 if step == 2 else 1)
    assert max(a.calls for a in ready.knn_many(queries, 5, recall=0.9, max_calls=20)) == 20


@pytest.mark.filterwarnings("ignore:with triangle=False")
def test_a_filter_and_a_limit_are_learnt_too(loose):
    index = copy.deepcopy(loose)
    for options in ({"max_calls": 400}, {"where": lambda id: id % 2 == 0}):
        first, later = (
            index.knn_many(q, 5, recall=0.9, **options) for q in np.split(np.array(ALIKE), [100])
        )
        assert recall_of(later, ALIKE[100:], 5, range(0, N, 1 + ("where" in options))) >= 0.87
        assert mean_calls(later) < mean_calls(first) / 2


def test_trials_that_the_index_has_outgrown_are_dropped(ready):
    def is_patient():
        return mean_calls(copy.copy(ready).knn_many(ALIKE[:8], 5, recall=0.9)) > 70

    for id in range(160):
        ready.remove(id)
        ready.add(N + id)
        if id == 60:
            assert not is_patient()
            assert (
                recall_of(ready.knn_many(ALIKE, 5, recall=0.9), ALIKE, 5, range(61, N + 61)) >= 0.87
            )
    assert is_patient()
    ready.calibrate(5, 0.9)
    ready.rebuild()
    assert is_patient()


@pytest.mark.parametrize("asked", [30, 150])
def test_a_file_and_a_pickle_keep_what_has_been_learnt(loose, tmp_path, asked):
    index = copy.deepcopy(loose)
    index.knn_many(ALIKE[:asked], 5, recall=0.9)
    index.within_many(ALIKE[:9], 4, recall=0.9)
    index.save(tmp_path / "saved.tsp")
    copies = Index.load(tmp_path / "saved.tsp", Function(2)), pickle.loads(pickle.dumps(index))
    expected = [(list(a), a.calls) for a in one_by_one(index, ALIKE[150:200], 5, 0.9)]
    for each in copies:
        assert [(list(a), a.calls) for a in one_by_one(each, ALIKE[150:200], 5, 0.9)] == expected


def test_a_file_keeps_it(calibrated, tmp_path):
    index, path = copy.deepcopy(calibrated[0]), tmp_path / "saved.tsp"
    calls = index.calibrate(5, 0.9).calls
    index.save(path)
    loaded = Index.load(path, Function())
    for query in ALIKE[:10]:
        ours, theirs = (each.knn(query, 5, recall=0.9) for each in (index, loaded))
        assert (list(ours), ours.calls) == (list(theirs), theirs.calls)
    assert loaded.stats == index.stats
    assert describe(path)["calibrations"] == f"k=5 recall=0.9 calls={calls:.0f}"


def saved_with(index, path, change):
    index.save(path)
    sections = {name: bytes(data) for name, data in container.read(path)[1].items()}
    [record] = codec.decode(sections["calibrations"])
    container.write(path, sections | {"calibrations": codec.encode([record | change(record)])})
    return Index.load(path, Function())


@pytest.mark.parametrize(
    "change",
    [
        lambda record: {"weights": record["weights"][:, 1:]},
        lambda record: {"weights": record["weights"] * np.nan},
        lambda record: {"firmness": -record["firmness"]},
        lambda record: {"proof": record["proof"] | {"calls": -record["proof"]["calls"]}},
        lambda record: {"proof": record["proof"] | {"missed": record["proof"]["missed"][1:]}},
        lambda record: {"typical_link": 0.0},
        lambda record: {"k": -1},
        lambda record: {"proved": 2.0},
    ],
)
def test_a_damaged_one_is_refused(calibrated, tmp_path, change):
    with pytest.raises(IndexFileError, match="is corrupt"):
        saved_with(calibrated[0], tmp_path / "saved.tsp", change)


def test_one_for_other_clues_is_left_out(calibrated, tmp_path):
    other = {"features": ("luck",), "weights": np.ones((2, 1))}
    loaded = saved_with(calibrated[0], tmp_path / "saved.tsp", lambda record: other)
    assert loaded.knn(800, 5, recall=0.9).exact


def test_workers_change_no_answer(built, calibrated):
    alone, shared = copy.deepcopy(built), copy.deepcopy(built)
    shared.workers = 2
    with joblib.parallel_config(backend="threading"):
        ours, theirs = (index.knn_many(ALIKE[:150], 5, recall=0.9) for index in (alone, shared))
        assert shared.calibrate(5, 0.9) == calibrated[1]
    assert [(list(a), a.calls) for a in ours] == [(list(a), a.calls) for a in theirs]


def test_no_query_waits_for_another_s_trial():
    stuck, go = threading.Event(), threading.Event()

    def distance(a, b):
        if a == ALIKE[0]:
            stuck.set()
            assert go.wait(60)
        return MATRIX.item(a, b)

    index = Index(range(300), Metric(distance, triangle=False))
    with ThreadPoolExecutor(3) as threads:
        first = threads.submit(index.knn, ALIKE[0], 5, recall=0.9)
        assert stuck.wait(60)
        others = list(threads.map(lambda query: index.knn(query, 5, recall=0.9), ALIKE[1:]))
        go.set()
    assert recall_of([first.result(), *others], ALIKE, 5, range(300)) >= 0.9
    assert mean_calls(others[150:]) < 60


def test_an_interrupted_one_leaves_the_last_in_force(ready):
    before, ready.metric.limit = ready.stats, ready.metric.calls + 8000
    with pytest.raises(KeyboardInterrupt):
        ready.calibrate(5, 0.95, FOREIGN)
    ready.metric.limit = np.inf
    assert len(ready.knn(800, 5, recall=0.9)) == 5
    assert ready.stats == before


def test_it_shows_progress(capsys):
    Index(range(200), Function(), progress=True).calibrate(1, 0.5, ALIKE[:10])
    assert "78 of 78 searches" in capsys.readouterr().err


def test_a_quick_exact_route_is_taken_and_a_slow_one_is_not(words, clock, monkeypatch):
    def learns(index, queries):
        for query in queries:
            index.knn(query, 5, recall=0.9)
        return bool(index._planner.odds.calibrations.all())

    assert not learns(Index(words, "levenshtein"), words[:20])
    assert not learns(Index(POINTS[:N], "euclidean"), POINTS[800:820])
    for engine in (NativeScan, Pivots):
        monkeypatch.setattr(engine, "search", clock.charging(0.01, engine.search))
    assert learns(Index(POINTS[:N], "euclidean"), POINTS[800:820])


@pytest.mark.parametrize("baseline", [Scan, AESA])
def test_a_baseline_meets_it_exactly(baseline):
    assert baseline(range(50), Function()).knn(7, recall=0.5).ids.tolist() == [7]


@pytest.mark.parametrize("recall", [0, -0.5, 1.5, np.nan, "0.9", True])
def test_a_bad_recall_is_named(built, recall):
    for ask in (lambda: built.knn(0, recall=recall), lambda: built.calibrate(1, recall)):
        with pytest.raises((TypeError, ValueError), match="recall"):
            ask()
