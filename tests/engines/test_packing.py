"""Queries that go straight to a sketch or a scanner, through the public API."""

import gc
import random
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from tspindex import Index
from tspindex.engines.engine import Request
from tspindex.engines.scan import packing
from tspindex.engines.strings.engine import Sketches
from tspindex.engines.strings.letters import LetterSketch


def relative(a, b):
    edits = Levenshtein.distance(a, b)
    return edits and 2 * edits / (len(a) + len(b) + edits)


def differing_bits(a, b):
    return (a ^ b).bit_count()


def genes(count):
    rng = random.Random(0)
    found = ["".join(rng.choices("ACGT", k=300)) for _ in range(12)]
    while len(found) < count:
        gene, at = rng.choice(found), rng.randrange(280)
        found.append(gene[:at] + "".join(rng.choices("ACGT", k=3)) + gene[at + rng.randrange(6) :])
    rng.shuffle(found)
    return found


@pytest.fixture(params=["words", "relative", "tokens", "genes", "hashes"])
def case(request, words):
    """640 objects, their metric's name and function, and a radius."""
    mixed = [word * 60 if i % 37 == 0 else word for i, word in enumerate(words)]
    hashes = [int(word, 16) for word in words]
    return {
        "words": (mixed, "levenshtein", Levenshtein.distance, 2),
        "relative": (mixed, "relative_levenshtein", relative, 0.3),
        "tokens": ([[2 * c for c in w] for w in words], "levenshtein", Levenshtein.distance, 2),
        "genes": (genes(640), "levenshtein", Levenshtein.distance, 8),
        "hashes": (hashes, "bit_hamming", differing_bits, 4),
    }[request.param]


def grown(objects, name):
    """An index that began empty, so that it has no spanner whatever its objects."""
    index = Index([], name)
    index.add(objects[0])
    while len(index) < len(objects):
        index.extend(objects[len(index) : 2 * len(index)])
    return index


@pytest.fixture
def patient(monkeypatch):
    monkeypatch.setattr(packing, "_PATIENCE", 1e9)


@pytest.mark.usefixtures("patient")
def test_every_kind_of_query_equals_a_scan_as_the_index_changes(case, scan, pairs):
    objects, name, metric, radius = case
    index, live, rng = grown(objects[:400], name), dict(enumerate(objects[:400])), random.Random(1)
    filters = [None, lambda id: id % 3 == 0, lambda id: id % 200 == 7, lambda id: False]
    for step in range(9):
        queries, index.workers = [objects[629], *rng.sample(objects, 2)], 1 + step % 2
        where = filters[step % 4]
        rest = {"where": where} if where else {}
        for query, best, near in zip(
            queries,
            index.knn_many(queries, 3, where=where),
            index.within_many(queries, radius, where=where),
            strict=True,
        ):
            assert pairs(best) == scan(live, metric, query, 3, **rest)
            assert pairs(near) == scan(live, metric, query, radius=radius, **rest)
            assert best.objects == [live[id] for id in best.ids]
        assert pairs(islice(index.nearest(queries[1]), 30)) == scan(live, metric, queries[1], 30)
        for id in index.knn(objects[629], 9 * (step % 3 != 0) + 1).ids.tolist():
            index.remove(id)
            del live[id]
        for obj in objects[400 + 5 * step :][:5]:
            live[index.add(obj)] = obj


@pytest.mark.usefixtures("patient")
@pytest.mark.parametrize("where", [None, lambda id: id % 2])
@pytest.mark.parametrize("updated", [False, True])
def test_max_calls_is_kept_and_says_whether_it_was_enough(case, scan, pairs, where, updated):
    objects, name, metric, _ = case
    index, live = grown(objects[:600], name), dict(enumerate(objects[:600]))
    index.knn(objects[0])
    if updated:
        index.remove(1)
        del live[1]
        live[index.add(objects[600])] = objects[600]
    hits = 0
    for query in objects[600:610]:
        expected = scan(live, metric, query, 3, where=where or (lambda id: True))
        for limit in (1, 30, 600):
            answer = index.knn(query, 3, where=where, max_calls=limit)
            assert min(limit, 3) <= len(answer) <= 3
            assert answer.calls <= limit
            assert all(metric(query, live[id]) == distance for id, distance in pairs(answer))
            assert answer.exact or answer.calls == limit < 600
            assert not answer.exact or pairs(answer) == expected
            hits += limit == 30 and answer.distances[0] == expected[0][1]
    assert hits >= 9 or name == "bit_hamming"  # which has no bounds to say where to begin


def test_a_default_build_measures_nothing_and_a_query_little(words):
    index = Index(words, "levenshtein")
    assert (index.stats.edges, index.stats.build_calls) == (0, 0)
    assert np.mean([answer.calls for answer in index.knn_many(words)]) < 5


def test_a_sketch_takes_few_bytes():
    rng = random.Random(0)
    index = Index(["".join(rng.choices("abcdefgh", k=9)) for _ in range(5000)], "levenshtein")
    index.knn("a")
    assert 9 * len(index) < index._planner.nbytes < 23 * len(index)


def test_a_sketch_serves_through_updates_until_it_has_cost_too_much(words, clock, monkeypatch):
    monkeypatch.setattr(Sketches, "pack", clock.charging(10, Sketches.pack))
    monkeypatch.setattr(LetterSketch, "search", clock.charging(1, LetterSketch.search))
    index, sizes = Index(words, "levenshtein"), []
    index.knn("abc")
    for word in words[:30]:
        index.knn(index[index.add(word)])
        sizes.append(index._planner.nbytes)
    assert len(set(sizes[:20])) == 1  # twenty queries take twice as long as packing did
    assert sizes[20] != sizes[19]


def test_a_reader_that_updates_have_overtaken_sees_its_own_snapshot(words, scan, pairs):
    index = Index(words, "levenshtein")
    old = index._snapshot
    index.remove(0)
    index.knn(words[0])
    [answer] = index._answer(old, old.encoder.encode(words[:1]), Request(k=2))
    assert pairs(answer) == scan(words, Levenshtein.distance, words[0], 2)


@pytest.mark.usefixtures("patient")
def test_a_removed_string_is_let_go(words):
    text = "".join(["removed"] * 50)
    before, index = sys.getrefcount(text), Index([text, *words], "levenshtein")
    index.knn(text), index.knn("a")
    index.remove(0)
    gc.collect()
    assert sys.getrefcount(text) == before


def test_readers_beside_a_writer(words, scan, pairs):
    index = Index(words[:400], "levenshtein")

    def read(query):
        least = len(index)
        found = pairs(index.knn(query, 3))
        sizes = range(least, len(index) + 1)
        return any(found == scan(words[:size], Levenshtein.distance, query, 3) for size in sizes)

    with ThreadPoolExecutor(3) as pool:
        writing = pool.submit(lambda: [index.add(word) for word in words[400:500]])
        assert all(pool.map(read, words[400:500]))
        writing.result()


def test_nearest_reads_its_query_once_and_goes_through_everything(words, scan, pairs):
    index, query = Index(words, "levenshtein"), list("abc")
    neighbors = index.nearest(query)
    query[0] = "f"
    first = next(neighbors)
    index.add("ffffff")
    assert pairs([first, *neighbors]) == scan([*words, "ffffff"], Levenshtein.distance, "abc")
