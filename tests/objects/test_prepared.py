import pickle

import pytest
from rapidfuzz.distance import Levenshtein

from tspindex import Index, storage
from tspindex.named.registry import resolve
from tspindex.objects.folding import Folding
from tspindex.objects.prepared import prepared

BOTH = Folding(ignore_case=True, ignore_accents=True)


@pytest.mark.parametrize(
    ("folding", "given", "expected"),
    [
        (Folding(ignore_case=True), "Straße É", "strasse é"),
        (Folding(ignore_accents=True), "Søren Żółć e\u0301 が 한", "Soren Zolc e が 한"),
        (Folding(upper=True), "acgT", "ACGT"),
        (Folding(upper=True), b"acgT", b"ACGT"),
        (BOTH, {"É", "e", 1}, {"e", 1}),
        (BOTH, {"Name": "É"}, {"Name": "e"}),
    ],
)
def test_folding(folding, given, expected):
    assert folding(given) == expected


@pytest.mark.parametrize(
    "metric", ["levenshtein", "tfidf", "shingles", "jaccard", Levenshtein.distance]
)
def test_an_index_compares_folded_text_and_keeps_the_originals(metric, tmp_path):
    index = Index(["José Díaz", "ANNA BERG"], prepared(resolve(metric), BOTH))
    index.save(tmp_path / "index")
    loaded = Index.load(tmp_path / "index", metric if callable(metric) else None)
    for each in (pickle.loads(pickle.dumps(index)), index, loaded):
        each.add("JOSE DÍAZ")
        assert each.within("jose diaz", 0).objects == ["José Díaz", "JOSE DÍAZ"]
        assert each.metric == metric
    described = storage.describe(tmp_path / "index")
    assert [described[switch] for switch in Folding._fields] == [True, True, False]


def test_the_fast_paths_are_those_of_the_inner_space():
    inner = resolve("levenshtein")
    encoder = prepared(inner, BOTH)
    assert encoder.distance is inner.distance
    assert prepared(encoder) is inner
