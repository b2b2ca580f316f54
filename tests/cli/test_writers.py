"""`-o FILE`, and sequences in their own format."""

import codecs
import csv
import datetime as dt
import gzip
import io
import json
import os
import sys
from decimal import Decimal
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tspindex.cli.writers import workbooks

TEXTS = ["+44 20", "007", "=1+1", "{=A1}", "http://a.b", " x ", "<r>a&b</r>", "a\nb", "1e3"]
VIEW = pa.string_view() if int(pa.__version__.split(".")[0]) >= 21 else pa.large_string()
NOON = dt.datetime(2024, 2, 1, 12, 30)


def table_in(name):
    if name.endswith(".xlsx"):
        return [list(row) for row in openpyxl.load_workbook(name).active.values]
    if name.endswith(".parquet"):
        rows = pq.read_table(name).to_pylist()
    elif name.endswith(".jsonl"):
        rows = list(map(json.loads, Path(name).read_text().splitlines()))
    else:
        return list(csv.reader(io.StringIO(Path(name).read_text()), delimiter=",\t"["tsv" in name]))
    return [list(rows[0]), *(list(row.values()) for row in rows)]


def save_workbook(name, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(name)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "jsonl", "xlsx", "parquet"])
@pytest.mark.parametrize(
    "command",
    [
        "dedupe animals.txt -r 0.3",
        "dedupe animals.txt -r 0.3 --unique",
        "match - animals.txt -m levenshtein -r 1 -k 2",
        "query animals.tsp mat moose",
        "pairs animals.tsp -r 1",
    ],
)
def test_a_file_holds_what_would_be_printed(run, animals, command, suffix):
    printed = run(f"{command} -f jsonl", stdin=b"mat\nzebra\n").rows
    outcome = run(f"{command} -o out.{suffix}", stdin=b"mat\nzebra\n")
    assert (outcome.status, outcome.out) == (0, "")
    expected = [list(printed[0]), *(list(row.values()) for row in printed)]
    if suffix in ("csv", "tsv"):
        expected = [["" if cell is None else str(cell) for cell in row] for row in expected]
    assert table_in(f"out.{suffix}") == expected


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
def test_an_empty_result_is_a_file_too(run, suffix):
    run("build - -o x", stdin=b"a\nb\n")
    for command in ("pairs x -r 0", "query x c -r 0", "dedupe - --column a -r 0"):
        assert run(f"{command} -o out.{suffix}", stdin=b"a,b\n").status == 0
    header = (
        pq.read_schema("out.parquet").names if suffix == "parquet" else table_in(f"out.{suffix}")[0]
    )
    assert header == ["a", "b", "group", "group_size"]


@pytest.mark.parametrize("command", ["pairs x", "query x c"])
def test_an_empty_result_has_the_types_of_any_other(run, command):
    run("build - -o x", stdin=b"a\nb\n")
    for radius in (0, 1):
        run(f"{command} -r {radius} -o {radius}.parquet")
    assert pq.read_schema("0.parquet") == pq.read_schema("1.parquet")


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_text_stays_text_with_no_apostrophe(run, suffix):
    with open("t.csv", "w", newline="") as file:
        csv.writer(file).writerows([["=name"], *zip(TEXTS)])
    run(f"dedupe t.csv -r 0 --unique -o out.{suffix}")
    assert [cell for [cell] in table_in(f"out.{suffix}")] == ["=name", *TEXTS]
    if suffix == "xlsx":
        assert {cell.data_type for [cell] in openpyxl.load_workbook("out.xlsx").active} == {"s"}


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
@pytest.mark.parametrize("source", ["xlsx", "parquet"])
def test_numbers_and_dates_keep_their_types(run, source, suffix):
    header = ["name", "count", "price", "paid", "when", "at", "took"]
    rows = [
        ["ann", 7, 1.5, True, NOON, NOON.time(), dt.timedelta(hours=30)],
        ["bob", None, 2.0, None, dt.datetime(2024, 3, 1), None, None],
    ]
    save_workbook("t.xlsx", [header, *rows])
    pq.write_table(pa.table(list(map(list, zip(*rows, strict=True))), header), "t.parquet")
    run(f"match t.{source} t.{source} --column name -o out.{suffix}")
    assert table_in(f"out.{suffix}")[1:] == [[*row, *row, 0] for row in rows]


def test_parquet_gives_back_its_very_columns(run):
    table = pa.table(
        {
            "name": pa.array(["ann", "zed"]).dictionary_encode(),
            "view": pa.array(["a", None], VIEW),
            "hash": pa.array([2**64 - 1, 0], pa.uint64()),
            "small": pa.array([0.1, None], pa.float32()),
            "stamp": pa.array([1, None], pa.timestamp("ns", "Europe/Paris")),
            "bytes": [b"\xff", b""],
            "money": [Decimal("1.50"), None],
            "deep": pa.array(
                [{"took": [1]}, None], pa.struct({"took": pa.list_(pa.duration("ns"))})
            ),
        }
    )
    pq.write_table(table, "t.parquet")
    run("match - t.parquet --right-column name -r 0.4 -o out.parquet", stdin=b"ann\nzed\nx\n")
    found = pq.read_table("out.parquet")
    assert found["distance"].equals(pa.chunked_array([[0.0, 0.0, None]]))
    assert all(column.to_pylist()[2] is None for column in found.columns[1:])
    stored = pq.read_table("t.parquet")
    assert found.slice(0, 2).select(range(1, 9)).rename_columns(table.column_names).equals(stored)


