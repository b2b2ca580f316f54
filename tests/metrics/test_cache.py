"""`Metric(cache=...)`: the same results, and no pair paid for twice."""

import math
import os
import pickle
import signal
import sqlite3
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import joblib
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

from tspindex import Index, IndexFileError, Metric
from tspindex.baselines import Scan

POINTS = list(map(tuple, np.random.default_rng(0).normal(size=(260, 5)).tolist()))
OBJECTS, QUERIES = POINTS[:200], POINTS[200:]
CHECKS = 20 + 8  # calls: the spot check of a build, and those that test the cache


class Paid:
    """The Euclidean distance, which notes its pairs and fails when it is told to."""

    def __init__(self, limit=math.inf):
        self.pairs, self.calls, self.limit = Counter(), 0, limit

    def __call__(self, a, b):
        if self.calls >= self.limit:
            raise KeyboardInterrupt
        self.pairs[frozenset([a, b])] += 1
        self.calls += 1
        return math.dist(a, b)

    def paired(self, firsts, seconds):
        return list(map(self, firsts, seconds))

    def stopping(self, a, b, limit):
        return distance if (distance := self(a, b)) <= limit else math.inf

    def metric(self, form, path):
        forms = {
            "plain": {},
            "paired": {"paired": self.paired, "batch_size": 32},
            "cutoff": {"cutoff": self.stopping, "triangle": False},
        }
        return Metric(self, cache=path, **forms[form])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "pairs.db"


def everything(metric, **options):
    index = Index(OBJECTS, metric, budget=12, optimize="calls", **options)
    answers = [
        *index.knn_many(QUERIES[:20], 3),
        *index.knn_many(QUERIES, 3, recall=0.8),
        index.knn(QUERIES[0], 3, max_calls=30),
        index.within(QUERIES[1], 1.5),
    ]
    graph = index.knn_graph(4, max_calls=10)
    index.remove(index.add(QUERIES[2]))
    found = [(list(answer), answer.calls) for answer in answers]
    return found, graph.data.tolist(), index.medoids(3).tolist(), index.stats


