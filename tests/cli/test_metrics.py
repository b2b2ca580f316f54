"""`--metric`: which code runs, what becomes of its errors, and the inputs of each kind of name."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import jensenshannon

from tspindex import Index

BY_LENGTH = "def dist(a, b):\n    return abs(len(a) - len(b))\n"
BIG = 2**64 - 1


def distances(run, query, *flags):
    rows = run("query x -k 9 -f jsonl", *flags, "--", query).rows
    return [row["distance"] for row in sorted(rows, key=lambda row: row["id"])]


@pytest.mark.parametrize(
    ("file", "flag"),
    [
        ("math.py", "math:dist"),
        ("math.py", "./math.py:dist"),
        ("lib/json.py", "lib/json.py:dist"),
        ("lib/my.metric.py", "lib/my.metric.py:dist"),
    ],
)
def test_a_file_named_like_another_module_is_the_one_that_runs(run, file, flag):
    Path("lib").mkdir()
    Path(file).write_text(BY_LENGTH)
    run(f"build - -o x -m {flag}", stdin=b"a\nabcd\n")
    assert distances(run, "ab", "-m", flag) == [1, 2]


def test_a_stray_file_hides_no_installed_function(run):
    Path("operator.py").write_text("raise SystemExit\n")
    run("build - -o x -m operator:ne", stdin=b"a\nb\n")
    assert distances(run, "a", "-m", "operator:ne") == [0, 1]


def test_a_missing_file_is_not_replaced_by_a_module_of_its_name(run):
    assert "no file" in run("build - -o x -m lib/operator.py:ne", stdin=b"a\nb\n").error


@pytest.mark.parametrize(
    "error",
    [
        "EOFError('died')",
        "BrokenPipeError(32, 'died')",
        "FileNotFoundError(2, 'died', 'tool')",
        "SystemExit('died')",
        "StopIteration('died')",
        "MemoryError('died')",
        "BaseException('died')",
        "__import__('typer').Abort('died')",
    ],
)
@pytest.mark.parametrize("where", ["def f(a, b):\n    raise {}\n", "raise {}\n"])
def test_whatever_a_metric_raises_is_shown(run, user_module, error, where):
    user_module(where.format(error))
    for command in ("build - -o x", "dedupe - -r 1"):
        outcome = run(f"{command} -m mine:f", stdin=b"a\nb\n")
        assert outcome.status == 1
        assert "died" in outcome.error


def test_a_function_gets_whole_records_from_queries_too(run, user_module):
    user_module("def apart(a, b):\n    return abs(a['x'] - b['x'])\n")
    run("build - -o x -m mine:apart --label id", stdin=b'{"id": 1, "x": 0, "y": 0}\n')
    assert distances(run, '{"x": 2}', "-m", "mine:apart") == [2]
    [row] = run("query x --queries - -m mine:apart -f jsonl", stdin=b'{"x": 3}').rows
    assert (row["label"], row["distance"]) == (1, 3)


@pytest.mark.parametrize(
    ("metric", "text", "query", "expected"),
    [
        ("bit_hamming", "0010\n1e10\n", "0011", [1, 5]),
        ("bit_hamming", "0x10\n0x3\n", "11", [1, 2]),
        ("bit_hamming", f"{BIG}\n10\n", str(BIG - 1), [1, 61]),
        ("bit_hamming", "-1\n10\n", "0xa", [62, 0]),
        ("bit_hamming", f"[{2**100 + 1}, 3]", "1", [1, 1]),
        ("bit_hamming", "0110\n1111\n", "0,1,1,1", [1, 1]),
        ("bit_hamming", "0,1,1,0\n1,0,0,0\n", "0111", [1, 4]),
        ("bit_hamming", "a,b,c\n0,1,1\n1,0,0\n", "0 1 0", [1, 2]),
        ("tanimoto", "0110\n1111\n", "0,1,0,0", [0.5, 0.75]),
        ("tanimoto", "a,b,c,d\n0,1,1,0\nTrue,True,True,True\n", "0100", [0.5, 0.75]),
        ("tanimoto", "0f\nff\n", "01", [0.75, 0.875]),
        ("jaccard", '[2 Pack] cable\n["cable"]\n[Intro]\n', "[2] cable", [0.75, 0.5, 1]),
        ("haversine", "lat,lon\n0,0\n0,1.5\n", "0,0.5", [0.5, 1]),
        ("jensenshannon", "1,3\n", "2,2", [jensenshannon([1, 3], [2, 2])]),
        ("l1", "x;y\n0,5;1\n", "0;0,25", [1.25]),
        ("cityblock", "3 4\n", "0,0", [7]),
        ("l2", "[[3, 4], [1, 1]]", "0,0", [5, math.sqrt(2)]),
        ("minkowski", "3,4\n", "0,0", [5]),
    ],
)
def test_each_name_reads_its_kind_of_object(run, metric, text, query, expected):
    assert run(f"build - -o x -m {metric}", stdin=text.encode()).status == 0
    assert distances(run, query) == pytest.approx(expected)


def test_an_array_of_integers_is_a_list_of_hashes(run):
    np.save("hashes.npy", np.array([BIG, 6], np.uint64))
    run("build hashes.npy -o x -m bit_hamming")
    assert distances(run, "7") == [61, 1]


def test_a_negative_hash_has_the_width_of_its_array(run):
    np.save("hashes.npy", np.array([-1, 0], np.int16))
    assert run("match hashes.npy hashes.npy -m bit_hamming -k 2 -f jsonl").rows[1]["distance"] == 16


def test_a_field_that_no_default_metric_suits_is_named(run):
    records = b'{"firm": {"name": "a"}}\n{"firm": {"name": "b"}}\n'
    assert "'firm' of standard input holds" in run("dedupe - -r 0", stdin=records).error


def test_a_list_in_pythons_quotes_is_not_taken_for_words(run):
    assert "expected JSON" in run("build - -o x -m jaccard", stdin=b"['a', 'b']\n").error


def test_columns_of_the_same_names_are_paired_by_name(run):
    Path("xy.csv").write_text("x,y\n1,9\n")
    Path("yx.csv").write_text("Y,X\n9,2\n")
    run("build xy.csv -o x -m l1")
    assert run("query x --queries yx.csv -f jsonl").rows[0]["distance"] == 1
    assert run("query x --queries yx.csv --column y --column x -f jsonl").rows[0]["distance"] == 15
    assert run("match xy.csv yx.csv -m l1 -f jsonl").rows[0]["distance"] == 1


@pytest.mark.parametrize("flags", ["", "--column lng --column lat"])
def test_names_tell_a_longitude_from_a_latitude(run, flags):
    Path("t.csv").write_text("lng,lat\n0,1\n1,1\n")
    apart = pytest.approx(2 * math.asin(math.cos(1) * math.sin(0.5)))
    assert "swaps" in run(f"build t.csv -o x -m haversine {flags}").err
    assert distances(run, "1,0") == [0, apart]
    for command in ("query x --queries t.csv", "match t.csv t.csv -m haversine"):
        assert run(f"{command} -k 2 {flags} -f jsonl").rows[1]["distance"] == apart


def test_a_function_that_is_no_metric_is_declared_once(run, user_module):
    user_module("def f(a, b):\n    return (float(a) - float(b)) ** 2 + 1\n")
    Path("t").write_text("\n".join(map(str, [*range(150), 500])))
    for command in ("build t -o x", "dedupe t -r 2"):
        assert "--no-triangle" in run(f"{command} -m mine:f").error
    run("build t -o x -m mine:f --no-triangle")
    run("add x 502 -m mine:f")
    assert run("remove x 0 -m mine:f --no-triangle").status == 0
    assert run("info x -f jsonl").rows[0]["triangle"] is False
    assert [row["distance"] for row in run("query x 499 -k 2 -m mine:f -f jsonl").rows] == [2, 10]
    assert len(run("pairs x -r 2 -m mine:f -f jsonl").rows) == 148
    assert run("dedupe t -r 2 -m mine:f --no-triangle -f jsonl").rows[0]["group_size"] == 150
    rows = run("match t t -k 2 -m mine:f --no-triangle -f jsonl").rows
    assert [row["distance"] for row in rows[-4:]] == [1, 2, 1, 351**2 + 1]


def test_only_a_function_can_be_declared_no_metric(run, animals):
    assert "module:function" in run("dedupe animals.txt -r 1 --no-triangle").error
    assert "--no-triangle" in run("dedupe animals.txt -r 1 -m jaro_winkler").error


NOTING = """
def f(a, b):
    with open("calls", "a") as calls:
        calls.write(".")
    return abs(int(a) - int(b))
