import math
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist

from tspindex.engines.scan.scanners import scanner_of
from tspindex.named.registry import resolve
from tspindex.named.vectors import MinkowskiEncoder
from tspindex.objects import unpack

METRICS = ["euclidean", "manhattan", "chebyshev", "angular", "cosine"]
LAYOUTS = [np.asarray, sparse.csr_array, sparse.coo_matrix]


def between(name, a, b):
    encoder = resolve(name).fit([a])
    return encoder.distance.report(
        np.array([encoder.distance.pair(*encoder.encode([a, b]))])
    ).item()


@pytest.mark.parametrize("name", METRICS)
@pytest.mark.parametrize("indexed", LAYOUTS)
@pytest.mark.parametrize("asked", LAYOUTS[:2])
@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_equals_scipy_in_any_layout_at_any_scale(name, indexed, asked, scale):
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(20, 23)) * (rng.random((20, 23)) < 0.6)
    objects, queries = (
        unpack(indexed(vectors[5:] * scale))[0],
        unpack(asked(vectors[:5] * scale))[0],
    )
    encoder = resolve(name).fit(objects)
    found = encoder.distance.report(
        encoder.distance.block(encoder.encode(queries), encoder.encode(objects))
    )
    scipy_name = {"manhattan": "cityblock", "angular": "cosine"}.get(name, name)
    expected = cdist(vectors[:5], vectors[5:], scipy_name)
    if name == "angular":
        expected = np.arccos(1 - expected)
    elif name != "cosine":
        expected *= scale
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@settings(deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.floats(-1e304, 1e304), st.floats(-1e304, 1e304)), min_size=1, max_size=9)
)
def test_euclidean_is_accurate_over_the_whole_range(pairs):
    a, b = zip(*pairs, strict=True)
    assert between("euclidean", a, b) == pytest.approx(math.dist(a, b), rel=1e-14, abs=5e-324)


@pytest.mark.parametrize("angle", [1e-3, 1e-9, 1e-100, 1e-250])
def test_angles_are_accurate_near_zero_and_pi(angle):
    turned = [math.cos(angle), math.sin(angle)]
    assert between("angular", [1, 0], turned) == pytest.approx(angle, rel=1e-14, abs=0)
    assert between("angular", [-1, 0], turned) == pytest.approx(math.pi - angle, rel=1e-15)
    expected = 2 * math.sin(angle / 2) ** 2
    assert between("cosine", [1, 0], turned) == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("a", "b", "angle", "cosine"),
    [
        ([1, 2, 3], [7, 14, 21], 0, 0),
        ([1e308, 1e308], [5e-324, 5e-324], 0, 0),
        ([1, 2, 0], [0, 0, 5], math.pi / 2, 1),
        ([1, 2, 3], [-3, -6, -9], math.pi, 2),
        ([0, 0], [3, 4], math.pi / 2, 1),
        ([0, 0], [0, 0], 0, 0),
    ],
)
def test_parallel_right_opposite_and_zero_are_exact(a, b, angle, cosine):
    for first in (a, sparse.csr_array([a])):
        assert (between("angular", first, b), between("cosine", first, b)) == (angle, cosine)


def test_cosine_keeps_order_and_its_radius_rounds_outwards():
    encoder = resolve("cosine")
    starts = [0, *np.geomspace(1e-170, 1, 200), *np.linspace(1, math.pi, 99), math.pi / 2]
    steps = np.array(starts).view(np.int64)[:, None] + np.arange(-30, 30)
    angles = np.unique(steps.clip(0).view(np.float64).clip(0, math.pi))
    reported = encoder.distance.report(angles)
    assert (np.diff(reported) >= 0).all()
    radii = np.array([encoder.distance.search_radius(value) for value in reported])
    assert (angles <= radii).all()
    ordinary = (angles > 1e-100) & (angles < 3)
    np.testing.assert_allclose(radii[ordinary], angles[ordinary], rtol=1e-12)


@pytest.mark.parametrize(
    "vector",
    [
        (3, 4),
        [Fraction(3), Decimal(4)],
        np.array([3, 4], np.uint8),
        np.array([[3, 4]], np.float32),
        np.array([3, 9, 4], ">f8")[::2],
        np.broadcast_to([3.0, 4.0], 2),
        sparse.coo_array([3, 4]),
        sparse.csr_array(([1, 3, 3], [1, 0, 1], [0, 3]), shape=(1, 2)),
    ],
)
def test_forms_of_a_vector(vector):
    assert between("euclidean", vector, [6, 8]) == between("euclidean", [6, 8], vector) == 5


def test_numbers_are_vectors_of_one():
    assert between("euclidean", 2, np.float32(4.5)) == between("manhattan", [2], 4.5) == 2.5


