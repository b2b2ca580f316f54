"""What every builder promises, checked with scipy's shortest paths and a naive greedy."""

import itertools
import pickle
import tracemalloc
from functools import cache

import numpy as np
import pytest
from rapidfuzz.distance import OSA
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree, shortest_path
from scipy.spatial.distance import cdist

from tspindex import Index, Metric, NotAMetricError, _memory
from tspindex.metrics.pairwise import Pairwise
from tspindex.named.registry import resolve
from tspindex.spanners import build_spanner
from tspindex.spanners.builders import trees
from tspindex.spanners.builders.limits import Limits
from tspindex.spanners.builders.methods import METHODS
from tspindex.spanners.builders.trees import successive_trees

GREEDY = [name for name in METHODS if name.startswith("greedy")]
VARYING = [name for name in METHODS if name not in ("nets", "greedy")]
STRETCHES = [1, 1.1, 1.5, 2, 4]


def on_a_line(points):
    points = np.array(points, float)
    return abs(points[:, None] - points)


def in_a_cube(n, dimension=2, seed=0):
    points = np.random.default_rng(seed).random((n, dimension))
    return cdist(points, points)


def closure(weights):
    """The metric of a complete graph's shortest paths."""
    lengths = shortest_path(np.triu(weights, 1), directed=False)
    return np.minimum(lengths, lengths.T)


def nested_copies(levels):
    """The second hard set of Bose et al.: each level is the last one and a distant copy of it."""
    points = [0, 1]
    for i in range(levels):
        points += [point + 3 * 4**i for point in points]
    return points


def make_spaces():
    rng = np.random.default_rng(0)
    copies, grid = rng.integers(9, size=36), list(itertools.product(range(6), repeat=2))
    clusters = rng.normal(size=(4, 3))[rng.integers(4, size=36)] + rng.normal(0, 0.01, (36, 3))
    return {
        "none": np.zeros((0, 0)),
        "one": np.zeros((1, 1)),
        "two": on_a_line([0, 3]),
        "two copies": np.zeros((2, 2)),
        "plane": in_a_cube(48),
        "ten dimensions": in_a_cube(36, 10),
        "clusters": cdist(clusters, clusters),
        "random metric": closure(rng.random((36, 36))),
        "random whole metric": closure(rng.integers(1, 9, (36, 36))),
        "duplicates": in_a_cube(9)[np.ix_(copies, copies)],
        "all equal": 1 - np.eye(24),
        "powers of two": on_a_line([2**i for i in range(70)]),
        "nested copies": on_a_line(nested_copies(4)),
        "tenths": on_a_line(rng.permutation(36) * 0.1),
        "grid of tenths": cdist(grid, grid, "cityblock") * 0.1,
        "tiny": in_a_cube(24) * 1e-30,
        "huge": in_a_cube(24) * 1e30,
    }


SPACES = make_spaces()


def looking_up(matrix, tolerance=0.0):
    return Metric(matrix.item, one_to_many=lambda a, others: matrix[a, others], tolerance=tolerance)


def pairwise(matrix):
    encoder = resolve(looking_up(matrix))
    return Pairwise(encoder.distance, encoder.encode(range(len(matrix))))


def built(matrix, t, method, tolerance=0.0):
    return build_spanner(range(len(matrix)), looking_up(matrix, tolerance), t, method).to_scipy()


def edge_set(graph):
    entries = graph.tocoo()
    return {(u, v) for u, v in zip(entries.row, entries.col, strict=True) if u < v}


def assert_spans(graph, matrix, t):
    entries = graph.tocoo()
    np.testing.assert_array_equal(entries.data, matrix[entries.row, entries.col])
    if len(matrix):
        assert (dijkstra(graph) <= t * matrix * (1 + 1e-12)).all()


def stretches(t, matrix):
    return np.vectorize(lambda d: t(d) if d else 1, [float])(matrix) if callable(t) else t


@cache
def naive_greedy(name, t):
    matrix, edges = SPACES[name], []
    allowed = stretches(t, matrix) * matrix
    graph, lengths = csr_array(matrix.shape), {}
    for u, v in sorted(itertools.combinations(range(len(matrix)), 2), key=matrix.item):
        if u not in lengths:
            lengths[u] = dijkstra(graph, directed=False, indices=u)
        if lengths[u][v] > allowed[u, v]:
            edges.append((u, v))
            ends = tuple(np.array(edges).T)
            graph, lengths = csr_array((matrix[ends], ends), shape=matrix.shape), {}
    return set(edges)


