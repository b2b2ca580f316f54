"""`dedupe` and `match`."""

import csv
import io
import json
import random
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein
from scipy.sparse.csgraph import connected_components

CUSTOMERS = "id,first,last\n1,Ann,Lee\n2,Bob,Stone\n3,Anne,Lee\n4,,\n5,,\n"
AWKWARD = [
    ["id", " Name ", "note", "note", ""],
    ["007", " Zoe\u0308\xa0M ", "C:\\temp", "a\r\nb", "-1e-05"],
    ["NA", '"open', "a\tb", ' say, "hi" ', "\u202a555\u202c"],
    ["", "", "", "", ""],
    ["id", "Name", "note", "note", ""],
]


def relative(a, b):
    edits = Levenshtein.distance(a, b)
    return 2 * edits / (len(a) + len(b) + edits)


def names(count, seed):
    rng = random.Random(seed)
    return ["".join(rng.choices("abc", k=rng.randrange(9))) for _ in range(count)]


def save(name, rows):
    with open(name, "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)


def column(outcome, name):
    return [row[name] for row in outcome.rows]


@pytest.fixture
def customers():
    Path("c.csv").write_text(CUSTOMERS)


def test_groups_are_the_components_of_all_near_pairs(run):
    texts = names(150, seed=0)
    save("t.csv", [["n", "name"], *enumerate(texts)])
    near = [[bool(a and b) and relative(a, b) <= 0.2 for b in texts] for a in texts]
    parts = connected_components(np.array(near))[1].tolist()
    outcome = run("dedupe t.csv --column name -r 0.2 -f jsonl")
    assert outcome.rows == [
        {"n": str(i), "name": text, "group": parts.index(part), "group_size": parts.count(part)}
        for i, (text, part) in enumerate(zip(texts, parts, strict=True))
    ]
    assert f"150 records in {len(set(parts))} groups" in outcome.err
    assert "warning" not in outcome.err


def test_unique_keeps_the_first_of_each_group(run, customers):
    outcome = run("dedupe c.csv --column first --column last -r 0.2 --unique -f csv --progress")
    assert outcome.out == CUSTOMERS.replace("3,Anne,Lee\n", "")
    assert "2 records had nothing to compare" in outcome.err
    assert "100%" in outcome.err


@pytest.mark.parametrize(("form", "delimiter"), [("csv", ","), ("tsv", "\t")])
def test_no_row_or_cell_is_lost_or_changed(run, form, delimiter):
    save("t.csv", AWKWARD)

    def table(command):
        out = run(f"{command} --column name -f {form}").out
        return list(csv.reader(io.StringIO(out, newline=""), delimiter=delimiter))

    assert table("dedupe t.csv -r 0 --unique") == AWKWARD
    matched = table("match t.csv t.csv")
    assert [row[:5] for row in matched] == AWKWARD
    assert [row[5:10] for row in matched[1:3]] == AWKWARD[1:3]


def test_an_empty_cell_of_a_lone_column_stays_a_row(run):
    text = 'name\n""\nx\n'
    assert run("dedupe - --column name -r 0 --unique -f csv", stdin=text.encode()).out == text


def test_json_lines_keep_both_columns_of_one_name(run):
    save("t.csv", AWKWARD)
    rows = run("dedupe t.csv --column name -r 0 --unique -f jsonl").rows
    assert [list(row.values()) for row in rows] == AWKWARD[1:]


def test_json_records_come_back_as_they_were(run):
    text = '{"a": " x", "n": 1.0, "deep": {"b": [null]}}\n{"n": 2}\n'
    assert run("dedupe - --column a -r 0 --unique -f jsonl", stdin=text.encode()).out == text


def test_formulas_and_terminal_codes_are_disarmed_in_headers_too(run):
    outcome = run("dedupe - --column 1 -r 0 --unique -f csv", stdin=b"=a,b\n@x,\x1b[2J\n")
    assert outcome.out == "'=a,b\n'@x,\\x1b[2J\n"
    assert "jsonl keeps them" in outcome.err


@pytest.mark.parametrize(
    ("flags", "groups"),
    [
        ("--ignore-case", [0, 0, 2, 2]),
        ("--ignore-accents", [0, 1, 0, 3]),
        ("--ignore-case --ignore-accents -m jaccard", [0, 0, 0, 0]),
    ],
)
def test_ignoring_changes_what_is_compared_and_not_what_is_printed(run, flags, groups):
    texts = ["Zoë", "ZOË", "Zoe", "zOE"]
    Path("t").write_text("\n".join(texts), "utf-8")
    outcome = run(f"dedupe t -r 0 {flags} -f jsonl")
    assert (column(outcome, "object"), column(outcome, "group")) == (texts, groups)
    assert column(run(f"match t t {flags} -f jsonl"), "match_object") == [texts[i] for i in groups]


def test_a_new_column_whose_name_is_taken_gets_another(run):
    Path("t.csv").write_text("Group,distance,match_Group\nx,y,z\n")
    header = run("dedupe t.csv --column 1 -r 0 -f csv").out.split()[0]
    assert header == "Group,distance,match_Group,group_2,group_size"
    [row] = run("match t.csv t.csv --column 1 -f jsonl").rows
    assert (row["match_Group"], row["match_Group_2"]) == ("z", "x")
    assert (row["distance"], row["distance_2"]) == ("y", 0)


def test_a_group_that_swallows_the_file_gets_a_warning(run):
    chain = "\n".join("a" * length for length in range(1, 30)).encode()
    warning = run("dedupe - -m levenshtein -r 1", stdin=chain).err
    assert "holds 100%" in warning
    assert "--no-chains" in warning
    assert "warning" not in run("dedupe - -m levenshtein -r 1 --no-chains", stdin=chain).err
    assert "--metric levenshtein" in run("dedupe - -r 1", stdin=b"a\nb").err


@pytest.mark.parametrize("metric", ["relative_levenshtein", "mine:relative"])
def test_without_a_radius_the_error_shows_real_pairs(run, user_module, metric):
    user_module(
        "from rapidfuzz.distance.Levenshtein import distance as d\n"
        "relative = lambda a, b: 2 * d(a, b) / (len(a) + len(b) + d(a, b))\n"
    )
    outcome = run(f"dedupe - -m {metric}", stdin="\n".join(names(100, seed=1)).encode())
    assert (outcome.status, outcome.out) == (2, "")
    assert "--radius" in outcome.err
    pairs = [line.split() for line in outcome.err.splitlines() if "|" in line]
    assert len({distance for distance, *_ in pairs}) >= 4
    assert all(float(d) == pytest.approx(relative(a, b), abs=1e-3) for d, a, _, b in pairs)


@pytest.mark.parametrize(
    ("name", "content", "flags", "first"),
    [
        ("t.txt", "cat\ndog\ncat\n", "", {"object": "cat"}),
        (
            "t.fa",
            ">a x y\nac\n>b\n>c\nAC\n",
            "",
            {"label": "a", "description": "x y", "object": "ac"},
        ),
        ("t.fq", "@a\nAC\n+\n@I\n@b\nT\n+\nI\n@c\nAC\n+\nII\n", "", {"quality": "@I"}),
        ("t.csv", "x;y\n1,5;2\n3;\n1,50;2\n", "-m manhattan", {"x": "1,5", "y": "2"}),
        ("t.csv", 'name\ncat\n""\ncat\n', "", {"name": "cat"}),
        ("t.json", '[["a", "b"], [], ["b", "a"]]', "", {"object": ["a", "b"]}),
        ("t.txt", "00ff\nffff\n00FF\n", "-m bit_hamming", {"object": "00ff"}),
    ],
)
def test_every_kind_of_input_is_given_back(run, name, content, flags, first):
    Path(name).write_text(content)
    outcome = run(f"dedupe {name} -r 0 {flags} -f jsonl")
    assert column(outcome, "group") == [0, 1, 0]
    assert outcome.rows[0].items() >= first.items()
    assert column(run(f"match {name} {name} {flags} -f jsonl"), "distance")[::2] == [0, 0]


def test_documents_with_no_words_match_nothing(run):
    Path("docs").mkdir()
    for name, text in {"a": "red fox", "b": "Red fox!", "c": "", "d": "?", "e": "!"}.items():
        Path("docs", name).write_text(text)
    assert column(run("dedupe docs -r 0.1 -f jsonl"), "group") == [0, 0, 2, 3, 4]
    outcome = run("match - docs -m tfidf -f jsonl", stdin=b"a fox\nzebra\n")
    assert column(outcome, "match_label") == ["a", None]
    assert "--input-format document" in outcome.err
    assert "is in 2 texts, such as '?'" in run("build docs -o x").err


@pytest.mark.parametrize(
    ("flags", "k", "radius"),
    [("", 1, 1), ("-k 3", 3, 1), ("-k 2 -r 0.2", 2, 0.2), ("-r 0.2 -j 2", 1, 0.2)],
)
def test_matches_equal_a_double_loop(run, flags, k, radius):
    lefts, rights = names(90, seed=2), names(60, seed=3)
    save("l.csv", [["n", "name"], *enumerate(lefts)])
    save("r.csv", [["title", "m"], *((text, j) for j, text in enumerate(rights))])
    expected = []
    for i, a in enumerate(lefts):
        ranked = sorted((relative(a, b), j) for j, b in enumerate(rights) if a and b)
        found = [(rights[j], str(j), pytest.approx(d)) for d, j in ranked[:k] if d <= radius]
        expected += [(str(i), a, *cells) for cells in found or [(None, None, None)]]
    rows = run(f"match l.csv r.csv --column name --right-column title {flags} -f jsonl").rows
    assert list(rows[0]) == ["n", "name", "match_title", "match_m", "distance"]
    assert [tuple(row.values()) for row in rows] == expected


@pytest.mark.parametrize(("lefts", "most_calls"), [(2, 0), (100, 10 * 300)])
def test_a_function_is_spared_a_build_that_few_records_would_not_repay(
    run, user_module, lefts, most_calls
):
    user_module(
        "calls = []\ndef f(a, b):\n    calls.append((a, b))\n    return abs(float(a) - float(b))\n"
    )
    Path("r").write_text("\n".join(map(str, range(300))))
    outcome = run(
        "match - r -m mine:f -f jsonl", stdin=b"".join(b"%d.1\n" % i for i in range(lefts))
    )
    assert column(outcome, "match_object") == list(map(str, range(lefts)))
    assert sum(a != b and "." not in a + b for a, b in sys.modules["mine"].calls) <= most_calls


def test_a_flag_need_only_suit_one_of_the_two_inputs(run, customers):
    Path("list.txt").write_text("Stein\nLea\n")
    outcome = run("match c.csv list.txt --column last --label id -f jsonl")
    assert column(outcome, "match_object") == ["Lea", "Stein", "Lea", None, None]
    assert column(run("match list.txt c.csv --right-column last -f jsonl"), "match_id") == [
        "2",
        "1",
    ]
    np.save("points.npy", [[0, 0], [3, 4]])
    [row] = run("match - points.npy --label id -f jsonl", stdin=b"id,x,y\na,3,3\n").rows
    assert (row["match_object"], row["distance"]) == ([3, 4], 1)


def test_a_table_with_no_rows_is_no_error(run, customers):
    Path("none.csv").write_text("id,last\n")
    assert run("dedupe none.csv --column last -r 0 -f csv").out == "id,last,group,group_size\n"
    assert column(run("match c.csv none.csv --column last -f jsonl"), "distance") == [None] * 5


def test_a_function_gets_whole_records(run, user_module):
    user_module("def apart(a, b):\n    return abs(a['x'] - b['x']) + abs(a['y'] - b['y'])\n")
    Path("t.json").write_text(json.dumps([{"x": x, "y": 0} for x in (0, 9, 1)]))
    assert column(run("dedupe t.json -r 1 -m mine:apart -f jsonl"), "group") == [0, 1, 0]
    assert column(run("match t.json t.json -m mine:apart -k 2 -f jsonl"), "distance")[:2] == [0, 1]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("dedupe c.csv -r 0.2", "choose a column"),
        ("dedupe c.csv --column last -r -1", "radius=-1"),
        ("dedupe c.csv --column last --label id --label first -r 0", "--label takes one"),
        ("dedupe c.csv --column id -m l1 -r 1 --ignore-case", "--ignore-case does not apply"),
        ("match - -", "only one of"),
        ("match c.csv c.csv --column last -k 0", "k=0"),
        ("match c.csv c.csv --column last --sheet 1", "--sheet does not apply"),
        ("match c.csv c.csv --column last --right-column town", "no column 'town'"),
        ("match c.csv c.csv --column last --label town", "no column 'town'"),
    ],
)
def test_bad_input_gives_one_line(run, customers, command, cause):
    assert cause in run(command).error


