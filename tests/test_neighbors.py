import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist
from scipy import sparse
from sklearn import neighbors as theirs
from sklearn.cluster import DBSCAN
from sklearn.manifold import TSNE, Isomap
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from tspindex import Metric
from tspindex.neighbors import KNeighborsTransformer, RadiusNeighborsTransformer

MODES = ["distance", "connectivity"]


def words(n, seed=0):
    """Two families of short words, with many ties and copies."""
    rng = np.random.default_rng(seed)
    return ["".join(rng.choice(list(("ab", "xy")[i % 2]), rng.integers(3, 7))) for i in range(n)]


def entries(graph):
    """Every stored entry in its stored order."""
    return graph.shape, graph.indptr.tolist(), graph.indices.tolist(), graph.data.tolist()


@parametrize_with_checks([KNeighborsTransformer(), RadiusNeighborsTransformer()])
def test_estimator_checks(estimator, check):
    check(estimator)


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


def test_index_options_reach_the_index():
    transformer = KNeighborsTransformer(metric=Levenshtein.distance, cell_size=10)
    index = transformer.fit(words(40)).index_
    assert (index.optimize, index.stats.cells > 1) == ("calls", True)
    index = transformer.set_params(metric="levenshtein", cell_size=None).fit(words(40)).index_
    assert (index.optimize, index.stats.cells) == ("time", 1)


@pytest.mark.parametrize(
    ("transformer", "objects", "message"),
    [
        (KNeighborsTransformer(n_neighbors=0), ["a"], "n_neighbors=0"),
        (KNeighborsTransformer(n_neighbors=2), ["a", "b"], "needs 3 fitted objects"),
        (KNeighborsTransformer(mode="weights"), ["a"], "mode='weights'"),
        (KNeighborsTransformer(optimize="fast"), ["a"], "optimize='fast'"),
        (KNeighborsTransformer(t=0.5), ["a"], "t=0.5"),
        (KNeighborsTransformer(), [], "0 samples"),
        (KNeighborsTransformer(), "abc", "X='abc'"),
        (RadiusNeighborsTransformer(radius=-1), ["a"], "radius=-1"),
    ],
)
def test_bad_arguments_are_named(transformer, objects, message):
    with pytest.raises((TypeError, ValueError), match=message):
        transformer.set_params(metric="levenshtein").fit_transform(objects)
