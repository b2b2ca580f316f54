import copy
import math
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from tspindex import Metric, NotAMetricError
from tspindex.metrics.axioms import spot_check_calls
from tspindex.named.registry import resolve
from tspindex.spanners import DynamicSpanner, build_spanner
from tspindex.spanners.dynamic import updates


def gap(a, b):
    return abs(a - b)


def noisy_gap(a, b):
    return max(0.0, abs(a - b) + 0.05 * np.sin(1e4 * (a + b))) if a != b else 0.0


def star(a, b):
    """Arms of these lengths from one hub."""
    return 0.0 if a == b else a + b


SOURCES = {
    "plane": ("euclidean", lambda rng: rng.random(2)),
    "grid with copies": ("manhattan", lambda rng: rng.integers(4, size=2)),
    "line with copies": (gap, lambda rng: int(rng.integers(12))),
    "powers of two": (gap, lambda rng: 2.0 ** rng.integers(200)),
    "all scales": ("euclidean", lambda rng: rng.normal(size=2) * 10.0 ** rng.integers(-30, 30)),
    "angles with copies": ("cosine", lambda rng: rng.integers(-2, 3, size=3)),
    "words": ("levenshtein", lambda rng: "".join(rng.choice(list("ab"), rng.integers(7)))),
    "star": (star, lambda rng: 1.7 ** rng.integers(40)),
    "noise": (Metric(noisy_gap, tolerance=0.05), lambda rng: int(rng.integers(150)) / 30),
}


def all_distances(metric, objects):
    encoder = resolve(metric).fit(objects)
    points = encoder.encode(objects)
    return encoder.distance.block(points, points)


def assert_spans(matrix, distances, t):
    edges = matrix.tocoo()
    assert np.array_equal(edges.data, distances[edges.row, edges.col])
    assert (dijkstra(matrix) <= t * distances * (1 + 1e-12)).all()


def check(spanner, live, metric, t):
    ids = list(live)
    assert spanner.ids.tolist() == ids
    whole = spanner.to_scipy()
    matrix = whole[ids][:, ids]
    assert whole.nnz == matrix.nnz == 2 * spanner.n_edges
    if len(ids) > 1:
        distances = all_distances(metric, list(live.values()))
        assert_spans(matrix, distances, t)
        a, b, distance = spanner.closest_pair()
        assert a < b
        assert distance == distances[ids.index(a), ids.index(b)]
        assert distance == distances[np.triu_indices(len(ids), 1)].min()


def filled(objects, metric, t=2):
    spanner = DynamicSpanner(metric, t)
    for obj in objects:
        spanner.add(obj)
    return spanner


def degrees(spanner):
    return np.diff(spanner.to_scipy().indptr)


def churn(source, t, steps, seed=0):
    (metric, draw), rng = SOURCES[source], np.random.default_rng(seed)
    spanner, live = DynamicSpanner(metric, t), {}
    for step in range(steps):
        if live and rng.random() < (0.2 if step < 0.6 * steps else 0.85):
            id = rng.choice(list(live)) if step % 2 else min(live)
            spanner.remove(id)
            del live[id]
        else:
            obj = draw(rng)
            live[spanner.add(obj)] = obj
        check(spanner, live, metric, t)


@pytest.mark.parametrize("t", [1, 1.3, 2, 10])
@pytest.mark.parametrize("source", SOURCES)
def test_stretch_holds_after_every_update(source, t):
    churn(source, t, steps=80)


@pytest.mark.parametrize("source", ["plane", "powers of two", "all scales", "star", "noise"])
def test_stretch_holds_in_deep_and_crowded_trees(source):
    (metric, draw), rng = SOURCES[source], np.random.default_rng(2)
    live = dict(enumerate(draw(rng) for _ in range(600 if source == "plane" else 400)))
    spanner = filled(live.values(), metric)
    for _ in range(3):
        check(spanner, live, metric, 2)
        for id in list(live)[:150]:  # the oldest, which are the centres of the largest nodes
            spanner.remove(id)
            del live[id]
        for obj in (draw(rng) for _ in range(75)):
            live[spanner.add(obj)] = obj
    check(spanner, live, metric, 2)


def test_no_point_of_the_plane_is_crowded():
    assert degrees(filled(np.random.default_rng(0).random((2000, 2)), "euclidean")).max() < 100


