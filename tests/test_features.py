"""`Metric(features=...)`: searches with no build, against a scan."""

import copy
import math
import pickle
from itertools import islice

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from tspindex import Index, IndexFileError, Metric, NotAMetricError, check_metric
from tspindex.features.graph import Features
from tspindex.features.rows import read_rows
from tspindex.neighbors import KNeighborsTransformer, RadiusNeighborsTransformer
from tspindex.objects import object_array

N, RNG = 700, np.random.default_rng(0)
POINTS = RNG.normal(size=(1000, 8))
MATRIX, QUERIES = cdist(POINTS, POINTS), list(range(N, 1000))
GOOD, NOISE = POINTS + RNG.normal(0, 0.25, POINTS.shape), RNG.normal(size=POINTS.shape)

pytestmark = pytest.mark.filterwarnings("ignore:with (budget=0|triangle=False)")


class User:
    """A distance and features, which both note their calls."""

    def __init__(self, rows=GOOD):
        self.rows, self.calls, self.batches = rows, 0, []

    def distance(self, a, b):
        self.calls += 1
        return MATRIX.item(a, b)

    def features(self, objects):
        self.batches.append(objects)
        return self.rows[objects]

    def index(self, n=N, triangle=True, **options):
        metric = Metric(self.distance, features=self.features, triangle=triangle)
        return Index(range(n), metric, optimize="calls", **options)

    def spent(self, job):
        before, self.result = self.calls, job()
        return self.calls - before


def recall_of(answers, queries, k, objects=range(N)):
    kth = np.sort(MATRIX[np.ix_(queries, objects)])[:, k - 1]
    return np.mean([(a.distances <= r).sum() for a, r in zip(answers, kth, strict=True)]) / k


def mean_calls(answers):
    return np.mean([answer.calls for answer in answers])


def test_a_build_costs_next_to_nothing_and_updates_nothing():
    index = (user := User()).index(100)
    assert user.calls == index.stats.build_calls == 20
    assert index.budget == 0
    index.remove(index.add(100))
    index.extend(range(101, 500))
    index.optimize = "calls"
    assert user.calls == 20
    index.rebuild()
    index.knn_many(QUERIES[:9], recall=0.9), index.knn(800), index.calibrate(1, 0.5, QUERIES[10:15])
    asked = [obj for batch in user.batches for obj in batch]
    assert sorted(asked) == [*range(500), *QUERIES[:9], *QUERIES[10:15], 800]
    assert len(user.batches) <= 7


@pytest.mark.parametrize("budget", [None, 12])
@pytest.mark.parametrize("triangle", [True, False])
@pytest.mark.parametrize("rows", [GOOD, NOISE, 0 * GOOD], ids=["good", "noise", "constant"])
def test_no_features_change_an_exact_answer(rows, triangle, budget, scan, pairs):
    index, live = User(rows).index(150, triangle, budget=budget), dict(enumerate(range(150)))
    for id in range(0, 90, 2):
        index.remove(id)
        del live[id]
        live[index.add(200 + id)] = 200 + id
    for query in QUERIES[:3]:
        assert pairs(index.knn(query, 4)) == scan(live, MATRIX.item, query, 4)
        assert pairs(index.within(query, 2.5)) == scan(live, MATRIX.item, query, radius=2.5)
        assert pairs(islice(index.nearest(query), 9)) == scan(live, MATRIX.item, query, 9)
        patient = index.knn(query, 4, recall=0.99, where=lambda id: id % 5)
        assert pairs(patient) == scan(live, MATRIX.item, query, 4, where=lambda id: id % 5)
        for match in index.knn(query, 4, max_calls=9):
            assert match.distance == MATRIX[query, live[match.id]]
    plain = Index(live.values(), MATRIX.item)
    for job in (
        lambda index: index.knn_graph(3, connected=True).sum(),
        lambda index: index.radius_graph(2).sum(),
        lambda index: index.closest_pair()[2],
        lambda index: len(set(index.groups(2))),
        lambda index: len(set(index.groups(2, centres="densest"))),
        lambda index: sum(index[id] for id in index.farthest_first(5)),
    ):
        assert job(index) == pytest.approx(job(plain))


