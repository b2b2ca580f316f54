import math
from collections import Counter

import numpy as np
import pytest

from tspindex import Index
from tspindex.engines.scan.scanners import scanner_of
from tspindex.named import trigrams
from tspindex.named.registry import resolve

KNOWN = ["Flat 1, Mill Road", "Acme Tools Ltd", "北京大学图书馆", "किताब घर", ""]


def apart(a, b):
    encoder = resolve("trigrams").fit(KNOWN)
    return encoder.distance.pair(*encoder.encode([a, b]))


def titles(n, seed):
    """Of a few common words and many rare ones, with copies and blanks among them."""
    rng = np.random.default_rng(seed)
    words = ["".join(np.random.default_rng(i).choice(list("abcdefghijkl"), 4)) for i in range(500)]
    return [" ".join(words[i % 500] for i in rng.zipf(1.3, rng.integers(7))) for _ in range(n)]


def test_it_is_the_angle_of_tf_idf_vectors(monkeypatch):
    monkeypatch.setattr(trigrams, "_BATCH_CHARACTERS", 100)
    texts = [text for text in titles(60, 0) if text]
    counts = [Counter(f" {w} "[i : i + 3] for w in t.split() for i in range(len(w))) for t in texts]
    matrix = np.array([[count[gram] for gram in sum(counts, Counter())] for count in counts])
    vectors = matrix * (1 + np.log(21 / (1 + (matrix[:20] > 0).sum(axis=0))))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    encoder = resolve("trigrams").fit(texts[:20])
    points = encoder.encode(texts)
    found = np.cos(encoder.distance.block(points, points))
    np.testing.assert_allclose(found, vectors @ vectors.T, atol=1e-12)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ("Smith,John (Jr.)", "jr  john\tSMITH"),
        ("O’Brien KP-36", "obrien kp36"),  # noqa: RUF001
        ("Straße Acme™", "ＡＣＭＥ STRASSE"),  # noqa: RUF001
        ("caf\u00e9", "CAFE\u0301"),
        ("mill road " * 3, "road mill"),
        ("?!", ""),
    ],
)
def test_what_does_not_count(a, b):
    assert apart(a, b) == 0


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ("Flat 1", "Flat 7"),
        ("Acme Tools Ltd", "Acme Tools Ltd xq"),
        ("zzyzx one", "zzyzx two"),
        ("किताब", "कताब"),
        ("张三丰", "张四丰"),
        ("hot 🔥", "hot 🌶"),
        ("a \ud800", "a"),
    ],
)
def test_what_counts(a, b):
    assert 0.1 < apart(a, b) < math.pi / 2


def test_unseen_trigrams_count_after_inserts_and_in_a_file(tmp_path):
    index = Index(KNOWN, "trigrams")
    index.add("Zyxxy Quux")
    index.save(tmp_path / "index")
    for twin in (index, Index.load(tmp_path / "index")):
        found = twin.knn("quux", 2)
        assert found.ids.tolist() == [5, 0]
        assert found.distances.tolist() == [pytest.approx(math.acos(2 / 3)), math.pi / 2]
        assert twin.knn("大学图书馆").ids.tolist() == [2]


@pytest.mark.parametrize("name", ["trigrams", "tfidf"])
def test_the_inverted_index_equals_a_scan(name):
    encoder = resolve(name).fit(texts := titles(3000, 1))
    points, queries = encoder.encode(texts), encoder.encode([*titles(30, 2), "xyz", texts[7]])
    matrix, scan = encoder.distance.block(queries, points), scanner_of(encoder.distance, points)
    for k, radius in [(1, math.inf), (9, math.inf), (400, 2), (3, 0.8), (None, matrix[0].min())]:
        for (found, distances), row in zip(scan(queries, k, radius, 1), matrix, strict=True):
            expected = np.argsort(row, kind="stable")[: np.count_nonzero(row <= radius)][:k]
            assert (found.tolist(), distances.tolist()) == (expected.tolist(), list(row[expected]))


def test_a_part_number_is_near_its_spelling_without_hyphens():
    assert 0 < apart("010-621-10", "01062110") < apart("010:621:10", "01062110")
