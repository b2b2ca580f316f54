"""Every joblib backend gives the same results and errors, and none waits for a dead worker."""

import math
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from joblib.parallel import ThreadingBackend

from tspindex import Index, Metric
from tspindex._workers import one_job, run_tasks


class Silent(ThreadingBackend):
    """Like the backends written before joblib 1.3, it cannot say when a task has ended."""

    supports_retrieve_callback = False


CONFIGS = {
    "default": {},
    "threading": {"backend": "threading"},
    "multiprocessing": {"backend": "multiprocessing"},
    "sequential": {"backend": "sequential"},
    "sharedmem": {"require": "sharedmem"},
    "prefer threads": {"prefer": "threads"},
    "memory maps": {"max_nbytes": 0, "mmap_mode": "r", "n_jobs": 1},
    "third party": {"backend": Silent(nesting_level=0)},
    "dask": {"backend": "dask"},
}
IN_THIS_PROCESS = ("threading", "sequential", "sharedmem", "prefer threads", "third party", "dask")


def threaded_cluster():
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"processes": False, "dashboard_address": None, "scheduler_kwargs": quiet}
    return LocalCluster(1, threads_per_worker=2, host="127.0.0.1", protocol="tcp://", **options)


@pytest.fixture(scope="module")
def client():
    with threaded_cluster() as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(params=CONFIGS)
def config(request):
    extra = {"client": request.getfixturevalue("client")} if request.param == "dask" else {}
    with joblib.parallel_config(**CONFIGS[request.param], **extra):
        yield request.param


def test_results_of_a_local_class_and_deep_arguments(config):
    class Box:
        def __init__(self, content):
            self.content = content

    def task(boxes, deep):
        depth = 0
        while deep:
            [deep], depth = deep, depth + 1
        return Box(boxes[0].content + depth), os.getpid()

    deep = []
    for _ in range(1500):
        deep = [deep]
    found = dict(run_tasks(task, [(np.array([Box(i)]), deep) for i in range(7)], 2, False))
    assert {i: box.content for i, (box, _) in found.items()} == {i: i + 1500 for i in range(7)}
    assert all(isinstance(box, Box) for box, _ in found.values())
    assert (found[0][1] == os.getpid()) == (config in IN_THIS_PROCESS)


@pytest.mark.parametrize("config", ["threading", "multiprocessing", "dask"], indirect=True)
def test_an_error_arrives_as_itself_and_the_workers_go_on(config):
    class Fussy(Exception):
        def __init__(self, a, b):
            super().__init__(f"{a} and {b}")
            self.a = a

    def fail():
        raise Fussy(1, 2)

    with one_job():
        with pytest.raises(Fussy, match="1 and 2") as caught:
            list(run_tasks(fail, [(), ()], 2, False))
        assert caught.value.a == 1
        assert dict(run_tasks(abs, [(-1,), (-2,)], 2, False)) == {0: 1, 1: 2}


@pytest.mark.parametrize("config", ["dask"], indirect=True)
def test_what_cannot_travel_is_explained(config):
    class Homesick:
        def __reduce__(self):
            return __import__, ("a_module_that_workers_lack",)

    with pytest.raises(TypeError, match="cannot be pickled; use workers=1"):
        list(run_tasks(id, [(threading.Lock(),)], 2, False))
    with pytest.raises(TypeError, match=r"cannot unpickle.*a_module_that_workers_lack"):
        list(run_tasks(id, [(Homesick(),)], 2, False))


@pytest.mark.parametrize("config", ["multiprocessing"], indirect=True)
def test_a_dead_process_is_noticed(config):
    with pytest.raises(RuntimeError, match="died with the exit code 3"):
        list(run_tasks(os._exit, [(3,)], 2, False))


def test_a_process_that_dies_while_it_sends_a_result_hangs_nothing():
    def die_with_the_lock():
        frames = (frame.f_locals for frame, _ in traceback.walk_stack(None))
        next(names for names in frames if "outqueue" in names)["outqueue"]._wlock.acquire()
        os._exit(3)

    before = set(multiprocessing.active_children())
    with joblib.parallel_config("multiprocessing"):
        with pytest.raises(RuntimeError, match="exit code 3"):
            list(run_tasks(die_with_the_lock, [()], 2, False))
        for process in set(multiprocessing.active_children()) - before:
            process.join()
        assert dict(run_tasks(abs, [(-1,), (-2,)], 2, False)) == {0: 1, 1: 2}


def test_a_cluster_that_has_lost_every_worker_is_given_up():
    with threaded_cluster() as cluster, Client(cluster, set_as_default=False) as client:

        def tasks():
            cluster.sync(cluster.workers[0].close)
            yield (-1,)

        config = joblib.parallel_config("dask", client=client, wait_for_workers_timeout=0.1)
        with config, pytest.raises(TimeoutError, match="no worker"):
            list(run_tasks(abs, tasks(), -1, False))


