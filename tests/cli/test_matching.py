"""What `dedupe` and `match` compare with what: blocks, one to one, and unrelated records."""

import csv
import math
import random
import sys
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from rapidfuzz.distance import Levenshtein
from scipy.sparse.csgraph import connected_components

from tspindex.baselines import Scan
from tspindex.cli.jobs import blocks, one_to_one
from tspindex.cli.question import Question
from tspindex.graph.edges import Edges

FUNCTION = (
    "from rapidfuzz.distance import Levenshtein\nedits = lambda a, b: Levenshtein.distance(a, b)\n"
)


def people(count, seed):
    """Of one large town, many small ones and none; with many equal names, and so many ties."""
    rng = random.Random(seed)
    towns = ["Big"] * 20 + ["big", "", " "] + list("abcdefghijkl")
    return [
        ("".join(rng.choices("abc", k=rng.randint(1, 5))), rng.choice(towns)) for _ in range(count)
    ]


def save(name, header, rows):
    with open(name, "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([["n", *header.split()], *((i, *r) for i, r in enumerate(rows))])


def pairs(lefts, rights, radius, same):
    """As (distance, left, right), nearest first."""
    return sorted(
        (distance, i, j)
        for i, (a, town) in enumerate(lefts)
        for j, (b, other) in enumerate(rights)
        if not same or (town.strip() and town.lower() == other.lower())
        if (distance := Levenshtein.distance(a, b)) <= radius
    )


def matches(outcome):
    rows = [row for row in outcome.rows if row["distance"] is not None]
    return sorted((row["distance"], int(row["n"]), int(row["match_n"])) for row in rows)


@pytest.fixture(params=["levenshtein", "mine:edits"])
def edits(request, user_module, monkeypatch):
    user_module(FUNCTION)
    for name, limit in {"_CHEAP_PAIRS": 200, "_SLOW_PAIRS": 200, "_PAIRS_AT_ONCE": 10}.items():
        monkeypatch.setattr(blocks, name, limit)
    monkeypatch.setattr(one_to_one, "_KEPT", 5)
    return f"-m {request.param} --column name -f jsonl"


def test_groups_stay_within_blocks(run, edits):
    save("t.csv", "name town", records := people(120, seed=0))
    near = np.zeros((120, 120))
    for _, i, j in pairs(records, records, 1, same=True):
        near[i, j] = 1
    parts = connected_components(near)[1].tolist()
    outcome = run(f"dedupe t.csv --same town --ignore-case -r 1 {edits}")
    assert [row["group"] for row in outcome.rows] == list(map(parts.index, parts))
    assert f"{sum(not town.strip() for _, town in records)} records had nothing" in outcome.err


@pytest.mark.parametrize("same", [False, True])
def test_without_chains_each_record_joins_the_first_centre_in_reach(run, edits, same):
    save("t.csv", "name town", records := people(120, seed=5))
    near = {(i, j): distance for distance, i, j in pairs(records, records, 1, same)}
    centres, expected = [], []
    for i in range(120):
        centre = next((j for j in centres if (i, j) in near), i)
        centres += [i] * (centre == i)
        expected.append((centre, near.get((i, centre), 0)))
    command = f"dedupe t.csv --no-chains -r 1 {edits}" + " --same town --ignore-case" * same
    assert [(row["group"], row["distance"]) for row in run(command).rows] == expected
    assert run(f"{command} --unique").rows == [
        {"n": str(i), "name": records[i][0], "town": records[i][1]} for i in centres
    ]


@pytest.mark.parametrize(("k", "radius"), [(1, math.inf), (3, 2)])
def test_matches_stay_within_blocks(run, edits, k, radius):
    save("l.csv", "name town", lefts := people(70, seed=1))
    save("r.csv", "name city", rights := people(90, seed=2))
    ranked = pairs(lefts, rights, radius, same=True)
    expected = [pair for i in range(70) for pair in [p for p in ranked if p[1] == i][:k]]
    flags = f"--same town --right-same city --ignore-case -k {k} -r {radius} {edits}"
    outcome = run(f"match l.csv r.csv {flags}")
    assert matches(outcome) == sorted(expected)
    assert {int(row["n"]) for row in outcome.rows} == set(range(70))


@pytest.mark.parametrize("same", [False, True])
@pytest.mark.parametrize(("sizes", "radius"), [((150, 90), 9), ((90, 150), 9), ((120, 120), 1)])
def test_one_to_one_takes_the_nearest_free_pair_first(run, edits, sizes, radius, same):
    save("l.csv", "name town", lefts := people(sizes[0], seed=3))
    save("r.csv", "name town", rights := people(sizes[1], seed=4))
    expected = []
    for pair in pairs(lefts, rights, radius, same):
        if all(pair[1] != i and pair[2] != j for _, i, j in expected):
            expected.append(pair)
    flags = f"--one-to-one -r {radius} {edits}" + " --same town --ignore-case" * same
    outcome = run(f"match l.csv r.csv {flags}")
    assert matches(outcome) == expected
    assert "nearest pairs first" in outcome.err


def test_searching_for_partners_equals_sorting_all_pairs(monkeypatch):
    """Bits have few distances and many copies, which is where the order of ties can go wrong."""
    monkeypatch.setattr(one_to_one, "_KEPT", 2)
    monkeypatch.setattr(one_to_one, "_AHEAD", 3)
    rng = np.random.default_rng(0)
    for bits in [2, 4, 5, 8] * 5:
        lefts, rights = (rng.integers(2**bits, size=rng.integers(1, 90)) for _ in "lr")
        u, v = np.indices((len(lefts), len(rights))).reshape(2, -1)
        expected = one_to_one.of_pairs(Edges(u, v, np.bitwise_count(lefts[u] ^ rights[v])))
        found = one_to_one.by_search(
            lefts.astype(object),
            rights.astype(object),
            lambda points, queries: Scan(points, "bit_hamming"),
            Question(1),
            progress=False,
        )
        assert np.array_equal(found, expected)


@pytest.mark.parametrize("inputs", ["- r", "r -"])
def test_copies_share_one_search_for_their_partners(run, user_module, inputs):
    user_module("calls = []\ndef f(a, b):\n    calls.append(a)\n    return abs(int(a) - int(b))\n")
    Path("r").write_text("\n".join(map(str, range(300))))
    rows = run(f"match {inputs} -m mine:f --one-to-one -f jsonl", stdin=b"0\n" * 300).rows
    assert [row["distance"] for row in rows] == list(range(300))
    assert len(sys.modules["mine"].calls) < 10 * 300


def test_every_same_column_must_agree_whatever_its_type(run):
    Path("l.csv").write_text("name,zip,sex\nAnn,7,f\nAnn,7,m\nAnn,07,f\n")
    Path("r.jsonl").write_text('{"name": "Bo", "zip": 7.0, "sex": "f"}\n{"name": "Ann", "zip": 7}')
    rows = run("match l.csv r.jsonl --same zip --same sex -f jsonl").rows
    assert [row["match_name"] for row in rows] == ["Bo", None, None]


@pytest.mark.parametrize(("flags", "last"), [("", 5), ("--ignore-case", 0)])
def test_cells_that_look_the_same_are_the_same_and_invisible_ones_blank(run, flags, last):
    towns = ["İzmir 3", "\u200e İz\u00admir \uff13", "\u200b", "\u200b", "İzmir 4", "IZMIR 3"]
    text = "name,town\n" + "".join(f"Ann,{town}\n" for town in towns)
    rows = run(
        f"dedupe - --column name --same town -r 0 -f jsonl {flags}", stdin=text.encode()
    ).rows
    assert [row["group"] for row in rows] == [0, 0, 2, 3, 4, last]
    assert [row["town"] for row in rows] == towns


def test_bytes_that_look_blank_are_a_value_for_same(run):
    pq.write_table(pa.table({"name": ["Ann"] * 3, "key": [b" ", b" ", b"\t"]}), "t.parquet")
    rows = run("dedupe t.parquet --column name --same key -r 0 -f jsonl").rows
    assert [row["group"] for row in rows] == [0, 0, 2]


@pytest.mark.parametrize(
    ("cell", "equal", "unequal"),
    [
        (7.0, "7.0", "70"),
        (100, "100.00", "1"),
        (Decimal("1.50"), "1.5", "15"),
        (True, "TRUE", "False"),
        (datetime(2024, 2, 1), "2024-02-01 00:00:00", "2024-02-01 00:00:01"),
    ],
)
def test_a_typed_cell_is_the_same_as_its_spelling_in_csv(run, cell, equal, unequal):
    pq.write_table(pa.table({"name": ["Ann"], "v": ["1.1"], "key": [cell]}), "r.parquet")
    Path("l.csv").write_text(f"name,v,key\nAnn,1.1,{equal}\nAnn,1.1,{unequal}\nAnn,1.10,{equal}\n")
    rows = run("match l.csv r.parquet --same v --same key -f jsonl").rows
    assert [row["distance"] for row in rows] == [0, None, None]


def test_hashes_of_two_files_need_not_be_spelt_alike(run):
    pq.write_table(pa.table({"hash": pa.array([-3, 200], pa.int32())}), "narrow.parquet")
    Path("decimal").write_text("-3\n200\n")
    Path("binary").write_text(bin(200))
    for files in ("decimal narrow.parquet", "narrow.parquet decimal", "binary decimal"):
        assert {row["distance"] for row in run(f"match {files} -m bit_hamming -f jsonl").rows} == {
            0
        }


def test_a_same_column_is_no_part_of_a_vector(run):
    text = b"kind,x,y\na,0,0\nA,0,1\nb,0,0\n"
    rows = run("dedupe - -m l1 -r 1 --same kind --ignore-case -f jsonl", stdin=text).rows
    assert [row["group"] for row in rows] == [0, 0, 2]


def test_examples_of_pairs_come_from_within_blocks(run):
    outcome = run("dedupe - --same town", stdin=b"name,town\nann,a\nanne,b\nbob,a\n")
    assert [line.split()[1:] for line in outcome.err.splitlines() if "|" in line] == [
        ["ann", "|", "bob"]
    ]


@pytest.mark.parametrize(
    ("metric", "apart", "first", "near"),
    [
        *(
            (name, "quill press", "harbour bank of york", "bank of york")
            for name in ("jaccard", "tfidf", "lsa", "shingles", "trigrams")
        ),
        ("tanimoto", "1000", "0011", "0110"),
        *((name, "1,0,0", "0,1,1", "0,0,2") for name in ("cosine", "angular", "jensenshannon")),
    ],
)
def test_records_that_share_nothing_do_not_match(run, metric, apart, first, near):
    Path("l").write_text(f"{apart}\n{near}\n")
    Path("r").write_text(f"{first}\n")
    for flags in ("", "--one-to-one", "-r 2"):
        outcome = run(f"match l r -m {metric} {flags} -f jsonl")
        assert [row["match_object"] for row in outcome.rows] == [None, first]
    assert "never above" in outcome.err
    assert [row["group"] for row in run(f"dedupe l -m {metric} -r 2 -f jsonl").rows] == [0, 1]


def test_a_right_angle_is_a_distance_like_any_other_among_signed_vectors(run):
    Path("r").write_text("0,1\n-1,0\n")
    [row] = run("match - r -m cosine -f jsonl", stdin=b"1,0\n").rows
    assert row["distance"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("metric", "text"),
    [
        ("tanimoto", "000\n000"),
        ("trigrams", "?\n_"),
        ("jaccard", "[]\n[ ]"),
        ("cosine", "0,0\n0,0"),
        ("jensenshannon", "0,0\n0,0"),
    ],
)
def test_empty_objects_are_no_duplicates_of_each_other(run, metric, text):
    outcome = run(f"dedupe - -m {metric} -r 0.5 --input-format lines -f jsonl", stdin=text.encode())
    assert [row["group"] for row in outcome.rows] == [0, 1]


@pytest.mark.parametrize("metric", ["tfidf", "lsa", "trigrams"])
def test_words_that_only_left_has_count(run, metric):
    Path("r").write_text("Orion\nHarbour Bank\n")
    rows = run(f"match - r -m {metric} -f jsonl", stdin=b"orion\nOrion Zebra Bakery\n").rows
    assert rows[0]["distance"] == pytest.approx(0, abs=1e-6)
    assert rows[1]["distance"] > 0.8


def test_trigrams_count_single_characters_and_no_order(run):
    text = "Flat 1\nflat, 7\n1 FLAT\nA\na.\n北\n北\n".encode()
    rows = run("dedupe - -m trigrams -r 0 -f jsonl", stdin=text).rows
    assert [row["group"] for row in rows] == [0, 1, 0, 3, 3, 5, 5]
    assert "warning" not in run("build - -o x -m trigrams", stdin=text).err
    assert run("query x 7-flat flat/7 -k 1 -f jsonl", "7 Flat").rows[-1]["distance"] == 0


@pytest.mark.parametrize("command", ["dedupe t -r 0.1", "match t t"])
def test_trigrams_are_suggested_for_phrases_unless_a_metric_was_chosen(run, command):
    Path("t").write_text("Orion Foods Ltd\nHarbour Bank\nQuill\n")
    assert run(command).err.count("--metric trigrams") == 1
    assert "trigrams" not in run(f"{command} -m relative_levenshtein").err
    Path("t").write_text("Orion Foods\nHarbour\nQuill\n")
    assert "trigrams" not in run(command).err


def test_the_progress_bar_suggests_a_radius_if_there_is_none(run, animals):
    assert "--radius" in run("match animals.txt animals.txt --progress").err
    assert "--radius" not in run("match animals.txt animals.txt --progress -r 0.5").err


@pytest.mark.parametrize(
    ("left", "right", "flags"),
    [
        (
            b"1:ann\n",
            b"id/name\n2/anne\n",
            "--column 2 --no-header --right-header --delimiter : --right-delimiter /",
        ),
        (b"name\nann\n", b"2,anne\n", "--column name --right-column 2 --right-no-header"),
        (
            "1\nжил\n".encode("cp1251"),
            "1\nжиль\n".encode("koi8-r"),
            "--encoding cp1251 --right-encoding koi8-r",
        ),
        (b"name\nann\n", b"anne", "--right-input-format lines"),
        (b"id,name\n1,ann\n", b"key,name\n2,anne\n", "--label id --right-label key"),
    ],
)
def test_right_can_be_read_in_a_way_of_its_own(run, left, right, flags):
    Path("l.csv").write_bytes(left)
    Path("r.csv").write_bytes(right)
    [row] = run(f"match l.csv r.csv -m levenshtein {flags} -f jsonl").rows
    assert row["distance"] == 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("t.csv --sheet a --sheet b", "got a and b; for RIGHT there is --right-sheet"),
        ("t.csv --encoding cp1251 --encoding cp1252", "--right-encoding"),
        ("t.csv --delimiter ; --delimiter ,", "--right-delimiter"),
        ("t.csv --input-format csv --input-format tsv", "--right-input-format"),
        ("t.csv --right-sheet a", "--right-sheet does not apply"),
        ("t.csv --label town --right-label key", "no column 'key' in t.csv"),
        ("t.csv --right-same town", "one --same for each"),
        ("t.csv --same city", "no column 'city'"),
        ("t.fa --same town", "--same does not apply: t.fa"),
        ("t.csv --same town -j 0", "workers=0"),
        ("t.csv --one-to-one -k 2", "-k 2 does not apply"),
    ],
)
def test_a_flag_that_would_be_lost_is_refused(run, flags, cause):
    Path("t.csv").write_text("name,town\nAnn,Cork\n")
    Path("t.fa").write_text(">a\nAC\n")
    assert cause in run(f"match t.csv {flags} --column name").error
