import math
import random
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein
from scipy import sparse

from tspindex import Index, IndexFileError, Metric
from tspindex.storage import codec, container, describe

HERE = Path(__file__).parent


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.tsp"


@pytest.mark.parametrize("sizes", [{"cell_size": 64}, {"budget": 30}, {}])
def test_everything_comes_back(words, pairs, path, sizes):
    index = Index(words[:300], "levenshtein", t=1.7, optimize="calls", seed=3, **sizes)
    index.add("a secret", label=("x", 1))
    index.add("kept", label=("y", 2))
    index.remove(300)
    index.save(path)
    loaded = Index.load(path)
    assert b"secret" not in path.read_bytes()
    for name in ("stats", "t", "builder", "cell_size", "budget", "optimize", "seed", "metric"):
        assert getattr(loaded, name) == getattr(index, name)
    for query in [*words[300:320], "kept"]:
        ours, theirs = index.knn(query, 4), loaded.knn(query, 4)
        assert (list(ours), ours.calls) == (list(theirs), theirs.calls)
    assert (loaded.label(301), loaded.add("next")) == (("y", 2), 302)
    assert describe(path)["objects"] == 301


@pytest.mark.parametrize(
    ("objects", "metric"),
    [
        (np.arange(60, dtype=np.float32).reshape(20, 3), "cosine"),
        (sparse.random_array((20, 9), density=0.5, format="csr", rng=0), "manhattan"),
        ([{1, 2}, {2, 3}, frozenset("ab")], "jaccard"),
        (["the cat sat", "the dog sat down", "a cat and a dog"], "tfidf"),
    ],
)
def test_named_metrics_need_no_argument(objects, metric, pairs, path):
    index = Index(objects, metric)
    index.save(path)
    loaded = Index.load(path)
    assert type(loaded[1]) is type(index[1])
    assert pairs(loaded.knn(index[1], 3)) == pairs(index.knn(index[1], 3))


@pytest.mark.parametrize("n", [3, 600])
def test_a_function_is_asked_for_and_checked(counted, plane, path, n):
    Index(plane[:n], lambda a, b: math.dist(a, b), cell_size=100).save(path)
    with pytest.raises(ValueError, match="metric="):
        Index.load(path)
    for other in ("manhattan", lambda a, b: 1.01 * math.dist(a, b)):
        with pytest.raises(IndexFileError, match="another metric"):
            Index.load(path, other)
    metric = counted(math.dist)
    assert len(Index.load(path, metric)) == n
    assert 0 < len(metric.seen) <= 32


def test_another_name_is_refused(words, path):
    Index(words[:50], "levenshtein").save(path)
    with pytest.raises(IndexFileError, match="'levenshtein', not 'damerau_levenshtein'"):
        Index.load(path, "damerau_levenshtein")


def test_a_tolerance_is_kept(plane, path):
    Index(plane[:50], Metric(math.dist, tolerance=1e-3)).save(path)
    assert Index.load(path, math.dist).metric.tolerance == 1e-3


def test_an_empty_index_takes_inserts(path):
    Index([], "euclidean").save(path)
    index = Index.load(path)
    index.add([3, 4])
    assert index.knn([0, 0]).distances.tolist() == [5]


def test_pickle_needs_consent_on_both_sides(path):
    index = Index([range(3), range(9)], lambda a, b: abs(len(a) - len(b)))
    with pytest.raises(TypeError, match="allow_pickle=True"):
        index.save(path)
    assert not path.exists()
    index.save(path, allow_pickle=True)
    with pytest.raises(IndexFileError, match="allow_pickle=True"):
        Index.load(path, index.metric)
    assert Index.load(path, index.metric, allow_pickle=True)[1] == range(9)


def test_truncations_and_bit_flips_are_refused(words, path):
    Index(words[:100], "levenshtein", cell_size=32).save(path)
    whole, rng = path.read_bytes(), random.Random(0)
    for trial in range(200):
        damaged, at = bytearray(whole), rng.randrange(len(whole))
        damaged[at] ^= 1 << rng.randrange(8)
        path.write_bytes(damaged if trial % 2 else whole[:at])
        with pytest.raises(IndexFileError, match="corrupt" if trial % 2 else "truncated"):
            Index.load(path)


