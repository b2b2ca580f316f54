import gzip
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein
from scipy.spatial.distance import cdist

from tspindex import Index

BY_LENGTH = "def distance(a, b):\n    return abs(len(a) - len(b))\n"


def scan(words, query):
    return sorted((Levenshtein.distance(query, word), i) for i, word in enumerate(words))


def found(outcome):
    return [(row["distance"], row["id"]) for row in outcome.rows]


def test_a_json_line_is_one_match(run, animals):
    assert run("query animals.tsp mat -k 2 -f jsonl").rows == [
        {"query": "mat", "id": 0, "label": None, "object": "cat", "distance": 1},
        {"query": "mat", "id": 1, "label": None, "object": "bat", "distance": 1},
    ]


@pytest.mark.parametrize(
    ("flags", "k", "radius"),
    [("", 5, 99), ("-k 99", 99, 99), ("-r 4", 99, 4), ("-k 2 -r 4", 2, 4), ("-r 0", 99, 0)],
)
@pytest.mark.parametrize("optimize", ["time", "calls"])
def test_queries_equal_a_scan(run, animals, flags, k, radius, optimize):
    expected = [match for match in scan(animals, "moose") if match[0] <= radius][:k]
    assert found(run(f"query animals.tsp moose {flags} --optimize {optimize} -f jsonl")) == expected


def test_many_queries_keep_their_order(run, animals):
    queries = [f"cat{i}" for i in range(100)]
    outcome = run(
        "query animals.tsp x --queries - -k 1 -f jsonl", stdin="\n".join(queries).encode()
    )
    assert [row["query"] for row in outcome.rows] == ["x", *queries]


def test_a_pipe_gets_tsv_and_progress_stays_off_it(run, animals):
    outcome = run("query animals.tsp rat -k 1 --progress")
    assert outcome.out == "query\tid\tlabel\tobject\tdistance\nrat\t2\t\trat\t0\n"
    assert "Searching" in outcome.err


def test_a_search_cut_short_says_so(run, animals):
    outcome = run("query animals.tsp moose -r 9 --max-calls 2 -f jsonl")
    assert len(outcome.rows) <= 2
    assert "cut short 1 of 1" in outcome.err


def test_labels_of_a_gzipped_table_on_standard_input(run):
    table = gzip.compress(b"code;name\n007;NA\n007;null\n")
    run("build - -o x --column name --label code", stdin=table)
    rows = run("query x NA -f jsonl").rows
    assert [(row["label"], row["object"]) for row in rows] == [("007", "NA"), ("007", "null")]


def test_fasta_queries_go_by_their_identifiers(run):
    run("build - -o x", stdin=b">a\nAAAA\n>c\nCC\nCC\n")
    [row] = run("query x --queries - -k 1 -f jsonl", stdin=b">q one\nccca\n").rows
    assert (row["query"], row["label"], row["distance"]) == ("q", "c", 1)
    assert found(run("query x cCca -k 1 -f jsonl")) == [(1, 1)]
    run("add x", "gg TT")
    assert Index.load("x")[2] == "GGTT"


def test_an_index_remembers_what_to_ignore(run):
    run("build - -o x --ignore-case --ignore-accents", stdin="Zoë\nZOEY\n".encode())
    run("add x ZÖE")
    rows = run("query x zoE -r 0 -f jsonl").rows
    assert [(row["query"], row["object"]) for row in rows] == [("zoE", "Zoë"), ("zoE", "ZÖE")]
    assert run("info x -f jsonl").rows[0]["ignore_accents"] is True
    run("build - -o x", stdin=b"ZOE\n")
    assert "upper case" in run("query x zoe").err


def test_vectors_from_npy_and_as_text(run):
    points = np.random.default_rng(0).normal(size=(30, 3))
    np.save("points.npy", points)
    run("build points.npy -o x")
    distances = cdist([[-1, 0.5, 2]], points)[0]
    rows = run("query x -k 3 -f jsonl --", "-1, 0.5, 2").rows
    assert [row["id"] for row in rows] == distances.argsort()[:3].tolist()
    assert rows[0]["distance"] == pytest.approx(distances.min())
    assert "expected a vector" in run("query x cat").error


def test_sets_from_json_and_as_text(run):
    run("build - -o x --input-format jsonl", stdin=b'["a", "b"]\n["b", "c", "d", "e"]\n')
    assert found(run("query x -f jsonl", "c b")) == [(0.5, 1), (pytest.approx(2 / 3), 0)]