def test_a_type_that_pyarrow_does_not_know_comes_back(run):
    notes = {b"ARROW:extension:name": b"shop.cents", b"ARROW:extension:metadata": b"EUR"}
    schema = pa.schema([("name", pa.string()), pa.field("price", pa.int64(), metadata=notes)])
    pq.write_table(pa.table([["ann"], [250]], schema=schema), "t.parquet")
    run("match - t.parquet --right-column name -o out.parquet", stdin=b"ann")
    assert pq.read_schema("out.parquet").field("match_price").metadata == notes


def test_values_that_stand_for_never_and_for_ever_survive_a_workbook(run):
    kept = [dt.datetime(1900, 1, 1), dt.datetime(1900, 1, 1, 6), dt.date.max]
    spelt = [dt.datetime.max, dt.time.max, -sys.float_info.max]
    pq.write_table(pa.table([[value] for value in kept + spelt], list("abcdef")), "t.parquet")
    run("dedupe t.parquet --column a -r 0 --unique -o out.xlsx")
    assert table_in("out.xlsx")[1] == [*kept[:2], dt.datetime(9999, 12, 31), *map(str, spelt)]


def test_a_result_does_not_become_a_part_of_its_input(run):
    Path("parts").mkdir()
    pq.write_table(pa.table({"name": ["ann"]}), "parts/0.parquet")
    assert "a part of the input" in run("dedupe parts -r 0 -o parts/out.parquet").error
    assert os.listdir("parts") == ["0.parquet"]


@pytest.mark.parametrize("suffix", ["fq", "csv", "xlsx", "parquet"])
def test_any_output_may_be_gzipped(run, suffix):
    Path("t.fq").write_text("@a\nAC\n+\nII\n")
    for name in (f"out.{suffix}", f"packed.{suffix}.gz"):
        run(f"dedupe t.fq -r 0 --unique -o {name}")
    Path(f"unpacked.{suffix}").write_bytes(gzip.decompress(Path(name).read_bytes()))
    assert table_in(f"unpacked.{suffix}") == table_in(f"out.{suffix}")


def test_what_a_format_would_change_becomes_text(run):
    values = [2**60 + 1, Decimal("1.5"), Decimal("1.0000000000000001"), dt.date(1850, 1, 2)]
    pq.write_table(pa.table([[value] for value in values], list("abcd")), "t.parquet")
    run("dedupe t.parquet --column a -r 0 --unique -o out.xlsx")
    assert table_in("out.xlsx")[1] == [str(2**60 + 1), 1.5, "1.0000000000000001", "1850-01-02"]
    Path("t.jsonl").write_text(
        '{"a": 1, "b": {"x": 1}, "c": [1]}\n{"a": "x", "b": {}, "d": "\\ud800"}'
    )
    run("dedupe t.jsonl --column a -r 0 --unique -o out.parquet")
    assert table_in("out.parquet")[1:] == [
        ["1", '{"x": 1}', [1], None],
        ["x", "{}", None, "\\ud800"],
    ]


@pytest.mark.parametrize(
    ("delimiter", "encoding", "mark"),
    [
        (",", "utf-8", b""),
        (";", "utf-8-sig", codecs.BOM_UTF8),
        ("\t", "utf-16", codecs.BOM_UTF16),
        ("|", "cp1252", codecs.BOM_UTF8),
    ],
)
def test_csv_is_written_as_it_was_saved(run, delimiter, encoding, mark):
    text = 'name;note\nZoë;"a;b"\n'.replace(";", delimiter)
    Path("t.csv").write_bytes(text.encode(encoding))
    run("dedupe t.csv --column name -r 0 --unique -o out.csv")
    assert Path("out.csv").read_bytes() == mark + text.encode(
        encoding if encoding == "utf-16" else "utf-8"
    ).removeprefix(mark)
    assert run("dedupe t.csv --column name -r 0 --unique -f csv").out.startswith("name,note\n")


