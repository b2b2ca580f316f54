import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from tspindex.spanners import graph_spanner, stretch_factor

METHODS = ["greedy", "halperin-zwick"]
GRAPHS = {
    "sparse and disconnected": nx.gnm_random_graph(150, 130, seed=0),
    "random": nx.gnm_random_graph(150, 900, seed=0),
    "dense": nx.gnm_random_graph(100, 2500, seed=0),
    "complete": nx.complete_graph(64),
    "bipartite": nx.complete_bipartite_graph(30, 40),
    "hypercube": nx.hypercube_graph(7),
    "cliques": nx.caveman_graph(10, 8),
}


def weighted(seed, low=1):
    graph, rng = nx.gnm_random_graph(50, 300, seed=seed), np.random.default_rng(seed)
    for edge in graph.edges.values():
        edge["weight"] = int(rng.integers(low, 20))
    return graph


def assert_spans(spanner, matrix, t):
    kept = spanner.tocoo()
    assert np.array_equal(kept.data, matrix.toarray()[kept.row, kept.col])
    assert (dijkstra(spanner) <= t * dijkstra(matrix)).all()


@pytest.mark.parametrize("k", [1, 2, 3, 10])
@pytest.mark.parametrize("name", GRAPHS)
def test_halperin_zwick_keeps_its_stretch_and_size(name, k):
    matrix = nx.to_scipy_sparse_array(GRAPHS[name])
    spanner = graph_spanner(matrix, 2 * k + 1, method="halperin-zwick")
    assert_spans(spanner, matrix, 2 * k + 1)
    assert spanner.nnz / 2 <= matrix.shape[0] ** (1 + 1 / (k + 1))


@pytest.mark.parametrize("t", [1, 2.9, 4, 1e300])
def test_halperin_zwick_rounds_the_stretch_down(t):
    matrix = nx.to_scipy_sparse_array(GRAPHS["random"])
    assert_spans(graph_spanner(matrix, t, method="halperin-zwick"), matrix, t)


@pytest.mark.parametrize("t", [1, 1.5, 3, 1e308])
@pytest.mark.parametrize("low", [0, 1])
def test_greedy_equals_the_textbook_algorithm(t, low):
    graph, expected = weighted(0, low), nx.empty_graph(50)
    for weight, u, v in sorted((w, *sorted((u, v))) for u, v, w in graph.edges(data="weight")):
        lengths = nx.single_source_dijkstra_path_length(expected, u)
        if v not in lengths or lengths[v] > t * weight:
            expected.add_edge(u, v, weight=weight)
    spanner = graph_spanner(nx.to_scipy_sparse_array(graph), t)
    assert nx.utils.graphs_equal(nx.from_scipy_sparse_array(spanner), expected)


def test_greedy_resumes_where_it_paused():
    matrix = nx.to_scipy_sparse_array(nx.gnm_random_graph(1000, 60_000, seed=0))
    assert_spans(graph_spanner(matrix, 3), matrix, 3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32])
@pytest.mark.parametrize(
    "kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array, sparse.lil_array]
)
def test_a_matrix_comes_back_as_its_own_kind(kind, dtype, method):
    matrix = kind(np.ones((9, 9), dtype))
    spanner = graph_spanner(matrix, 3, method=method)
    assert (type(spanner), spanner.dtype, spanner.nnz) == (kind, dtype, 16)
    assert matrix.nnz == 81


@pytest.mark.parametrize("family", ["array", "matrix"])
@pytest.mark.parametrize("format", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
def test_every_sparse_format_gives_the_same_result(format, family):
    kind = getattr(sparse, f"{format}_{family}")
    options = {"blocksize": (2, 5)} if format == "bsr" else {}
    points = np.random.default_rng(0).random((50, 2))
    plain = nx.to_scipy_sparse_array(weighted(0))
    for method, matrix in ("greedy", plain), ("halperin-zwick", plain.sign()):
        given = kind(matrix, **options)
        spanner, expected = graph_spanner(given, 3, method), graph_spanner(matrix, 3, method)
        assert type(spanner) is kind
        assert np.array_equal(dijkstra(spanner.tocsr()), dijkstra(expected))
        for epsilon in None, 0.1:
            stretch = stretch_factor(given, points, "euclidean", epsilon)
            assert stretch == stretch_factor(matrix, points, "euclidean", epsilon)


@pytest.mark.parametrize("format", ["bsr", "coo", "csc", "csr", "dok", "lil"])
def test_a_stored_zero_is_an_edge(format):
    matrix = nx.to_scipy_sparse_array(weighted(0, low=0))
    spanner = graph_spanner(matrix.asformat(format), 1.5).tocsr()
    assert (spanner.data == 0).any()
    assert np.array_equal(dijkstra(spanner), dijkstra(graph_spanner(matrix, 1.5)))


@pytest.mark.parametrize("method", METHODS)
def test_networkx_keeps_names_and_attributes(method):
    graph = nx.Graph(name="towns")
    graph.add_node("alone", size=3)
    graph.add_edges_from(["ab", "bc", "ca", "aa"], road=True)
    spanner = graph_spanner(graph, 3, method=method)
    assert spanner.graph == graph.graph
    assert dict(spanner.nodes) == dict(graph.nodes)
    assert [edge for *_, edge in spanner.edges(data=True)] == [{"road": True}] * 2
    spanner.edges["a", "b"]["road"] = False
    assert graph.edges["a", "b"]["road"]


def test_a_multigraph_keeps_the_lightest_of_parallel_edges():
    graph = nx.MultiGraph([(0, 1, "slow", {"weight": 5}), (0, 1, "fast", {"weight": 2})])
    assert list(graph_spanner(graph, 2).edges(keys=True, data="weight")) == [(0, 1, "fast", 2)]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [0, 1, 3])
def test_graphs_without_edges(n, method):
    assert graph_spanner(sparse.csr_array((n, n)), 3, method=method).shape == (n, n)
    assert list(graph_spanner(nx.empty_graph(n), 3, method=method)) == list(range(n))


@pytest.mark.parametrize(
    ("graph", "options", "error", "message"),
    [
        (nx.DiGraph([(0, 1)]), {}, ValueError, "undirected"),
        (sparse.csr_array([[0, 1], [0, 0]]), {}, ValueError, "not symmetric"),
        (sparse.csr_array([[0, 1], [2, 0]]), {}, ValueError, "not symmetric"),
        (sparse.csr_array([[0, -1], [-1, 0]]), {}, ValueError, r"negative.*\(0, 1\) weighs -1"),
        (nx.Graph([("a", "b", {"weight": np.nan})]), {}, ValueError, r"\('a', 'b'\) weighs nan"),
        (nx.Graph([(0, 1, {"weight": "3"})]), {}, TypeError, "weight='3'"),
        (sparse.csr_array((2, 3)), {}, ValueError, "square"),
        (np.ones((2, 2)), {}, TypeError, "sparse matrix or a networkx graph"),
        (weighted(0), {"method": "halperin-zwick"}, ValueError, "unweighted"),
        (weighted(0), {"method": "best"}, ValueError, "method='best'"),
        (weighted(0), {"t": 0.5}, ValueError, r"t=0\.5"),
    ],
)
def test_bad_input_names_its_cause(graph, options, error, message):
    with pytest.raises(error, match=message):
        graph_spanner(graph, **{"t": 3, **options})
