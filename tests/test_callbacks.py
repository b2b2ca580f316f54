"""What a user's function raises is never lost, on any route.

StopIteration is the hard case: `map`, `takewhile` and `numpy.fromiter` take it for the end of their
input, and go on with a result that is too short.
"""

import math
import random
import threading
from copy import copy
from dataclasses import replace
from itertools import count, islice
from traceback import format_exception

import joblib
import networkx
import pytest

from tspindex import Index, Metric, check_metric
from tspindex.baselines import AESA, LAESA, Scan
from tspindex.neighbors import KNeighborsTransformer, RadiusNeighborsTransformer
from tspindex.spanners import DynamicSpanner, build_spanner, stretch_factor

RNG = random.Random(0)
POINTS = [(RNG.random(), RNG.random()) for _ in range(90)]
OBJECTS, QUERIES = POINTS[:80], POINTS[80:]


class Trap:
    """Once it is set, a function that it wraps raises at one of its calls, and at no other."""

    calls, at, sprung = count(), None, False

    def around(self, function):
        def wrapped(*arguments):
            if next(self.calls) == self.at:
                self.sprung = True
                raise StopIteration("from the callback")
            return function(*arguments)

        return wrapped

    def check(self, prepare, job):
        """At the first call of `job(prepare())`, the last, and some between."""
        self.at = None
        subject, self.calls = prepare(), count()
        job(subject)
        total = next(self.calls)
        for at in {0, total // 3, total // 2, total - 1} if total else ():
            self.at = None
            subject = prepare()
            self.calls, self.at, self.sprung, caught = count(), at, False, ""
            others = set(threading.enumerate())
            try:
                job(subject)
            except (StopIteration, RuntimeError) as error:
                caught = "".join(format_exception(error))
            for thread in set(threading.enumerate()) - others:
                thread.join()  # or a task of the failed batch could spring the next trap
            assert ("StopIteration: from the callback" in caught) == self.sprung
        return total


FORMS = {
    "function": math.dist,
    "one_to_many": lambda a, others: [math.dist(a, b) for b in others],
    "cutoff": lambda a, b, limit: math.dist(a, b),
    "lower_bound": lambda a, b: abs(a[0] - b[0]),
}
ON_AN_INDEX = {
    "rebuild": lambda index: index.rebuild(),
    "knn": lambda index: index.knn_many(QUERIES, 3),
    "max_calls": lambda index: index.knn(QUERIES[0], 3, max_calls=20),
    "recall": lambda index: index.knn_many(QUERIES, 3, recall=0.8),
    "calibrate": lambda index: index.calibrate(3, 0.8, QUERIES),
    "within": lambda index: index.within_many(QUERIES, 0.3),
    "nearest": lambda index: list(islice(index.nearest(QUERIES[0]), 30)),
    "extend": lambda index: index.extend(QUERIES),
    "remove": lambda index: [index.remove(id) for id in range(20)],
    "knn_graph": lambda index: index.knn_graph(6, connected=True),
    "approximate": lambda index: index.knn_graph(6, recall=0.9),
    "radius_graph": lambda index: index.radius_graph(0.3),
    "groups": lambda index: index.groups(0.1),
    "centres": lambda index: index.groups(0.1, centres="first"),
    "densest": lambda index: index.groups(0.1, centres="densest"),
    "farthest_first": lambda index: index.farthest_first(5),
    "medoids": lambda index: index.medoids(3, max_calls=5),
    "linkage": lambda index: index.linkage(max_calls=3),
    "closest_pair": lambda index: index.closest_pair(),
}
ON_A_METRIC = {
    "check_metric": lambda metric: check_metric(metric, OBJECTS, sample_size=6),
    "Scan": lambda metric: Scan(OBJECTS, metric).knn_many(QUERIES, 3),
    "small": lambda metric: Index(QUERIES, metric).knn_many(OBJECTS[:3], 3),
    "no triangle": lambda metric: Index(
        OBJECTS, replace(metric, triangle=False), budget=8
    ).knn_many(QUERIES, 3),
    "AESA": lambda metric: AESA(OBJECTS, metric).knn_many(QUERIES, 3),
    "LAESA": lambda metric: LAESA(OBJECTS, metric, 4).knn_many(QUERIES, 3),
    "build_spanner": lambda metric: build_spanner(QUERIES, metric, 1.5),
    "DynamicSpanner": lambda metric: filled(DynamicSpanner(metric, 2)).remove(0),
    "stretch_factor": lambda metric: stretch_factor(networkx.path_graph(10), QUERIES, metric),
    "KNeighbors": lambda metric: KNeighborsTransformer(metric=metric).fit_transform(OBJECTS),
    "RadiusNeighbors": lambda metric: (
        RadiusNeighborsTransformer(radius=0.2, metric=metric).fit(OBJECTS).transform(QUERIES)
    ),
}


def filled(spanner):
    for point in QUERIES:
        spanner.add(point)
    return spanner


def metric_with(form, trap):
    return Metric(**{"function": math.dist, form: trap.around(FORMS[form])})


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "options",
    [{"budget": 8}, {"cell_size": 30}, {"budget": 8, "workers": 2}],
    ids=["links", "cells", "threads"],
)
def test_from_the_metric_of_an_index(form, options):
    trap = Trap()
    with joblib.parallel_config("threading"):
        index = Index(OBJECTS, metric_with(form, trap), **options)
        assert sum(trap.check(lambda: copy(index), job) for job in ON_AN_INDEX.values())


@pytest.mark.parametrize("form", FORMS)
def test_from_the_metric_of_any_other_tool(form):
    trap = Trap()
    assert sum(trap.check(lambda: metric_with(form, trap), job) for job in ON_A_METRIC.values())


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("optimize", ["time", "calls"])
@pytest.mark.parametrize(
    "metric", ["levenshtein", "euclidean", "jaccard", "bit_hamming", math.dist]
)
def test_from_a_filter(words, plane, metric, optimize, workers):
    hashes = [word.encode().ljust(8)[:8] for word in words]
    kinds = {"levenshtein": words, "jaccard": [set(word) for word in words], "bit_hamming": hashes}
    items, trap = kinds.get(metric, plane), Trap()
    where, queries = trap.around(lambda id: id % 2), items[-2:]
    with joblib.parallel_config("threading"):
        index = Index(items[:300], metric, optimize=optimize, workers=workers)
        for job in (
            lambda index: index.knn(queries[0], 3, where=where),
            lambda index: index.knn_many(queries, 3, where=where),
            lambda index: index.knn_many(queries, 3, where=where, max_calls=50),
            lambda index: index.within_many(queries, 64, where=where),
        ):
            assert trap.check(lambda: index, job)


def test_from_another_process():
    def distance(a, b):
        return next(iter(())) if -1 in (a, b) else abs(a - b)

    index = Index(range(30), distance, budget=6)
    index.workers = 2
    with joblib.parallel_config("multiprocessing"), pytest.raises(RuntimeError) as caught:
        index.knn_many([1, -1])
    assert isinstance(caught.value.__cause__, StopIteration)


@pytest.mark.parametrize("metric", ["euclidean", math.dist])
def test_from_a_generator_of_objects(metric):
    trap = Trap()
    index, fetch = Index(OBJECTS, metric), trap.around(lambda point: point)
    for job in lambda objects: Index(objects, metric), index.extend, index.knn_many:
        assert trap.check(lambda: (fetch(point) for point in QUERIES), job)
