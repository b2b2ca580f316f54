"""graph_spanner and stretch_factor as their inputs grow."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from benchmarks.common import show, table, timed
from tspindex.named.registry import resolve
from tspindex.objects.encoding import fit_and_encode
from tspindex.spanners import graph_spanner, stretch_factor
from tspindex.spanners.graphs.foreign import read_graph
from tspindex.spanners.stretch.exact import exact

EPSILON = 0.1
SAMPLED_SEARCHES = 200
Row = list[Any]


def report(quick: bool) -> dict[str, str]:
    return {
        "graph-spanner": graph_table(*((500, 30_000) if quick else (3000, 150_000))),
        "stretch-estimate": stretch_table(*((500, 1000) if quick else (2000, 20_000))),
    }


def uniform(n: int) -> np.ndarray:
    return np.random.default_rng(0).random((n, 2))


def graph_table(n: int, m: int) -> str:
    graph = nx.gnm_random_graph(n, m, seed=0)
    matrix = nx.to_scipy_sparse_array(graph)
    for method in "halperin-zwick", "greedy":
        graph_spanner(matrix[:20, :20], 3, method)

    def rows(t: int) -> Iterator[Row]:
        theirs, peer_seconds = timed(nx.spanner, graph, t, seed=0)
        runs = {"networkx.spanner": (theirs, peer_seconds)}
        runs["halperin-zwick, networkx graph"] = timed(graph_spanner, graph, t, "halperin-zwick")
        runs["halperin-zwick, matrix"] = timed(graph_spanner, matrix, t, "halperin-zwick")
        runs["greedy, matrix"] = timed(graph_spanner, matrix, t, "greedy")
        for name, (result, seconds) in runs.items():
            if isinstance(result, nx.Graph):
                result = nx.to_scipy_sparse_array(result, nodelist=range(n))
            stretch = dijkstra(result, indices=range(50))[matrix[:50].nonzero()].max()
            yield [t, name, result.nnz // 2, stretch, seconds / peer_seconds]

    header = ["t", f"{n:,} vertices, {m:,} edges", "edges kept"]
    header += ["worst stretch from 50 vertices", "time over networkx's"]
    return table(header, [*rows(3), *rows(5)])


def euclidean_graph(points: np.ndarray, u: np.ndarray, v: np.ndarray) -> csr_array:
    present = coo_array((np.ones(len(u)), (u, v)), shape=(len(points),) * 2)
    u, v = (present + present.T).nonzero()
    return csr_array((np.hypot(*(points[u] - points[v]).T), (u, v)), shape=present.shape)


def delaunay(points: np.ndarray) -> csr_array:
    corners = Delaunay(points).simplices
    return euclidean_graph(points, corners.ravel(), np.roll(corners, 1, axis=1).ravel())


def spanning_tree(points: np.ndarray) -> csr_array:
    return euclidean_graph(points, *minimum_spanning_tree(delaunay(points)).nonzero())


def nearest_neighbours(points: np.ndarray) -> csr_array:
    nearest = KDTree(points).query(points, 9)[1][:, 1:]
    return euclidean_graph(points, np.arange(len(points)).repeat(8), nearest.ravel())


def stretch_table(small: int, large: int) -> str:
    rows = []
    for make in spanning_tree, nearest_neighbours, delaunay:
        for n in 20, small:  # the first compiles
            arguments = make(uniform(n)), uniform(n), "euclidean"
            truth, exact_seconds = timed(stretch_factor, *arguments)
            estimate, seconds = timed(stretch_factor, *arguments, EPSILON)
        name, error = make.__name__.replace("_", " "), f"{estimate.value / truth.value:.3f}"
        rows.append([name, small, seconds, seconds / exact_seconds, error])
    graph, points = delaunay(uniform(large)), uniform(large)
    _, seconds = timed(stretch_factor, graph, points, "euclidean", EPSILON)
    ratio = seconds / extrapolated_exact_seconds(graph, points)
    rows.append(["delaunay", large, seconds, f"about {ratio:.2g}", "not computed"])
    header = [f"graph, epsilon = {EPSILON}", "points", "seconds", "time over the exact method's"]
    return table([*header, "value over the exact one"], rows)


def extrapolated_exact_seconds(graph: csr_array, objects: np.ndarray) -> float:
    """From the exact method's work for an evenly spaced sample of the vertices."""
    encoder, _, points = fit_and_encode(resolve("euclidean"), list(objects))
    step = len(points) // SAMPLED_SEARCHES
    sources = range(step // 2, len(points), step)
    _, seconds = timed(exact, read_graph(graph).edges(), encoder.distance, points, sources)
    return seconds * len(points) / len(sources)


if __name__ == "__main__":
    show(report)