@pytest.mark.parametrize("form", ["plain", "paired", "cutoff"])
def test_results_are_the_same_and_a_second_run_is_free(form, path):
    uncached, first, second = Paid(), Paid(), Paid()
    expected = everything(uncached.metric(form, None))
    assert everything(first.metric(form, path)) == expected
    assert first.calls < uncached.calls
    assert everything(second.metric(form, path)) == expected
    assert second.calls <= CHECKS


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("form", ["plain", "paired", "cutoff"])
def test_a_job_that_fails_half_way_resumes(form, workers, path):
    whole, second = Paid(), Paid()
    expected = everything(whole.metric(form, path.with_name("other")))
    first = Paid(limit=whole.calls // 2)
    with joblib.parallel_config("threading"):
        with pytest.raises(KeyboardInterrupt):
            everything(first.metric(form, path), workers=workers)
        assert everything(second.metric(form, path)) == expected
    assert first.calls + second.calls - whole.calls <= CHECKS + (32 if workers == 1 else 4 * 64)


def test_it_serves_other_indexes_and_knows_objects_by_content(path):
    first, second = Paid(), Paid()
    Index(OBJECTS, Metric(first, cache=path)).knn_graph(5)
    Index(pickle.loads(pickle.dumps(OBJECTS))[:20:-1], Metric(second, cache=path), seed=1)
    assert len(first.pairs & second.pairs) <= CHECKS < second.calls


@pytest.mark.parametrize(
    "objects",
    [
        ["1", b"1", 1, 1.0, True, (1,), [1], {1}, {1: 1}, "\ud800", None],
        [np.zeros(2), np.zeros(4, "f4"), np.zeros((1, 2)), np.zeros(2, int), np.ones(2)[::-1]],
    ],
)
def test_objects_that_differ_are_told_apart(objects, path):
    ranks = {id(obj): rank for rank, obj in enumerate(objects)}
    metric = Metric(lambda a, b: abs(ranks[id(a)] - ranks[id(b)]), cache=path)
    assert Scan(objects, metric).knn(objects[0], 99).distances.tolist() == [*range(len(objects))]


def test_a_negative_zero_is_no_damage(path):
    for _ in range(2):
        scan = Scan([1, 2, 4], Metric(lambda a, b: -math.log(min(a, b) / max(a, b)), cache=path))
        assert scan.knn(2).distances.tolist() == [0]


def test_a_query_that_is_changed_in_place_is_a_new_one(path):
    index, query = Index(np.arange(9.0)[:, None], Metric(math.dist, cache=path)), np.zeros(1)
    for query[0] in (2, 7):
        assert index.knn(query).ids.tolist() == [query[0]]


def test_objects_whose_content_cannot_be_read_need_a_key(path):
    objects, calls = [(number, threading.Lock()) for number in range(30)], []

    def gap(a, b):
        calls.append(None)
        return abs(a[0] - b[0])

    with pytest.raises(TypeError, match="key="):
        Index(objects, Metric(gap, cache=path))
    for _ in range(2):
        calls.clear()
        Index(objects, Metric(gap, cache=path, key=lambda obj: obj[0]))
    assert len(calls) == CHECKS


def test_a_cut_off_result_is_never_taken_for_a_distance(path, scan, pairs):
    for radius in (1, 2, 1.5):
        index = Scan(OBJECTS, (paid := Paid()).metric("cutoff", path))
        assert pairs(index.within(QUERIES[0], radius)) == scan(
            OBJECTS, math.dist, QUERIES[0], None, radius
        )
    assert paid.calls <= CHECKS
    answer = Scan(OBJECTS, Metric(math.dist, cache=path)).knn(QUERIES[0], 200)
    assert pairs(answer) == scan(OBJECTS, math.dist, QUERIES[0])


def doubled(a, b):
    return 2 * math.dist(a, b)


def test_another_function_s_is_refused_even_after_it_has_written_there(path):
    Index(OBJECTS[:50], Metric(math.dist, cache=path))
    before = path.read_bytes()
    with pytest.raises(IndexFileError, match="cache of another function"):
        Index(OBJECTS[:50], Metric(doubled, cache=path))
    assert path.read_bytes() == before
    other = Index(OBJECTS[50:60], Metric(doubled, cache=path))
    with pytest.raises(IndexFileError, match="cache of another function"):
        other.extend(OBJECTS[:5])
    assert Index(OBJECTS[:60], Metric(math.dist, cache=path)).closest_pair() == (
        Index(OBJECTS[:60], math.dist).closest_pair()
    )


def another_program_s(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as file:
        file.execute("CREATE TABLE pairs (a, b)")


def one_distance_changed(path):
    with closing(sqlite3.connect(path)) as file, file:
        file.execute("UPDATE pairs SET distance = 0.5 WHERE key = (SELECT max(key) FROM pairs)")


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_text("name,city\n" * 200),
        lambda path: path.write_text("x"),
        lambda path: path.write_bytes(path.read_bytes()[:10_000]),
        lambda path: path.write_bytes((old := path.read_bytes())[:9000] + bytes(len(old) - 9000)),
        another_program_s,
        one_distance_changed,
    ],
)
def test_a_damaged_or_foreign_file_is_refused_and_left_as_it_is(path, damage):
    Index(OBJECTS[:60], Metric(math.dist, cache=path.with_name("whole")))
    path.write_bytes(path.with_name("whole").read_bytes())
    damage(path)
    before = path.read_bytes()
    with pytest.raises(IndexFileError, match=r"pairs\.db is damaged, or is no cache"):
        Index(OBJECTS[:60], Metric(math.dist, cache=path))
    assert path.read_bytes() == before


def test_a_file_that_cannot_be_made_is_named(tmp_path):
    with pytest.raises(OSError, match="missing"):
        Index(OBJECTS[:9], Metric(math.dist, cache=tmp_path / "missing" / "pairs.db"))


