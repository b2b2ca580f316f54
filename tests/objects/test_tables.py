import math
from collections import namedtuple
from datetime import date, datetime, time
from decimal import Decimal
from importlib.util import find_spec
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from tspindex import Index, Metric, check_metric
from tspindex.baselines import Scan
from tspindex.objects import unpack

each_library = pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])


def differing(a, b):
    return sum(x != y for x, y in zip(a, b, strict=True))


@each_library
def test_rows_that_lose_nothing_are_arrays_of_numbers(table):
    for data, dtype in [
        ({"a": [1, 2**60], "b": [0.5, 1]}, np.float64),
        ({"a": [1, 2**60 + 1], "b": [3, 4]}, np.int64),
        ({"a": np.float32([1, 2]), "b": np.int16([3, 4])}, np.float32),
        ({"a": [True, False], "b": [True, True]}, np.bool_),
    ]:
        rows = unpack(table(data))[0]
        assert [row.dtype for row in rows] == [dtype] * 2
        assert rows[1].tolist() == [data["a"][1], data["b"][1]]


@each_library
@pytest.mark.parametrize(
    "other", [0.5, np.uint64(7), True, "text", Decimal("1.10"), date(2020, 2, 29)]
)
def test_no_value_is_rounded_or_wrapped(table, other):
    [row] = unpack(table({"id": [2**53 + 1], "other": np.array([other])}))[0]
    assert row.tolist() == [2**53 + 1, other]
    assert {type(value).__module__ for value in row} <= {"builtins", "decimal", "datetime"}


@pytest.mark.parametrize("column", [pl.Series, pa.array])
def test_times_keep_their_nanoseconds(column):
    for dtype in ("M8[ns]", "m8[ns]"):
        fine, coarse = np.array([1, 10**18 + 1], dtype), np.array([0, 10**18], dtype)
        assert unpack(column(fine))[0] == list(fine)
        values = unpack(column(coarse))[0]
        assert values == coarse.astype(dtype.replace("ns", "us")).tolist()
        assert type(values[1]).__module__ == "datetime"


def test_a_time_of_day_keeps_its_nanoseconds():
    for times in (pl.Series([1, 2000]).cast(pl.Time), pa.array([1, 2000], pa.time64("ns"))):
        assert unpack(times)[0] == [np.timedelta64(1, "ns"), np.timedelta64(2, "us")]
        assert unpack(times[1:])[0] == [time(microsecond=2)]


@each_library
def test_times_with_a_named_zone_are_saved_as_labels(table, tmp_path):
    hours = pd.date_range("2020-10-25", periods=5, freq="h", tz="Europe/Paris")  # one comes twice
    labels = [*hours, *(row[0] for row in unpack(table({"when": hours}))[0])]
    Index(range(10), "euclidean", labels=labels).save(tmp_path / "index")
    loaded = Index.load(tmp_path / "index")
    assert [loaded.label(i).isoformat() for i in loaded] == [t.isoformat() for t in hours] * 2


@pytest.mark.skipif(bool(find_spec("pytz")), reason="older libraries then give pytz's zones")
@each_library
def test_a_table_with_times_is_saved_without_a_pickle(table, tmp_path):
    times = [datetime(2020, 1, day, tzinfo=ZoneInfo("Europe/Oslo")) for day in (1, 2)]
    index = Index(table({"when": times, "long": [times[1] - times[0]] * 2}), differing)
    index.extend([index[0]] * 3, labels=[pd.Timestamp(1), pd.NaT, pd.NA])
    index.save(tmp_path / "index")
    loaded = Index.load(tmp_path / "index", differing)
    assert [repr((loaded[i], loaded.label(i))) for i in loaded] == [
        repr((index[i], index.label(i))) for i in index
    ]


@each_library
@pytest.mark.parametrize(
    ("data", "metric"),
    [
        ({"name": ["anna", "otto", None]}, "levenshtein"),
        ({"name": ["anna", "otto", None]}, "tfidf"),
        ({"name": ["anna", "otto", None]}, lambda a, b: abs(len(a) - len(b))),
        ({"x": [1, 2, 3], "name": [1, 2, None]}, "euclidean"),
        ({"x": [1, 2, 3], "name": [1.0, 2.0, math.nan]}, math.dist),
        ({"x": ["a", "b", "c"], "name": ["a", "b", None]}, "hamming"),
        ({"x": ["a", "b", "c"], "name": ["a", "b", None]}, "jaccard"),
        ({"name": [[1], [2], None]}, "jaccard"),
    ],
)
def test_a_missing_value_is_named_by_its_row(table, data, metric):
    whole = Index(table({name: column[:2] for name, column in data.items()}), metric)
    for use in (
        lambda rows: Index(rows, metric),
        lambda rows: check_metric(metric, rows),
        whole.extend,
        whole.knn_many,
    ):
        with pytest.raises(ValueError, match=r"row 2 of \w+ has a missing value.* column 'name'"):
            use(table(data))
    assert len(whole) == 2


