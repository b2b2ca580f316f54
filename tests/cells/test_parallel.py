"""The same index from any number of threads, processes or cluster workers."""

import math
import os
import signal
import threading

import cloudpickle
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster

from tspindex import Index
from tspindex._workers import Reporter, run_tasks
from tspindex.metrics import meter


def saved(index, tmp_path):
    index.save(tmp_path / "index")
    return (tmp_path / "index").read_bytes()


@pytest.mark.parametrize("metric", ["euclidean", lambda a, b: math.dist(a, b)])
@pytest.mark.parametrize("sizes", [{"cell_size": 100}, {}])
def test_workers_change_nothing(plane, pairs, tmp_path, metric, sizes):
    one, two = (Index(plane, metric, workers=w, optimize="calls", **sizes) for w in (1, 2))
    assert saved(one, tmp_path) == saved(two, tmp_path)
    queries = [(x, 0.5) for x, _ in plane[:9]]
    for a, b in zip(one.knn_many(queries, 3), two.knn_many(queries, 3), strict=True):
        assert (pairs(a), a.calls) == (pairs(b), b.calls)
        assert b.objects[0] is plane[b.ids[0]]


def test_a_python_callable_runs_in_other_processes(tmp_path):
    def metric(a, b):
        if abs(a - b) == 1:
            (tmp_path / str(os.getpid())).touch()
        return abs(a - b)

    Index(range(200), metric, cell_size=20, workers=2)
    assert {file.name for file in tmp_path.iterdir()} - {str(os.getpid())}


def test_a_failure_in_a_worker_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Index(range(400), lambda a, b: abs(a - b) / ({a, b} != {10, 11}), cell_size=20, workers=2)


def test_a_cancelled_task_stops_at_its_next_report():
    heard = []
    reporter = Reporter(heard.append, total=10)
    reporter(4)
    reporter.cancel()
    with pytest.raises(InterruptedError):
        reporter(1)
    assert heard == [4]


def test_a_task_carries_only_its_own_cell(plane, monkeypatch):
    sizes = []

    def spy(function, tasks, *options):
        tasks = list(tasks)
        sizes.append(max(len(cloudpickle.dumps(task)) for task in tasks))
        return run_tasks(function, tasks, *options)

    monkeypatch.setattr(meter, "run_tasks", spy)
    Index([(x, y, os.urandom(1000)) for x, y in plane], _planar, cell_size=64)
    assert sizes[-1] < 2 * 64 * 1000


def _planar(a, b):
    return math.dist(a[:2], b[:2])


def test_a_dask_cluster_builds_the_same_index_though_a_worker_is_killed(plane, tmp_path):
    parent, killed = os.getpid(), tmp_path / "killed"
    expected = Index(plane, math.dist, cell_size=64)
    members = {expected[id] for id in expected._snapshot.built.shards[0].only(np.array([4])).ids}
    members -= set(expected._snapshot.built.landmarks.points)

    def metric(a, b):
        if os.getpid() != parent and a in members and b in members and not killed.exists():
            killed.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return math.dist(a, b)

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        index = Index(plane, metric, cell_size=64, workers=-1)
        linked = Index(plane[:200], math.dist, budget=10, workers=-1)
        graph = linked.knn_graph(1)
    alone = Index(plane[:200], math.dist, budget=10)
    assert saved(linked, tmp_path) == saved(alone, tmp_path)
    assert (graph != alone.knn_graph(1)).nnz == 0
    assert killed.exists()
    assert saved(index, tmp_path) == saved(Index(plane, metric, cell_size=64), tmp_path)


def test_a_metric_that_cannot_be_sent_to_a_process_is_explained():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be pickled; use workers=1"):
        Index(range(99), lambda a, b: abs(a - b) + lock.locked(), cell_size=20, workers=2)