def test_tsv_becomes_real_csv(run):
    Path("t.tsv").write_text("a\tb\nx\ty\n")
    run("dedupe t.tsv --column a -r 0 --unique -o out.csv")
    assert Path("out.csv").read_text() == "a,b\nx,y\n"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-o t.csv", "it is the input"),
        ("-o link.csv", "it is the input"),
        ("-o docs/a.csv", "it is the input"),
        ("-o nowhere/out.csv", "cannot write"),
        ("-o out.xls", "end the name in .csv"),
        ("-o out.csv -f jsonl", "contradicts"),
        ("-o out.fasta", "only 'dedupe --unique'"),
        ("-o out.xlsx", "needs xlsxwriter: pip install"),
    ],
)
def test_the_output_is_checked_before_the_input_is_read(run, monkeypatch, flags, cause):
    monkeypatch.setitem(sys.modules, "xlsxwriter", None)
    Path("docs").mkdir()
    for name in ("t.csv", "docs/a.csv"):
        Path(name).write_bytes(bytes(range(256)))
    Path("link.csv").symlink_to("t.csv")
    assert cause in run(f"match t.csv docs {flags}").error


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_a_failure_half_way_leaves_the_old_file(run, user_module, suffix):
    user_module("def f(a, b):\n    return abs(int(a) - int(b))\n")
    run("build - -o x -m mine:f", stdin=b"1\n2\n")
    Path(f"out.{suffix}").write_text("old")
    before = sorted(os.listdir())
    assert "invalid literal" in run(f"query x -m mine:f -o out.{suffix}", *range(40), "z").error
    assert (sorted(os.listdir()), Path(f"out.{suffix}").read_text()) == (before, "old")


@pytest.mark.parametrize(
    "command",
    [
        "dedupe animals.txt -r 0",
        "dedupe animals.txt -r 0 --unique",
        "match animals.txt animals.txt",
        "query animals.tsp cat",
        "query animals.tsp cat -r 9",
        "pairs animals.tsp -r 1",
    ],
)
def test_too_much_for_a_sheet_is_refused(run, animals, monkeypatch, command):
    monkeypatch.setattr(workbooks, "MAX_ROWS", 4)
    assert "more than the 4 rows of a sheet" in run(f"{command} -o out.xlsx").error
    monkeypatch.setattr(workbooks, "MAX_ROWS", 100)
    monkeypatch.setattr(workbooks, "MAX_CELL", 2)
    assert "characters" in run(f"{command} -o out.xlsx").error
    assert not Path("out.xlsx").exists()


def test_sequences_go_back_in_their_own_format(run):
    reads = "@a x\ty\nAc\n+\n@I\n@b\nAC\n+\nII\n@c\nTT\n+\n!!\n"
    Path("t.fq").write_text(reads)
    run("dedupe t.fq -r 0 --unique -o out.fastq")
    assert Path("out.fastq").read_text() == reads.replace("@b\nAC\n+\nII\n", "")
    run("dedupe t.fq -r 0 --unique -o out.fa")
    assert run("dedupe out.fa -r 0 --unique -f fasta").out == ">a x\ty\nAc\n>c\nTT\n"
    assert "no qualities" in run("dedupe out.fa -r 0 --unique -f fastq").error
    assert "neither FASTA" in run("dedupe - -r 0 --unique -f fasta", stdin=b"a\n").error
    assert "--unique" in run("dedupe t.fq -r 0 -f fastq").error


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("source", ["cp1252", "utf-8-sig", "utf-16", "workbook"])
def test_csv_opens_in_excel_if_either_input_came_from_it(run, source, side):
    Path("plain.csv").write_text("name\nZoé\n")
    if source == "workbook":
        save_workbook("excel.txt", [["name", "n"], ["Zoë", 1]])
    else:
        Path("excel.txt").write_text("name\tn\nZoë\t1\n", source)
    inputs = ["plain.csv"]
    inputs.insert(side, "excel.txt")
    run("match --column name -o out.csv", *inputs)
    assert Path("out.csv").read_bytes().startswith(codecs.BOM_UTF8 + b"name,")


def test_a_sep_line_is_written_only_to_a_csv_file(run):
    Path("t.csv").write_text(text := "sep=|\na|b\nx|y\n")
    for name in ("out.csv", "out.tsv"):
        run(f"dedupe t.csv --column a -r 0 --unique -o {name}")
    assert (Path("out.csv").read_text(), Path("out.tsv").read_text()) == (text, "a\tb\nx\ty\n")
    assert run("dedupe t.csv --column a -r 0 --unique -f csv").out == "a,b\nx,y\n"


def test_a_cell_is_as_long_as_excel_counts_it(run):
    longest = "😀" * 16_383 + "x"
    assert run("dedupe - -r 0 -o out.xlsx", stdin=longest.encode()).status == 0
    assert table_in("out.xlsx")[1][0] == longest
    assert "32,768 char" in run("dedupe - -r 0 -o out.xlsx", stdin=f"{longest}x".encode()).error


@pytest.mark.parametrize("form", ["csv", "tsv", "fasta"])
@pytest.mark.parametrize(
    ("place", "kept"),
    [("file", "\a\x1d\x7f\x92\u202e"), ("pipe", "\u202e"), ("terminal", "")],
)
def test_which_codes_get_through_depends_on_where_they_go(run, monkeypatch, form, place, kept):
    class Output(io.StringIO):
        def isatty(self):
            return place == "terminal"

        def seekable(self):
            return place == "file"

    codes = "\a\x1b\x1d\x7f\x90\x92\x98\x9b\x9d\x9e\x9f\u202e"
    monkeypatch.setattr(sys, "stdout", shown := Output())
    run(f"dedupe - -r 0 --unique -f {form}", stdin=f">a b{codes}c\nAC\n".encode())
    assert "AC" in shown.getvalue()
    assert "".join(code for code in codes if code in shown.getvalue()) == kept
