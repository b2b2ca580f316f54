import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tspindex.graph.adjacency import add_edge, from_edges, to_edges
from tspindex.graph.dijkstra import (
    improve,
    new_frontier,
    restart,
    settle,
    shortest_path,
    shortest_paths,
)
from tspindex.graph.edges import Edges

N = 60


@pytest.fixture(params=["fractions", "ties and zeros"])
def graph(request):
    """Sparse and random, with the last vertex isolated."""
    rng = np.random.default_rng(0)
    u, v = np.nonzero(np.triu(rng.random((N - 1, N - 1)) < 0.1, 1))
    weight = 4 * rng.random(len(u))
    return from_edges(N, Edges(u, v, weight if request.param == "fractions" else weight // 1))


def by_scipy(graph, source, horizon=np.inf):
    u, v, weight = to_edges(graph)
    matrix = csr_array((weight, (u, v)), shape=(N, N))
    return dijkstra(matrix, directed=False, indices=source, limit=horizon)


@pytest.mark.parametrize("horizon", [0.0, 3.0, np.inf])
def test_labels_equal_scipys_from_a_reused_frontier(graph, horizon):
    frontier = new_frontier(N)
    for source in range(N):
        shortest_paths(graph, source, horizon, frontier)
        np.testing.assert_array_equal(frontier.label, by_scipy(graph, source, horizon))


@pytest.mark.parametrize("horizon", [3.0, np.inf])
def test_a_search_for_one_goal(graph, horizon):
    frontier = new_frontier(N)
    lengths = [shortest_path(graph, 0, goal, horizon, frontier) for goal in range(N)]
    np.testing.assert_array_equal(lengths, by_scipy(graph, 0, horizon))


def test_parents_lead_back_along_shortest_paths(graph):
    frontier = new_frontier(N)
    shortest_paths(graph, 0, np.inf, frontier)
    weights = {frozenset((u, v)): weight for u, v, weight in zip(*to_edges(graph), strict=True)}
    for v in np.flatnonzero(frontier.label < np.inf)[1:]:
        parent = frontier.parent[v]
        assert frontier.label[v] == frontier.label[parent] + weights[frozenset((v, parent))]


def test_a_paused_search_resumes_and_takes_in_a_new_edge(graph):
    frontier, before = new_frontier(N), by_scipy(graph, 0)
    restart(frontier, 0)
    settle(graph, frontier, 1.0, np.inf)
    np.testing.assert_array_equal(frontier.label[before <= 1], before[before <= 1])
    assert frontier.size[0]
    candidates = np.where(before < np.inf, before, 0)
    candidates[graph.target[: graph.degree[0]]] = 0  # scipy would add up parallel edges
    farthest = int(candidates.argmax())
    graph = add_edge(graph, 0, farthest, 0.125)
    improve(frontier, farthest, 0.125, 0)
    settle(graph, frontier, np.inf, np.inf)
    np.testing.assert_array_equal(frontier.label, by_scipy(graph, 0))
