"""DynamicSpanner, graph_spanner and stretch_factor as their inputs grow."""

from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from benchmarks.common import show, table, timed
from tspindex import Metric
from tspindex.spanners import DynamicSpanner, build_spanner, graph_spanner, stretch_factor

EPSILON = 0.1
Row = list[Any]


def report(quick: bool) -> dict[str, str]:
    return {
        "graph-spanner": graph_table(*((500, 30_000) if quick else (10_000, 1_000_000))),
        "stretch-trees": trees_table([2000, 20_000] if quick else [20_000, 60_000, 200_000]),
        "stretch-crossover": crossover_table(500 if quick else 8000),
        # Last, so that collecting their garbage is not charged to another table.
        "nets-builder": nets_table([250, 1000] if quick else [1000, 5000]),
        "dynamic-spanner": dynamic_table([100, 1000] if quick else [5000, 15_000, 50_000]),
    }


class CountedPlane:
    """The distance between complex numbers, with a count of its calls."""

    def __init__(self) -> None:
        self.calls = 0
        self.metric = Metric(lambda a, b: self.row(a, [b])[0], one_to_many=self.row)

    def row(self, a: complex, others: list[complex]) -> np.ndarray:
        self.calls += len(others)
        return np.abs(np.array(others) - a)


def uniform(n: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).random((n, 2))


