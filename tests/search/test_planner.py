"""The planner's choices, under a clock that the test controls."""

from collections import Counter

import pytest
from rapidfuzz.distance import Levenshtein

from tspindex import Index, Metric
from tspindex.search import engine, planner


class Clock:
    now = 0.0

    def __call__(self):
        return self.now

    def charging(self, seconds, function):
        def charged(*args, **options):
            self.now += seconds
            return function(*args, **options)

        return charged


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(planner, "perf_counter", clock)
    monkeypatch.setattr(engine, "perf_counter", clock)
    monkeypatch.setattr(planner, "has_sketch", lambda space: False)
    return clock


@pytest.mark.parametrize(("scan_seconds", "scans"), [(1e-4, range(150, 200)), (1.0, range(1, 6))])
def test_the_faster_of_scan_and_search_gets_most_queries(
    clock, monkeypatch, words, scan, pairs, scan_seconds, scans
):
    monkeypatch.setattr(planner, "native_scan", clock.charging(scan_seconds, planner.native_scan))
    monkeypatch.setattr(engine.Search, "run", clock.charging(1e-3, engine.Search.run))
    index = Index(words[:440], "levenshtein", cell_size=64)
    answers = [index.knn(query, 2) for query in words[440:]]
    assert sum(answer.calls == 440 for answer in answers) in scans
    for query, answer in zip(words[440:], answers, strict=True):
        assert pairs(answer) == scan(words[:440], Levenshtein.distance, query, 2)


def test_a_search_that_prunes_too_little_changes_to_a_scan(clock, monkeypatch, words, scan, pairs):
    def distances(self, points, *rest, measure=engine.Search._measure_many):
        clock.now += 1e-5 * len(points)
        return measure(self, points, *rest)

    monkeypatch.setattr(planner, "native_scan", clock.charging(3e-4, planner.native_scan))
    monkeypatch.setattr(engine.Search, "_measure_many", distances)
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


def test_a_scan_that_wins_only_in_batches_gets_the_batches(clock, monkeypatch, words):
    monkeypatch.setattr(planner, "native_scan", clock.charging(1e-2, planner.native_scan))
    monkeypatch.setattr(engine.Search, "run", clock.charging(1e-3, engine.Search.run))
    index, queries = Index(words[:540], "levenshtein", cell_size=64), words[540:]
    singly = [index.knn(query) for query in queries]
    index.knn_many(queries)
    assert sum(answer.calls == 540 for answer in singly) < 10
    assert sum(answer.calls == 540 for answer in index.knn_many(queries)) > 90


@pytest.mark.parametrize("fastest", ["answer_directly", "_search_or_scan", "native_scan"])
def test_q_grams_race_the_search_and_the_scan(clock, monkeypatch, words, scan, pairs, fastest):
    taken = Counter()
    for route in ("answer_directly", "_search_or_scan", "native_scan"):

        def counted(*args, route=route, answer=vars(planner)[route], **options):  # noqa: B008
            taken[route] += 1
            return answer(*args, **options)

        monkeypatch.setattr(planner, route, clock.charging(1 if route == fastest else 5, counted))
    monkeypatch.setattr(planner, "has_sketch", lambda space: True)
    genes = [word * 30 for word in words[:160]]
    index = Index(genes[:60], "levenshtein")
    for query in genes[60:]:
        assert pairs(index.knn(query, 2)) == scan(genes[:60], Levenshtein.distance, query, 2)
    assert len(taken) == 3
    assert taken[fastest] > 80
