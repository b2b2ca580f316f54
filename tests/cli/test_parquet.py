"""Arrow's types, pandas' index, and folders of parts."""

import datetime as dt
import json
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

NANOSECOND, TINY = pa.duration("ns"), "0:00:00.000000001"
CELLS = [
    (pa.array([1], NANOSECOND), TINY),
    (pa.array([-(10**9) - 1], NANOSECOND), "-0:00:01.000000001"),
    (pa.array([90], pa.duration("s")), "0:01:30"),
    (pa.array([90 * 10**9], NANOSECOND), "0:01:30"),
    (pa.array([1], pa.timestamp("ns")), "1970-01-01 00:00:00.000000001"),
    (pa.array([1500], pa.timestamp("ms")), "1970-01-01 00:00:01.500000"),
    (pa.array([1500 * 10**6], pa.timestamp("ns")), "1970-01-01 00:00:01.500000"),
    (pa.array([10**4], pa.timestamp("ms", "Europe/Paris")), "1970-01-01 01:00:10+0100"),
    (pa.array([10], pa.timestamp("s", "Nowhere/Known")), "1970-01-01 00:00:10Z"),
    (pa.array([1], pa.time64("ns")), "00:00:00.000000001"),
    (pa.array([3_000_000], pa.date32()), "10183-09-21"),
    (pa.array([[1, None]], pa.list_(NANOSECOND)), [TINY, None]),
    (pa.array([{"a": 1}], pa.struct({"a": NANOSECOND})), {"a": TINY}),
    (pa.array([[("a", 1)]], pa.map_(pa.string(), pa.time64("ns"))), [["a", "0" + TINY]]),
    (pa.array([0.1], pa.float32()), 0.1),
    (pa.array(np.array([0.1], np.float16)), 0.1),
    (pa.array([Decimal("0E-8")], pa.decimal128(9, 8)), "0.00000000"),
    (pa.array([b"\\xe1\xe2"]), "\\\\xe1\\xe2"),
]


def save(name, /, **columns):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), name)


def records(run, name):
    return run(f"dedupe {name} --column name -r 0 --unique -f jsonl").rows


def rows_without_pandas():
    code = (
        "import sys; sys.modules['pandas'] = None; from tspindex.cli.readers import Input, Layout;"
        "print(list(Input('t.parquet', Layout(['name'])).read().rows()))"
    )
    return subprocess.check_output([sys.executable, "-c", code], text=True)


@pytest.fixture
def typed():
    columns = {
        str(i): pa.concat_arrays([cell, pa.nulls(1, cell.type)])
        for i, (cell, _) in enumerate(CELLS)
    }
    save("t.parquet", name=["a", "b"], **columns)


def test_every_type_comes_back_with_its_meaning(run, typed):
    filled, empty = (list(row.values())[1:] for row in records(run, "t.parquet"))
    assert filled == [spelled for _, spelled in CELLS]
    assert empty == [None] * len(CELLS)


def test_periods_are_spelled_as_pandas_does_with_or_without_it(run):
    periods = {unit: pd.period_range("1969-12-31", periods=2, freq=unit) for unit in "YQMD"}
    pd.DataFrame({"name": ["a", "b"], **periods}).to_parquet("t.parquet")
    rows = [[name, *(str(column[i]) for column in periods.values())] for i, name in enumerate("ab")]
    assert [list(row.values()) for row in records(run, "t.parquet")] == rows
    assert rows_without_pandas() == f"{rows}\n"


def test_columns_of_bytes_are_packed_bits(run):
    save("t.parquet", a=pa.array([255, 0], pa.uint8()), b=pa.array([3, 0], pa.uint8()))
    assert run("match t.parquet t.parquet -m bit_hamming -k 2 -f jsonl").rows[1]["distance"] == 10


def test_no_type_needs_pandas(typed):
    assert TINY in rows_without_pandas()


def test_a_date_equals_its_midnight(run):
    save("t.parquet", name=["a"], day=[dt.datetime(2024, 2, 1)])
    [row] = run("match - t.parquet --same day -f jsonl", stdin=b"name,day\na,2024-02-01\n").rows
    assert row["distance"] == 0


@pytest.mark.parametrize(
    ("hashes", "bits"),
    [
        (pa.array([-1, 0], pa.int8()), 8),
        (pa.array([-1, 0], pa.int32()), 32),
        (pa.array([-1, 0], pa.int64()), 64),
        (pa.array([[255, 3], [0, 0]], pa.list_(pa.uint8())), 10),
        (pa.array([[-1], [0]], pa.list_(pa.int8(), 1)), 8),
        (pa.array([[1, 1], [0, 0]], pa.list_(pa.int64())), 2),
        (pa.array([b"  ", b"\t\n"]), 6),
    ],
)
def test_a_hash_keeps_its_width(run, hashes, bits):
    save("t.parquet", hash=hashes)
    assert run("match t.parquet t.parquet -m bit_hamming -k 2 -f jsonl").rows[1]["distance"] == bits
    run("build t.parquet -m bit_hamming -o x")
    assert run("pairs x -r 99 -f jsonl").rows[0]["distance"] == bits


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(10, 16, 2, name="id"), pd.Index([10, 12, 14], name="id")]
)
def test_pandas_index_comes_back_and_is_not_compared(run, index):
    pd.DataFrame({"x": [0, 0, 5], "y": 1}, index).to_parquet("t.parquet")
    rows = run("dedupe t.parquet -m l1 -r 0 -f jsonl").rows
    assert [(row["id"], row["group"]) for row in rows] == [(10, 0), (12, 0), (14, 2)]


