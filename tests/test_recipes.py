"""Each recipe of the guide and the scikit-learn page gives what the full matrix does."""

import itertools
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist, cityblock, pdist
from sklearn.base import clone
from sklearn.cluster import DBSCAN, HDBSCAN
from sklearn.datasets import load_digits
from sklearn.manifold import TSNE, Isomap
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from tspindex import Index
from tspindex.neighbors import KNeighborsTransformer, RadiusNeighborsTransformer

rng = np.random.default_rng(0)
CLOUD = rng.normal(size=(60, 4))
TWINS = np.r_[CLOUD, CLOUD + rng.normal(0, 0.01, CLOUD.shape)]  # a nearest is easy to miss
BLOBS = rng.normal(size=(120, 2)) + 9 * np.eye(3, 2)[np.arange(120) % 3]


def matrix_of(points):
    return cdist(points, points, "cityblock")


@pytest.fixture(params=["index", "transformer"])
def graph_of(request):
    """With k entries in a row, the object's own among them."""

    def graph(points, k, **options):
        if request.param == "index":
            return Index(points, cityblock).knn_graph(k, include_self=True, **options)
        return KNeighborsTransformer(n_neighbors=k - 1, metric=cityblock, **options).fit_transform(
            points
        )

    return graph


def test_dbscan():
    dbscan = DBSCAN(eps=0.8, min_samples=4, metric="precomputed")
    expected = dbscan.fit_predict(matrix_of(BLOBS)).tolist()
    assert {-1, 0, 1, 2} <= set(expected)
    transformer = RadiusNeighborsTransformer(radius=0.8, metric=cityblock)
    for graph in transformer.fit_transform(BLOBS), Index(BLOBS, cityblock).radius_graph(0.8):
        assert dbscan.fit_predict(graph).tolist() == expected


def test_classifier():
    labels, classifier = np.arange(120) % 4, KNeighborsClassifier(3, metric="precomputed")
    expected = classifier.fit(matrix_of(BLOBS), labels).predict(
        cdist(CLOUD[:, :2], BLOBS, "cityblock")
    )
    pipeline = make_pipeline(KNeighborsTransformer(n_neighbors=3, metric=cityblock), classifier)
    assert np.array_equal(pipeline.fit(BLOBS, labels).predict(CLOUD[:, :2]), expected)


def test_grid_search():
    """The page's own lines, on more objects and under a quicker distance."""
    page = (Path(__file__).parent.parent / "docs" / "scikit-learn.md").read_text("utf-8")
    [recipe] = [code for code in page.split("```") if "GridSearchCV(" in code]
    images, digits = load_digits(return_X_y=True)
    matrix, calls = cdist(images, images), itertools.count()

    def distance(a, b):
        next(calls)
        return matrix.item(a, b)

    names = {"images": range(len(images)), "digits": digits, "earth_movers": distance}
    exec(recipe.removeprefix("python"), names := globals() | names)
    assert next(calls) < 0.11 * len(pdist(images))
    scores, full = names["search"].cv_results_["mean_test_score"], clone(names["search"])
    expected = full.fit(matrix, digits).cv_results_["mean_test_score"]
    assert scores == pytest.approx(expected, abs=0.004)


@pytest.mark.parametrize("recall", [None, 0.95])
def test_hdbscan(graph_of, recall):
    hdbscan = HDBSCAN(min_cluster_size=15, min_samples=5, metric="precomputed", copy=True)
    found = hdbscan.fit_predict(graph_of(BLOBS, 5, connected=True, recall=recall))
    assert found.max() == 2
    assert adjusted_rand_score(found, hdbscan.fit_predict(matrix_of(BLOBS))) == 1


def test_isomap(graph_of):
    expected = Isomap(n_neighbors=8, metric="precomputed").fit_transform(matrix_of(CLOUD))
    isomap = Isomap(n_neighbors=None, radius=np.inf, metric="precomputed")
    found = isomap.fit_transform(graph_of(CLOUD, 9, connected=True))
    assert np.corrcoef(pdist(found), pdist(expected))[0, 1] > 0.99  # the tree adds a few edges


def test_tsne(graph_of):
    def beside_its_twin(distances):
        tsne = TSNE(perplexity=5, init="random", metric="precomputed", random_state=0)
        apart = matrix_of(tsne.fit_transform(distances)) + np.diag([np.inf] * 120)
        return np.mean(apart.argmin(axis=1) == (np.arange(120) + 60) % 120)

    expected = beside_its_twin(matrix_of(TWINS))
    assert expected > 0.9
    assert beside_its_twin(graph_of(TWINS, 3 * 5 + 2, recall=0.95)) > expected - 0.05


UMAP_TRIAL = """
import functools, numpy as np, scipy.sparse, umap
def fetch_and_add(counts, at, more):  # UMAP has this one only in compiled form
    counts[at] += more
    return counts[at] - more
umap.umap_._atomic_fetch_add_at = fetch_and_add
umap.UMAP = functools.partial(umap.UMAP, n_epochs=15, random_state=0, compatibility_layout=False)
graph = scipy.sparse.load_npz("graph.npz")
{recipe}
full = umap.UMAP(n_neighbors=15, metric="precomputed", init="spectral").fit(np.load("matrix.npy"))
np.savez("out.npz", places, full.embedding_, reducer.graph_.toarray(), full.graph_.toarray())
"""


def test_umap(tmp_path):
    """The page's own lines, in a process that compiles nothing, as UMAP would take minutes to."""
    page = (Path(__file__).parent.parent / "docs" / "scikit-learn.md").read_text("utf-8")
    [recipe] = re.findall(r"^```py\n(.*?)^```", page, re.M | re.S)
    graph = Index(CLOUD, cityblock).knn_graph(15, include_self=True)
    assert (
        graph != KNeighborsTransformer(n_neighbors=14, metric=cityblock).fit_transform(CLOUD)
    ).nnz == 0
    sparse.save_npz(tmp_path / "graph.npz", graph)
    np.save(tmp_path / "matrix.npy", matrix_of(CLOUD))
    command = [sys.executable, "-c", UMAP_TRIAL.format(recipe=recipe)]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
    with np.load(tmp_path / "out.npz") as results:
        places, expected, weights, expected_weights = results.values()
    assert weights == pytest.approx(expected_weights, abs=1e-3)
    assert np.corrcoef(pdist(places), pdist(expected))[0, 1] > 0.8