@pytest.mark.parametrize("backend", ["loky", "dask"])
def test_only_the_calling_process_opens_it(backend, path):
    caller = os.getpid()

    def elsewhere(a, b):
        if os.getpid() != caller and OBJECTS[0] in (a, b):
            assert not any(path.name in file.path for file in psutil.Process().open_files())
            path.with_name("worked").touch()
        return math.dist(a, b)

    def job(metric, **options):
        index = Index(OBJECTS, metric, budget=12, **options)
        return index.stats, index.knn_graph(2).data.tolist()

    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with ExitStack() as stack:
        if backend == "dask":
            cluster = LocalCluster(
                n_workers=1, threads_per_worker=2, host="127.0.0.1", scheduler_kwargs=quiet
            )
            stack.enter_context(Client(stack.enter_context(cluster)))
            stack.enter_context(joblib.parallel_config("dask"))
        found = job(Metric(elsewhere, cache=path), workers=2)
    assert found == job(math.dist)
    assert path.with_name("worked").exists()
    Index(OBJECTS, Metric(paid := Paid(), cache=path), budget=12)
    assert paid.calls <= CHECKS


def test_a_lone_query_finds_its_pairs_whichever_way_they_were_measured(path):
    Scan(OBJECTS[:50], Metric(math.dist, cache=path)).knn_many(QUERIES, 50)
    paid = Paid()
    for objects, queries in (OBJECTS[:50], QUERIES), (QUERIES, OBJECTS[:50]):
        index = Index(objects, Metric(paid, cache=path))
        paid.calls = 0
        assert sum(index.knn(query, 3).calls for query in queries) > 500
        assert paid.calls <= 8


def test_threads_share_it(path, scan, pairs):
    index = Index(OBJECTS, Metric(math.dist, cache=path), budget=8)
    with ThreadPoolExecutor(3) as threads:
        answers = list(threads.map(lambda query: pairs(index.knn(query, 3)), QUERIES))
    assert answers == [scan(OBJECTS, math.dist, query, 3) for query in QUERIES]


KILLED = """
import itertools, os, signal, sys
from tspindex import Metric, _clock
from tspindex.baselines import Scan
calls = 0
_clock.now = lambda: calls / 100  # a second is a hundred calls

def gap(a, b):
    global calls
    if (calls := calls + 1) > 1500:
        os.kill(os.getpid(), signal.SIGKILL)
    return abs(a - b)

Scan(range(2000), Metric(gap, cache=sys.argv[1])).within(int(sys.argv[2]), 1)
"""


WRITER = """
import sys
from tspindex import Metric, _clock
from tspindex.baselines import Scan
_clock.now = map(float, range(10**9)).__next__  # so that it commits at every step
Scan(range(200), Metric(lambda a, b: abs(a - b), cache=sys.argv[1])).knn_many(range(-20, 0))
"""


def test_processes_may_make_it_and_write_the_same_pairs_at_once(path, counted):
    jobs = [subprocess.Popen([sys.executable, "-c", WRITER, path]) for _ in range(3)]
    assert [job.wait() for job in jobs] == [0] * 3
    gap = counted(lambda a, b: abs(a - b))
    answers = Scan(range(200), Metric(gap, cache=path)).knn_many(range(-20, 0))
    assert [answer.distances.item() for answer in answers] == [*range(20, 0, -1)]
    assert len(gap.seen) <= 3 * 8


def test_processes_share_it_and_a_kill_loses_under_a_second(path, counted):
    queries = [-1, -2]
    jobs = [subprocess.Popen([sys.executable, "-c", KILLED, path, str(q)]) for q in queries]
    assert [job.wait() for job in jobs] == [-signal.SIGKILL] * 2
    gap = counted(lambda a, b: abs(a - b))
    answers = Scan(range(2000), Metric(gap, cache=path)).within_many(queries, 3)
    assert [answer.ids.tolist() for answer in answers] == [[0, 1, 2], [0, 1]]
    assert len(gap.seen) <= 2 * (500 + 100)