def dynamic_table(sizes: list[int]) -> str:
    """One spanner at t = 2 grows; at each size, a tenth of the least size is replaced at random."""
    plane, rng, updates = CountedPlane(), np.random.default_rng(0), max(sizes[0] // 10, 50)
    spanner, points = DynamicSpanner(plane.metric, 2), []

    def add(count: int) -> None:
        for x, y in rng.random((count, 2)):
            points.append(complex(x, y))
            spanner.add(points[-1])

    def remove(count: int) -> None:
        for id in rng.choice(spanner.ids, count, replace=False):
            spanner.remove(id)

    def cost(update: Callable[[int], None]) -> tuple[float, float]:
        plane.calls = 0
        _, seconds = timed(update, updates)
        return plane.calls / updates, 1000 * seconds / updates

    rows = []
    for n in sizes:
        add(n - len(spanner))
        (remove_calls, remove_ms), (add_calls, add_ms) = cost(remove), cost(add)
        matrix, ids, places = spanner.to_scipy(), spanner.ids, np.array(points)
        degrees = np.diff(matrix.indptr)[ids]
        sources = rng.choice(ids, 50, replace=False)
        with np.errstate(invalid="ignore"):
            ratios = dijkstra(matrix, indices=sources)[:, ids] / abs(
                places[sources, None] - places[ids]
            )
        shape = [degrees.mean(), degrees.max(), np.nanmax(ratios)]
        rows.append([n, add_calls, remove_calls, *shape, add_ms, remove_ms])
    growth = (f"{last / first:.2f} x" for first, last in zip(rows[0], rows[-1], strict=True))
    header = ["points", "calls per add", "calls per remove", "mean degree", "max degree"]
    header += ["worst stretch from 50 sources", "ms per add", "ms per remove"]
    return table(header, [*rows, list(growth)])


def nets_table(sizes: list[int]) -> str:
    rows = []
    for n in sizes:
        for method in "nets", "incremental":
            plane, points = CountedPlane(), (uniform(n) @ [1, 1j]).tolist()
            build_spanner(points[:20], plane.metric, 2, method)
            plane.calls = 0
            spanner, seconds = timed(build_spanner, points, plane.metric, 2, method, progress=False)
            share = f"{plane.calls / (n * (n - 1) / 2):.1%}"
            rows.append([n, method, share, 2 * spanner.n_edges / n, seconds])
    return table(["points", "method, t = 2", "pairs measured", "mean degree", "seconds"], rows)


def graph_table(n: int, m: int) -> str:
    graph = nx.gnm_random_graph(n, m, seed=0)
    matrix = nx.to_scipy_sparse_array(graph)
    for method in "halperin-zwick", "greedy":
        graph_spanner(matrix[:20, :20], 3, method)

    def rows(k: int) -> Iterator[Row]:
        t = 2 * k + 1
        theirs, peer_seconds = timed(nx.spanner, graph, t, seed=0)
        runs = {"networkx.spanner": (theirs, peer_seconds)}
        runs["halperin-zwick, networkx graph"] = timed(graph_spanner, graph, t, "halperin-zwick")
        runs["halperin-zwick, matrix"] = timed(graph_spanner, matrix, t, "halperin-zwick")
        runs["greedy, matrix"] = timed(graph_spanner, matrix, t, "greedy")
        for name, (result, seconds) in runs.items():
            if isinstance(result, nx.Graph):
                result = nx.to_scipy_sparse_array(result, nodelist=range(n))
            stretch = dijkstra(result, indices=range(50))[matrix[:50].nonzero()].max()
            bound = int(n ** (1 + 1 / k) + n)
            yield [t, name, result.nnz // 2, bound, stretch, seconds, peer_seconds / seconds]

    header = ["t", f"{n:,} vertices, {m:,} edges", "edges kept", "n^(1+1/k) + n"]
    header += ["worst stretch from 50 sources", "seconds", "speed against networkx"]
    return table(header, [*rows(1), *rows(2)])


def euclidean_graph(points: np.ndarray, u: np.ndarray, v: np.ndarray) -> csr_array:
    present = coo_array((np.ones(len(u)), (u, v)), shape=(len(points),) * 2)
    u, v = (present + present.T).nonzero()
    return csr_array((np.hypot(*(points[u] - points[v]).T), (u, v)), shape=present.shape)


def delaunay(points: np.ndarray) -> csr_array:
    corners = Delaunay(points).simplices
    return euclidean_graph(points, corners.ravel(), np.roll(corners, 1, axis=1).ravel())


def spanning_tree(points: np.ndarray) -> csr_array:
    return euclidean_graph(points, *minimum_spanning_tree(delaunay(points)).nonzero())


def random_tree(points: np.ndarray) -> csr_array:
    children = np.arange(1, len(points))
    return euclidean_graph(points, children, np.random.default_rng(0).integers(children))


def path(points: np.ndarray) -> csr_array:
    order = points[:, 0].argsort()
    return euclidean_graph(points, order[1:], order[:-1])


def cycle(points: np.ndarray) -> csr_array:
    order = np.arctan2(*(points - 0.5).T).argsort()
    return euclidean_graph(points, order, np.roll(order, 1))


def nearest_neighbours(points: np.ndarray) -> csr_array:
    nearest = KDTree(points).query(points, 9)[1][:, 1:]
    return euclidean_graph(points, np.arange(len(points)).repeat(8), nearest.ravel())


def measured(graph: csr_array, points: np.ndarray, epsilon: float | None) -> tuple[float, float]:
    """The stretch factor and its seconds: the best of three runs, if they are short."""
    result, seconds = timed(stretch_factor, graph, points, "euclidean", epsilon)
    for _ in range(2 if seconds < 0.1 else 0):
        seconds = min(seconds, timed(stretch_factor, graph, points, "euclidean", epsilon)[1])
    return result.value, seconds


def trees_table(sizes: list[int]) -> str:
    rows = []
    measured(path(uniform(20)), uniform(20), EPSILON)
    for make in spanning_tree, random_tree, path:
        times = [measured(make(uniform(n)), uniform(n), EPSILON)[1] for n in sizes]
        exponent = np.log(times[-1] / times[0]) / np.log(sizes[-1] / sizes[0])
        rows.append([make.__name__.replace("_", " "), *times, f"n^{exponent:.2f}"])
    header = [f"epsilon = {EPSILON}", *(f"seconds, {n:,} points" for n in sizes), "growth"]
    return table(header, rows)


def crossover_table(largest: int) -> str:
    """Sizes double from 15; the estimate wins from the first after which it never loses."""
    sizes, rows = [n for n in (largest >> shift for shift in range(10)) if n >= 15][::-1], []
    for make in path, cycle, spanning_tree, delaunay, nearest_neighbours:
        wins_from, worst = None, 1.0
        for n in sizes:
            points = uniform(n)
            true, exact_seconds = measured(make(points), points, None)
            value, seconds = measured(make(points), points, EPSILON)
            wins_from = (wins_from or n) if seconds < exact_seconds else None
            worst = max(worst, true / value)
        name = make.__name__.replace("_", " ")
        rows.append([name, wins_from or "never", exact_seconds / seconds, f"{worst:.4f}"])
    header = [f"epsilon = {EPSILON}", f"beats exact from (tried {sizes[0]} to {largest:,} points)"]
    return table([*header, f"speed against exact at {largest:,}", "worst true / value"], rows)


if __name__ == "__main__":
    show(report)
