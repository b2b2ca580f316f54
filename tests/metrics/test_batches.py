"""`paired`, `one_to_many` and `batch_size`: full batches, and the answers of single calls."""

import math
import threading
from itertools import islice

import numpy as np
import pytest

from tspindex import Index, Metric, NotAMetricError, check_metric
from tspindex.baselines import AESA, LAESA, Scan
from tspindex.metrics.pace import Pace
from tspindex.spanners import build_spanner

POINTS = list(map(tuple, np.random.default_rng(0).normal(size=(900, 6)).tolist()))
OBJECTS, QUERIES = POINTS[:600], POINTS[600:]


class Server:
    """It notes the pairs of each request."""

    def __init__(self):
        self.sizes = []

    def function(self, a, b):
        return self.paired([a], [b])[0]

    def one_to_many(self, a, others):
        return self.paired([a] * len(others), others)

    def paired(self, firsts, seconds):
        assert type(firsts) is type(seconds) is list
        self.sizes.append(len(firsts))
        return [math.dist(a, b) for a, b in zip(firsts, seconds, strict=True)]

    def metric(self, form="paired", **options):
        return Metric(self.function, **{form: getattr(self, form)}, **options)

    def during(self, job):
        self.sizes = []
        job()
        return self.sizes


def saved(index, tmp_path):
    from tspindex.storage import container

    index.save(tmp_path / "index")
    return [bytes(container.read(tmp_path / "index")[1][name]) for name in ("cells", "links")]


@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("triangle", [True, False])
def test_every_job_fills_its_batches(triangle, workers, tmp_path):
    server = Server()
    metric = server.metric(batch_size=64, triangle=triangle)
    index = Index(OBJECTS, metric, optimize="calls", workers=workers)
    assert sum(server.sizes) == index.stats.build_calls
    assert saved(index, tmp_path) == saved(
        Index(OBJECTS, Metric(math.dist, triangle=triangle)), tmp_path
    )
    jobs = {
        "build": index.rebuild,
        "graph": lambda: index.knn_graph(30),
        "checked graph": lambda: index.knn_graph(30, recall=0.9),
        "radius_graph": lambda: index.radius_graph(2.5),
        "medoids": lambda: index.medoids(5),
        "calibrate": lambda: index.calibrate(3, 0.9),
        "knn_many": lambda: index.knn_many(QUERIES[:60], 10),
        "recall": lambda: index.knn_many(QUERIES, 10, recall=0.9),
        "within_many": lambda: index.within_many(QUERIES[:60], 1.5),
    }
    for name, job in jobs.items():
        sizes = server.during(job)
        assert max(sizes) <= 64
        assert np.mean(sizes) >= 32, name


@pytest.mark.parametrize(
    ("n", "options"),
    [
        (60, {}),
        (200, {"cell_size": 8}),
        (300, {"cell_size": None}),
        (200, {"cell_size": 20, "builder": "nets", "t": 3}),
        (200, {"cell_size": 20, "builder": "massive"}),
    ],
)
def test_any_build_is_that_of_single_calls(n, options, tmp_path):
    server = Server()
    index, plain = (
        Index(OBJECTS[:n], m, **options) for m in (server.metric(batch_size=50), math.dist)
    )
    assert saved(index, tmp_path) == saved(plain, tmp_path)
    assert sum(server.sizes) == index.stats.build_calls == plain.stats.build_calls
    assert "builder" in options or np.mean(server.sizes) > 25


@pytest.mark.parametrize("optimize", ["time", "calls"])
@pytest.mark.parametrize("triangle", [True, False])
@pytest.mark.parametrize("n", [60, 300])
@pytest.mark.parametrize("form", ["paired", "one_to_many"])
def test_answers_equal_the_scan(form, n, triangle, optimize, scan, pairs):
    server, objects = Server(), OBJECTS[:n]
    index = Index(objects, server.metric(form, batch_size=16, triangle=triangle), optimize=optimize)
    for query, answer in zip(QUERIES[:5], index.knn_many(QUERIES[:5], 4), strict=True):
        assert pairs(answer) == scan(objects, math.dist, query, 4)
        assert pairs(index.within(query, 2)) == scan(objects, math.dist, query, radius=2)
        assert pairs(islice(index.nearest(query), 20)) == scan(objects, math.dist, query, 20)
        odd = {"where": lambda id: id % 2}
        assert pairs(index.knn(query, 3, **odd)) == scan(objects, math.dist, query, 3, **odd)
        assert sum(server.during(lambda q=query: index.knn(q, 3, max_calls=21))) <= 21
    index.remove(index.add(QUERIES[0]))
    assert (index.knn_graph(3)[:n, :n] != Index(objects, math.dist).knn_graph(3)).nnz == 0
    assert max(server.sizes) <= 16


