import math
from collections import Counter
from contextlib import nullcontext

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from PIL import Image
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist
from scipy import sparse
from sklearn import neighbors as theirs
from sklearn.base import clone
from sklearn.cluster import DBSCAN, HDBSCAN
from sklearn.manifold import TSNE, Isomap
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from tspindex import Index, Metric
from tspindex.neighbors import KNeighborsTransformer, RadiusNeighborsTransformer

MODES = ["distance", "connectivity"]


def words(n, seed=0):
    """Two families of short words, with many ties and copies."""
    rng = np.random.default_rng(seed)
    return ["".join(rng.choice(list(("ab", "xy")[i % 2]), rng.integers(3, 7))) for i in range(n)]


def entries(graph):
    """Every stored entry in its stored order."""
    return graph.shape, graph.indptr.tolist(), graph.indices.tolist(), graph.data.tolist()


@parametrize_with_checks(
    [
        KNeighborsTransformer(),
        KNeighborsTransformer(recall=0.9, connected=True),
        RadiusNeighborsTransformer(),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("triangle", [True, False])
@pytest.mark.parametrize("connected", [True, False])
def test_max_calls_limits_the_graph_and_each_new_row(counted, triangle, connected):
    points = np.random.default_rng(0).normal(size=(320, 8)).tolist()
    points[1:9] = [points[0]] * 8  # whose ties would take exact searches to settle
    metric = Metric(function := counted(math.dist), triangle=triangle)
    transformer = KNeighborsTransformer(metric=metric, max_calls=15, connected=connected, budget=24)
    graph = transformer.fit_transform(points[:300])
    assert len(function.seen) - transformer.index_.stats.build_calls <= 15 * 300
    exact = theirs.NearestNeighbors().fit(points[:300]).kneighbors(points[:300], 6)[0]
    found = np.array([graph[i].data[:6] for i in range(300)])
    assert 0.8 < np.mean(found <= exact[:, -1:] + 1e-6) < 1
    assert entries(transformer.transform(points[:300])) == entries(graph)
    function.seen.clear()
    assert transformer.transform(points[300:]).nnz == 6 * 20
    assert len(function.seen) <= 15 * 20
    with pytest.raises(ValueError, match="max_calls must be at least 6"):
        transformer.set_params(max_calls=5).transform(points[300:])


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("metric", "layout"),
    [("euclidean", np.asarray), ("manhattan", sparse.csr_array), ("cosine", pd.DataFrame)],
)
@pytest.mark.parametrize(
    ("transformer", "size"),
    [(KNeighborsTransformer, {"n_neighbors": 4}), (RadiusNeighborsTransformer, {"radius": 0.9})],
)
def test_equals_scikit_learn_on_vectors_without_ties(transformer, size, metric, layout, mode):
    vectors = np.random.default_rng(0).normal(size=(80, 3))
    fitted, asked = layout(vectors[:60]), layout(vectors[60:])
    ours = transformer(**size, metric=metric, mode=mode, cell_size=16)
    peer = getattr(theirs, transformer.__name__)(**size, metric=metric, mode=mode)
    for found, expected in [
        (ours.fit_transform(fitted), peer.fit_transform(fitted)),
        (ours.transform(asked), peer.transform(asked)),
    ]:
        assert type(found) is type(expected)
        assert entries(found.sorted_indices())[:3] == entries(expected.sorted_indices())[:3]
        np.testing.assert_allclose(found.toarray(), expected.toarray(), atol=1e-7)
    assert ours.get_feature_names_out().tolist() == peer.get_feature_names_out().tolist()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("metric", ["levenshtein", Levenshtein.distance])
@pytest.mark.parametrize("k", [1, 3, 49])
def test_k_neighbors_equal_a_scan_with_copies(k, metric, mode):
    objects = words(40) + ["aaa"] * 10
    matrix = cdist(objects, objects, scorer=Levenshtein.distance)
    nearest = matrix.argsort(kind="stable")[:, : k + (mode == "distance")]
    transformer = KNeighborsTransformer(n_neighbors=k, metric=metric, mode=mode, cell_size=16)
    graph = transformer.fit_transform(iter(objects))
    assert entries(graph) == entries(transformer.transform(objects))
    assert graph.indices.tolist() == nearest.ravel().tolist()
    expected = np.take_along_axis(matrix, nearest, axis=1).ravel() if mode == "distance" else 1
    assert (graph.data == expected).all()


@pytest.mark.parametrize("radius", [0, 2, math.inf])
def test_radius_neighbors_equal_a_scan_with_copies(radius):
    objects = words(50)
    transformer = RadiusNeighborsTransformer(radius=radius, metric="levenshtein", cell_size=16)
    graph = transformer.fit_transform(objects)
    assert entries(graph) == entries(transformer.transform(objects))
    for i, row in enumerate(cdist(objects, objects, scorer=Levenshtein.distance)):
        expected = sorted((distance, j) for j, distance in enumerate(row) if distance <= radius)
        assert list(zip(graph[[i]].data, graph[[i]].indices, strict=True)) == expected


def test_fit_transform_equals_transform_under_noise():
    noisy = Metric(lambda a, b: abs(a - b) + 1e-3 * math.sin(a + 2 * b) ** 2, tolerance=1e-3)
    transformer = KNeighborsTransformer(metric=noisy)
    assert entries(transformer.fit_transform(range(30))) == entries(
        transformer.transform(range(30))
    )


def test_one_object_and_no_queries():
    transformer = KNeighborsTransformer(n_neighbors=1, mode="connectivity", metric="levenshtein")
    assert entries(transformer.fit_transform(["a"])) == ((1, 1), [0, 1], [0], [1])
    assert transformer.transform([]).shape == (0, 1)


def test_dbscan_sees_copies():
    transformer = RadiusNeighborsTransformer(radius=1, metric="levenshtein")
    pipeline = make_pipeline(transformer, DBSCAN(eps=1, min_samples=2, metric="precomputed"))
    assert pipeline.fit_predict(["zzzz", "a", "a"]).tolist() == [-1, 0, 0]


def test_dbscan_gives_the_full_matrix_labels_for_a_third_of_its_calls():
    rng, calls = np.random.default_rng(0), Counter()
    points = rng.uniform(size=(900, 2)).tolist()

    def counting(a, b):
        calls["all"] += 1
        return math.dist(a, b)

    graph = RadiusNeighborsTransformer(radius=0.035, metric=counting).fit_transform(points)
    labels = DBSCAN(eps=0.035, metric="precomputed").fit_predict(graph)
    assert labels.tolist() == DBSCAN(eps=0.035).fit_predict(points).tolist()
    assert calls["all"] <= math.comb(900, 2) / 3


@pytest.mark.parametrize("form", [list, pd.Series, lambda texts: pd.DataFrame({"word": texts})])
def test_a_classifier_takes_strings(form):
    pipeline = make_pipeline(
        KNeighborsTransformer(n_neighbors=3, metric="levenshtein"),
        theirs.KNeighborsClassifier(n_neighbors=3, metric="precomputed"),
    )
    pipeline.fit(form(words(40)), np.arange(40) % 2)
    assert pipeline.predict(form(["abababab", "xyyxxyyx"])).tolist() == [0, 1]


@pytest.mark.parametrize(
    "embedding",
    [
        Isomap(n_neighbors=25, metric="precomputed"),
        TSNE(perplexity=8, metric="precomputed", init="random", max_iter=300, random_state=0),
    ],
)
def test_embeddings_keep_families_of_strings_apart(embedding):
    transformer = KNeighborsTransformer(n_neighbors=25, metric="levenshtein")
    places = make_pipeline(transformer, embedding).fit_transform(words(40))
    nearest = theirs.NearestNeighbors(n_neighbors=1).fit(places).kneighbors()[1].ravel()
    assert np.mean(nearest % 2 == np.arange(40) % 2) > 0.9


def blobs(copies):
    """Three groups, too far apart for any object's nearest to be in another."""
    points = np.random.default_rng(0).normal(size=(120, 2)) + 20 * (np.arange(120) % 3)[:, None]
    points[: 3 * copies : 3] = points[0]
    return points


@pytest.mark.parametrize("recall", [None, 0.9])
@pytest.mark.parametrize("copies", [1, 12])
def test_hdbscan_on_a_connected_graph_finds_the_clusters_of_the_full_matrix(recall, copies):
    points, hdbscan = blobs(copies), HDBSCAN(min_cluster_size=15, min_samples=5, copy=True)
    transformer = KNeighborsTransformer(metric=math.dist, recall=recall, connected=True)
    graph = transformer.fit_transform(points)
    assert np.count_nonzero(graph.data == 0) == len(points)  # or HDBSCAN would hang
    expected = hdbscan.fit_predict(points)
    labels = make_pipeline(transformer, hdbscan.set_params(metric="precomputed")).fit_predict(
        points
    )
    assert (labels.max(), adjusted_rand_score(labels, expected)) == (2, 1)


def test_isomap_on_a_connected_graph_places_new_objects_among_their_like():
    points = blobs(copies=3)
    pipeline = make_pipeline(
        KNeighborsTransformer(metric=math.dist, connected=True),
        Isomap(n_neighbors=None, radius=np.inf, metric="precomputed"),
    )
    places = pipeline.fit_transform(points[:90])
    classifier = theirs.KNeighborsClassifier().fit(places, np.arange(90) % 3)
    assert classifier.predict(pipeline.transform(points[90:])).tolist() == [0, 1, 2] * 10


@pytest.mark.parametrize("options", [{"recall": 0.5}, {"connected": True}])
def test_the_fitted_objects_get_their_graph_again_and_new_ones_are_searched(options, counted):
    points, metric = blobs(copies=8), counted(math.dist)
    transformer = KNeighborsTransformer(metric=metric, **options)
    graph = transformer.fit_transform(points)
    metric.seen.clear()
    assert entries(transformer.transform(points.tolist())) == entries(graph)
    assert len(metric.seen) == len(points)
    new = transformer.transform(points + 0.1).tocoo()
    assert new.data.tolist() == list(map(math.dist, points[new.row] + 0.1, points[new.col]))
    assert new.nnz == 6 * len(points)
    assert transformer.set_params(n_neighbors=9).transform(points).getnnz(axis=1).min() >= 10


def test_recall_saves_calls_and_keeps_its_promise(counted):
    points, calls, graphs = np.random.default_rng(0).normal(size=(600, 8)), [], []
    for recall in (None, 0.8):
        metric = counted(math.dist)
        graphs.append(KNeighborsTransformer(metric=metric, recall=recall).fit_transform(points))
        calls.append(len(metric.seen))
    exact, found = (graph.data.reshape(600, 6)[:, 1:] for graph in graphs)
    assert np.mean(found <= exact[:, -1:]) >= 0.8
    assert calls[1] < 0.8 * calls[0]


@pytest.mark.parametrize(
    ("transformer", "budget", "cell_size"),
    [
        (KNeighborsTransformer(), 64, Index([], "levenshtein").cell_size),
        (KNeighborsTransformer(cell_size=10), None, 10),
        (KNeighborsTransformer(cell_size=None), None, None),
        (KNeighborsTransformer(budget=20, cell_size=5), 20, 5),
        (RadiusNeighborsTransformer(), 24, Index([], "levenshtein", budget=24).cell_size),
        (RadiusNeighborsTransformer(cell_size=32), None, 32),
        (RadiusNeighborsTransformer(budget=9), 9, Index([], "levenshtein", budget=9).cell_size),
    ],
)
def test_index_options_reach_the_index(transformer, budget, cell_size):
    index = clone(transformer).set_params(metric=Levenshtein.distance).fit(words(40)).index_
    assert (index.optimize, index.budget, index.cell_size) == ("calls", budget, cell_size)


def test_a_named_metric_is_built_to_save_time():
    index = RadiusNeighborsTransformer().fit([[0], [1]]).index_
    assert (index.optimize, index.budget, index.cell_size) == ("time", None, 32)


@pytest.mark.parametrize(
    ("transformer", "objects", "message"),
    [
        (KNeighborsTransformer(n_neighbors=0), ["a"], "n_neighbors=0"),
        (KNeighborsTransformer(n_neighbors=2), ["a", "b"], "needs 3 fitted objects"),
        (KNeighborsTransformer(mode="weights"), ["a"], "mode='weights'"),
        (KNeighborsTransformer(optimize="fast"), ["a"], "optimize='fast'"),
        (KNeighborsTransformer(recall=95), ["a"], "recall=95"),
        (KNeighborsTransformer(connected="yes"), ["a"], "connected='yes'"),
        (KNeighborsTransformer(budget=1), ["a"], "budget=1"),
        (KNeighborsTransformer(t=0.5), ["a"], "t=0.5"),
        (KNeighborsTransformer(), [], "0 samples"),
        (KNeighborsTransformer(), "abc", "X='abc'"),
        (RadiusNeighborsTransformer(radius=-1), ["a"], "radius=-1"),
    ],
)
def test_bad_arguments_are_named(transformer, objects, message):
    with pytest.raises((TypeError, ValueError), match=message):
        transformer.set_params(metric="levenshtein").fit_transform(objects)


@pytest.mark.parametrize(
    "options",
    [
        {"p": 1},
        {"metric": "minkowski", "p": 3},
        {"metric_params": {"w": [1, 2, 0.5]}, "p": 1.5},
        {"metric": lambda a, b, scale: scale * math.dist(a, b), "metric_params": {"scale": 3}},
    ],
)
def test_metric_parameters_mean_what_they_do_in_scikit_learn(options):
    vectors = np.random.default_rng(0).normal(size=(30, 3))
    warning = pytest.warns(UserWarning, match="turn metric='euclidean' into 'minkowski'")
    with nullcontext() if "metric" in options else warning:
        found = KNeighborsTransformer(**options).fit_transform(vectors)
    expected = theirs.KNeighborsTransformer(**options).fit_transform(vectors)
    np.testing.assert_allclose(found.toarray(), expected.toarray(), rtol=1e-12)


@pytest.mark.parametrize("cls", [KNeighborsTransformer, RadiusNeighborsTransformer])
def test_the_default_metric_is_euclidean(cls):
    assert cls().get_params()["metric"] == "euclidean"


def test_metric_parameters_reach_every_form_of_a_metric():
    metric = Metric(
        lambda a, b, unit: abs(a - b) / unit,
        one_to_many=lambda a, others, unit: abs(a - np.array(others)) / unit,
    )
    transformer = RadiusNeighborsTransformer(metric=metric, metric_params={"unit": 4})
    assert transformer.fit([0, 2, 9]).transform([1]).data.tolist() == [0.25, 0.25]


def test_the_index_keeps_its_power_in_a_file(tmp_path):
    transformer = KNeighborsTransformer(metric="minkowski", p=3)
    transformer.fit([[0, 0], [9, 9]]).index_.save(tmp_path / "cubes.tsp")
    assert Index.load(tmp_path / "cubes.tsp").knn([1, 2]).distances == pytest.approx(9 ** (1 / 3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": 0.5}, "p=0.5 is not a metric"),
        ({"p": "2"}, "p='2'"),
        ({"metric_params": {"w": [1, -1]}}, r"w=\[1, -1\]"),
        ({"metric_params": {"w": [1]}}, "w has 1 weights, but the vectors have 2"),
        ({"metric_params": {"V": 1}}, "takes the parameters p and w"),
        ({"metric": "cosine", "metric_params": {"w": [1, 1]}}, "takes no parameters"),
        ({"metric_params": 3}, "metric_params=3"),
    ],
)
def test_bad_metric_parameters_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        KNeighborsTransformer(**{"metric": "minkowski", **options}).fit([[0, 1], [2, 3]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "cosine", "p": 1}, "p=1 has no effect"),
        ({"metric": "minkowski", "p": 1, "metric_params": {"p": 3}}, "p=1 has no effect"),
        ({"metric": "hamming"}, "3 times its own"),
    ],
)
def test_what_a_user_of_scikit_learn_may_not_expect_gets_a_warning(options, message):
    with pytest.warns(UserWarning, match=message):
        KNeighborsTransformer(**options).fit([[0, 1, 1], [1, 1, 0]])