def test_sparse_rows_take_no_memory_for_their_width():
    a, b = (sparse.csr_array(([x], [2**40 - x], [0, 1]), shape=(1, 2**40)) for x in (3, 4))
    encoder = resolve("euclidean").fit([a])
    [(positions, distances)] = scanner_of(encoder.distance, encoder.encode([a, b]))(
        encoder.encode([b]), 2, 9, 1
    )
    assert (positions.tolist(), distances.tolist()) == ([1, 0], [0, 5])


@pytest.mark.parametrize("layout", LAYOUTS[:2])
def test_objects_are_neither_changed_nor_aliased(layout):
    vector = layout([[3.0, 4.0]])
    encoder = resolve("angular").fit([vector])
    [point] = encoder.encode([vector])
    assert vector.sum() == 7
    vector[0, 0] = -1
    assert encoder.distance.pair(point, encoder.encode([[3, 4]])[0]) == 0


@pytest.mark.parametrize("first", [[1, 2], sparse.csr_array([[1, 2]])])
@pytest.mark.parametrize(
    ("bad", "error", "message"),
    [
        ([1, 2, 3], ValueError, r"2 numbers each, got 3 in \[1, 2, 3\]"),
        (sparse.csr_array([[1]]), ValueError, "2 numbers each, got 1"),
        ([1, math.nan], ValueError, r"NaN or infinity, got \[1, nan\]"),
        (sparse.csr_array([[0, math.inf]]), ValueError, "NaN or infinity"),
        ([1e308, 0], ValueError, r"at most 1e\+306"),
        ([], ValueError, r"shape \(0,\)"),
        ([[1, 2], [3, 4]], ValueError, "2 numbers each, got 4"),
        (["1", "2"], TypeError, r"real numbers, got \['1', '2'\]"),
        ([1, None], ValueError, "missing"),
        ([1, [2]], TypeError, "real numbers"),
        ([1, 2j], TypeError, "real numbers"),
        ({1, 2}, TypeError, "real numbers"),
    ],
)
def test_bad_vectors_are_named(first, bad, error, message):
    with pytest.raises(error, match=message):
        resolve("euclidean").fit([first]).encode([first, bad])


@pytest.mark.parametrize(
    ("name", "same"),
    [
        ("l1", "cityblock"),
        ("cityblock", "cityblock"),
        ("l2", "euclidean"),
        ("minkowski", "euclidean"),
    ],
)
def test_scikit_learns_spellings(name, same):
    assert between(name, [1, 2], [4, -2]) == cdist([[1, 2]], [[4, -2]], same).item()


@pytest.mark.parametrize("p", [1, 1.5, 3, 70, math.inf])
@pytest.mark.parametrize("w", [None, [0, 1, 0.5, 2, 9]])
@pytest.mark.parametrize(("layout", "scale"), [(np.asarray, 1e250), (sparse.csr_array, 1e-250)])
def test_minkowski_equals_scipy_after_a_restore(p, w, layout, scale):
    vectors = np.random.default_rng(0).integers(-2, 3, (12, 5))
    objects = unpack(layout(vectors * scale))[0]
    encoder = resolve("minkowski").restore(
        MinkowskiEncoder("minkowski", p, w).fit(objects).learnt()
    )
    points = encoder.encode(objects)
    expected = cdist(vectors, vectors, "minkowski", p=p, w=w) * scale
    np.testing.assert_allclose(encoder.distance.block(points, points), expected, rtol=1e-13)


@pytest.mark.parametrize("layout", LAYOUTS[:2])
@pytest.mark.parametrize("scale", [1, 1e-300, 1e307])
def test_jensen_shannon_equals_scipy(layout, scale):
    rng = np.random.default_rng(0)
    weights = rng.random((20, 23)) * (rng.random((20, 23)) < 0.6)
    objects = unpack(layout(weights * scale))[0]
    encoder = resolve("jensenshannon").fit(objects)
    points = encoder.encode(objects)
    expected = cdist(weights, weights, "jensenshannon")
    np.testing.assert_allclose(encoder.distance.block(points, points), expected, rtol=1e-12)


@pytest.mark.parametrize("gap", [2**-50, 2**-30, 2**-10, 0.124, 0.126, 0.5])
def test_jensen_shannon_is_accurate_for_nearly_equal_rows(gap):
    a, b = [1, 1, 2], [1 - 2 * gap, 1 + 2 * gap, 2]
    with localcontext(prec=80):
        pairs = [(Decimal(x), Decimal(y)) for x, y in zip(a + b, b + a, strict=True) if x]
        expected = float((sum(x * (2 * x / (x + y)).ln() for x, y in pairs) / 8).sqrt())
    assert between("jensenshannon", a, b) == pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize("bad", [[1, -1e-9], [0, 0], sparse.csr_array((1, 2))])
def test_jensen_shannon_takes_only_weights(bad):
    with pytest.raises(ValueError, match="none negative and not all zero"):
        between("jensenshannon", [1, 2], bad)