@pytest.mark.parametrize("flags", ["", "-m lsa", "-m shingles"])
def test_a_folder_of_documents(run, flags):
    texts = {
        "bread.txt": "knead the dough and let it rise before you bake the loaf",
        "sea.txt": "the tide carried our small boat far beyond the harbour wall",
        "sky.txt": "a comet crossed the night above the silent mountain observatory",
    }
    Path("docs").mkdir()
    for name, text in texts.items():
        Path("docs", name).write_text(text)
    run(f"build docs -o x {flags}")
    [row] = run("query x -k 1 -f jsonl", "the tide carried our small boat far beyond").rows
    assert row["label"] == "sea.txt"


def test_flags_reach_the_index_and_info_shows_them(run, animals):
    flags = "-m indel -t 1.25 --builder recursive --cell-size none --optimize calls --seed 7"
    assert not run(f"build animals.txt -o x {flags} --checkpoint parts").out
    [info] = run("info x -f jsonl").rows
    expected = {"metric": "indel", "t": 1.25, "cell_size": None, "optimize": "calls", "seed": 7}
    assert info.items() >= (expected | {"objects": len(animals)}).items()
    assert info["builder"] == "recursive"
    assert any(Path("parts").iterdir())
    assert "metric\tindel\n" in run("info x").out


def test_the_budget_limits_the_build_and_info_shows_it(run):
    Path("numbers").write_text("\n".join(str(i**3) for i in range(200)))
    run("build numbers -o x --budget 12")
    [info] = run("info x -f jsonl").rows
    assert (info["budget"], info["links"] > 0) == (12, True)
    assert 0 < info["build_calls"] <= 12 * 200


def test_documents_that_may_be_misread_get_a_word_of_warning(run):
    run("build - -o x -m tfidf", stdin=b"knead the dough\noil the chain\n")
    tea = b"boil the water\nwarm the pot\n"
    assert "--input-format document" in run("query x --queries -", stdin=tea).err
    assert not run("query x --queries - --input-format lines", stdin=tea).err
    assert "no word that the index knows" in run("add x zebra").err


def test_a_table_of_documents_shows_their_names_and_first_words(run):
    name = "minutes-" * 9
    Path("docs").mkdir()
    for end in "ab":
        Path("docs", name + end).write_text("Present:\n\n  Ann, Bob\n" + "and others " * 99)
    run("build docs -o x")
    names, excerpts = run("pairs x -r 0.1 -f table").out.splitlines()[-2:]
    assert names.split()[2:4] == [f"{name}a", f"{name}b"]
    assert excerpts.count("Present: Ann, Bob and...") == 2
    assert run("pairs x -r 0.1 -f jsonl").rows[0]["object_a"].count("others") == 99


def test_added_texts_take_a_label_each_or_one_for_all(run, animals):
    run("add animals.tsp dog pup --label D")
    run("add animals.tsp elk emu --label E --label F")
    assert list(map(Index.load("animals.tsp").label, range(6, 11))) == [None, "D", "D", "E", "F"]


def test_pairs_equal_a_double_loop(run, animals):
    pairs = combinations(enumerate(animals), 2)
    expected = sorted(
        (d, i, j) for (i, a), (j, b) in pairs if (d := Levenshtein.distance(a, b)) < 3
    )
    assert run("pairs animals.tsp -r 0 -f csv").out.split()[1:] == ["0,6,,,cat,cat,0"]
    rows = run("pairs animals.tsp -r 2 -f jsonl").rows
    assert [(row["distance"], row["id_a"], row["id_b"]) for row in rows] == expected
    assert (rows[0]["object_a"], rows[0]["object_b"]) == ("cat", "cat")


def test_add_and_remove(run, animals):
    table = b"id,name\np,moose\nq,goose\n"
    outcome = run("add animals.tsp loose --input - --column name --label id", stdin=table)
    assert outcome.out.split() == ["7", "8", "9"]
    assert run("remove animals.tsp 7 4 4 --label p").status == 0
    index = Index.load("animals.tsp")
    assert list(index.ids) == [0, 1, 2, 3, 5, 6, 9]
    assert (index[9], index.label(9)) == ("goose", "q")


