"""DynamicSpanner, graph_spanner and stretch_factor as their inputs grow."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import process_time
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from benchmarks.common import show, table, timed
from tspindex.named.registry import resolve
from tspindex.objects.encoding import fit_and_encode
from tspindex.spanners import DynamicSpanner, graph_spanner, stretch_factor
from tspindex.spanners.graphs.foreign import read_graph
from tspindex.spanners.stretch.exact import exact

EPSILON = 0.1
SAMPLED_SEARCHES = 200
Row = list[Any]
Life = dict[str, Any]


def report(quick: bool) -> dict[str, str]:
    """The uniform runs take longer than all the rest, so they get a process of their own."""
    sizes = [100, 1000] if quick else [5000, 50_000]
    life_of(uniform(50) @ [1, 1j])  # compiles, for both processes
    with ProcessPoolExecutor(1, get_context("spawn")) as other:
        uniform_lives = other.submit(lives_of, uniform, sizes)
        tables = {
            "dynamic-aspect-ratio": aspect_table([50, 200] if quick else [125, 500, 2000]),
            "graph-spanner": graph_table(*((500, 30_000) if quick else (3000, 150_000))),
            "stretch-estimate": stretch_table(*((500, 1000) if quick else (2000, 20_000))),
        }
        clustered_lives = lives_of(clustered, sizes)
        return tables | {"dynamic-spanner": dynamic_table(uniform_lives.result() | clustered_lives)}


def uniform(n: int) -> np.ndarray:
    return np.random.default_rng(0).random((n, 2))


def clustered(n: int) -> np.ndarray:
    """Twenty Gaussian clusters, each with a deviation of a hundredth of the square's side."""
    rng = np.random.default_rng(0)
    centres = rng.random((20, 2))
    return centres[np.random.default_rng(1).integers(20, size=n)] + rng.normal(0, 0.01, (n, 2))


class CountedGap:
    calls = 0

    def gap(self, a: complex, b: complex) -> float:
        self.calls += 1
        return abs(a - b)


def life_of(points: np.ndarray) -> Life:
    """Add real or complex numbers at t = 2, then remove them all in random order."""
    metric = CountedGap()

    def costs(update: Callable[[Any], Any], arguments: Iterable[Any]) -> tuple[np.ndarray, float]:
        totals, started = [metric.calls], process_time()
        for argument in arguments:
            update(argument)
            totals.append(metric.calls)
        return np.diff(totals), 1000 * (process_time() - started) / len(points)

    spanner = DynamicSpanner(metric.gap, 2)
    adds, add_ms = costs(spanner.add, points.tolist())
    size = len(pickle.dumps(spanner))  # its arrays, unused rows and all
    graph, sources = spanner.to_scipy(), np.linspace(0, len(points) - 1, 20).astype(int)
    with np.errstate(invalid="ignore"):
        stretch = np.nanmax(dijkstra(graph, indices=sources) / abs(points[sources, None] - points))
    removes, remove_ms = costs(spanner.remove, np.random.default_rng(2).permutation(len(points)))
    return {
        "calls an add": adds.mean(),
        "calls a remove": removes.mean(),
        "most calls of one update": max(adds.max(), removes.max()),
        "ms an add": add_ms,
        "ms a remove": remove_ms,
        "mean degree": graph.nnz / len(points),
        "largest degree": np.diff(graph.indptr).max(),
        "bytes a point": size // len(points),
        "worst stretch from 20 points": stretch,
    }


def lives_of(layout: Callable[[int], np.ndarray], sizes: list[int]) -> dict[str, Life]:
    life_of(layout(50) @ [1, 1j])  # loads the kernels
    return {f"{n:,} {layout.__name__}": life_of(layout(n) @ [1, 1j]) for n in sizes}


def dynamic_table(lives: dict[str, Life]) -> str:
    figures = next(iter(lives.values()))
    rows = [[name, *(life[name] for life in lives.values())] for name in figures]
    return table(["points", *lives], rows)


def aspect_table(sizes: list[int]) -> str:
    def powers(n: int) -> np.ndarray:
        return 2.0 ** (np.arange(n) - n // 2)

    def spiral(n: int) -> np.ndarray:
        return powers(n) * np.exp(1j * np.arange(n))

    inputs: dict[str, Callable[[int], np.ndarray]] = {
        "2^i, rising": powers,
        "2^i, falling": lambda n: powers(n)[::-1],
        "2^i, shuffled": lambda n: np.random.default_rng(0).permutation(powers(n)),
        "0, then 2^i falling": lambda n: np.append(0, powers(n - 1)[::-1]),
        "a spiral inwards, then its centre": lambda n: np.append(spiral(n - 1)[::-1], 0),
    }
    cell = "{calls an add:.0f} / {most calls of one update} / {largest degree}"
    rows = [
        [name, *(cell.format_map(life_of(make(n))) for n in sizes)] for name, make in inputs.items()
    ]
    header = "calls an add / most of one update / largest degree"
    return table([header, *(f"{n:,} points" for n in sizes)], rows)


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
            yield [t, name, result.nnz // 2, stretch, peer_seconds / seconds]

    header = ["t", f"{n:,} vertices, {m:,} edges", "edges kept"]
    header += ["worst stretch from 50 vertices", "speed against networkx"]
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
        name, error = make.__name__.replace("_", " "), f"{truth.value / estimate.value:.3f}"
        rows.append([name, small, seconds, exact_seconds / seconds, error])
    graph, points = delaunay(uniform(large)), uniform(large)
    _, seconds = timed(stretch_factor, graph, points, "euclidean", EPSILON)
    speed = extrapolated_exact_seconds(graph, points) / seconds
    rows.append(["delaunay", large, seconds, f"about {speed:.0f}", "not computed"])
    header = [f"graph, epsilon = {EPSILON}", "points", "seconds", "speed against exact"]
    return table([*header, "exact value / estimate"], rows)


def extrapolated_exact_seconds(graph: csr_array, objects: np.ndarray) -> float:
    """From the exact method's work for an evenly spaced sample of the vertices."""
    encoder, _, points = fit_and_encode(resolve("euclidean"), list(objects))
    step = len(points) // SAMPLED_SEARCHES
    sources = range(step // 2, len(points), step)
    _, seconds = timed(exact, read_graph(graph).edges(), encoder, points, sources)
    return seconds * len(points) / len(sources)


if __name__ == "__main__":
    show(report)
