"""A real signal, at many moments of each job, gives KeyboardInterrupt and leaves a usable index."""

import inspect
import math
import random
import signal
import sys
from contextlib import contextmanager, suppress
from itertools import count, islice
from unittest.mock import patch

import pytest
from rapidfuzz.distance import Levenshtein

from tspindex import Index
from tspindex.spanners import build_spanner, graph_spanner, stretch_factor
from tspindex.spanners.builders.methods import METHODS

TIMES = 12


@contextmanager
def at_each_step(action):
    """Where Python looks for signals: as a function starts, and as a built-in one returns."""

    def profile(frame, event, _):
        resumes = frame.f_code.co_flags & inspect.CO_GENERATOR  # maybe only to be closed
        if event == "c_return" or (event == "call" and not resumes):
            action()

    sys.setprofile(profile)
    try:
        yield
    finally:
        sys.setprofile(None)


def interrupted_runs(job):
    """Yields after each Ctrl-C. Its moments are counted in steps, so every machine has the same."""
    job()  # compiles
    steps = count()
    with at_each_step(steps.__next__):
        job()
    for moment in random.Random(0).choices(range(next(steps)), k=TIMES):
        interrupt(job, moment)
        yield


def interrupt(job, moment):
    steps, sent, in_finalizer = count(), [], []

    def step():
        if next(steps) == moment:
            sent.append(moment)
            signal.raise_signal(signal.SIGINT)

    with patch("sys.unraisablehook", in_finalizer.append), suppress(KeyboardInterrupt):
        with at_each_step(step):
            while not sent:
                job()
        assert in_finalizer, "Ctrl-C was swallowed"  # there Python itself drops it


@pytest.fixture(autouse=True)
def _as_on_a_terminal():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_a_swallowed_interrupt_would_be_noticed():
    def deaf():
        with suppress(KeyboardInterrupt):
            Index(range(20), lambda a, b: abs(a - b))

    with pytest.raises(AssertionError, match="swallowed"):
        list(interrupted_runs(deaf))


JOBS = {
    "rebuild": lambda index, items: index.rebuild(),
    "add": lambda index, items: index.add(items[-1 - len(index) % 50]),
    "extend": lambda index, items: index.extend(items[-3:]),
    "remove": lambda index, items: len(index) > 20 and index.remove(index.ids[len(index) // 2]),
    "knn": lambda index, items: index.knn_many(items[-9:], 3),
    "within": lambda index, items: index.within(items[-1], 1, where=lambda id: id % 2),
    "nearest": lambda index, items: list(islice(index.nearest(items[-1]), 20)),
    "knn_graph": lambda index, items: index.knn_graph(2),
    "radius_graph": lambda index, items: index.radius_graph(0.1),
    "approximate": lambda index, items: index.knn_graph(2, recall=0.9, connected=True),
    "groups": lambda index, items: index.groups(0.1),
    "centres": lambda index, items: index.groups(0.1, centres="densest"),
    "farthest_first": lambda index, items: index.farthest_first(4),
    "medoids": lambda index, items: index.medoids(3, max_calls=3),
    "linkage": lambda index, items: index.linkage(max_calls=2),
    "recall": lambda index, items: index.knn_many(items[-9:], 3, recall=0.8),
    "closest_pair": lambda index, items: index.closest_pair(),
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize(
    ("data", "metric", "oracle", "options"),
    [
        ("plane", math.dist, math.dist, {"optimize": "calls"}),
        ("plane", math.dist, math.dist, {"cell_size": 30}),
        ("words", "levenshtein", Levenshtein.distance, {}),
    ],
    ids=["links", "cells", "strings"],
)
def test_an_index_is_whole_after_an_interrupt(
    request, scan, pairs, job, data, metric, oracle, options
):
    items = request.getfixturevalue(data)
    index = Index(items[:120], metric, **options)
    runs = interrupted_runs(lambda: JOBS[job](index, items))
    for _, query in zip(runs, items[200 : 200 + TIMES], strict=True):
        present = {id: index[id] for id in index}
        assert len(present) == len(index)
        assert pairs(index.knn(query, 4)) == scan(present, oracle, query, 4)


@pytest.mark.parametrize("method", METHODS)
def test_builders_and_spanner_tools_work_after_an_interrupt(plane, method):
    def job():
        graph = build_spanner(plane[:40], "euclidean", 1.5, method).to_scipy()
        thinner = graph_spanner(graph, 2)
        return graph.nnz, thinner.nnz, stretch_factor(graph, plane[:40], "euclidean")

    expected = job()
    for _ in interrupted_runs(job):
        assert job() == expected
