"""Functions that are declared with `triangle=False`: nothing is ruled out by a triangle bound."""

import math
import pickle
import warnings
from itertools import islice

import numpy as np
import pytest
from rapidfuzz.distance import JaroWinkler

from tspindex import Index, IndexFileError, Metric, NotAMetricError, check_metric
from tspindex.baselines import AESA, LAESA, Scan


def squared(a, b):
    """Breaks the triangle inequality nearly everywhere, and is not 0 from a point to itself."""
    return math.dist(a, b) ** 2 + 0.01


def first_side(a, b):
    return (a[0] - b[0]) ** 2 + 0.01


def stopping(a, b, limit):
    return distance if (distance := squared(a, b)) <= limit else math.inf


FORMS = [{}, {"cutoff": stopping}, {"lower_bound": first_side, "cutoff": stopping}]


@pytest.fixture(params=FORMS, ids=["plain", "cutoff", "bound"])
def metric(request):
    return Metric(squared, triangle=False, **request.param)


def test_every_query_equals_a_scan_as_the_index_changes(metric, plane, scan, pairs):
    index, live = Index(plane[:200], metric), dict(enumerate(plane[:200]))
    for step, query in enumerate([plane[0], *plane[600:612]]):
        where = (lambda id: id % 3 == 0) if step % 2 else (lambda id: True)
        assert pairs(index.knn(query, 4, where=where)) == scan(live, squared, query, 4, where=where)
        assert pairs(index.within(query, 0.02)) == scan(live, squared, query, radius=0.02)
        assert pairs(islice(index.nearest(query), 9)) == scan(live, squared, query, 9)
        for id in index.knn(query, 3).ids.tolist():
            index.remove(id)
            del live[id]
        live[index.add(query)] = query


def test_an_index_that_began_empty(metric, plane, scan, pairs):
    index = Index([], metric)
    for point in plane[:130]:
        index.add(point)
    assert pairs(index.knn(plane[600], 5)) == scan(plane[:130], squared, plane[600], 5)


def test_every_join_equals_the_matrix(metric, plane):
    points = plane[:150]
    matrix = np.array([[squared(a, b) for b in points] for a in points]) + np.diag([np.inf] * 150)
    index, near = Index(points, metric, budget=12), matrix <= 0.015
    graph = index.knn_graph(4)
    assert np.array_equal(graph.data.reshape(-1, 4), np.sort(matrix)[:, :4])
    assert np.array_equal(index.radius_graph(0.015).toarray(), np.where(near, matrix, 0))
    assert index.closest_pair() == (*np.unravel_index(matrix.argmin(), matrix.shape), matrix.min())
    groups = index.groups(0.015)
    assert (groups[:, None] == groups)[near].all()


def test_ties_go_to_the_lowest_ids(words, scan, pairs):
    index = Index(words[:300], Metric(JaroWinkler.distance, triangle=False))
    for query in words[295:315]:
        assert pairs(index.knn(query, 6)) == scan(words[:300], JaroWinkler.distance, query, 6)


def test_a_lower_bound_spares_most_calls_and_the_rest_get_a_cutoff(counted, plane):
    full = counted(squared)
    index = Index(plane[:400], Metric(full, triangle=False, **FORMS[2]))
    full.seen.clear()
    assert max(answer.calls for answer in index.knn_many(plane[600:], 3)) < 100
    assert len(full.seen) == 3 * len(plane[600:])
    full.seen.clear()
    index.radius_graph(0.011)
    assert not full.seen


def test_long_scans_warn_once_of_recall(plane):
    index = Index(plane[:600], Metric(squared, triangle=False), budget=4)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        index.knn(plane[600]), index.within(plane[600], 0.1)
        assert not caught
        index.knn_many(plane[600:]), index.knn_many(plane[600:])
    assert ["recall=" in str(warning.message) for warning in caught] == [True]
    for job in (
        lambda index: index.knn_graph(1),
        lambda index: index.within_many(plane[600:], 0.1),
        lambda index: index.radius_graph(0.011),
        lambda index: index.groups(0.011),
        lambda index: index.groups(0.011, centres="first"),
    ):
        with pytest.warns(UserWarning, match="recall="):
            job(pickle.loads(pickle.dumps(index)))


def test_a_file_and_a_checkpoint_keep_the_flag(plane, scan, pairs, tmp_path, counted):
    metric = Metric(counted(squared), triangle=False)
    Index(plane[:200], metric, checkpoint=tmp_path / "steps").save(tmp_path / "index")
    loaded = Index.load(tmp_path / "index", squared)
    assert not loaded.metric.triangle
    assert pairs(loaded.knn(plane[600], 5)) == scan(plane[:200], squared, plane[600], 5)
    metric.function.seen.clear()
    assert Index(plane[:200], metric, checkpoint=tmp_path / "steps").stats == loaded.stats
    assert len(metric.function.seen) <= 32
    with pytest.raises(IndexFileError, match="triangle=False"):
        Index(plane[:200], squared, checkpoint=tmp_path / "steps")
    Index(plane[:200], math.dist).save(tmp_path / "index")
    with pytest.raises(IndexFileError, match="triangle=True"):
        Index.load(tmp_path / "index", Metric(math.dist, triangle=False))


def test_workers_change_nothing(plane, pairs):
    def local(a, b, limit=None):  # which travels to another process by value
        return math.dist(a, b) ** 2

    metric = Metric(local, cutoff=local, triangle=False)
    one, two = (Index(plane[:150], metric, budget=12, workers=workers) for workers in (1, 2))
    assert one.stats == two.stats
    assert (one.knn_graph(3) != two.knn_graph(3)).nnz == 0
    assert [*map(pairs, one.knn_many(plane[630:]))] == [*map(pairs, two.knn_many(plane[630:]))]


def test_only_symmetry_is_still_asked_for(plane):
    check_metric(Metric(squared, triangle=False), plane)
    with pytest.raises(NotAMetricError, match="triangle=False"):
        Index([0, 1, 2], lambda a, b: (a - b) ** 2)
    with pytest.raises(NotAMetricError, match="triangle=False"):
        Index(plane[:9], lambda a, b: math.dist(a, b) + 0.01)
    for use in (check_metric, lambda metric, objects: Index(objects, metric)):
        with pytest.raises(NotAMetricError, match="not symmetric"):
            use(Metric(lambda a, b: max(a - b, 0), triangle=False), range(20))


def test_what_needs_the_inequality_refuses(plane):
    metric = Metric(squared, triangle=False)
    assert Scan(plane, metric).knn(plane[7]).ids.tolist() == [7]
    for baseline in (AESA, LAESA):
        with pytest.raises(NotAMetricError, match="rests on the triangle inequality"):
            baseline(plane, metric)
    for option in ({"t": 2}, {"cell_size": 64}, {"builder": "greedy"}):
        with pytest.raises(ValueError, match="triangle=False"):
            Index(plane, metric, **option)
    with pytest.raises(TypeError, match="triangle must be True or False"):
        Metric(squared, triangle="no")