def test_the_other_tools_batch_too(scan, pairs):
    server, objects = Server(), OBJECTS[:100]
    metric = server.metric(batch_size=32)
    for tool in (Scan, AESA, LAESA):
        [answer, _] = tool(objects, metric).knn_many(QUERIES[:2], 3)
        assert pairs(answer) == scan(objects, math.dist, QUERIES[0], 3)
    build_spanner(objects, metric, 1.5)
    assert 24 < np.mean(server.sizes) <= max(server.sizes) == 32


def test_a_lone_query_takes_several_candidates_a_step():
    server = Server()
    index, plain = (Index(OBJECTS, m, optimize="calls") for m in (server.metric(), math.dist))
    sizes = server.during(lambda: [index.knn(query, 10) for query in QUERIES[:20]])
    single = sum(plain.knn(query, 10).calls for query in QUERIES[:20])
    assert len(sizes) < single / 4
    assert sum(sizes) < 1.3 * single


@pytest.mark.parametrize(("request_seconds", "fewest", "most"), [(0, 1, 2), (0.05, 5, 99)])
def test_to_save_time_the_step_follows_the_costs(clock, request_seconds, fewest, most):
    class Slow(Server):
        def paired(self, firsts, seconds):
            clock.now += request_seconds + 0.001 * len(firsts)
            return super().paired(firsts, seconds)

    server = Slow()
    index = Index(OBJECTS, server.metric("one_to_many"))
    sizes = server.during(lambda: [index.knn(query, 10) for query in QUERIES[:20]])
    assert fewest <= np.mean(sizes) < most


def test_the_quickest_stride_grows_as_the_root_of_a_request_s_cost():
    strides = []
    for request in (0.001, 0.004, 0.016):
        pace = Pace()
        for pairs in (2, 200):
            pace.add(pairs, request + 0.001 * pairs)
        strides.append(pace.quickest_stride)
    assert strides == [8, 16, 33]


@pytest.mark.parametrize("workers", [1, 32])
def test_a_scan_is_not_split(workers):
    server = Server()
    index = Index(OBJECTS, server.metric("one_to_many", triangle=False), budget=4)
    index.workers = workers
    assert server.during(lambda: index.knn(QUERIES[0], 3)) == [600]
    assert server.during(lambda: Scan(OBJECTS, index.metric).knn(QUERIES[0], 3)) == [600]
    index.workers = 1
    assert len(server.during(lambda: index.radius_graph(1))) <= 600


def test_workers_send_whole_batches_at_once():
    class Crowded(Server):
        barrier = None

        def paired(self, firsts, seconds):
            if self.barrier:
                self.barrier.wait(timeout=60)
            return super().paired(firsts, seconds)

    server = Crowded()
    index = Index(OBJECTS, server.metric(batch_size=150, triangle=False), budget=4, workers=4)
    server.barrier = threading.Barrier(4)
    assert server.during(lambda: index.knn(QUERIES[0])) == [150] * 4


def test_a_wrong_batch_is_named():
    with pytest.raises(ValueError, match="paired must return 4 distances for as many pairs"):
        Index(range(9), Metric(math.dist, paired=lambda firsts, seconds: [1]))
    other = Metric(math.dist, paired=lambda firsts, seconds: [1] * len(firsts))
    with pytest.raises(NotAMetricError, match="paired gives 1"):
        check_metric(other, OBJECTS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"batch_size": 8}, "neither is given"),
        ({"batch_size": 0, "paired": len}, "batch_size=0"),
        ({"batch_size": 2.5, "paired": len}, "batch_size=2.5"),
        ({"paired": 3}, "paired=3"),
        ({"key": len}, "no cache is given"),
        ({"cache": True}, "cache=True"),
    ],
)
def test_bad_parts_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Metric(math.dist, **options)


def too_high(a, b):
    return sum(abs(x - y) for x, y in zip(a[:4], b, strict=False))


@pytest.mark.parametrize("triangle", [True, False])
@pytest.mark.parametrize("n", [50, 300])
def test_a_false_lower_bound_is_refused_when_seen(n, triangle, tmp_path):
    false = Metric(math.dist, lower_bound=too_high, triangle=triangle)
    with pytest.raises(NotAMetricError, match="lower_bound gives"):
        Index(OBJECTS[:n], false)
    Index(OBJECTS[:n], Metric(math.dist, triangle=triangle)).save(tmp_path / "index")
    with pytest.raises(NotAMetricError, match="lower_bound gives"):
        Index.load(tmp_path / "index", false).knn_many(QUERIES, 5)


def test_a_bound_that_is_off_by_rounding_is_not(scan, pairs):
    metric = Metric(math.dist, lower_bound=lambda a, b: math.dist(a, b) * (1 + 1e-7) + 1e-12)
    objects = OBJECTS[:100] * 2
    assert pairs(Index(objects, metric).knn(QUERIES[0], 3)) == scan(
        objects, math.dist, QUERIES[0], 3
    )