def test_ctrl_c_while_a_pool_opens_is_not_lost():
    class Finalizer:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    class Collecting(ThreadingBackend):
        def configure(self, **options):
            Finalizer()
            return super().configure(**options)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with joblib.parallel_config(Collecting(nesting_level=0)), pytest.raises(KeyboardInterrupt):
            list(run_tasks(abs, [(1,)], 2, False))
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("config", ["dask"], indirect=True)
def test_a_function_that_is_no_metric_works_on_a_cluster(config, plane, scan, pairs):
    def squared(a, b):
        return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2

    items = plane[:150]
    index = Index(items, Metric(squared, triangle=False), budget=8, workers=2)
    for query, answer in zip(plane[-2:], index.knn_many(plane[-2:], 3), strict=True):
        assert pairs(answer) == scan(items, squared, query, 3)
    nearest = [scan(items, squared, item, 2)[1][0] for item in items]
    assert index.knn_graph(1).indices.tolist() == nearest


@pytest.mark.parametrize("config", ["dask"], indirect=True)
@pytest.mark.parametrize("budget", [0, 16])
def test_features_stay_at_home_while_a_cluster_measures(config, budget, plane, scan, pairs):
    lock = threading.Lock()  # which cannot be pickled, like many a model

    def features(points):
        with lock:
            return np.round(points, 1)

    items, queries = plane[:200], plane[-3:]
    index = Index(items, Metric(math.dist, features=features), budget=budget, workers=2)
    for query, answer in zip(queries, index.knn_many(queries, 3, recall=0.99), strict=True):
        assert pairs(answer) == scan(items, math.dist, query, 3)
    nearest = [scan(items, math.dist, item, 2)[1][0] for item in items]
    assert np.mean(index.knn_graph(1, recall=0.95).indices == nearest) >= 0.95


def our_failure(worker):
    with pytest.raises(ZeroDivisionError):
        list(run_tasks(divmod, [(1, 0)], 2, False))


def joblibs_failure(worker):
    with pytest.raises(ZeroDivisionError):
        joblib.Parallel(2)([joblib.delayed(divmod)(1, 0)])


def ctrl_c_at_a_terminal(worker):
    os.kill(worker, signal.SIGINT)


@pytest.mark.parametrize(
    ("backend", "mishaps"),
    [
        ("loky", [our_failure, joblibs_failure, ctrl_c_at_a_terminal]),
        ("multiprocessing", [our_failure]),
    ],
)
def test_a_batch_outlives_the_mishaps_of_another_thread(tmp_path, backend, mishaps):
    begun, go = tmp_path / "begun", tmp_path / "go"

    def task():
        begun.with_suffix(".draft").write_text(str(os.getpid()))
        begun.with_suffix(".draft").rename(begun)
        while not go.exists():
            time.sleep(0.01)
        return "finished"

    def batch():
        with joblib.parallel_config(backend):
            return list(run_tasks(task, [()], 2, False))

    with ThreadPoolExecutor(1) as thread, joblib.parallel_config(backend):
        outcome = thread.submit(batch)
        try:
            while not (begun.exists() or outcome.done()):
                time.sleep(0.01)
            for mishap in mishaps:
                mishap(int(begun.read_text()))
        finally:
            go.touch()
        assert outcome.result() == [(0, "finished")]


def test_processes_serve_the_next_call_and_follow_joblibs_settings():
    def setting():
        return os.getpid(), os.environ["OMP_NUM_THREADS"], os.path.basename(os.getcwd())

    with joblib.parallel_config(
        "loky", inner_max_num_threads=3, initializer=os.chdir, initargs=("/",)
    ):
        found = {result for _ in range(3) for _, result in run_tasks(setting, [()], 2, False)}
    assert len(found) <= 2
    assert {result[1:] for result in found} == {("3", "")}


CHILD_WITH_WORKERS = """
import multiprocessing, multiprocessing.util, sys
from tspindex._workers import run_tasks

def count_and_end_children():
    print(len(children := multiprocessing.active_children()))
    for child in children:
        child.terminate()

def job():
    print(sorted(run_tasks(abs, [(-1,), (-2,)], 2, False)))
    multiprocessing.util.Finalize(None, count_and_end_children, exitpriority=0)  # before the join

if __name__ == "__main__":
    multiprocessing.get_context(sys.argv[1]).Process(target=job).start()
"""


@pytest.mark.parametrize("method", ["spawn", "fork"])
def test_a_child_process_does_not_wait_for_its_idle_workers(tmp_path, method):
    (script := tmp_path / "child.py").write_text(CHILD_WITH_WORKERS)
    printed = subprocess.check_output([sys.executable, script, method], text=True)
    assert printed.splitlines() == ["[(0, 1), (1, 2)]", "0"]


def test_kept_workers_serve_many_calls():
    def threads():
        return {thread for _, thread in run_tasks(threading.current_thread, [()] * 4, 2, True)}

    with one_job():
        used = set().union(*(threads() for _ in range(5)))
    assert len(used) <= 2
    assert not used & threads()