@pytest.mark.parametrize(
    ("objects", "metric", "message"),
    [
        (pd.Series(["a", None], ["x", "y"]), "indel", r"row 1 of objects \[label 'y'\] has a miss"),
        (pd.DataFrame({"name": ["anna", 7, "bob"]}), "indel", "got 7 .row 1 of objects"),
        (pd.Series(["a", math.nan]), lambda a, b: a != b, "row 1 .* missing.* from itself"),
        ([1, 2, math.nan], lambda a, b: abs(a - b), "row 2 .* missing.* returned nan"),
        (np.array([[1, 2], [3, math.nan]]), math.dist, "row 1 .* missing"),
        (pl.Series(["a", None]), "indel", "row 1 of objects has a missing"),
        (np.array([["a"], [None], ["b"]]), "indel", "missing.*row 1 of objects"),
        (["a", "b", "c", math.nan, None], "tfidf", "row 3 of objects, a missing value"),
        ([[1, 2], [1, 2], [3], [4]], "euclidean", r"got 1 in \[3\] \(row 2 of objects\)"),
        (np.array([[1, 2], [3, math.nan]]), "euclidean", "NaN.*row 1 of objects"),
        (np.ma.masked_equal([[1, 2], [3, 4], [0, 5]], 0), math.dist, "row 2 .* masked"),
        (np.ma.masked_equal([1, 0], 0), math.dist, "row 1 .* masked"),
    ],
)
def test_a_bad_object_is_named_by_its_row(objects, metric, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Index(objects, metric)


def test_a_function_that_handles_missing_values_gets_them():
    frame = pd.DataFrame({"x": [1, None, 5], "y": [1, 1, 1]})
    index = Index(frame, lambda a, b: math.dist(np.nan_to_num(a), np.nan_to_num(b)))
    assert index.knn([0, 1], 3).ids.tolist() == [1, 0, 2]


@each_library
@pytest.mark.parametrize("metric", ["euclidean", math.dist])
def test_columns_are_matched_by_name_everywhere(table, metric, tmp_path):
    turned = {"lon": [50.0], "lat": [10.0]}
    index = Index([], metric)
    index.extend(table({"lat": [10.0, 50.0], "lon": [50.0, 10.0]}))
    index.save(tmp_path / "index")
    rows = [
        table(turned),
        pd.DataFrame(turned).iloc[0],
        pd.DataFrame(turned).to_records(index=False)[0],
        {"lon": 50, "lat": 10},
        namedtuple("Place", "lon lat")(50, 10),
    ]
    for each in (index, Index.load(tmp_path / "index", metric)):
        assert each.knn_many(table(turned))[0].ids == [0]
        assert [each.knn(row).ids[0] for row in rows] == [0] * len(rows)
        assert next(each.nearest(rows[1])).id == 0
        assert each.knn([50, 10]).ids == [1]
        added = [*each.extend(table(turned)), *map(each.add, rows)]
        assert [each[id].tolist() for id in added] == [[10, 50]] * 6
    scan = Scan(table({"lat": [10, 50], "lon": [50, 10]}), metric)
    assert scan.knn_many(table(turned))[0].ids == [0]


def test_the_fields_of_records_are_the_columns_of_vectors():
    records = np.array([(10, 50), (50, 10)], [("lat", "f4"), ("lon", "i8")])
    index = Index(records, "euclidean")
    assert [found.ids[0] for found in index.knn_many(records[["lon", "lat"]])] == [0, 1]
    assert Index(records, lambda a, b: abs(a["lat"] - b["lat"]))[1] == records[1]


@pytest.mark.filterwarnings("error")
def test_other_columns_go_by_position_with_one_warning_if_some_have_moved():
    index = Index(pd.DataFrame({"lat": [10, 50], "lon": [50, 10]}), "euclidean")
    assert index.knn_many(pd.DataFrame([[50, 10]]))[0].ids == [1]
    moved = pd.DataFrame({"lon": [50], "latitude": [10]})
    with pytest.warns(UserWarning, match="taken by position"):
        assert index.knn_many(moved)[0].ids == [1]
    index.knn_many(moved)
    for twice in (
        pd.DataFrame([[1, 2], [2, 1]], columns=["x", "x"]),
        pa.table([[1, 2], [2, 1]], names=["x", "x"]),
    ):
        assert Index(twice, "euclidean").knn_many(twice)[1].ids == [1]


def test_several_text_columns_under_an_edit_distance_bring_a_warning():
    frame = pd.DataFrame({"first": ["anna", "hanna"], "last": ["berg", "borg"]})
    with pytest.warns(UserWarning, match="counts the cells"):
        assert Index(frame, "levenshtein").closest_pair() == (0, 1, 2)


@each_library
@pytest.mark.parametrize("metric", [lambda a, b: a["age"], lambda a, b: a.age])
def test_a_function_that_asks_for_a_column_by_name_is_told_how(table, metric):
    with pytest.raises((IndexError, AttributeError), match="to_dict"):
        Index(table({"age": [30, 41], "town": ["Oslo", "Bern"]}), metric)


def test_without_the_triangle_a_row_with_a_gap_need_not_be_0_from_itself():
    frame = pd.DataFrame({"x": [1.0, 2.0], "y": [3.0, math.nan]})
    index = Index(frame, Metric(differing, triangle=False))
    assert index.knn([2.0, 5.0], 2).distances.tolist() == [1, 2]
