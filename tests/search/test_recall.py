"""`recall=` and `calibrate`, against a matrix of all the distances."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tspindex import Index, IndexFileError, Metric
from tspindex.baselines import AESA, Scan
from tspindex.engines.odds.calibration import _cutoffs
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


def test_the_cut_off_is_the_highest_that_the_rule_allows():
    levels = -np.random.default_rng(0).integers(40, size=(50, 3)) / 4
    levels[0, 0] = -np.inf
    for recall in (0.3, 0.8, 0.95):
        risks = {c: ((levels < c).mean(axis=1).sum() + 1) / 51 for c in -np.arange(40) / 4}
        cutoffs, recalls = _cutoffs(levels, recall)
        assert cutoffs[-1] == max(c for c, risk in risks.items() if risk <= 1 - recall)
        assert recalls[-1] == pytest.approx(1 - risks[cutoffs[-1]])
    assert _cutoffs(levels, 0.98)[1][-1] < 0.98


def test_unseen_queries_get_the_recall_and_the_calls_that_were_announced(calibrated):
    index, (recall, calls) = calibrated
    answers = index.knn_many(ALIKE, 5, recall=0.9)
    assert 0.9 <= recall < 0.95
    assert recall_of(answers, ALIKE, 5) >= 0.88
    assert mean_calls(answers) == pytest.approx(calls, rel=0.15)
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
        assert not any(answer.exact for answer in answers)
    assert 0.77 <= np.mean(recalls) < 0.95


def test_a_function_that_rounds_differently_each_way_round_is_calibrated_as_well():
    index = Index(range(300), lambda a, b: MATRIX.item(a, b) * (1 + 1e-12 * (a < b)))
    recall, calls = index.calibrate(1, 0.9)
    assert 0.9 <= recall < 1
    assert calls < 40


def test_a_lower_recall_is_served_and_a_higher_one_or_another_k_is_calibrated(ready):
    low, high = (ready.knn_many(ALIKE[:50], 5, recall=recall) for recall in (0.6, 0.9))
    assert mean_calls(low) < mean_calls(high)
    assert not spent(ready, lambda: ready.knn(800, 5, recall=0.7))
    assert spent(ready, lambda: ready.knn(800, 5, recall=0.92))
    assert spent(ready, lambda: ready.knn(800, 2, recall=0.9))
    assert not spent(ready, lambda: [ready.knn(801, k, recall=0.9) for k in (2, 5)])
    assert ready.knn(800, 5, recall=1).exact


def test_a_batch_calibrates_on_itself_and_every_call_is_counted_once(fresh):
    before, built = fresh.metric.calls, fresh.stats.build_calls
    answers = fresh.knn_many(FOREIGN, 5, recall=0.9)
    counted = fresh.stats.build_calls - built + sum(answer.calls for answer in answers)
    assert fresh.metric.calls - before == counted
    assert sum(answer.exact for answer in answers) >= 100
    assert fresh.stats.build_calls - built < 100 * mean_calls(a for a in answers if a.exact)
    assert recall_of(answers, FOREIGN, 5) >= 0.9


def test_small_batches_are_exact_until_they_have_cost_a_calibration(fresh):
    exact = [
        all(a.exact for a in fresh.knn_many(ALIKE[i : i + 8], 5, recall=0.9)) for i in range(15)
    ]
    assert exact == [True] * 13 + [False] * 2


def test_a_calibration_from_a_small_batch_gives_way_to_a_large_one(fresh):
    batches = (ALIKE[:10], ALIKE[:20], ALIKE[:100], ALIKE)
    made = [spent(fresh, lambda b=b: fresh.knn_many(b, 2, recall=0.9)) > 0 for b in batches]
    assert made == [True, False, True, False]


@pytest.mark.parametrize("n", [0, 1, 50, 120])
def test_too_few_objects_give_exact_answers(n):
    index = Index(range(n), Function())
    assert index.calibrate(3).recall == 1
    assert index.knn(800, 3, recall=0.5).ids.tolist() == np.argsort(MATRIX[800, :n])[:3].tolist()


def test_too_few_queries_or_too_many_neighbours_give_exact_answers(fresh):
    assert fresh.knn(800, 5, recall=0.9999).exact
    assert len(fresh.knn(800, N + 1, recall=0.9)) == N
    assert fresh.calibrate(5, 0.95, []) == (1, 0)
    assert fresh.calibrate(5, 0.95, ALIKE[:18]) == (1, mean_calls(fresh.knn_many(ALIKE[:18], 5)))
    assert all(fresh.knn(query, 5, recall=0.95).exact for query in ALIKE[20:30])


def test_radius_filter_and_limit_work_with_it(ready):
    queries = ALIKE[:100]
    plain, near = (ready.knn_many(queries, 5, recall=0.9, radius=r) for r in (None, 1.8))
    assert list(map(list, near)) == [[m for m in answer if m.distance <= 1.8] for answer in plain]
    for step in (2, 30):
        answers = ready.knn_many(queries, 5, recall=0.9, where=lambda id, s=step: id % s == 0)
        assert not any((answer.ids % step).any() for answer in answers)
        assert recall_of(answers, queries, 5, range(0, N, step)) >= (0.88 if step == 2 else 1)
    assert max(a.calls for a in ready.knn_many(queries, 5, recall=0.9, max_calls=20)) == 20


def test_much_change_or_a_rebuild_renews_it_from_the_same_sample(fresh):
    fresh.calibrate(5, 0.9, FOREIGN[:40])
    for id in range(60):
        fresh.remove(id)
        fresh.add(N + id)
    assert not spent(fresh, lambda: fresh.knn(1399, 5, recall=0.9))
    fresh.extend(range(N + 60, N + 100))
    assert spent(fresh, lambda: fresh.knn(1399, 5, recall=0.9))
    answers = fresh.knn_many(FOREIGN[100:], 5, recall=0.9)
    assert recall_of(answers, FOREIGN[100:], 5, range(60, N + 100)) >= 0.87
    fresh.rebuild()
    assert spent(fresh, lambda: fresh.knn(1399, 5, recall=0.9))
    with pytest.warns(UserWarning, match="sample queries of the last were not saved"):
        pickle.loads(pickle.dumps(fresh)).knn(1399, 1, recall=0.9)


def test_a_file_keeps_it(calibrated, tmp_path):
    (index, (_, calls)), path = calibrated, tmp_path / "saved.tsp"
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
        lambda record: {"stops": record["stops"][::-1]},
        lambda record: {"stops": record["stops"] * 2},
        lambda record: {"typical_link": 0.0},
        lambda record: {"k": 0},
        lambda record: {"source": "elsewhere"},
    ],
)
def test_a_damaged_one_is_refused(calibrated, tmp_path, change):
    with pytest.raises(IndexFileError, match="is corrupt"):
        saved_with(calibrated[0], tmp_path / "saved.tsp", change)


def test_one_for_other_features_is_made_anew(calibrated, tmp_path):
    other = {"features": ("luck",), "weights": np.ones((2, 1))}
    loaded = saved_with(calibrated[0], tmp_path / "saved.tsp", lambda record: other)
    assert spent(loaded, lambda: loaded.knn(800, 5, recall=0.9))


def test_workers_and_racing_threads_make_the_same_one_once(built, calibrated, fresh):
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(lambda query: fresh.knn(query, 5, recall=0.9), ALIKE[:3]))
    assert fresh.stats == calibrated[0].stats
    shared = copy.deepcopy(built)
    shared.workers = 2
    with joblib.parallel_config(backend="threading"):
        assert shared.calibrate(5, 0.9) == calibrated[1]


def test_an_interrupted_one_leaves_the_last_in_force(ready):
    before, ready.metric.limit = ready.stats, ready.metric.calls + 8000
    with pytest.raises(KeyboardInterrupt):
        ready.calibrate(5, 0.95, FOREIGN)
    ready.metric.limit = np.inf
    assert len(ready.knn(800, 5, recall=0.9)) == 5
    assert ready.stats == before


def test_it_shows_progress(capsys):
    Index(range(200), Function(), progress=True).calibrate(1, 0.5, ALIKE[:10])
    assert "68 of 68 searches" in capsys.readouterr().err


def test_dear_searches_bring_advice():
    noise = np.random.default_rng(0).random((700, 700))
    metric = Metric(lambda a, b: noise.item(min(a, b), max(a, b)), triangle=False)
    with pytest.warns(UserWarning, match="larger budget"):
        Index(range(680), metric, budget=8).calibrate(1, 0.9, range(680, 700))


def test_a_quick_exact_route_is_taken_and_a_slow_one_is_not(words, clock, monkeypatch):
    for index in (Index(words, "levenshtein"), Index(POINTS[:N], "euclidean")):
        assert not spent(index, lambda index=index: index.knn(index[0], 5, recall=0.9))
    kind = type((slow := Index(POINTS[:N], "euclidean"))._snapshot.distance)
    monkeypatch.setattr(kind, "to_many", clock.charging(0.001, kind.to_many))
    assert spent(slow, lambda: slow.knn(POINTS[800], 5, recall=0.9))


@pytest.mark.parametrize("baseline", [Scan, AESA])
def test_a_baseline_meets_it_exactly(baseline):
    assert baseline(range(50), Function()).knn(7, recall=0.5).ids.tolist() == [7]


@pytest.mark.parametrize("recall", [0, -0.5, 1.5, np.nan, "0.9", True])
def test_a_bad_recall_is_named(built, recall):
    for ask in (lambda: built.knn(0, recall=recall), lambda: built.calibrate(1, recall)):
        with pytest.raises((TypeError, ValueError), match="recall"):
            ask()