@pytest.mark.parametrize("name", SPACES)
@pytest.mark.parametrize("method", METHODS)
def test_stretch_is_at_most_t(method, name):
    for t in STRETCHES:
        assert_spans(built(SPACES[name], t, method), SPACES[name], t)


@pytest.mark.parametrize("name", SPACES)
@pytest.mark.parametrize("method", GREEDY)
def test_greedy_methods_equal_the_naive_greedy(method, name):
    for t in STRETCHES:
        assert edge_set(built(SPACES[name], t, method)) == naive_greedy(name, t)


@cache
def varying(name):
    """Stretches that rise, jump, fall and hold the limit level, at the scale of a space."""
    positive = SPACES[name][SPACES[name] > 0]
    near, far = np.quantile(positive, [0.1, 0.6]) if len(positive) else (1, 2)
    return [
        lambda d: np.interp(d, [near, far], [1.2, 1.8]),
        lambda d: np.where(d <= near, 1, 1e99),
        lambda d: 1.1 + near / d,
        lambda d: max(far / d, 1),
    ]


@pytest.mark.parametrize("name", SPACES)
@pytest.mark.parametrize("method", VARYING)
def test_every_pair_gets_the_stretch_of_its_distance(method, name):
    matrix = SPACES[name]
    for t in varying(name):
        graph = built(matrix, t, method)
        assert_spans(graph, matrix, stretches(t, matrix))
        if method in GREEDY:
            assert edge_set(graph) == naive_greedy(name, t)


@pytest.mark.parametrize("method", VARYING)
def test_a_varying_stretch_saves_edges_and_a_constant_function_changes_none(method):
    matrix = in_a_cube(160, 6)
    tight, level = (edge_set(built(matrix, t, method)) for t in (1.2, lambda d: 1.2))
    rising = built(matrix, t := lambda d: np.interp(d, [0.4, 1], [1.2, 1.8]), method)
    assert_spans(rising, matrix, t(matrix))
    assert tight == level
    assert len(edge_set(rising)) < len(tight) / 2


@pytest.mark.parametrize(
    ("t", "error", "message"),
    [
        (lambda d: 0.9 if d == 7 else 1.5, ValueError, r"at least 1, got t\(7\)=0.9"),
        (lambda d: float("nan"), ValueError, "finite number"),
        (lambda d: None, TypeError, "must be a number"),
        (lambda d: 3 if d < 7 else 2, ValueError, r"must not fall.* 18 at d=6 and 14 at d=7"),
    ],
)
@pytest.mark.parametrize("method", VARYING)
def test_a_bad_stretch_is_named(method, t, error, message):
    with pytest.raises(error, match=message):
        built(on_a_line([0, 1, 3, 7]), t, method)


def test_a_fall_is_seen_between_batches():
    limits = Limits(lambda d: 2 if d < 1 else 1.9)
    limits(np.linspace(0, 0.999, 10_000))
    with pytest.raises(ValueError, match="must not fall"):
        limits(np.array([1.0]))


def test_nets_refuse_a_function_before_any_call():
    with pytest.raises(ValueError, match="method='nets' needs a number"):
        build_spanner([1, 2], pytest.fail, lambda d: 2, "nets")


def test_a_spanner_of_varying_stretch_pickles_and_says_so():
    spanner = pickle.loads(pickle.dumps(build_spanner(["a", "ab"], "indel", lambda d: 1 + d)))
    assert repr(spanner) == "<Spanner of 2 objects with 1 edges, t varies with distance>"


@pytest.mark.parametrize(("dimension", "t"), [(2, 1.1), (3, 1.8), (30, 1.05)])
def test_greedy_methods_agree_across_many_batches(dimension, t):
    matrix = in_a_cube(160, dimension)
    first, *others = (edge_set(built(matrix, t, method)) for method in GREEDY)
    assert all(edges == first for edges in others)


@pytest.mark.parametrize("method", METHODS)
def test_a_stretch_too_large_to_multiply_still_connects(method):
    matrix = SPACES["huge"]
    graph = built(matrix, 1e308, method)
    assert np.isfinite(dijkstra(graph)).all()
    if method in GREEDY:
        assert graph.sum() / 2 == pytest.approx(minimum_spanning_tree(matrix).sum())


@pytest.mark.parametrize("method", METHODS)
def test_copies_cost_one_edge_each(method):
    kinds = np.arange(240) % 3
    graph = built((kinds[:, None] != kinds).astype(float), 1.2, method)
    assert len(edge_set(graph)) == 237 + 3