@pytest.mark.parametrize("remarked", range(4))
def test_a_remark_beside_a_list_is_not_taken_for_its_header(run, remarked):
    people = ["Ann", "Bob", "Cy", "Di"]
    rows = ([name, "called" * (i == remarked)] for i, name in enumerate(people))
    save("t.csv", [["name", ""], *rows])
    assert column(run("dedupe t.csv --column 1 -r 0 -f jsonl"), "name") == people


def test_rows_left_out_above_the_header_are_counted(run):
    Path("t.csv").write_text("Customers,,\nMay,,\n" + CUSTOMERS)
    outcome = run("dedupe t.csv --column 2 -r 0 -f jsonl")
    assert column(outcome, "id") == list("12345")
    assert "left out 2 rows above the header at line 3, starting with 'Customers'" in outcome.err


def test_separators_that_end_only_the_data_rows_do_not_merge_the_columns(run):
    Path("t.csv").write_text("name,city\nAnn,Leeds,\nAnn,York,\nCy,Hull,\n")
    outcome = run("dedupe t.csv --column 1 -r 0 --unique -f jsonl")
    assert outcome.rows == [{"name": "Ann", "city": "Leeds"}, {"name": "Cy", "city": "Hull"}]


def test_a_word_list_that_has_the_column_name_inside_a_word_stays_a_list(run, customers):
    Path("w.txt").write_text("Lee\nBlaster\n")
    outcome = run("match w.txt c.csv --column last -f jsonl")
    assert column(outcome, "object") == ["Lee", "Blaster"]


@pytest.mark.parametrize(("header", "warned"), [("lng,lat", True), ("lat,lng", False)])
def test_vectors_whose_shared_column_has_moved_get_a_warning(run, header, warned):
    Path("a.csv").write_text("lat,lon\n1,2\n")
    Path("b.csv").write_text(f"{header}\n1,2\n")
    outcome = run("match a.csv b.csv -m euclidean -f jsonl")
    assert column(outcome, "distance") == [0]
    assert ("paired by position" in outcome.err) == warned


def test_the_manual_shows_what_the_commands_print(run):
    page = (Path(__file__).parents[2] / "docs" / "cli.md").read_text("utf-8")
    sessions = "".join(re.findall(r"```console\n(.*?)```", page, re.DOTALL))
    steps = re.findall(r"^\$ (\w+) (.*)\n((?:[^$].*\n)*)", sessions, re.MULTILINE)
    assert len(steps) == 4
    for program, arguments, shown in steps:
        if program == "cat":
            Path(arguments).write_text(shown, "utf-8")
        else:
            outcome = run(arguments)
            assert outcome.out + outcome.err == shown
