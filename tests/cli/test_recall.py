"""`--recall`, and a function with features, in every command."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from tspindex import Index
from tspindex.cli import files
from tspindex.cli.question import Question

N, RADIUS = 600, 0.03
OBJECTS, QUERIES = np.split(np.random.default_rng(0).uniform(size=(N + 300, 2)), [N])
AMONG, ASKED = cdist(OBJECTS, OBJECTS), cdist(QUERIES, OBJECTS)
MINE = """
import math, tspindex
calls = [0]
def f(a, b):
    calls[0] += 1
    return math.dist(a, b)
plain = tspindex.Metric(f, triangle=False)
featured = tspindex.Metric(f, features=lambda points: [p.round(2) for p in points])
"""


@pytest.fixture
def counted_run(run, user_module):
    """Run a command, and return its rows and its calls."""
    user_module(MINE)
    np.save("t.npy", OBJECTS)
    np.save("q.npy", QUERIES)

    def counted_run(command):
        outcome = run(command)
        assert "warning" not in outcome.err
        calls = sys.modules["mine"].calls
        spent, calls[0] = calls[0], 0
        return outcome.rows, spent

    return counted_run


@pytest.fixture(params=["plain", "featured"])
def metric(request):
    return f"-m mine:{request.param}"


@pytest.mark.parametrize("command", ["query x --queries q.npy", "match q.npy t.npy -k 50"])
def test_most_within_a_radius_are_found_for_few_calls(counted_run, metric, command):
    counted_run(f"build t.npy -o x {metric}")
    rows, calls = counted_run(f"{command} {metric} -r 0.06 --recall 0.9 -f jsonl")
    found = [row["distance"] for row in rows if row["distance"] is not None]
    assert max(found) <= 0.06
    assert len(found) >= 0.88 * (ASKED <= 0.06).sum()
    assert calls < ASKED.size / 2


def test_most_pairs_are_found_for_few_calls(counted_run, metric):
    counted_run(f"build t.npy -o x {metric}")
    rows, calls = counted_run(f"pairs x {metric} -r {RADIUS} --recall 0.9 -f jsonl")
    true = set(zip(*np.triu(AMONG <= RADIUS, 1).nonzero(), strict=True))
    assert {(row["id_a"], row["id_b"]) for row in rows} <= true
    assert len(rows) >= 0.9 * len(true)
    assert calls < AMONG.size / 6


@pytest.mark.parametrize("chains", ["", "--no-chains"])
def test_most_duplicates_are_found_for_few_calls(counted_run, metric, chains):
    rows, calls = counted_run(f"dedupe t.npy {metric} -r {RADIUS} --recall 0.9 {chains} -f jsonl")
    groups = np.array([row["group"] for row in rows])
    _, true = connected_components(AMONG <= RADIUS)
    assert (true[groups] == true).all()
    if chains:
        assert (AMONG[np.arange(N), groups] <= RADIUS).all()
    firsts = np.unique(groups)
    assert np.triu(AMONG[np.ix_(firsts, firsts)] <= RADIUS, 1).sum() < 0.1 * (N - len(firsts))
    assert calls < AMONG.size / 3


def test_features_need_no_build_to_be_updated_or_matched(counted_run, run):
    assert counted_run("build t.npy -o x -m mine:featured")[1] <= 1000
    assert counted_run("add x 2,2 3,3 -m mine:featured") == ([N, N + 1], 0)
    assert counted_run(f"remove x {N} -m mine:featured")[1] == 0
    [row], _ = counted_run("query x 2.1,2.1 -k 1 --recall 0.9 -m mine:featured -f jsonl")
    assert row["id"] == N + 1
    [info] = run("info x -f jsonl").rows
    assert (info["features"], info["budget"], info["objects"]) == (2, 0, N + 1)
    assert "features" in run("query x 1,1 -m mine:f").error
    np.save("few.npy", QUERIES[:10])
    rows, calls = counted_run("match few.npy t.npy -m mine:featured --recall 0.9 -f jsonl")
    assert [row["distance"] for row in rows] == pytest.approx(ASKED[:10].min(axis=1))
    assert calls <= 1000 + 10 * N


def test_every_batch_of_a_sorted_file_is_a_fair_sample(monkeypatch):
    index, batches = Index(range(10), lambda a, b: abs(a - b)), []
    search = index.knn_many

    def knn_many(queries, *arguments, **options):
        batches.append(queries)
        return search(queries, *arguments, **options)

    monkeypatch.setattr(index, "knn_many", knn_many)
    answers = Question(1, recall=0.9).answers(index, list(range(9, 209)), progress=False)
    assert [answer.distances[0] for answer in answers] == list(range(200))
    assert len(batches) > 1
    assert all(min(batch) < 109 < max(batch) for batch in batches)


ASK = "query x --queries q.npy -k 3 --recall 0.9 -m mine:featured -f jsonl"


def test_a_calibration_is_kept_only_if_asked(counted_run, run):
    counted_run("build t.npy -o x -m mine:featured")
    built = Path("x").read_bytes()
    rows, first = counted_run(ASK)
    assert Path("x").read_bytes() == built
    assert counted_run(f"{ASK} --keep-calibration --optimize calls")[0] == rows
    [info] = run("info x -f jsonl").rows
    assert (info["calibrations"][:3], info["optimize"]) == ("k=3", "time")
    rows, later = counted_run(ASK)
    assert set(Counter(str(row["query"]) for row in rows).values()) == {3}
    assert later < first / 2
    assert "needs a --recall" in run("query x 1,1 --keep-calibration").error


def test_keeping_a_calibration_undoes_no_update(run, animals, capsys):
    with files.learning(Path("animals.tsp"), None):
        assert run("add animals.tsp dog").status == 0
    assert "has changed meanwhile" in capsys.readouterr().err
    assert len(Index.load("animals.tsp")) == len(animals) + 1


@pytest.mark.parametrize("command", ["pairs animals.tsp", "dedupe animals.txt -m levenshtein"])
def test_a_built_in_metric_stays_exact_and_a_bad_recall_is_refused(run, animals, command):
    assert run(f"{command} -r 1 --recall 0.5") == run(f"{command} -r 1")
    assert "recall=95" in run(f"{command} -r 1 --recall 95").error