def test_an_exact_answer_is_a_scan_in_their_order_and_a_long_one_warns_once(counted):
    stopping = counted(MATRIX.item)
    metric = Metric(MATRIX.item, cutoff=lambda a, b, _: stopping(a, b), features=GOOD.__getitem__)
    index = Index(range(N), metric)
    index.knn(N)
    assert [b for _, b in stopping.seen] == np.argsort(cdist(GOOD[N:][:1], GOOD[:N])[0])[
        1:
    ].tolist()
    with pytest.warns(UserWarning, match=r"recall=.*max_calls=.*budget=64.*pays after") as told:
        index.knn_many(QUERIES[:4]), index.knn_many(QUERIES[:4])
    assert len(told) == 1


@pytest.mark.filterwarnings("error")
def test_a_recall_holds_for_fewer_calls_than_reranking_at_its_best_depth():
    index = User().index()
    first, later = (
        index.knn_many(QUERIES[:100], 10, recall=0.95),
        index.knn_many(QUERIES[100:], 10, recall=0.95),
    )
    assert recall_of(first, QUERIES[:100], 10) >= 0.99
    assert (found := recall_of(later, QUERIES[100:], 10)) >= 0.93
    ranks = cdist(GOOD[N + 100 :], GOOD[:N]).argsort().argsort()
    needed = np.take_along_axis(ranks, MATRIX[N + 100 :, :N].argsort()[:, :10], axis=1)
    assert mean_calls(later) < np.quantile(needed, found)
    within = index.within_many(QUERIES, 2, recall=0.95)
    assert sum(map(len, within)) >= 0.95 * (MATRIX[N:, :N] <= 2).sum()
    assert recall_of(index.knn_many(QUERIES, 10, max_calls=40), QUERIES, 10) >= 0.93


def test_features_that_say_nothing_keep_the_recall_and_bring_advice():
    index = User(NOISE).index(300)
    with pytest.warns(UserWarning, match=r"features say little.*budget=64.*19,200 calls") as told:
        answers = index.knn_many(QUERIES[:150], 3, recall=0.9)
    assert recall_of(answers, QUERIES[:150], 3, range(300)) >= 0.9
    assert len(told) == 1


def test_beside_a_budget_good_ones_help_and_noise_does_no_harm():
    def figures(index):
        graph = index.knn_graph(5, max_calls=1)
        held = (graph.data.reshape(N, 5) <= np.sort(MATRIX[:N, :N])[:, [5]]).mean()
        return held, recall_of(index.knn_many(QUERIES, 5, max_calls=20), QUERIES, 5)

    plain = np.array(figures(Index(range(N), MATRIX.item, budget=12)))
    assert (figures(User().index(budget=12)) > plain + 0.03).all()
    assert (figures(User(NOISE).index(budget=12)) > 0.9 * plain).all()


@pytest.mark.parametrize("triangle", [True, False])
def test_graphs_and_medoids_measure_what_they_need(triangle):
    index, kth = (user := User()).index(triangle=triangle), np.sort(MATRIX[:N, :N])[:, [5]]
    for options, most in [({"max_calls": 16}, 16), ({"recall": 0.9}, 120)]:
        assert user.spent(lambda o=options: index.knn_graph(5, **o)) <= most * N
        assert (user.result.data.reshape(N, 5) <= kth).mean() >= 0.9
    assert user.spent(lambda: index.radius_graph(2, recall=0.9)) < 120 * N
    assert user.result.nnz >= 0.9 * ((MATRIX[:N, :N] <= 2).sum() - N)
    assert user.spent(lambda: index.knn_graph(5, max_calls=2, connected=True)) <= 2 * N
    assert sparse.csgraph.connected_components(user.result)[0] == 1
    totals = [
        MATRIX[range(N), each.medoids(5)].sum() for each in (index, Index(range(N), MATRIX.item))
    ]
    assert totals[0] < 1.02 * totals[1]


@pytest.mark.parametrize("n", [0, 1, 2, 5])
def test_tiny_indexes(n, scan, pairs, tmp_path):
    (user := User()).index(n).save(tmp_path / "index")
    index = Index.load(tmp_path / "index", Metric(user.distance, features=user.features))
    for options in ({}, {"recall": 0.9}, {"max_calls": 5}):
        assert pairs(index.knn(N, 2, **options)) == scan(range(n), MATRIX.item, N, 2)
    assert index.knn_graph(1).nnz == index.knn_graph(1, max_calls=3).nnz == n * (n > 1)
    for id in range(n):
        index.remove(id)
    assert index.knn(N, max_calls=1).ids.tolist() == []
    assert [index.add(7)] == index.knn(N).ids.tolist()


