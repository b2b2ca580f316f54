import math

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from tspindex import Index


def rows_of(matrix):
    ends = matrix.indptr
    entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    return [entries[ends[i] : ends[i + 1]] for i in range(matrix.shape[0])]


@pytest.mark.parametrize("optimize", ["time", "calls"])
@pytest.mark.parametrize("kind", ["named", "whole", "real"])
def test_joins_equal_scans_after_removals(scan, words, plane, kind, optimize):
    data, function, radius = (
        (plane, math.dist, 0.1) if kind == "real" else (words, Levenshtein.distance, 2)
    )
    metric = "levenshtein" if kind == "named" else function
    index, live = (
        Index(data[:200], metric, cell_size=70, optimize=optimize),
        dict(enumerate(data[:200])),
    )
    for id in range(0, 200, 9):
        index.remove(id)
        del live[id]

    def expected(**limit):
        return [
            scan(live, function, live[i], where=lambda id, i=i: id != i, **limit)
            if i in live
            else []
            for i in range(200)
        ]

    assert rows_of(index.knn_graph(4)) == expected(k=4)
    assert rows_of(index.radius_graph(radius)) == expected(radius=radius)
    distance, i, j = min((function(live[i], live[j]), i, j) for i in live for j in live if i < j)
    assert index.closest_pair() == (i, j, distance)


@pytest.mark.parametrize("optimize", ["time", "calls"])
@pytest.mark.parametrize(
    "join", [lambda i: i.knn_graph(5), lambda i: i.radius_graph(2), Index.closest_pair]
)
def test_no_pair_is_evaluated_twice_nor_a_stored_one_again(counted, words, join, optimize):
    distinct = sorted(set(words))[:300]
    metric = counted(lambda i, j: Levenshtein.distance(distinct[i], distinct[j]))
    index = Index(range(300), metric, cell_size=100, optimize=optimize)
    stored = {
        frozenset(shard.members.ids[[u, v]].tolist())
        for shard in index._snapshot.shards
        for u in range(shard.size)
        for v in shard.spanners.store.neighbours(u)[0]
    }
    metric.seen.clear()
    join(index)
    evaluated = set(map(frozenset, metric.seen))
    assert len(evaluated) == len(metric.seen) < 300 * 299 / 2 / 4
    assert not evaluated & stored


def test_small_joins():
    index = Index(["a", "a", "a", "zzzz"], "levenshtein")
    assert rows_of(index.knn_graph(1)) == [[(1, 0)], [(0, 0)], [(0, 0)], [(0, 4)]]
    assert index.knn_graph(9).nnz == 12
    assert Index([], "levenshtein").radius_graph(1).shape == (0, 0)
    with pytest.raises(ValueError, match="needs two objects"):
        Index(["a"], "levenshtein").closest_pair()


def test_a_remembered_fraction_does_not_hide_a_nearer_whole_distance():
    matrix = np.array([[0, 2.5, 2.5, 3], [2.5, 0, 3, 2], [2.5, 3, 0, 2], [3, 2, 2, 0]])
    index = Index(range(4), matrix.item, optimize="calls", cell_size=2)
    assert index.knn_graph(1).indices.tolist() == [1, 3, 3, 1]