BITS = np.random.default_rng(0).integers(2, size=(12, 6))
COLUMNS = dict(zip("abcdef", BITS.T, strict=True))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("metric", ["manhattan", "jaccard", "tanimoto"])
@pytest.mark.parametrize(
    "X",
    [
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).convert_dtypes(),
        pl.DataFrame(COLUMNS),
        pa.table(COLUMNS),
        pd.Series(list(BITS)),
        pl.Series(BITS.tolist()),
        pl.DataFrame({"bits": BITS.tolist()}),
        pl.LazyFrame(COLUMNS),
        BITS.tolist(),
        np.ma.array(BITS),
        BITS.reshape(12, 2, 3),
        [Image.fromarray(np.uint8(image)) for image in BITS.reshape(12, 2, 3)],
        [sparse.csr_array(row[None]) for row in BITS],
        sparse.dok_array(BITS),
        sparse.bsr_matrix(BITS, blocksize=(2, 2)),
    ],
    ids=lambda X: type(X).__name__,
)
def test_every_container_gives_the_same_graph(metric, X):
    transformer = KNeighborsTransformer(metric=metric)
    expected = entries(transformer.fit_transform(BITS))
    assert entries(transformer.fit(X).transform(X)) == expected


@pytest.mark.parametrize("metric", ["manhattan", "jaccard"])
@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_reordered_columns_are_refused_as_scikit_learn_does(metric, frame):
    transformer = KNeighborsTransformer(metric=metric).fit(frame(COLUMNS))
    assert transformer.feature_names_in_.tolist() == list(COLUMNS)
    with pytest.raises(ValueError, match="same order"):
        transformer.transform(frame(dict(reversed(COLUMNS.items()))))