def test_a_forged_file_with_good_checksums_cannot_crash_a_query(words, path):
    Index(words[:40], "levenshtein", budget=9, optimize="calls").save(path)
    original, rng, refused = container.read(path)[1], random.Random(0), 0
    for _ in range(400):
        sections = {name: bytearray(data) for name, data in original.items()}
        victim = sections[rng.choice(["header", "cells", "cells", "links", "objects"])]
        victim[rng.randrange(len(victim))] ^= 1 << rng.randrange(8)
        container.write(path, sections)
        try:
            index = Index.load(path, "levenshtein")
        except IndexFileError:
            refused += 1
        else:
            assert len(index.knn("abc", 40)) == 40
    assert 100 < refused < 400


def test_an_edge_out_of_its_cell_is_refused(words, path):
    Index(words[:40], "levenshtein", budget=64).save(path)
    sections = container.read(path)[1]
    cells = codec.decode(sections["cells"])
    cells[0]["graph"]["arcs"][0] |= 0xFFF
    container.write(path, {**sections, "cells": codec.encode(cells)})
    with pytest.raises(IndexFileError, match="leaves its cell"):
        Index.load(path)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("index-v1.tsp", (1.4, 32, None, "calls")),
        ("index-v2.tsp", (1.4, 4, 20, "calls")),
        ("index-v2-bare.tsp", (1.5, 12, 64, "time")),
    ],
)
def test_a_file_of_each_version_opens_whole_and_takes_updates(scan, pairs, path, name, options):
    """The squares of 0 to 119 as text, labelled by their roots, less every seventh."""
    index = Index.load(HERE / name)
    live = {id: str(id * id) for id in range(120) if id % 7}
    assert {id: (index[id], index.label(id)) for id in index} == {
        i: (s, i) for i, s in live.items()
    }
    assert (index.t, index.cell_size, index.budget, index.optimize) == options
    assert index.stats.edges == describe(HERE / name)["edges"]
    assert index.add("new") == 120
    index.remove(1)
    index.save(path)
    live = {id: text for id, text in live.items() if id != 1} | {120: "new"}
    for each, query in product((index, Index.load(path)), ("1234", "99", "10001")):
        assert pairs(each.knn(query, 5)) == scan(live, Levenshtein.distance, query, 5)


def test_a_file_of_version_3_keeps_its_calibration_and_that_its_function_is_no_metric(scan, pairs):
    """The squares of 0 to 149, calibrated for the 2 nearest at a recall of 0.8."""

    def squared_gap(a, b):
        return (a - b) ** 2

    index, squares = Index.load(HERE / "index-v3.tsp", squared_gap), [i * i for i in range(150)]
    assert describe(HERE / "index-v3.tsp")["format_version"] == 3
    assert pairs(index.knn(1234, 2)) == scan(squares, squared_gap, 1234, 2)
    stats, answers = index.stats, [index.knn(q, 2, recall=0.8) for q in range(10, 20_000, 400)]
    assert index.stats == stats
    assert max(answer.calls for answer in answers) < 75
    assert not any(answer.exact for answer in answers)


def test_a_version_4_file_with_features_and_trials_opens(scan, pairs):
    """It has the squares of 0 to 149 but for id 7, and has had four trials."""
    calls, squares = [], {i: i * i for i in range(150) if i != 7}

    def features(numbers):
        calls.extend(numbers)
        return [[number, number % 7] for number in numbers]

    index = Index.load(
        HERE / "index-v4-features.tsp", Metric(lambda a, b: abs(a - b), features=features)
    )
    assert describe(HERE / "index-v4-features.tsp")["format_version"] == 4
    assert describe(HERE / "index-v4-features.tsp")["calibrations"] == "k=2 trials=4"
    assert (index.budget, len(calls)) == (0, 4)
    for query in range(10, 20_000, 2100):
        answer = index.knn(query, 2, max_calls=12)
        assert pairs(answer) == scan(squares, lambda a, b: abs(a - b), query, 2)
