import csv
import io
import json

import numpy as np
import pytest
from scipy.sparse import csr_array

from tspindex.cli.output import Format, write, write_coded

AWKWARD = [
    "=1+1",
    "@x",
    "-ing",
    "-5",
    "[red]x",
    ":cat:",
    "a\tb",
    "a\nb",
    "a\\nb",
    "\x1b[2J",
    "\x9b",
]


@pytest.fixture
def written(capsys):
    def written(items, form):
        write(["item", "n"], ([item, n] for n, item in enumerate(items)), form)
        return capsys.readouterr().out

    return written


@pytest.mark.parametrize("form", Format)
def test_no_format_lets_a_control_code_through(written, form):
    text = written([*AWKWARD, "a\rb", "\u202ex", "\udc80"], form)
    assert text.replace("\n", "").replace("\t", "").isprintable()


@pytest.mark.parametrize("form", Format)
@pytest.mark.parametrize("items", [AWKWARD, ["a", "é"], ["a", "-b"], [None, None], [7, 1.5]])
def test_coded_columns_are_written_as_rows_are(written, capsys, items, form):
    codes = np.arange(2 * len(items))
    write_coded({"item": (items, codes % len(items)), "n": (codes.tolist(), codes)}, form)
    assert capsys.readouterr().out == written(items * 2, form)


def test_json_lines_give_back_every_item_exactly(written):
    items = [*AWKWARD, "NA", "007", "😀", "\u2028"]
    assert [json.loads(line)["item"] for line in written(items, Format.jsonl).splitlines()] == items


def test_csv_disarms_formulas_and_quotes_the_rest(written):
    _, *rows = csv.reader(io.StringIO(written(AWKWARD, Format.csv)))
    assert [item for item, _ in rows] == [
        "'=1+1",
        "'@x",
        "'-ing",
        *AWKWARD[3:9],
        r"\x1b[2J",
        r"\x9b",
    ]


def test_signed_amounts_and_lists_are_no_formulas(written):
    items = ["-1,234.50", "-1.234,50", "-1 234,5", "+1'234", "-$5", "-5 €", "-12%", "-", "a;-1"]
    items += ["to do:\n- call Ann\n- pay", "a; b=c"]
    assert [item for item, _ in csv.reader(io.StringIO(written(items, Format.csv)))][1:] == items


@pytest.mark.parametrize("verbatim", [False, True])
@pytest.mark.parametrize("split_at", ",;\t")
@pytest.mark.parametrize("form", [Format.csv, Format.tsv])
def test_no_formula_starts_wherever_a_spreadsheet_splits(capsys, form, split_at, verbatim):
    formulas = ["=1+1", "-1+1", "+A1", "@SUM(1)", '"=1+1"', "- 1+cmd|x!A0"]
    items = [f"x{mark}{formula}{mark}y" for mark in ",;\t\n\r" for formula in formulas]
    write(["n", "item"], enumerate([*items, ["x;=1+1;y"]]), form, verbatim=verbatim)
    rows = csv.reader(io.StringIO(capsys.readouterr().out, newline=""), delimiter=split_at)
    assert not [cell for row in rows for cell in row if cell.startswith(("=", "+", "-", "@"))]


def test_tsv_has_one_line_a_row_and_escapes_that_can_be_undone(written):
    _, *rows = (line.split("\t") for line in written(AWKWARD, Format.tsv).splitlines())
    items = [item.encode().decode("unicode_escape") for item, _ in rows]
    assert items == ["'=1+1", "'@x", "'-ing", *AWKWARD[3:]]


def test_a_reader_of_tsv_that_knows_quotes_gets_each_item_whole(written):
    items = ['"=1+1"', '"open', ' "x', '12" single']
    _, *rows = csv.reader(io.StringIO(written(items, Format.tsv)), delimiter="\t")
    assert [item for item, _ in rows] == items


def test_the_table_shows_markup_as_text_and_shortens_long_items(written):
    text = written([*AWKWARD, "x" * 500], Format.table)
    assert all(item in text for item in ["=1+1", "[red]x", ":cat:", r"a\tb", r"\x1b[2J", "x..."])


def test_a_long_table_loses_no_row(written):
    assert written(["word"] * 1001, Format.table).count("word") == 1001


def test_objects_of_any_type_become_json(written):
    items = [np.array([1.5, 2]), {"b", "a"}, (1, b"x"), csr_array([[0, 3]]), np.float32("nan")]
    lines = written(items, Format.jsonl).splitlines()
    expected = [[1.5, 2], ["a", "b"], [1, "x"], {"1": 3}, None]
    assert [json.loads(line)["item"] for line in lines] == expected
