"""A real signal, at many moments of each job, gives KeyboardInterrupt and leaves a usable index."""

import math
import random
import signal
from contextlib import suppress
from itertools import islice

import pytest
from rapidfuzz.distance import Levenshtein

from tspindex import Index
from tspindex.spanners import build_spanner, graph_spanner, stretch_factor
from tspindex.spanners.builders.methods import METHODS

# A handler that runs in some library's finalizer is ignored, and the timer then fires again.
pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")

TIMES = 12
LONGEST_WAIT = 0.008


@pytest.fixture
def interrupt():
    """Repeats a job until a timer's signal stops it, as that of Ctrl-C would."""
    rng, before = random.Random(0), signal.signal(signal.SIGALRM, signal.default_int_handler)

    def run(job):
        with suppress(KeyboardInterrupt):
            try:
                signal.setitimer(signal.ITIMER_REAL, LONGEST_WAIT * (1.01 - rng.random()), 2)
                while True:
                    job()
            finally:
                signal.setitimer(signal.ITIMER_REAL, 0)

    yield run
    signal.signal(signal.SIGALRM, before)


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
    request, interrupt, scan, pairs, job, data, metric, oracle, options
):
    items = request.getfixturevalue(data)
    index = Index(items[:120], metric, **options)
    JOBS[job](index, items)  # compiles
    for query in items[200 : 200 + TIMES]:
        interrupt(lambda: JOBS[job](index, items))
        present = {id: index[id] for id in index}
        assert len(present) == len(index)
        assert pairs(index.knn(query, 4)) == scan(present, oracle, query, 4)


@pytest.mark.parametrize("method", METHODS)
def test_builders_and_spanner_tools_work_after_an_interrupt(interrupt, plane, method):
    def job():
        graph = build_spanner(plane[:40], "euclidean", 1.5, method).to_scipy()
        thinner = graph_spanner(graph, 2)
        return graph.nnz, thinner.nnz, stretch_factor(graph, plane[:40], "euclidean")

    expected = job()
    for _ in range(TIMES):
        interrupt(job)
    assert job() == expected