def test_a_walk_finds_the_nearest_rows_as_objects_come_and_go():
    rows = np.random.default_rng(1).normal(size=(3000, 6)) + 30 * (np.arange(3000) // 500)[:, None]
    features, ids = Features(), np.arange(3000)
    for part in np.split(ids, [1, 2, 1000, 1001]):
        features = features.plus(rows.__getitem__, part, object_array(part.tolist()), 0)
    for id in ids[ids % 3 > 0][:1400].tolist():
        features = features.without(id)
    live, found = features.rows.ids[features.rows.alive], []
    assert len(features.rows.ids) < 1.15 * len(live)
    for row, own in zip(
        features.rows_for(np.array, object_array(rows[::30] + 0.1)), rows[::30], strict=True
    ):
        truth = live[cdist([own + 0.1], rows[live])[0].argsort()[:10]]
        found.append(np.isin(truth, features.nearest(row, 20)[0]).mean())
    assert np.mean(found) >= 0.98


def test_a_batch_of_inserts_beside_a_budget_is_linked_only_to_what_is_there(scan, pairs):
    index = User().index(40, budget=30)
    index.extend(range(40, 80))
    assert pairs(index.knn(N, 80)) == scan(range(80), MATRIX.item, N)
    assert (index.knn_graph(5) != Index(range(80), MATRIX.item).knn_graph(5)).nnz == 0


def test_copies_of_an_index_do_not_share_their_new_rows():
    index = User().index(200)
    index.add(200)
    other = copy.copy(index)
    index.add(300), other.add(400)
    for each, obj in ((index, 300), (other, 400), (pickle.loads(pickle.dumps(index)), 300)):
        each.add(500)
        assert each.knn(obj, max_calls=1).objects == [obj]


@pytest.mark.parametrize("width", [5, 3000, 2**40])
def test_dense_and_sparse_rows_keep_their_gaps(width):
    rng = np.random.default_rng(0)
    values, columns = (
        rng.random((40, 5 if width == 5 else 300)),
        np.sort(rng.choice(width, min(width, 300), False)),
    )
    wide = sparse.coo_array(
        (values.ravel(), (np.arange(40).repeat(len(columns)), np.tile(columns, 40))), (40, width)
    )
    forms = [wide, wide.tocsr()] + (
        [wide.toarray(), wide.toarray().tolist()] if width < 9999 else []
    )
    for given in forms:
        [(form, rows)] = read_rows(lambda _, g=given: g, object_array(range(40)), None)
        assert cdist(rows, rows) * form.unit == pytest.approx(cdist(values, values), rel=0.1)


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e200, 0), (1, 1e9)])
def test_any_scale_will_do(scale, shift):
    metric = Metric(
        lambda a, b: scale * MATRIX.item(a, b), features=lambda o: GOOD[o] * scale + shift
    )
    answers = Index(range(N), metric).knn_many(QUERIES[:50], max_calls=15)
    assert np.mean([a.ids[0] for a in answers] == MATRIX[N : N + 50, :N].argmin(axis=1)) >= 0.9


@pytest.mark.parametrize(
    ("features", "message"),
    [
        (lambda objects: objects, r"row of numbers for each of its 2 objects.*shape \(2,\)"),
        (lambda objects: GOOD[:3], r"shape \(3, 8\)"),
        (lambda objects: [[1], [1, 2]], "all of one width"),
        (lambda objects: [["a"], ["b"]], "row of numbers"),
        (lambda objects: None, "got None"),
        (lambda objects: GOOD[objects][:, :0], r"shape \(2, 0\)"),
        (lambda objects: GOOD[objects][:, :5], "rows of 5 numbers, and before of 8"),
        (lambda objects: GOOD[objects] + [[0], [math.nan]], "NaN or infinity for 51"),
        (lambda objects: sparse.csr_array(GOOD[objects] + [[math.inf], [0]]), "infinity for 50"),
    ],
)
def test_bad_features_are_named_and_change_nothing(features, message):
    index = Index(
        range(50), Metric(MATRIX.item, features=lambda o: GOOD[o] if o[0] != 50 else features(o))
    )
    for job in (index.extend, index.knn_many):
        with pytest.raises(ValueError, match=message):
            job([50, 51])
    assert index.add(60) == 50