"""


@pytest.mark.parametrize(
    "command",
    [
        "build t -o x",
        "query x --queries u",
        "add x --input u",
        "remove x 0 59",
        "pairs x -r 9",
        "match u t",
        "dedupe t -r 9",
        "compare t --sample 40 --budget 10",
    ],
)
def test_a_cache_spares_the_calls_of_a_second_run(run, user_module, command):
    user_module(NOTING)
    Path("t").write_text("\n".join(str(i * i) for i in range(60)))
    Path("u").write_text("\n".join(str(97 * i + 2) for i in range(30)))
    run("build t -o built -m mine:f --cell-size 10")
    calls, outputs = [], []
    for cache in ("", "--cache pairs.db", "--cache pairs.db"):
        Path("x").write_bytes(Path("built").read_bytes())
        Path("calls").write_text("")
        outcome = run(f"{command} -m mine:f {cache}")
        assert outcome.status == 0
        calls.append(len(Path("calls").read_text()))
        outputs.append(outcome.out)
    assert calls[2] < calls[0] / 2
    assert "compare" in command or outputs[0] == outputs[1] == outputs[2]


def test_a_cache_is_for_a_function_and_is_no_other_file(run, user_module, animals):
    user_module(BY_LENGTH)
    assert "--cache is for a function" in run("dedupe animals.txt -r 1 --cache c").error
    assert "it is the cache" in run("build animals.txt -o c -m mine:dist --cache ./c").error
    before = Path("animals.txt").read_bytes()
    assert "no cache" in run("dedupe animals.txt -r 1 -m mine:dist --cache animals.txt").error
    assert Path("animals.txt").read_bytes() == before


@pytest.mark.parametrize(
    "command",
    [
        "match one.csv t.csv --column name",
        "match t.csv one.csv --column name --one-to-one",
        "match t.csv t.csv --column name --same town --no-triangle",
        "dedupe t.csv --column name --same town -r 0.5",
        "dedupe t.csv --column name",
    ],
)
def test_a_similarity_is_named_where_there_is_only_a_scan(run, user_module, command):
    user_module(BY_LENGTH + "def alike(a, b):\n    return 1 / (1 + dist(a, b))\n")
    Path("t.csv").write_text("name,town\nal,x\nalf,x\nalfred,y\nalfreda,y\n")
    Path("one.csv").write_text("name,town\nal,x\n")
    assert run(f"{command} -m mine:alike").err.count("looks like a similarity") == 1
    assert "similarity" not in run(f"{command} -m mine:dist").err


def test_degrees_are_refused_as_such(run):
    assert "degrees" in run("build - -o x -m haversine", stdin=b"52.5,13.4\n").error


@pytest.mark.parametrize("command", ["query x --queries q.npy", "match q.npy t.npy --no-triangle"])
def test_a_recall_saves_calls_and_finds_its_share(run, user_module, command):
    user_module(
        "calls = [0]\ndef f(a, b):\n    calls[0] += 1\n    return float((a - b) @ (a - b))\n"
    )
    objects, queries = np.random.default_rng(0).uniform(size=(2, 500, 2))
    np.save("t.npy", objects)
    np.save("q.npy", queries := queries[queries[:, 0].argsort()])
    run("build t.npy -o x -m mine:f --no-triangle --budget 20")
    (calls := sys.modules["mine"].calls)[0] = 0
    outcome = run(f"{command} -m mine:f -k 1 --recall 0.9 -f jsonl --progress")
    assert "Searching" in outcome.err
    nearest = ((queries[:, None] - objects) ** 2).sum(axis=2).min(axis=1)
    assert np.isclose([row["distance"] for row in outcome.rows], nearest).mean() > 0.85
    assert calls[0] < 500 * 500 / 2
    assert "warning" not in outcome.err
    assert "recall=2" in run(f"{command} -m mine:f --recall 2").error


def test_info_shows_a_saved_calibration(run):
    index = Index(range(300), lambda a, b: abs(a - b))
    index.calibrate(k=3, recall=0.9)
    index.save("x")
    assert "0.9" in run("info x -f jsonl").rows[0]["calibrations"]
