"""All the options of each query and join together, down to their smallest values."""

import copy
import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein
from scipy.sparse.csgraph import connected_components

from tspindex import Index, Metric

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

_rng = np.random.default_rng(0)
POINTS = list(map(tuple, _rng.integers(0, 5, (184, 4)).tolist()))  # with many ties, and copies
WORDS = ["".join("abcd"[x : x + 1] for x in point) for point in POINTS]
QUERIES = 4  # the first so many, which no index holds


def steps(a, b):
    return sum(abs(x - y) for x, y in zip(a, b, strict=True))


def warped(a, b):
    return steps(a, b) ** 2 + (a[0] + b[0]) % 3


class World:
    """An index from which one object has been removed, and its distances by brute force."""

    def __init__(self, kind, n, optimize):
        data = WORDS if kind == "levenshtein" else POINTS
        truth = {"levenshtein": Levenshtein.distance, "no metric": warped, "bounded": warped}
        truth, self.calls = truth.get(kind, steps), 0

        def function(a, b):
            self.calls += 1
            return truth(a, b)

        metric = {
            "metric": function,
            "paired": Metric(function, paired=lambda *ends: [*map(function, *ends)], batch_size=7),
            "no metric": Metric(function, triangle=False),
            "features": Metric(function, features=lambda some: np.array(some)[:, :3]),
            "bounded": Metric(
                function,
                cutoff=lambda a, b, limit: d if (d := function(a, b)) <= limit else math.inf,
                lower_bound=steps,
                triangle=False,
            ),
        }.get(kind, kind)
        objects, self.queries = data[QUERIES : QUERIES + n + 1], data[:QUERIES]
        budget = 12 if n > 99 and kind != "features" else None
        self._index = Index(objects, metric, optimize=optimize, budget=budget)
        self._index.remove(n // 2)
        self.ids, self.is_metric = self._index.ids, truth is not warped
        self.matrix = np.array([[truth(a, b) for b in objects] for a in objects], float)
        self.rows = np.array([[truth(query, b) for b in objects] for query in self.queries], float)

    def index(self):
        """A copy, so that no example depends on those before it."""
        return copy.copy(self._index)

    def ranked(self, row, k=None, radius=None, where=None):
        ids = [id for id in self.ids.tolist() if not where or where(id)]
        found = sorted((row[id], id) for id in ids if radius is None or row[id] <= radius)
        return [(id, distance) for distance, id in found[:k]]


worlds = st.builds(
    cache(World),
    st.sampled_from(
        ["metric", "paired", "no metric", "features", "bounded", "levenshtein", "manhattan"]
    ),
    st.sampled_from([179, 179, 179, 30, 3, 2, 1, 0]),
    st.sampled_from(["time", "calls"]),
)
wholes = st.sampled_from([1, np.int64(1), 2, np.uint8(3), 11, np.int8(127), np.uint8(255), 10**9])
limits = st.none() | wholes
radii = st.sampled_from([0, np.uint8(0), 5e-324, 1, np.float32(2), np.int8(3), math.inf])
recalls = st.sampled_from([None, None, 1e-9, np.float32(0.5), 0.9, 1, np.int64(1)])
switches = st.sampled_from([False, True, np.False_, np.True_])
filters = st.sampled_from([None, None, lambda id: id % 2, lambda id: np.False_, {1}.__contains__])


def rows_of(graph):
    entries = list(zip(graph.indices.tolist(), graph.data.tolist(), strict=True))
    return [entries[graph.indptr[i] : graph.indptr[i + 1]] for i in range(graph.shape[0])]


@given(worlds, wholes, st.none() | radii, filters, limits, recalls, st.booleans())
@settings(max_examples=200)
def test_knn(pairs, world, k, radius, where, max_calls, recall, in_batch):
    index, before = world.index(), world.calls
    options = {"radius": radius, "where": where, "max_calls": max_calls, "recall": recall}
    if in_batch:
        answers = index.knn_many(world.queries, k, **options)
    else:
        answers = [index.knn(query, k, **options) for query in world.queries]
    upkeep = index.stats.build_calls - world.index().stats.build_calls
    assert world.calls - before <= sum(answer.calls for answer in answers) + upkeep
    for answer, row in zip(answers, world.rows, strict=True):
        found, wanted = pairs(answer), world.ranked(row, None, radius, where)
        assert found == [match for match in wanted if match in found][: int(k)]
        assert answer.calls <= (max_calls or math.inf)
        assert answer.exact or max_calls or recall not in (None, 1)
        assert not answer.exact or found == wanted[: int(k)]
        if radius is None and not max_calls:
            assert len(found) == len(wanted[: int(k)])


@given(worlds, radii, filters, recalls)
@settings(max_examples=120)
def test_within(pairs, world, radius, where, recall):
    index, options = world.index(), {"where": where, "recall": recall}
    answers = index.within_many(world.queries, radius, **options)
    answers.append(index.within(world.queries[0], radius, **options))
    for answer, row in zip(answers, [*world.rows, world.rows[0]], strict=True):
        found, wanted = pairs(answer), world.ranked(row, None, radius, where)
        assert found == [match for match in wanted if match in found]
        assert answer.exact or recall not in (None, 1)
        assert not answer.exact or found == wanted


@given(worlds, wholes, recalls, limits, switches, switches | st.just("auto"))
@settings(max_examples=150)
def test_knn_graph(world, k, recall, max_calls, connected, include_self):
    index, ids, before = world.index(), world.ids, world.calls
    options = {"recall": recall, "max_calls": max_calls, "connected": connected}
    with_self = include_self != "auto" and bool(include_self)
    if with_self and connected and max_calls == 1 and not world.is_metric:
        with pytest.raises(ValueError, match="max_calls=1"):
            index.knn_graph(k, include_self=include_self, **options)
        return
    graph = index.knn_graph(k, include_self=include_self, **options)
    assert not max_calls or world.calls - before <= int(max_calls) * len(ids)
    graph.data[graph.data < 1e-300] = 0
    rows, others = rows_of(graph), int(k) - with_self
    for id in ids.tolist():
        found = [match for match in rows[id] if match[0] != id]
        wanted = world.ranked(world.matrix[id], where=id.__ne__)
        assert ((id, world.matrix[id, id]) in rows[id]) == with_self
        assert set(found) <= set(wanted)
        assert len(set(found)) == len(found)
        assert connected or found == sorted(found, key=lambda match: match[::-1])[:others]
        assert max_calls or len(found) >= len(wanted[:others])
        if not max_calls and recall in (None, 1):
            assert set(found) >= set(wanted[:others])
    assert graph.nnz == sum(len(rows[id]) for id in ids)
    if connected and len(ids):
        graph.data[:] = 1
        assert (graph != graph.T).nnz == 0
        assert connected_components(graph[ids][:, ids])[0] == 1


@given(worlds, radii, recalls.filter(bool), st.sampled_from([None, "first", "densest", ()]))
@settings(max_examples=40)
def test_joins_to_a_recall_hold_no_false_pair(world, radius, recall, centres):
    index, ids = world.index(), world.ids
    rows = rows_of(index.radius_graph(radius, recall=recall))
    for id in ids.tolist():
        wanted = world.ranked(world.matrix[id], None, radius, id.__ne__)
        assert rows[id] == [match for match in wanted if recall == 1 or match in rows[id]]
    own = index.groups(radius, centres=centres, recall=recall)
    parts = connected_components(world.matrix[np.ix_(ids, ids)] <= radius)[1]
    assert parts[ids.searchsorted(own)].tolist() == parts.tolist()
    assert centres is None or ((own == ids) | (world.matrix[own, ids] <= radius)).all()


@given(worlds, radii, st.sampled_from([None, "first", "densest", (), "last"]))
@settings(max_examples=60)
def test_joins_within_a_radius(world, radius, centres):
    index, ids = world.index(), world.ids
    rows = rows_of(index.radius_graph(radius))
    for id in ids.tolist():
        assert rows[id] == world.ranked(world.matrix[id], None, radius, id.__ne__)
    near = (world.matrix[np.ix_(ids, ids)] <= radius) | np.eye(len(ids), dtype=bool)
    expected, order = np.full(len(ids), -1), np.arange(len(ids))
    if centres is None:
        parts = connected_components(near)[1]
        near = parts[:, None] == parts
    elif centres == "densest":
        order = np.argsort(-near.sum(axis=1), kind="stable")
    elif centres == "last":
        order, centres = np.roll(order, 1), ids[-1:].astype(np.uint8)
    for i in order:
        if expected[i] < 0:
            expected[near[i] & (expected < 0)] = ids[i]
    assert index.groups(radius, centres=centres).tolist() == expected.tolist()


@given(worlds, wholes, limits, st.booleans())
@settings(max_examples=60)
def test_picks_and_medoids(world, k, max_calls, from_last):
    index, ids, matrix = world.index(), world.ids, world.matrix
    if k > len(ids):
        for method in (index.farthest_first, index.medoids):
            with pytest.raises(ValueError, match="k must be at most"):
                method(k)
        return
    picks = [ids[-1] if from_last else ids[0]]
    while len(picks) < k:
        rest = np.setdiff1d(ids, picks)
        picks.append(rest[matrix[np.ix_(picks, rest)].min(axis=0).argmax()])
    assert index.farthest_first(k, np.uint8(ids[-1]) if from_last else None).tolist() == picks
    before = world.calls
    try:
        own = index.medoids(k, max_calls=max_calls)
    except ValueError as error:
        own, complaint = None, str(error)
    assert not max_calls or world.calls - before <= int(max_calls) * len(ids)
    if own is None:
        assert max_calls < k
        assert "too few" in complaint
        return
    medoids = np.unique(own)
    assert len(medoids) == k
    nearest = medoids[matrix[np.ix_(medoids, ids)].argmin(axis=0)]
    assert own.tolist() == np.where(np.isin(ids, medoids), ids, nearest).tolist()
