import hashlib
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer

from tspindex.named.registry import resolve

NAMES = ["tfidf", "lsa", "shingles"]


def corpus(n):
    rng = np.random.default_rng(0)
    words = [f"Wörd{i}" for i in range(400)] + ["a", "it's", "x_y,", "(Über)"]
    return [" ".join(rng.choice(words, rng.integers(40, 120))) for _ in range(n)]


def distances(name, texts, queries):
    encoder = resolve(name).fit(texts)
    return encoder.distance.block(encoder.encode(queries), encoder.encode(texts))


def test_tfidf_equals_scikit_learn():
    texts = corpus(40)
    vectors = TfidfVectorizer().fit(texts[:5]).transform(texts).toarray()
    expected = np.arccos(1 - cdist(vectors[5:], vectors[:5], "cosine"))
    np.testing.assert_allclose(distances("tfidf", texts[:5], texts[5:]), expected, rtol=1e-12)


def test_lsa_equals_an_exact_svd():
    texts = corpus(80)
    vectors = TfidfVectorizer().fit(texts[:70]).transform(texts).toarray()
    reduced = vectors @ np.linalg.svd(vectors[:70])[2][:64].T
    expected = np.arccos(1 - cdist(reduced[70:], reduced[:70], "cosine"))
    np.testing.assert_allclose(distances("lsa", texts[:70], texts[70:]), expected, rtol=1e-5)


def test_lsa_keeps_no_topics_past_the_rank():
    encoder = resolve("lsa").fit(["red green blue", "red green blue", "cat dog"])
    assert encoder.learnt()["topics"].shape == (5, 2)


def test_shingles_equal_jaccard_on_word_trigrams():
    rng = np.random.default_rng(0)
    texts = [" ".join(rng.choice(["A", "a,", "bb", "c\n"], 20)) for _ in range(12)]
    vectorizer = CountVectorizer(ngram_range=(3, 3), token_pattern=r"\w+")
    marks = vectorizer.fit_transform(texts).toarray() > 0
    np.testing.assert_allclose(distances("shingles", texts, texts), cdist(marks, marks, "jaccard"))


def test_a_short_text_is_one_shingle():
    found = distances("shingles", ["Hi there!", "hi", "", "hi there you"], ["hi, there", "..."])
    assert found.tolist() == [[0, 1, 1, 1], [1, 1, 0, 1]]


@pytest.mark.parametrize("name", ["tfidf", "lsa"])
def test_unseen_words_are_ignored_and_empty_texts_stand_apart(name):
    known, mixed, unseen = distances(
        name, ["red fox", "lazy dog", ""], ["red dog", "red zebra dog", "zebra"]
    )
    assert known.tolist() == mixed.tolist()
    assert unseen.tolist() == [math.pi / 2, math.pi / 2, 0]


@pytest.mark.parametrize("name", ["tfidf", "lsa"])
def test_a_vocabulary_of_one_word_and_of_none(name):
    assert distances(name, ["hello"], ["Hello hello"]).tolist() == [[0]]
    with pytest.raises(ValueError, match=r"\['', 'a b'\] has no word"):
        resolve(name).fit(["", "a b"])


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_with_words_dropped_finds_its_original(name):
    texts = corpus(100)
    copies = [" ".join(word for i, word in enumerate(text.split()) if i % 10) for text in texts]
    assert distances(name, texts, copies).argmin(axis=1).tolist() == list(range(100))


@pytest.mark.parametrize("name", NAMES)
def test_only_text_is_taken(name):
    with pytest.raises(TypeError, match="compares texts, each a str, got None"):
        distances(name, ["some text", None], [])


def test_another_process_gets_the_same_bits():
    script = f"""
import hashlib, sys
from tspindex.named.registry import resolve
texts = sys.stdin.buffer.read().decode().splitlines()
for name in {NAMES}:
    print(hashlib.sha256(b"".join(resolve(name).fit(texts).encode(texts))).hexdigest())
"""
    texts = corpus(100)
    points = (b"".join(resolve(name).fit(texts).encode(texts)) for name in NAMES)
    expected = [hashlib.sha256(joined).hexdigest() for joined in points]
    environment = os.environ | {"PYTHONHASHSEED": "7", "OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.check_output(
        [sys.executable, "-c", script], input="\n".join(texts).encode(), env=environment
    )
    assert output.decode().split() == expected