@pytest.mark.parametrize("order", ["rising", "falling", "shuffled"])
@pytest.mark.parametrize("ratio", [0.5, 0.6, -0.5, 0.4 + 0.4j])
def test_an_update_makes_few_calls_at_any_aspect_ratio(ratio, order, counted):
    objects = [ratio**i for i in range(600)]
    if order == "shuffled":
        np.random.default_rng(0).shuffle(objects)
    objects = [0, *objects[::-1]] if order == "rising" else [*objects, 0]
    metric = counted(gap)
    spanner = DynamicSpanner(metric, 2)
    for update, arguments in (spanner.add, objects), (spanner.remove, range(len(objects))):
        for argument in arguments:
            update(argument)
            assert len(metric.seen) < 120
            metric.seen.clear()


@pytest.mark.parametrize("n", [0, 1, 2, 90])
@pytest.mark.parametrize("source", SOURCES)
def test_the_static_builder_spans(source, n):
    (metric, draw), rng = SOURCES[source], np.random.default_rng(1)
    objects = [draw(rng) for _ in range(n)]
    for t in 1, 1.5, 4:
        matrix = build_spanner(objects, metric, t, method="nets").to_scipy()
        assert_spans(matrix, all_distances(metric, objects), t)


@pytest.mark.parametrize("scale", [1e-300, 1e-30, 1e30, 1e300])
def test_any_scale(scale):
    points = np.random.default_rng(0).random((60, 2)) * scale
    spanner = filled(points, "euclidean", 3)
    check(spanner, dict(enumerate(points)), "euclidean", 3)
    assert spanner.n_edges < 10 * len(points)


def test_the_static_builder_measures_few_pairs_and_none_twice():
    points, measured = np.random.default_rng(0).random((1000, 2)), []

    def one_to_many(a, others):
        measured.extend((min(a, b), max(a, b)) for b in others)
        return cdist(points[[a]], points[others])[0]

    metric = Metric(lambda a, b: cdist(points[[a]], points[[b]]).item(), one_to_many=one_to_many)
    spanner = build_spanner(range(1000), metric, 2, method="nets")
    del measured[: spot_check_calls(1000)]  # the test of symmetry measures both ways
    assert len(set(measured)) == len(measured) < 0.15 * 1000 * 999 / 2
    assert_spans(spanner.to_scipy(), cdist(points, points), 2)


@pytest.mark.parametrize(("metric", "obj"), [(gap, 7), ("angular", (1, 2))])
def test_copies_cost_one_edge_each(metric, obj):
    spanner = filled([obj] * 600, metric)
    for id in range(0, 500, 2):
        spanner.remove(id)
    assert spanner.n_edges == len(spanner) - 1
    assert degrees(spanner).max() <= 3
    assert build_spanner([obj] * 600, metric, 2, method="nets").n_edges == 599


def test_copies_cost_few_edges_under_a_tolerance():
    spanner = build_spanner([7] * 100, Metric(gap, tolerance=0.1), 2, method="nets")
    assert spanner.n_edges < 200
    assert_spans(spanner.to_scipy(), np.zeros((100, 100)), 2)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(("metric", "ratio"), [(gap, 0.5), (gap, 0.55), (gap, 0.6), (star, 0.5)])
def test_a_point_with_neighbours_at_every_scale_keeps_a_low_degree(metric, ratio, direction):
    objects = [0.0, *(ratio ** np.arange(150))[::direction]]
    assert degrees(filled(objects, metric)).max() <= 20


def test_an_update_whose_metric_raises_changes_nothing():
    rng, calls_left = np.random.default_rng(0), np.inf

    def fragile(a, b):
        nonlocal calls_left
        calls_left -= 1
        if calls_left < 0:
            raise KeyboardInterrupt
        return abs(a - b)

    objects = (rng.random(30) + 1j * rng.random(30)).tolist()
    steps = [("add", obj) for obj in objects] + [("remove", id) for id in range(30)]
    spanner, undisturbed = DynamicSpanner(fragile, 3), DynamicSpanner(gap, 3)
    for name, argument in steps:
        for allowed in count(0, 3):
            calls_left = allowed
            try:
                getattr(spanner, name)(argument)
                break
            except KeyboardInterrupt:
                assert spanner.n_edges == undisturbed.n_edges
        getattr(undisturbed, name)(argument)
        assert spanner.ids.tolist() == undisturbed.ids.tolist()
        assert (spanner.to_scipy() != undisturbed.to_scipy()).nnz == 0


