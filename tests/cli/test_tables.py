"""Tables of numbers, quotes in TSV, workbooks and Parquet."""

import csv
import datetime
import io
import random
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tspindex.cli.messages import InputError
from tspindex.cli.readers import source

POINTS = [[1234.5, -0.25], [3, 4]]


@pytest.mark.parametrize("name", ["t.csv", "t.txt"])
@pytest.mark.parametrize(
    "text",
    [
        "1234.5,-0.25\n3,4\n",
        "x,y\n1234.5,-0.25\n3,4\n",
        '"x","y"\n"1234.5","-0.25"\n"3","4"\n',
        '"1234.5","-0.25"\n"3","4"\n',
        "x,y,\n1234.5,-0.25,\n3,4,\n",
        "1234.5,-0.25,\n3,4,\n",
        "x, y\n1.2345e3, -.25\n+3, 4.\n",
        "# x,y\n1234.5,-0.25\n3,4\n",
        "1234.5 -0.25\n3 4\n",
        "x;y\n1234,5;-0,25\n3;4\n",
        "1234,5;-0,25\n3,0;4,0\n",
        "1234,5\t-0,25\n3,0\t4,0\n",
        "x;y;\n1.234,5;-0,25;\n3;4;\n",
        "x;y\n1\u202f234,5;\u22120,25\n3;4\n",
        "x;y\n1'234.5;-0.25\n3;4\n",
        'x,y\n"1234,5","-0,25"\n3,4\n',
        '"1234,5","-0,25"\n"3","4"\n',
        'x,y\n"1,234.5",-0.25\n3,4\n',
        '"1,234.5",-0.25\n3,4\n',
        ",x,y\n0,1234.5,-0.25\n1,3,4\n",
        ",0,1\n0,1234.5,-0.25\n1,3,4\n",
        "0,1\n1234.5,-0.25\n3.0,4.0\n",
    ],
)
def test_numbers_however_they_are_written(read_saved, name, text):
    assert np.array_equal(read_saved(name, text, "vector").objects, POINTS)


@pytest.mark.parametrize(
    ("name", "text", "flags", "vectors"),
    [
        ("t.csv", "x,id,y\n1,a,2\n", {"label": "id"}, [[1, 2]]),
        ("t.csv", "a,1,2\nb,3,4\n", {"label": "1"}, [[1, 2], [3, 4]]),
        ("t.csv", "x,id,y\n1,a,2\n", {"column": "y x"}, [[2, 1]]),
        ("t.csv", "0,1\n2,3\n", {}, [[0, 1], [2, 3]]),
        ("t.csv", 'id,v\na,"1,2"\n', {"column": "v"}, [[1, 2]]),
        ("t.csv", "id;v\na;1,5\n", {"column": "v"}, [[1.5]]),
        ("t.csv", "v\n1,5\n2,25\n", {"column": "v"}, [[1.5], [2.25]]),
        ("t.txt", "1,5 2,25\n3 4\n", {}, [[1.5, 2.25], [3, 4]]),
        ("t.txt", "[1, 2]\n(3,4)\n", {}, [[1, 2], [3, 4]]),
        ("t.jsonl", '{"x": 1, "y": 2}\n{"y": 4, "x": 3}', {}, [[1, 2], [3, 4]]),
        ("t.jsonl", '{"v": [1, 2], "w": "3"}', {"column": "v w"}, [[1, 2, 3]]),
    ],
)
def test_columns_make_a_vector(read_saved, name, text, flags, vectors):
    assert np.array_equal(read_saved(name, text, "vector", **flags).objects, vectors)


@pytest.mark.parametrize("name", ["t.csv", "t.txt"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('x,y\n"1,234",5\n', "'1,234'.* thousands"),
        ("x;y\n1.234;5\n", "'1.234'.* thousands"),
        ("x;y\n1,5;2.5\n", "not both"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "decimal comma"),
        ("x\n1,5\n2,5\n", "decimal comma"),
        ("1,5,2\n3,4\n5,6\n", "line 1 has 3"),
        ("x,y\n1,2\n3,\n", "line 3 lacks number 2"),
        (",2.5\n3,4\n", "line 1 lacks number 1"),
        ("x,y\n1,NA\n", "line 2 lacks number 2"),
        ("x,y\n1,2024_01\n", "'2024_01' is not a number"),
        ("x,y\n1,5%\n", "'5%' is not a number"),
        ("x,y\n1,1e999\n", "infinite"),
        ("id,x\na,1\n", "'a' is not a number.*--label"),
        ("a,1,2\nb,3,4\n", "--label"),
    ],
)
def test_numbers_that_could_be_others_are_refused(read_saved, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read_saved(name, text, "vector")


@pytest.mark.parametrize(
    ("text", "titles"),
    [
        ('title\n"Heroes\nLow\n12" single\n', ['"Heroes', "Low", '12" single']),
        ('title\n"Heroes\nLow\n12"\n', ['"Heroes', "Low", '12"']),
        ('n\ttitle\n1\t"Heroes\n2\tLow\n3\t12"\n', ['"Heroes', "Low", '12"']),
        ('title\tn\n"Heroes\t1\nLow\t2\n12"\t3\n', ['"Heroes', "Low", '12"']),
        ('n\ttitle\n1\t"Heroes\n2\n3\t12"\n', ['"Heroes', '12"']),
        ('title\tn\n"Heroes\t12"\n', ['"Heroes']),
        ('n\ttitle\n1\t"two\nlines"\n2\t"12"""\n', ["two\nlines", '12"']),
        ('"n\nr"\ttitle\n1\t"a, b"\n', ["a, b"]),
    ],
)
def test_a_quote_in_tsv_is_text_unless_a_spreadsheet_wrote_it(read_saved, text, titles):
    assert read_saved("t.tsv", text, column="title").objects == titles


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_random_tables_come_back_cell_for_cell(read_saved, delimiter):
    rng = random.Random(0)
    cells = ["a", " x ", "", '12" s', '"q"', "a,b", "a;b", "a|b", "t\tu", "l\nm", "é", "1,5", "#c"]
    for _ in range(100):
        header = ["name", "id", "city"][: rng.choice([2, 3])]
        rows = [header, *(rng.choices(cells, k=len(header)) for _ in range(rng.randint(1, 4)))]
        quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting).writerows(rows)
        records = read_saved("t", text.getvalue(), lossless=True, column="name")
        assert [records.columns, *records.rows()] == rows


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def parquet(**columns):
    return pd.DataFrame(columns).to_parquet(index=False)