@pytest.mark.parametrize("method", METHODS)
def test_the_same_input_gives_the_same_edges(method):
    matrix = np.ceil(20 * in_a_cube(90))
    first, second = (METHODS[method].build(pairwise(matrix), 1.3) for _ in range(2))
    for a, b, dtype in zip(first, second, [np.int32, np.int32, np.float64], strict=True):
        np.testing.assert_array_equal(a, b)
        assert a.dtype == dtype


@pytest.mark.parametrize("name", ["plane", "duplicates", "tenths"])
@pytest.mark.parametrize("method", METHODS)
def test_declared_noise_raises_no_alarm_and_keeps_the_stretch(method, name):
    true = SPACES[name]
    noise = np.triu(np.random.default_rng(0).uniform(-0.02, 0.02, true.shape), 1)
    matrix = np.maximum(true + noise + noise.T, 0)
    for t in STRETCHES:
        assert_spans(built(matrix, t, method, tolerance=0.02), matrix, t)


@pytest.mark.parametrize(
    ("objects", "function"),
    [([0, 1, 2], lambda a, b: (a - b) ** 2), (["ca", "ac", "abc"], OSA.distance)],
)
@pytest.mark.parametrize("method", METHODS)
def test_a_broken_triangle_is_named(method, objects, function):
    # At a large t, a method that skips pairs need never evaluate the long side.
    stretches = [1, 1.5, 5] if METHODS[method].sees_every_pair else [1, 1.5]
    for order, t in itertools.product(itertools.permutations(objects), stretches):
        with pytest.raises(NotAMetricError, match="triangle inequality") as raised:
            build_spanner(order, function, t, method)
        assert all(repr(obj) in str(raised.value) for obj in objects)


@pytest.mark.parametrize("method", METHODS)
def test_an_index_answers_like_a_scan(method):
    matrix = np.ceil(30 * in_a_cube(130, 3))
    index = Index(range(120), looking_up(matrix), builder=method, cell_size=64, optimize="calls")
    for query in range(120, 130):
        expected = np.argsort(matrix[query, :120], kind="stable")[:5]
        np.testing.assert_array_equal(index.knn(query, 5).ids, expected)


@pytest.mark.parametrize("name", ["plane", "all equal", "powers of two", "duplicates"])
@pytest.mark.parametrize("method", METHODS)
def test_no_pair_is_evaluated_twice(method, name):
    distances = pairwise(SPACES[name])
    METHODS[method].build(distances, 1.4)
    pairs = len(distances) * (len(distances) - 1) // 2
    assert distances.calls == pairs if METHODS[method].sees_every_pair else distances.calls <= pairs


def test_recursive_survives_data_that_splits_off_one_point_at_a_time():
    matrix = on_a_line([2.0**i for i in range(-550, 550)])
    assert built(matrix, 1.5, "recursive").nnz == 2 * 1099


@pytest.mark.parametrize("method", ["incremental", "recursive", "massive"])
def test_sparse_methods_hold_no_matrix_of_all_pairs(method):
    n = 1400
    distances = pairwise(on_a_line(1.01 ** np.random.default_rng(0).permutation(n)))
    METHODS[method].build(pairwise(SPACES["duplicates"]), 2)  # compiles
    tracemalloc.start()
    try:
        METHODS[method].build(distances, 2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * n * (n - 1) / 2


@pytest.mark.parametrize("method", GREEDY)
def test_a_build_that_cannot_fit_is_refused_before_any_pair(method, monkeypatch):
    monkeypatch.setattr(_memory, "available_bytes", lambda: 10_000)
    distances = pairwise(SPACES["plane"])
    with pytest.raises(MemoryError, match=r"48 objects.*'incremental', 'recursive' and 'massive'"):
        METHODS[method].build(distances, 1.5)
    assert distances.calls == 0


def test_a_million_objects_are_too_many_for_greedy():
    with pytest.raises(MemoryError, match=r"17,000\.0 GB"):
        build_spanner(range(10**6), lambda a, b: abs(a - b), 1.5, "greedy")


def test_successive_trees_are_scipys_over_the_pairs_left(monkeypatch):
    monkeypatch.setattr(trees, "_EDGES_PER_CALL", 100)
    matrix = in_a_cube(30)
    left = np.triu(matrix)
    for tree in successive_trees(pairwise(matrix), np.arange(30, dtype=np.int32), expected=2):
        expected = minimum_spanning_tree(left)
        assert set(zip(tree.u, tree.v, strict=True)) == edge_set(expected + expected.T)
        left[tree.u, tree.v] = 0
    assert not left.any()