@pytest.mark.parametrize(
    "X",
    [
        np.ma.masked_equal([[1, 2], [3, -999]], -999),
        list(np.ma.masked_equal([[1, 2], [3, -999]], -999)),
        pl.DataFrame({"x": [1, 3], "y": [2, None]}),
        pd.DataFrame({"x": [1, 3], "y": [2, None]}).convert_dtypes(),
    ],
)
def test_a_missing_value_is_refused_with_its_row(X):
    with pytest.raises(ValueError, match=r"(?=.*missing).*(row|object) 1"):
        KNeighborsTransformer().fit(X)


def off_centre(a, b):
    """No metric, and an object is often farther from itself than from several others."""
    return math.dist(a, b) ** 2 + (abs(a[0]) + abs(b[0]))


@pytest.mark.parametrize("mode", MODES)
def test_without_the_inequality_both_equal_scikit_learn_on_the_full_matrix(mode):
    points, metric = (
        np.random.default_rng(0).normal(0, 0.5, (130, 2)),
        Metric(off_centre, triangle=False),
    )
    matrix = np.array([[off_centre(a, b) for b in points] for a in points])
    for cls, size in (KNeighborsTransformer, {}), (RadiusNeighborsTransformer, {"radius": 0.7}):
        peer = getattr(theirs, cls.__name__)(metric="precomputed", mode=mode, **size)
        expected, ours = peer.fit(matrix).transform(matrix), cls(metric=metric, mode=mode, **size)
        for graph in ours.fit_transform(points), ours.transform(points):
            assert (graph.nnz, (graph != expected).nnz) == (expected.nnz, 0)


