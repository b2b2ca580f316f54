"""Sketches and joins against rapidfuzz's whole matrix of distances."""

import math
import os
import random
import subprocess
import sys
import tracemalloc
from functools import cache

import numpy as np
import pytest

from tspindex import Index
from tspindex.engines.engine import Request
from tspindex.engines.scan.edits import EditScanner
from tspindex.engines.strings import by_length, grams, joins, letters, variants
from tspindex.engines.strings.edits import LONGEST_QUERY
from tspindex.engines.strings.engine import Sketches
from tspindex.engines.strings.grams import GramSketch
from tspindex.engines.strings.letters import LetterSketch
from tspindex.metrics.edits import SCORERS
from tspindex.named.registry import resolve

HAN = [chr(0x4E00 + i) for i in range(700)]
KINDS = {  # the alphabet, the lengths of the founders, and the number of strings
    "ties": ("abc", range(7), 1200),
    "unicode": ("aé\0я😀\ud800\U0010ffff", range(12), 200),
    "wide": (HAN, range(1, 16), 400),
    "tokens": ([-1, -2, 0, 2**61 - 1, 0.5, 2**60, "to", "a", (-1,), (-2,)], range(9), 200),
    "records": ("abcdefghij ", [62, 64, 66, 90, 127, 129, 193, 254], 56),
    "outliers": ("abcd", [0, 3, 3, 4, 5, 8, 250, 256, 300], 60),
}