def test_a_range_that_is_unnamed_or_outdated_is_no_column(run):
    frame = pd.DataFrame({"name": ["a", "b"]})
    frame.to_parquet("plain.parquet")
    pq.write_table(pa.Table.from_pandas(frame.rename_axis("id")).slice(1), "cut.parquet")
    assert [list(records(run, name)[0]) for name in ("plain.parquet", "cut.parquet")] == [
        ["name"]
    ] * 2


def test_a_folder_of_parts_is_one_table(run):
    save("t/zip=007/year=2024/part-10.parquet", name=["b"], n=[1.5], more=[True])
    save("t/zip=007/year=2024/part-2.parquet", n=[1], name=["a"])
    save("t/zip=a%2Fb/year=__HIVE_DEFAULT_PARTITION__/000000_0", name=["c"], n=[None])
    save("t/_temporary/part-0.parquet", name=["unfinished"])
    for name in ("_SUCCESS", ".part-2.crc", "README"):
        Path("t", name).write_text("x")
    expected = [
        {"name": "a", "n": 1, "more": None, "zip": "007", "year": 2024},
        {"name": "b", "n": 1.5, "more": True, "zip": "007", "year": 2024},
        {"name": "c", "n": None, "more": None, "zip": "a/b", "year": None},
    ]
    assert records(run, "t") == expected
    outcome = run("match - t --right-column name -o out.parquet", stdin=b"c\n")
    assert all(words in outcome.err for words in ("'README'", "lack 'more'"))
    assert pq.read_table("out.parquet")["match_zip"].to_pylist() == ["a/b"]


def test_parts_that_make_no_table_are_refused(run):
    save("t/0.parquet", name=["a"])
    save("t/1.parquet", name=[1])
    assert "not of one table" in run("build t -o x").error
    Path("t/_delta_log").mkdir()
    assert "Delta" in run("build t -o x").error


def test_documents_beside_a_parquet_file_stay_documents(run):
    save("t/0.parquet", name=["a"])
    for name in "ab":
        Path("t", name).write_text("red fox")
    assert [row["label"] for row in run("dedupe t -r 0 -f jsonl").rows] == ["a", "b"]


def test_a_label_at_midnight_keeps_its_time(run):
    times = pa.array([0, 60], pa.timestamp("s"))
    pq.write_table(pa.table({"name": ["a", "b"], "at": times}), "t.parquet")
    run("build t.parquet --label at -o x")
    labels = [row["label"] for row in run("query x a -f jsonl").rows]
    assert labels == ["1970-01-01 00:00:00", "1970-01-01 00:01:00"]


def back_in_pandas(run, command):
    assert (outcome := run(f"{command} --column name -r 0 -o out.parquet")).status == 0, outcome.err
    return pd.read_parquet("out.parquet")


FRAME = pd.DataFrame(
    {
        "name": pd.array(["a", "b", "a"], "string"),
        "big": pd.array([2**53 + 1, None, 3], "Int64"),
        "plain": np.array([2**64 - 1, 2, 3], np.uint64),
        "arrow": pd.array([1, None, 3], "int8[pyarrow]"),
        "flag": pd.array([True, None, False], "boolean"),
        "size": pd.Categorical(["S", "L", "S"], ["S", "M", "L"], ordered=True),
    }
)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 8),
        pd.RangeIndex(5, 8, name="id"),
        pd.Index(["x", "y", "z"]),
        pd.MultiIndex.from_arrays([[1, 1, 2], ["x", "y", "x"]], names=["n", None]),
    ],
)
def test_a_data_frame_comes_back_as_it_was(run, index):
    frame = FRAME.set_index(index)
    frame.attrs = {"source": "shop"}
    frame.to_parquet("t.parquet")
    back = back_in_pandas(run, "dedupe t.parquet")
    pd.testing.assert_frame_equal(back.drop(columns=["group", "group_size"]), frame)
    assert back.attrs == frame.attrs
    firsts = back_in_pandas(run, "dedupe t.parquet --unique")
    pd.testing.assert_frame_equal(firsts.reset_index(drop=True), FRAME[:2])