def test_without_the_inequality_the_fitted_objects_are_still_recognised():
    points = blobs(copies=1)
    transformer = KNeighborsTransformer(metric=Metric(off_centre, triangle=False), connected=True)
    graph = transformer.fit_transform(points)
    assert graph.diagonal().tolist() == [off_centre(point, point) for point in points]
    assert entries(transformer.transform(points.copy())) == entries(graph)
    assert transformer.transform(points[::-1]).nnz == 6 * len(points)


def test_new_objects_are_searched_to_the_recall(counted):
    points, calls, graphs = np.random.default_rng(0).normal(size=(400, 10)), [], []
    for recall in (None, 0.8):
        metric = counted(math.dist)
        transformer = KNeighborsTransformer(metric=metric, recall=recall).fit(points[:300])
        if recall:
            transformer.index_.calibrate(6, recall, points[300:340])
        metric.seen.clear()
        graphs.append(transformer.transform(points[340:]).data.reshape(60, 6))
        calls.append(len(metric.seen))
    assert np.mean(graphs[1] <= graphs[0][:, -1:]) >= 0.75
    assert calls[1] < 0.7 * calls[0]


@pytest.mark.filterwarnings("ignore:.*swaps these places")
def test_what_the_columns_names_say_is_kept():
    cities = pd.DataFrame({"lat": [1.0, 1, 0.2], "lon": [0.0, 0.7, 0]}, index=[7, 500, 9])
    for metric, other in ("haversine", cities[["lon", "lat"]]), ("manhattan", pa.table(cities)):
        transformer = KNeighborsTransformer(n_neighbors=2, metric=metric)
        assert entries(transformer.fit_transform(other)) == entries(
            transformer.fit_transform(cities)
        )