def families(alphabet, lengths, count, seed=0):
    """Founders, and their descendants by edits and swaps, with some copies."""
    rng = random.Random(seed)
    found = [rng.choices(alphabet, k=n) for n in [*lengths] * (1 + count // 8 // len(lengths))]
    while len(found) < count:
        items = list(rng.choice(found))
        for _ in range(rng.randint(0, 2 + len(items) // 8)):
            at, new = rng.randint(0, len(items)), rng.choices(alphabet, k=rng.randint(0, 1))
            if rng.random() < 0.3:
                items[at : at + 2] = items[at : at + 2][::-1]
            else:
                items[at : at + rng.randint(0, 1)] = new
        found.append(items)
    rng.shuffle(found)
    return found


@cache
def case(name, kind):
    """The encoder, its points, and some queries: of the points, near them, and with new letters."""
    encoder, objects = resolve(name), families(*KINDS[kind])
    objects = [*objects, ["?"], [*objects[0], "?", "?"], []]
    if kind != "tokens":
        objects = ["".join(items) for items in objects]
    if kind == "ties":
        objects[::9] = [text.encode() for text in objects[::9]]
    points = encoder.encode(objects)
    return encoder, points[:-16], points[-24:]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", SCORERS)
class TestEveryMetric:
    def test_a_search_equals_a_sort(self, name, kind):
        encoder, points, queries = case(name, kind)
        queries = queries[[len(query) <= LONGEST_QUERY for query in queries]]
        sketch, matrix = LetterSketch(points, name), encoder.distance.block(queries, points)
        for radius in [*np.quantile(matrix, [0, 0.02, 0.3], method="lower"), math.inf]:
            for k in (1, 7, None):
                answers = sketch.search(queries, Request(k, radius), 1)
                for (positions, distances, _, exact), row in zip(answers, matrix, strict=True):
                    order = np.argsort(row, kind="stable")
                    expected = order[row[order] <= radius][:k]
                    assert positions.tolist() == expected.tolist()
                    assert distances.tolist() == row[expected].tolist()
                    assert exact

    @pytest.mark.parametrize("sketch_of", [LetterSketch, GramSketch])
    def test_bounds_are_never_too_high(self, name, kind, sketch_of, monkeypatch):
        monkeypatch.setattr(grams, "_LETTERS_AT_ONCE", 500)
        monkeypatch.setattr(by_length, "_LETTERS_AT_ONCE", 200)
        encoder, points, queries = case(name, kind)
        sketch, matrix = sketch_of(points, name), encoder.distance.block(queries, points)
        bounds = np.array([sketch.bounds(query) for query in queries])
        assert (bounds <= matrix).all()
        assert bounds.mean() > matrix.mean() / 10

    @pytest.mark.parametrize("crowded", [1, 20, math.inf])
    def test_a_join_gives_each_near_pair_once(self, name, kind, crowded, monkeypatch):
        monkeypatch.setattr(joins, "_CROWDED", crowded if kind != "records" else math.inf)
        monkeypatch.setattr(joins, "_PAIRS_A_BATCH", 5000)
        encoder, points, _ = case(name, kind)
        points = points[:400]
        radii = (0, 1) if crowded < math.inf else (1, 2, 9)
        if name == "relative_levenshtein":
            radii = (0, 0.2, 0.25) if crowded < math.inf else (0.25, 0.4, 1)
        for radius in radii:
            found = joined(encoder, points, radius, workers=1 + (crowded == 20))
            assert np.array_equal(found, near_pairs(name, kind, radius))


def joined(encoder, points, radius, workers=1):
    """Rows of (position, greater position, distance), sorted."""
    batches = joins.pairs_within(encoder.distance, points, radius, workers)
    a, b, distances = map(np.concatenate, zip(([], [], []), *batches, strict=True))
    rows = np.column_stack([np.minimum(a, b), np.maximum(a, b), distances])
    return rows[np.lexsort(rows.T[::-1])]


@cache
def square(name, kind):
    encoder, points, _ = case(name, kind)
    return encoder.distance.block(points[:400], points[:400])


def near_pairs(name, kind, radius):
    matrix = square(name, kind)
    a, b = np.nonzero(np.triu(matrix <= radius, 1))
    return np.column_stack([a, b, matrix[a, b]])


def test_hashes_that_collide_lose_no_pair_and_add_none(monkeypatch):
    monkeypatch.setattr(joins, "_CROWDED", 1)
    monkeypatch.setattr(variants, "_weights", lambda count: np.ones(count, np.int64))
    encoder, points, _ = case("damerau_levenshtein", "ties")
    assert np.array_equal(joined(encoder, points[:400], 1), near_pairs(encoder.name, "ties", 1))


def test_more_letters_than_two_bytes_can_rank():
    encoder = resolve("levenshtein")
    points = encoder.encode([tuple(range(i, i + 20)) for i in range(0, 70_000, 20)])
    query = encoder.encode([(65_520 + 2**16, *range(65_521, 65_540))])
    [(positions, distances, *_)] = LetterSketch(points, encoder.name).search(
        query, Request(2, 20), 1
    )
    assert (positions.tolist(), distances.tolist()) == ([3276, 0], [1, 20])


@pytest.mark.parametrize("texts", [[""], ["", ""], ["a" * 70_000, ""]])
def test_strings_with_no_letters_or_very_many(texts):
    points = resolve("levenshtein").encode(texts)
    sketch = LetterSketch(points, "levenshtein")
    [(_, distances, *_)] = sketch.search(np.array(["ab"], object), Request(2, math.inf), 1)
    assert distances.tolist() == sorted(max(len(text) - 1, 2) for text in texts)


def test_threads_and_many_calls_of_the_kernel_give_the_same(monkeypatch):
    encoder, points, _ = case("levenshtein", "ties")
    sketch, queries = LetterSketch(points, encoder.name), points[:150]
    monkeypatch.setattr(letters, "_THREADS_PAY", 0)
    found = sketch.search(queries, Request(None, 20), 2)
    expected = np.sort(encoder.distance.block(queries, points))
    assert np.array_equal([distances for _, distances, *_ in found], expected)


def test_copies_are_measured_once():
    points = resolve("levenshtein").encode(["listen"] * 5000 + ["enlists"])
    queries = np.array(["silent"], object)
    [(positions, _, calls, _)] = LetterSketch(points, "levenshtein").search(
        queries, Request(3, 9), 1
    )
    assert positions.tolist() == [0, 1, 2]
    assert calls <= 2


@pytest.mark.parametrize(
    ("alphabet", "length", "sketch"),
    [("abcdefghijklmnop", 90, LetterSketch), ("ACGT", 20, LetterSketch), ("ACGT", 150, GramSketch)],
)
def test_letters_or_q_grams_rule_out_most_strings(alphabet, length, sketch):
    encoder, rng = resolve("levenshtein"), random.Random(0)
    points = encoder.encode(["".join(rng.choices(alphabet, k=length)) for _ in range(600)])
    assert type(Sketches().pack(encoder.distance, points)) is sketch
    assert Sketches().needs_no_build(encoder.distance, points) == (sketch is LetterSketch)
    assert (Sketches().pack(encoder.distance, points).bounds(points[0]) > length // 10).mean() > 0.5


@pytest.mark.parametrize(("slow", "scanned"), [(LetterSketch, range(50, 64)), (EditScanner, [0])])
def test_a_batch_goes_to_the_scan_if_that_is_quicker(
    slow, scanned, clock, monkeypatch, scan, pairs
):
    rng = random.Random(0)
    texts = ["".join(rng.choices("ACGT", k=20)) for _ in range(1164)]
    index, live = Index(texts[:1100], "indel"), dict(enumerate(texts[:1100]))
    method = "search" if slow is LetterSketch else "__call__"
    monkeypatch.setattr(slow, method, clock.charging(1.0, getattr(slow, method)))
    answers = index.knn_many(texts[1100:], 3)
    assert sum(answer.calls == 1100 for answer in answers) in scanned
    index.knn_many(texts[-4:], 3)  # too few to split, but the next such batch gains
    assert (index.knn_many(texts[-4:], 3)[0].calls == 1100) == (slow is LetterSketch)
    index.remove(removed := answers[0].ids[0])
    del live[removed]
    for query, answer in zip(
        texts[1100:], index.knn_many(texts[1100:], 3, where=bool), strict=True
    ):
        assert pairs(answer) == scan(live, SCORERS["indel"], query, 3, where=bool)


def test_groups_hold_few_of_their_pairs_at_a_time(monkeypatch):
    monkeypatch.setattr(joins, "_PAIRS_A_BATCH", 1000)
    index = Index([f"{number:05}" for number in range(0, 90_000, 30)], "levenshtein")
    index.groups(2)  # loads the kernels
    tracemalloc.start()
    groups, peak = index.groups(5), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not groups.any()
    assert peak < 3 * len(index) ** 2 / 2  # each pair would take 24 bytes


def test_the_kernels_run_as_python():
    code = """
from tspindex.engines.engine import Request
from tspindex.named.registry import resolve
from tspindex.metrics.edits import SCORERS
from tspindex.engines.strings import grams
from tspindex.engines.strings import letters
for name in SCORERS:
    encoder = resolve(name)
    points = encoder.encode(["", "form", "from", "forum", "ab" * 35, "ba" * 34])
    for query in points[[1, 4]]:
        row = encoder.distance.to_many(query, points)
        sketch = letters.LetterSketch(points, name)
        [(_, distances, *_)] = sketch.search(encoder.encode([query]), Request(4, 99), 1)
        assert distances.tolist() == sorted(row)[:4]
        assert (sketch.bounds(query) <= row).all()
        assert (grams.GramSketch(points, name).bounds(query) <= row).all()
"""
    command = [sys.executable, "-W", "error", "-c", code]
    subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