@pytest.mark.parametrize("left", ["left.csv", "left.parquet"])
def test_matches_keep_their_dtypes_beside_a_record_with_none(run, left):
    FRAME.rename_axis("id").to_parquet("t.parquet")
    pd.DataFrame({"name": ["a", "z"]}).to_parquet("left.parquet")
    Path("left.csv").write_text("name\na\nz\n")
    back = back_in_pandas(run, f"match {left} t.parquet")
    assert back["match_big"].tolist() == [2**53 + 1, pd.NA]
    assert back["match_plain"].tolist() == [2**64 - 1, pd.NA]
    assert (back["match_flag"].dtype, back["match_id"].tolist()) == ("boolean", [0, pd.NA])


def test_numbered_columns_of_pandas_can_stand_beside_new_ones(run):
    pd.DataFrame(np.eye(2)).to_parquet("t.parquet")
    run("dedupe t.parquet -m l1 -r 0 -o out.parquet")
    assert list(pd.read_parquet("out.parquet")) == ["0", "1", "group", "group_size"]


def test_metadata_is_kept_unless_it_would_hide_the_new_columns(run):
    spark = b"org.apache.spark.sql.parquet.row.metadata"
    geo = json.dumps({"primary_column": "at", "columns": {"at": {"encoding": "WKB"}}})
    schema = pa.schema([pa.field("name", pa.string(), nullable=False), ("at", pa.binary())])
    for side in ("left", "right"):
        notes = {side: "1", "owner": side, spark: "{}", "geo": geo}
        table = pa.table([["a"], [b"x"]], schema=schema.with_metadata(notes))
        pq.write_table(table, f"{side}.parquet")
    run("dedupe left.parquet --column name -r 0 --unique -o out.parquet")
    assert pq.read_schema("out.parquet").equals(pq.read_schema("left.parquet"), check_metadata=True)
    run("match left.parquet right.parquet --column name -o out.parquet")
    kept = pq.read_schema("out.parquet").metadata
    assert list(json.loads(kept.pop(b"geo"))["columns"]) == ["at", "match_at"]
    assert kept == {b"left": b"1", b"right": b"1", b"owner": b"left"}


@pytest.mark.parametrize("store_schema", [False, True])
def test_old_timestamps_keep_their_years_and_their_nanoseconds(run, store_schema):
    far = [dt.datetime(9999, 12, 31, 1, 2, 3, 4), dt.datetime(1, 1, 1)] * 600
    fine = pa.array(range(1200), pa.timestamp("ns"))
    table = pa.table({"name": ["a"] * 1200, "far": far, "deep": [[t] for t in far], "fine": fine})
    pq.write_table(
        table, "t.parquet", use_deprecated_int96_timestamps=True, store_schema=store_schema
    )
    run("dedupe t.parquet --column name -r 0 -o out.parquet")
    assert pq.read_table("out.parquet").select(range(4)).equals(table)


def categories(start, count):
    return pa.array(pd.Categorical(map(str, range(start, start + count))))


@pytest.mark.parametrize(
    "parts",
    [
        (categories(0, 100), categories(100, 100)),
        (categories(0, 2), categories(0, 300)),
        (categories(0, 2), pa.array(["x"], pa.large_string())),
        (pa.array([None], pa.float64()), pa.array(["x"])),
        (pa.array([2**53 + 1]), pa.array([7.0, None])),
        (pa.array([2**64 - 1], pa.uint64()), pa.array([1], pa.int32())),
        (pa.array([dt.datetime(9999, 1, 1)]), pa.array([1000], pa.timestamp("ns"))),
        (pa.array([1], pa.timestamp("ms", "UTC")), pa.array([1], pa.timestamp("us", "+01:00"))),
        (pa.array([[1]], pa.list_(pa.int8(), 1)), pa.array([[1, 300]], pa.large_list(pa.int64()))),
        (pa.array([Decimal("1.5")]), pa.array([Decimal("100.25")])),
    ],
)
def test_parts_may_store_a_column_in_their_own_ways(run, parts):
    for i, cells in enumerate(parts):
        save(f"t/{i}.parquet", name=["a"] * len(cells), cell=cells)
    assert run("dedupe t --column name -r 0 -o out.parquet").status == 0
    values = [value for cells in parts for value in cells.to_pylist()]
    assert pq.read_table("out.parquet")["cell"].to_pylist() == values


def test_the_dtype_of_one_part_does_not_undo_the_type_of_all(run):
    Path("t").mkdir()
    for i, numbers in enumerate((pd.array([1], "Int8"), [0.5])):
        pd.DataFrame({"name": ["a"], "n": numbers}).to_parquet(f"t/{i}.parquet")
    assert back_in_pandas(run, "dedupe t")["n"].tolist() == [1, 0.5]


def test_the_part_at_fault_is_named(run):
    save("t/0.parquet", name=["a"], n=[2**53 + 1])
    save("t/1.parquet", name=["b"], n=[0.5])
    assert "'n', which is int64 in 0.parquet and double in 1." in run("build t -o x").error
    Path("t/1.parquet").write_bytes(Path("t/0.parquet").read_bytes()[:-9])
    assert "its part 1.parquet is not" in run("build t -o x").error
