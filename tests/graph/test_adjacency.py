import itertools

import numpy as np

from tspindex.graph.adjacency import (
    add_edge,
    empty_graph,
    from_edges,
    remove_edge,
    side_by_side,
    to_edges,
)
from tspindex.graph.edges import Edges


def random_weights(n, count, seed=0):
    rng = np.random.default_rng(seed)
    pairs = rng.permutation(list(itertools.combinations(range(n), 2)))[:count].tolist()
    return {(u, v): float(rng.integers(5)) for u, v in pairs}


def grown(graph, weights):
    for (u, v), weight in weights.items():
        graph = add_edge(graph, u, v, weight)
    return graph


def assert_holds(graph, weights):
    u, v, weight = to_edges(graph)
    assert sorted(zip(zip(u, v, strict=True), weight, strict=True)) == sorted(weights.items())
    for vertex, (first, degree) in enumerate(zip(graph.start, graph.degree, strict=True)):
        targets, listed = graph.target[first:][:degree], graph.weight[first:][:degree].tolist()
        assert listed == sorted(listed)
        assert listed == [weights[min(vertex, other), max(vertex, other)] for other in targets]


def test_lists_stay_sorted_while_the_arena_grows():
    weights = random_weights(40, 700)
    assert_holds(grown(empty_graph(40), weights), weights)


def test_a_graph_made_from_edges_takes_more():
    weights = random_weights(20, 150)
    old, new = dict(list(weights.items())[:50]), dict(list(weights.items())[50:])
    u, v = np.array(list(old), np.int32).T
    graph = from_edges(20, Edges(u, v, np.array(list(old.values()))))
    assert_holds(graph, old)
    assert_holds(grown(graph, new), weights)


def test_remove_edge_gives_its_weight_from_either_end():
    weights = random_weights(15, 60)
    graph = grown(empty_graph(15), weights)
    for u, v in list(weights)[::2]:
        assert remove_edge(graph, *((u, v) if u % 2 else (v, u))) == weights.pop((u, v))
        assert remove_edge(graph, u, v) == np.inf
    assert_holds(graph, weights)


def test_graphs_side_by_side_can_be_joined():
    left, right = random_weights(6, 9), random_weights(9, 20, seed=1)
    graph = side_by_side(grown(empty_graph(6), left), grown(empty_graph(9), right))
    shifted = {(u + 6, v + 6): weight for (u, v), weight in right.items()}
    across = {(u, v): 2.0 for u in range(6) for v in range(6, 15)}
    assert_holds(grown(graph, across), left | shifted | across)


def test_no_vertices():
    assert_holds(empty_graph(0), {})
    assert_holds(from_edges(0, to_edges(empty_graph(0))), {})
