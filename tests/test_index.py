"""What `Index` takes, and what it refuses."""

import copy
import io
import math
import pickle
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from rapidfuzz.distance import OSA
from scipy import sparse

from tspindex import Index, NotAMetricError
from tspindex.baselines import AESA, LAESA


def gap(a, b):
    return abs(a - b)


def test_empty_single_and_too_few():
    assert len(Index([], gap).knn(1, 3)) == len(Index([], "euclidean").within([1, 2], 9)) == 0
    assert list(Index([], gap).nearest(1)) == Index([5], gap).knn_many([]) == []
    assert Index([5], gap).knn(1, 3).objects == [5]
    assert Index([5, 0], gap).knn(1, 10**30).objects == [0, 5]


def test_kinds_of_collection():
    assert Index((x * x for x in range(9)), gap).knn(50).objects == [49]
    assert Index(pd.Series([1, 5, 9], [70, 80, 90]), gap).knn(6)[0] == (1, 1, 5, 80)
    assert Index([[1], [5]], lambda a, b: gap(a[0], b[0]), labels=["x", "y"]).label(1) == "y"
    rows = np.eye(3)
    rows.flags.writeable = False
    for matrix in (rows, sparse.csr_array(rows), pd.DataFrame(rows)):
        assert Index(matrix, "euclidean").knn([0, 2, 0]).ids.tolist() == [1]


def test_a_later_write_to_the_callers_array_changes_nothing():
    rows = np.arange(40.0).reshape(20, 2)
    index = Index(rows, math.dist)
    rows[:] = 0
    assert index.knn([10, 11])[0][:2] == (5, 0)


def test_it_reads_like_a_mapping_of_ids():
    index = Index(["a", "b", "c"], "levenshtein")
    index.remove(1)
    assert (len(index), list(index), index.ids.tolist(), index[2]) == (2, [0, 2], [0, 2], "c")
    assert [index[id] for id in index.ids] == ["a", "c"]
    with pytest.raises(KeyError):
        index[np.int64(1)]
    assert [id in index for id in (0, 1, -1, 3, 2**70, "a")] == [True] + [False] * 5


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("t", 0.9),
        ("t", math.nan),
        ("cell_size", 0),
        ("cell_size", 10**6),
        ("cell_size", 1.5),
        ("cell_size", "big"),
        ("budget", 0),
        ("budget", 9.5),
        ("optimize", "speed"),
        ("builder", "fast"),
        ("workers", 0),
        ("seed", -1),
        ("progress", "no"),
        ("objects", "abc"),
        ("objects", 7),
    ],
)
def test_a_bad_option_is_named_with_its_value(name, value):
    with pytest.raises((TypeError, ValueError), match=f"{name}={value!r}"):
        Index(**{"objects": [1, 2], "metric": gap, name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [("k", 0), ("k", 1.5), ("radius", -1), ("radius", math.nan), ("max_calls", 0), ("where", 3)],
)
def test_a_bad_query_argument_is_named_with_its_value(name, value):
    with pytest.raises((TypeError, ValueError), match=f"{name}={value!r}"):
        Index([1, 2], gap).knn(1, **{name: value})


def test_too_many_objects_for_one_spanner_are_refused_before_any_call(counted):
    metric = counted(gap)
    with pytest.raises(ValueError, match="at most 65535 objects"):
        Index(range(70_000), metric, cell_size=None)
    assert not metric.seen


@pytest.mark.parametrize("kind", [Index, AESA, LAESA])
@pytest.mark.parametrize(
    ("objects", "metric", "message"),
    [
        ([0, 1, 2], lambda a, b: (a - b) ** 2, r"d\(., .\) = 4 is more than"),
        (range(500), lambda a, b: (a - b) ** 2, "triangle"),
        (["ca", "ac", "abc"], OSA.distance, "'abc'.* = 3 is more than"),
        (range(50), lambda a, b: max(a - b, 2 * (b - a)), "not symmetric"),
        (range(50), lambda a, b: gap(a, b) + 1, "from itself"),
        (range(50), lambda a, b: None if {a, b} == {3, 8} else gap(a, b), "None for [38] and [38]"),
    ],
)
def test_a_function_that_is_no_metric_is_refused(kind, objects, metric, message):
    with pytest.raises(NotAMetricError, match=message):
        kind(objects, metric)


def test_unprunable_data_warns_once_and_keeps_no_graph():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        index = Index(range(1000), lambda a, b: a != b, cell_size=200)
        index.extend(range(1000, 1100))
        index.rebuild()
    assert [("equally far" in str(w.message), w.filename) for w in caught] == [(True, __file__)]
    assert index.stats.edges == 0
    assert index.knn(777, 2).ids.tolist() == [777, 0]


def test_one_spanner_is_kept_on_request_even_if_complete():
    with pytest.warns(UserWarning, match="cell_size=None"):
        index = Index(range(300), lambda a, b: a != b, cell_size=None)
    assert index.stats.edges == 300 * 299 // 2


def test_pickle_joblib_and_copy(words, pairs):
    index = Index(words[:200], "levenshtein", cell_size=64, optimize="calls")
    expected, file = index.knn("abcd", 5), io.BytesIO()
    joblib.dump(index, file)
    copies = (
        pickle.loads(pickle.dumps(index)),
        joblib.load(io.BytesIO(file.getvalue())),
        copy.copy(index),
    )
    for other in copies:
        answer = other.knn("abcd", 5)
        assert (pairs(answer), answer.calls) == (pairs(expected), expected.calls)
        assert other.add("new") == 200


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (None, False), (False, False)])
def test_progress_goes_to_standard_error_when_asked_for(capsys, progress, shown):
    Index(range(100), gap, progress=progress)
    out, err = capsys.readouterr()
    assert (out, "100%" in err and "left" in err) == ("", shown)


def test_a_reused_buffer_is_saved_as_it_was_when_added(tmp_path):
    index, buffer = Index([], "euclidean"), np.zeros(2)
    for buffer[0] in range(20):
        index.add(buffer)
    index.save(tmp_path / "index")
    assert Index.load(tmp_path / "index").knn([7, 0])[0][:2] == (7, 0)


def test_a_generator_may_update_the_index_that_it_feeds():
    index = Index([1, 2], gap)
    index.extend(index.remove(id) or 9 for id in (0, 1))
    assert index.knn(0, 5).objects == [9, 9]


def test_a_table_of_one_text_column_gives_its_strings():
    assert Index(pd.DataFrame({"word": ["dog", "cat"]}), "levenshtein").knn("cat")[0][:2] == (1, 0)


def test_aesa_refuses_a_matrix_that_cannot_fit_before_any_call(counted, monkeypatch):
    monkeypatch.setattr("tspindex._memory.available_bytes", lambda: 10_000)
    metric = counted(gap)
    with pytest.raises(MemoryError, match=r"AESA on 100 objects.*Index and LAESA"):
        AESA(range(100), metric)
    assert not metric.seen