@pytest.mark.parametrize("step", ["begin", "split_waiting", "give_paths", "weigh", "end"])
def test_an_interrupt_after_any_kernel_leaves_a_spanner(step, monkeypatch):
    live = {id: float(id**2) for id in range(20)}
    spanner, kernel = filled(live.values(), gap), getattr(updates, step)

    def interrupted(*arguments):
        kernel(*arguments)
        raise KeyboardInterrupt

    for update, argument in (spanner.add, 30.0), (spanner.remove, 0):
        with monkeypatch.context() as patch:
            patch.setattr(updates, step, interrupted)
            with pytest.raises(KeyboardInterrupt):
                update(argument)
    if step == "end":  # the commit
        live[20] = 30.0
        del live[0]
    live[spanner.add(7.0)] = 7.0
    check(spanner, live, gap, 2)


def test_threads_take_turns():
    points, spanner = np.random.default_rng(0).random((200, 2)), DynamicSpanner("euclidean", 2)
    with ThreadPoolExecutor(4) as pool:
        ids = list(pool.map(spanner.add, points))
    check(spanner, {id: points[ids.index(id)] for id in range(200)}, "euclidean", 2)


def test_a_reused_buffer_changes_no_object():
    points, buffer = np.random.default_rng(0).random((30, 2)), np.empty(2)
    spanner = DynamicSpanner(math.dist, 2)
    for buffer[:] in points:
        spanner.add(buffer)
    check(spanner, dict(enumerate(points)), math.dist, 2)


def test_removed_objects_are_let_go():
    spanner, rng, held = (
        DynamicSpanner(lambda a, b: abs(a[0] - b[0]), 2),
        np.random.default_rng(0),
        [],
    )
    for id in range(300):
        obj = rng.random(1)
        held.append(weakref.ref(obj))
        spanner.add(obj)
        if id >= 20:
            spanner.remove(id - 20)
    assert sum(reference() is not None for reference in held) <= 41


def test_reading_goes_by_id():
    spanner = filled([0, 10, 11, 30], gap)
    spanner.remove(1)
    assert spanner.path(0, 3) == [0, 2, 3]
    assert spanner.distance(0, 3) == 30
    assert spanner.to_scipy().shape == (4, 4)
    assert list(spanner.to_networkx()) == [0, 2, 3]
    assert repr(spanner) == "<DynamicSpanner of 3 objects with 2 edges, t=2>"


@pytest.mark.parametrize("duplicate", [copy.copy, lambda x: pickle.loads(pickle.dumps(x, 5))])
def test_a_copy_goes_its_own_way(duplicate):
    points = np.random.default_rng(0).random((200, 2))
    spanner = filled(points[:100], "euclidean")
    twin = duplicate(spanner)
    twin.remove(0)
    assert [twin.add(point) for point in points[100:]] == list(range(100, 200))
    check(twin, dict(enumerate(points[1:], 1)), "euclidean", 2)
    check(spanner, dict(enumerate(points[:100])), "euclidean", 2)


def test_bad_input_is_refused_and_changes_nothing():
    spanner = filled([(0, 0), (1, 1), (2, 2)], "euclidean")
    spanner.remove(1)
    for id in 1, 3, -1:
        with pytest.raises(KeyError, match=f"id={id}"):
            spanner.remove(id)
    with pytest.raises(ValueError, match="2 numbers each"):
        spanner.add((1, 2, 3))
    assert spanner.add((5, 5)) == 3
    with pytest.raises(ValueError, match=r"t=0\.5"):
        DynamicSpanner(gap, 0.5)
    with pytest.raises(ValueError, match="needs two objects"):
        filled([1], gap).closest_pair()


def test_what_is_no_metric_is_refused():
    def squared(a, b):
        return (a - b) ** 2

    spanner = filled([0, 1], squared)
    with pytest.raises(NotAMetricError, match="triangle"):
        spanner.add(2)
    check(spanner, {0: 0, 1: 1}, squared, 2)
    with pytest.raises(NotAMetricError, match="triangle"):
        build_spanner([0, 1, 2], squared, 2, method="nets")
    with pytest.raises(NotAMetricError, match="symmetric"):
        filled([0, 1], lambda a, b: max(a - b, 2 * (b - a)))


def test_radii_hold_their_points_as_they_shrink():
    points = np.random.default_rng(0).random(300).tolist()
    spanner = filled(points, gap)
    nodes, rows = spanner._net.state.nodes.rows, spanner._net.state.points.rows
    before = nodes["radius"][nodes[0]["child"]]
    for id in np.argsort([-gap(point, points[0]) for point in points])[:200]:
        spanner.remove(id)
    for point in rows[rows["leaf"] > 0]:
        node = point["leaf"]
        while node:
            centre = rows["id"][nodes[node]["centre"]]
            assert gap(points[point["id"]], points[centre]) <= nodes[node]["radius"]
            node = nodes[node]["parent"]
    assert nodes["radius"][nodes[0]["child"]] < before
