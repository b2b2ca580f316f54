"""The planner's choices, under a clock that the test controls."""

from collections import Counter

import pytest
from rapidfuzz.distance import Levenshtein

from tspindex import Index, Metric
from tspindex.engines.pivots.engine import Pivots
from tspindex.engines.pivots.search import PivotSearch
from tspindex.engines.pivots.small import EveryPair
from tspindex.engines.scan.engine import NativeScan
from tspindex.engines.strings.engine import Sketches
from tspindex.metrics.meter import Meter
from tspindex.search import planner


@pytest.fixture
def no_sketches(monkeypatch):
    monkeypatch.setattr(planner, "ENGINES", (Pivots, NativeScan))


@pytest.fixture
def taken(monkeypatch):
    """How many queries each engine has been given."""
    counts = Counter()
    for kind in reversed(planner.ENGINES):

        def search(self, snapshot, queries, *rest, search=kind.search, kind=kind, **options):
            counts[kind.__name__] += len(queries) * (type(self) is kind)
            return search(self, snapshot, queries, *rest, **options)

        monkeypatch.setattr(kind, "search", search)
    return counts


@pytest.mark.parametrize(("scan_seconds", "scans"), [(1e-4, range(150, 200)), (1.0, range(1, 6))])
@pytest.mark.usefixtures("no_sketches")
def test_the_faster_of_scan_and_search_gets_most_queries(
    clock, monkeypatch, taken, words, scan, pairs, scan_seconds, scans
):
    monkeypatch.setattr(NativeScan, "search", clock.charging(scan_seconds, NativeScan.search))
    monkeypatch.setattr(PivotSearch, "run", clock.charging(1e-3, PivotSearch.run))
    index = Index(words[:440], "levenshtein", cell_size=64)
    answers = [index.knn(query, 2) for query in words[440:]]
    assert taken["NativeScan"] in scans
    for query, answer in zip(words[440:], answers, strict=True):
        assert pairs(answer) == scan(words[:440], Levenshtein.distance, query, 2)


@pytest.mark.usefixtures("no_sketches")
def test_a_search_that_prunes_too_little_changes_to_a_scan(clock, monkeypatch, words, scan, pairs):
    def distances(self, query, points, *rest, measure=Meter.from_query):
        clock.now += 1e-5 * len(points)
        return measure(self, query, points, *rest)

    monkeypatch.setattr(NativeScan, "search", clock.charging(3e-4, NativeScan.search))
    monkeypatch.setattr(Meter, "from_query", distances)
    index, queries = (
        Index(words, "levenshtein", cell_size=64),
        ["z" * 4 + word for word in words[:400]],
    )
    answers = [index.knn(query, 3) for query in queries]
    assert any(answer.calls > len(words) for answer in answers)
    for query, answer in zip(queries, answers, strict=True):
        assert pairs(answer) == scan(words, Levenshtein.distance, query, 3)


@pytest.mark.parametrize(("cutoff_seconds", "batches"), [(1e-7, True), (1e-2, False)])
def test_survivors_are_verified_with_a_cutoff_only_if_that_is_cheap(
    clock, counted, words, cutoff_seconds, batches
):
    full = counted(clock.charging(1e-2, Levenshtein.distance))
    cutoff = clock.charging(cutoff_seconds, lambda a, b, limit: Levenshtein.distance(a, b))
    index = Index(words[:600], Metric(full, cutoff=cutoff))
    index.knn_many(words[600:], 10)
    full.seen.clear()
    calls = sum(answer.calls for answer in index.knn_many(words[600:], 10))
    assert (len(full.seen) < calls / 2) == batches


@pytest.mark.usefixtures("no_sketches")
def test_a_scan_that_wins_only_in_batches_gets_the_batches(clock, monkeypatch, words):
    monkeypatch.setattr(NativeScan, "search", clock.charging(1e-2, NativeScan.search))
    monkeypatch.setattr(PivotSearch, "run", clock.charging(1e-3, PivotSearch.run))
    index, queries = Index(words[:540], "levenshtein", cell_size=64), words[540:]
    singly = [index.knn(query) for query in queries]
    index.knn_many(queries)
    assert sum(answer.calls == 540 for answer in singly) < 10
    assert sum(answer.calls == 540 for answer in index.knn_many(queries)) > 90


@pytest.mark.parametrize("fastest", [Sketches, EveryPair, NativeScan])
def test_q_grams_race_the_search_and_the_scan(
    clock, monkeypatch, taken, words, scan, pairs, fastest
):
    for kind in (Sketches, EveryPair, NativeScan):
        monkeypatch.setattr(
            kind, "search", clock.charging(1 if kind is fastest else 5, kind.search)
        )
    genes = [word * 30 for word in words[:160]]
    index = Index(genes[:60], "levenshtein")
    for query in genes[60:]:
        assert pairs(index.knn(query, 2)) == scan(genes[:60], Levenshtein.distance, query, 2)
    assert len(+taken) == 3
    assert taken[fastest.__name__] > 80


@pytest.mark.parametrize(
    ("metric", "options", "asked", "engine"),
    [
        ("levenshtein", {}, {}, "Sketches"),
        ("levenshtein", {}, {"max_calls": 9}, "Sketches"),
        ("levenshtein", {"optimize": "calls"}, {}, "Pivots"),
        ("bit_hamming", {}, {}, "Bits"),
        ("tfidf", {}, {}, "NativeScan"),
        ("jaccard", {}, {"where": bool}, "Pivots"),
        (Levenshtein.distance, {}, {}, "Pivots"),
    ],
)
def test_the_routes_that_need_no_race(taken, words, metric, options, asked, engine):
    objects = [set(word) if metric == "jaccard" else word for word in words[:300]]
    Index(objects, metric, **options).knn_many(objects[:20], **asked)
    assert +taken == {engine: 20}


def test_a_filtered_query_of_short_strings_needs_no_race(taken, words):
    index = Index(words[:300], "levenshtein", budget=20)
    for query in words[:20]:  # singly, as a batch may fall back to the scan
        index.knn(query, where=bool)
    assert +taken == {"Sketches": 20}


@pytest.mark.parametrize(("scan_seconds", "sketched"), [(0.001, 0), (0.2, 13)])
def test_a_loaded_index_scans_for_as_long_as_loading_kernels_would_take(
    clock, monkeypatch, taken, words, tmp_path, scan_seconds, sketched
):
    monkeypatch.setattr(planner, "_loaded", set())
    monkeypatch.setattr(planner, "scan_wanted", clock.charging(scan_seconds, planner.scan_wanted))
    Index(words, "levenshtein").save(tmp_path / "index")
    Index.load(tmp_path / "index").knn_many(words[:20])
    assert taken["Sketches"] == sketched