def test_a_budget_of_zero_needs_features_and_builds_no_spanner():
    with pytest.raises(ValueError, match="budget=0 is too small"):
        Index(range(9), MATRIX.item, budget=0)
    with pytest.raises(ValueError, match="budget=0 builds none"):
        User().index(budget=0, t=2)
    assert User().index(150, t=2).budget == 64
    with pytest.raises(NotAMetricError, match="not symmetric"):
        Index(range(9), Metric(lambda a, b: max(a - b, 0), features=GOOD.__getitem__))


@pytest.mark.parametrize("budget", [None, 12])
def test_a_file_keeps_the_rows_and_knows_other_features(tmp_path, budget):
    index, path, user = User().index(budget=budget), tmp_path / "index", User()
    index.knn_many(QUERIES[:110], 3, recall=0.9)
    index.save(path)
    loaded = Index.load(path, Metric(user.distance, features=user.features))
    assert sum(map(len, user.batches)) == 4
    ours, theirs = (each.knn_many(QUERIES[110:150], 3, recall=0.9) for each in (index, loaded))
    assert [(list(a), a.calls) for a in ours] == [(list(a), a.calls) for a in theirs]
    for other in (NOISE, GOOD[:, :5]):
        with pytest.raises(IndexFileError, match="other features"):
            Index.load(path, Metric(MATRIX.item, features=other.__getitem__))
    if budget:
        assert Index.load(path, MATRIX.item).knn(5).ids.tolist() == [5]
    else:
        with pytest.raises(IndexFileError, match="features="):
            Index.load(path, MATRIX.item)


def test_a_removed_object_s_row_is_not_saved(tmp_path):
    index = User().index(100)
    row = index._snapshot.features.row_of(7).tobytes()
    for is_there in (True, False):
        index.save(tmp_path / "index")
        assert (row in (tmp_path / "index").read_bytes()) == is_there
        index.remove(7 if is_there else 8)


def test_an_index_saved_without_them_takes_them_on(tmp_path):
    Index(range(N), MATRIX.item, budget=4).save(tmp_path / "index")
    index = Index.load(tmp_path / "index", Metric(MATRIX.item, features=GOOD.__getitem__))
    assert recall_of(index.knn_many(QUERIES, 3, recall=0.9), QUERIES, 3) >= 0.9


@pytest.mark.parametrize("budget", [None, 12])
def test_workers_a_cache_and_a_checkpoint_change_nothing(tmp_path, budget):
    matrix, rows = MATRIX[:300, :300].copy(), GOOD[:300]

    def answers(cache=None, **options):
        metric = Metric(lambda a, b: matrix.item(a, b), features=lambda o: rows[o], cache=cache)
        index = Index(range(280), metric, budget=budget, optimize="calls", **options)
        return [(list(a), a.calls) for a in index.knn_many(range(280, 300), 3, max_calls=12)]

    expected = answers()
    for _ in range(2):
        assert answers(tmp_path / "cache", workers=2, checkpoint=tmp_path / "steps") == expected


def test_the_transformers_build_nothing():
    user, rows = User(), np.arange(1000)[:, None]
    metric = Metric(
        lambda a, b: user.distance(int(a[0]), int(b[0])),
        features=lambda o: GOOD[np.ravel(o).astype(int)],
    )
    nearest = KNeighborsTransformer(metric=metric, max_calls=15).fit(rows[:N])
    assert user.calls <= 20 + 15 * N
    assert (nearest.transform(rows[N:]).data[::6] == MATRIX[N:, :N].min(axis=1)).mean() > 0.9
    near = RadiusNeighborsTransformer(radius=2, metric=metric, recall=0.9).fit(rows[:N])
    assert near.index_.stats.build_calls == 20


def test_check_metric_tries_them():
    check_metric(Metric(MATRIX.item, features=GOOD.__getitem__), range(N))
    with pytest.raises(ValueError, match="row of numbers"):
        check_metric(Metric(MATRIX.item, features=list), range(N))
    with pytest.raises(ValueError, match="depend on the other objects"):
        check_metric(
            Metric(MATRIX.item, features=lambda o: GOOD[o] - GOOD[o].mean(axis=0)), range(N)
        )
    with pytest.warns(UserWarning, match="features say little"):
        check_metric(Metric(MATRIX.item, features=NOISE.__getitem__), range(N))