DAY = datetime.date(2024, 2, 1)
PEOPLE = [["id", "name", "born"], [7, "007", DAY], [8, "NA", None], [9, None, None]]
TYPED = {
    "xlsx": workbook(Cover=[], People=[["Report"], [], *([None, *row] for row in PEOPLE)]),
    "parquet": parquet(**{name: cells for name, *cells in zip(*PEOPLE, strict=True)}),
}


@pytest.mark.parametrize("suffix", [True, False])
@pytest.mark.parametrize("kind", TYPED)
def test_typed_cells_are_compared_as_csv_would_spell_them(read_saved, kind, suffix):
    records = read_saved(
        f"t.{kind}" if suffix else "t", TYPED[kind], column="name born", label="id"
    )
    assert (records.objects, records.labels) == (["007 2024-02-01", "NA"], ["7", "8"])


@pytest.mark.parametrize("kind", TYPED)
def test_typed_cells_are_given_back_in_their_types(read_saved, kind):
    records = read_saved("t", TYPED[kind], lossless=True, column="name")
    assert records.objects == ["007", "NA", None]
    assert [records.columns, next(iter(records.rows()))] == PEOPLE[:2]


def test_the_sheet_is_chosen_by_name_or_number(read_saved, capsys):
    book = workbook(First=[["a"], ["x"]], Second=[["b"], ["y"]])
    assert read_saved("t.xlsx", book, column="b").objects == ["y"]
    assert read_saved("t.xlsx", book).objects == ["x"]
    assert "--sheet" in capsys.readouterr().err
    assert [read_saved("t.xlsx", book, sheet=s).objects for s in ("second", "2")] == [["y"]] * 2
    with pytest.raises(InputError, match="no sheet 'Third'; the sheets are 'First', 'Second'"):
        read_saved("t.xlsx", book, sheet="Third")


def test_vectors_in_workbooks_and_parquet(read_saved):
    assert np.array_equal(
        read_saved("t", workbook(A=[["x", "y"], *POINTS]), "vector").objects, POINTS
    )
    assert np.array_equal(read_saved("t", workbook(A=POINTS), "vector").objects, POINTS)
    indexed = pd.DataFrame(POINTS, [5, 9], ["x", "y"]).to_parquet(index=True)
    assert np.array_equal(read_saved("t", indexed, "vector").objects, POINTS)
    records = read_saved("t", parquet(embedding=POINTS))
    assert (records.objects, records.metric) == (POINTS, "euclidean")


@pytest.mark.parametrize(
    ("kind", "module", "extra"),
    [("xlsx", "python_calamine", "excel"), ("parquet", "pyarrow", "parquet")],
)
def test_a_missing_extra_gives_the_command_to_install_it(run, monkeypatch, kind, module, extra):
    Path("t").write_bytes(TYPED[kind])
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install '.[{extra}]' in a clone" in run("build t -o x").error


@pytest.mark.parametrize("kind", TYPED)
def test_a_damaged_or_oversized_file_is_refused(read_saved, monkeypatch, kind):
    with pytest.raises(InputError, match="damaged"):
        read_saved("t", TYPED[kind][:-30])
    with pytest.raises(InputError, match=r"not a (workbook|Parquet)"):
        read_saved(f"t.{kind}", "id,name\n")
    monkeypatch.setattr(source, "MAX_BYTES", 20_000)
    long = ["name", *(f"{i:0100}" for i in range(1000))]
    content = workbook(A=[[cell] for cell in long]) if kind == "xlsx" else parquet(name=long)
    assert len(content) < source.MAX_BYTES
    with pytest.raises(InputError, match="passes the limit"):
        read_saved("t", content)


def test_a_workbook_is_judged_by_the_values_of_the_sheet_that_is_read(read_saved):
    book = openpyxl.load_workbook(io.BytesIO(workbook(Near=[["a"], ["x"]], Far=[["b"]])))
    book["Near"]["XFD900000"].number_format = "0.00"
    book["Far"]["CA1048576"] = "stray"
    book.save(stream := io.BytesIO())
    assert read_saved("t", stream.getvalue()).objects == ["x"]
    with pytest.raises(InputError, match="the sheet 'Far' passes the limit"):
        read_saved("t", stream.getvalue(), sheet="Far")


def test_each_input_has_a_sheet_of_its_own(run):
    Path("t.xlsx").write_bytes(workbook(New=[["a"], ["x"]], Old=[["a"], ["y"]]))
    [row] = run("match t.xlsx t.xlsx --sheet old --right-sheet new -f jsonl").rows
    assert (row["a"], row["match_a"]) == ("y", "x")


def test_other_archives_are_refused(read_saved):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("t.csv", "a\n")
    with pytest.raises(InputError, match="zip archive"):
        read_saved("t", stream.getvalue())