def test_only_the_user_can_name_a_module_to_import(run, animals, user_module):
    user_module(BY_LENGTH)
    assert run("build animals.txt -o x -m mine:distance").status == 0
    del sys.modules["mine"]
    assert "mine:distance" in run("query x abcde").error
    assert run("info x -f jsonl").rows[0]["function"] == "mine:distance"
    assert "mine" not in sys.modules
    assert found(run("query x abcde -k 1 -f jsonl -m mine.py:distance")) == [(0, 3)]


def test_text_takes_the_form_of_the_objects_that_python_indexed(run, user_module):
    user_module("def distance(a, b):\n    return len(set(a + (0,)) ^ set(b + (0,)))\n")
    Index([(1, 2), (3, 4)], lambda a, b: len(set(a) ^ set(b))).save("x")
    assert found(run("query x [3,4] -k 1 -f jsonl -m mine:distance")) == [(0, 1)]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("build missing.txt -o animals.tsp", "missing.txt: No such file"),
        ("build animals.txt -o animals.tsp -m osa", "not a metric"),
        ("build animals.txt -o animals.tsp -m nowhere:f", "No module named 'nowhere'"),
        ("build animals.txt -o animals.tsp -m math:pi", "not a function"),
        ("build animals.txt -o animals.tsp -m mine:fails", "ZeroDivisionError"),
        ("build animals.txt -o animals.tsp -m euclidean", "expected a vector"),
        ("build animals.txt -o animals.tsp -t 0.5", "t=0.5"),
        ("build animals.txt -o animals.tsp --cell-size big", "--cell-size"),
        ("build animals.txt -o animals.txt", "it is the input"),
        ("build animals.txt -o no/folder -m mine:fails", "cannot write no/folder"),
        ("build animals.txt -o . -m mine:fails", "not a regular file"),
        ("build animals.txt", "--output"),
        ("build animals.txt -o animals.tsp --budget 1", "the least that works"),
        ("add animals.tsp a b c --label A --label B", "got 2 for 3"),
        ("query animals.tsp", "at least one TEXT"),
        ("query animals.tsp cat -k 0", "k=0"),
        ("query animals.tsp cat -k few", "-k"),
        ("query animals.tsp cat -r nan", "radius=nan"),
        ("query animals.tsp cat --column name", "--column does not apply"),
        ("query animals.tsp cat -m indel", "levenshtein"),
        ("query animals.txt cat", "animals.txt"),
        ("info missing.tsp", "No such file"),
        ("pairs animals.tsp -r -1", "radius=-1"),
        ("add animals.tsp animals.txt", "--input animals.txt"),
        ("add missing.tsp cat", "No such file"),
        ("remove animals.tsp 0 99", "id 99"),
        ("remove animals.tsp 0 --label nobody", "'nobody'"),
        ("remove animals.tsp", "at least one ID"),
        ("compare animals.txt", "needs 10 objects"),
        ("compare animals.txt --plot figure.doc", ".png"),
        ("serve", "No such command"),
    ],
)
def test_bad_input_gives_one_line_and_changes_no_file(run, animals, user_module, command, cause):
    user_module("def fails(a, b):\n    return 1 / 0\n")
    before = {file: file.read_bytes() for file in Path().glob("animals*")}
    assert cause in run(command).error
    assert {file: file.read_bytes() for file in Path().glob("animals*")} == before


def test_ctrl_c_ends_a_build_quietly(run, animals, user_module):
    user_module("def distance(a, b):\n    raise KeyboardInterrupt\n")
    outcome = run("build animals.txt -o x -m mine:distance")
    assert (outcome.status, outcome.err.strip()) == (130, "")
    assert not Path("x").exists()


def test_a_query_on_all_cores(run, animals):
    assert (
        found(run("query animals.tsp mat -k 3 -f jsonl --workers -1")) == scan(animals, "mat")[:3]
    )


def test_pairs_that_cannot_fit_are_refused_before_they_are_listed(run, monkeypatch):
    monkeypatch.setattr("tspindex._memory.available_bytes", lambda: 10**6)
    run("build - -o x", stdin=b"same\n" * 300)
    assert "smaller --radius" in run("pairs x -r 0").error
    run("build - -o x", stdin="\n".join(map(str, [0, *range(300)])).encode())
    assert len(run("pairs x -r 0 -f jsonl").rows) == 1
