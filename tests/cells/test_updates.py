import gc
import math
import os
import random
import sys
import tempfile
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from rapidfuzz.distance import Levenshtein

from tspindex import Index, NotAMetricError


def gap(a, b):
    return abs(a - b)


def taxicab(a, b):
    return abs(a[0] - b[0]) + abs(a[1] - b[1])


points = st.tuples(st.integers(0, 9), st.integers(0, 9) | st.sampled_from([0.1, 2.5, 1e9]))


@pytest.fixture
def tiny_shards(monkeypatch):
    """So that a few objects are enough to split and merge them."""
    for module in ("build", "updates.cells"):
        monkeypatch.setattr(f"tspindex.cells.{module}.SHARD_SIZE", 12)
    monkeypatch.setattr("tspindex.objects.members._PAGE_SIZE", 8)
    monkeypatch.setattr("tspindex.objects.members._LISTING_PAYS", 2)
    monkeypatch.setattr("tspindex.links.store._MOST_NEWEST", 2)


def test_any_history_agrees_with_a_scan(scan, pairs, tiny_shards):
    class History(RuleBasedStateMachine):
        @initialize(
            start=st.lists(points, max_size=30),
            sizes=st.sampled_from(
                [{"cell_size": size} for size in (None, 1, 2, 5, 12)]
                + [{}, {"budget": 4}, {"budget": 12}, {"budget": 30, "cell_size": 4}]
            ),
            t=st.sampled_from([1, 1.5, 3]),
        )
        def build(self, start, sizes, t):
            self.index = Index(start, taxicab, t=t, **sizes)
            self.live, self.next_id = dict(enumerate(start)), len(start)

        @rule(new=st.lists(points, max_size=12))
        def extend(self, new):
            ids = self.index.extend(new).tolist()
            assert ids == list(range(self.next_id, self.next_id + len(new)))
            self.live |= dict(zip(ids, new, strict=True))
            self.next_id += len(new)

        @rule(new=points)
        def add(self, new):
            assert self.index.add(new) == self.next_id
            self.live[self.next_id] = new
            self.next_id += 1

        @precondition(lambda self: self.live)
        @rule(data=st.data())
        def remove(self, data):
            for id in data.draw(st.sets(st.sampled_from(sorted(self.live)), min_size=1)):
                self.index.remove(id)
                del self.live[id]

        @rule(query=points, k=st.integers(1, 6), optimize=st.sampled_from(["time", "calls"]))
        def query(self, query, k, optimize):
            self.index.optimize = optimize
            assert pairs(self.index.knn(query, k)) == scan(self.live, taxicab, query, k)
            assert pairs(self.index.within(query, k)) == scan(self.live, taxicab, query, radius=k)

        @rule(k=st.integers(1, 3))
        def join(self, k):
            graph = self.index.knn_graph(k)
            for id, point in self.live.items():
                others = scan(self.live, taxicab, point, k, where=id.__ne__)
                assert graph[id].indices.tolist() == [other for other, _ in others]

        @rule()
        def rebuild(self):
            self.index.rebuild()

        @rule()
        def save_and_load(self):
            with tempfile.TemporaryDirectory() as folder:
                stats = self.index.stats
                self.index.save(Path(folder, "index"))
                self.index = Index.load(Path(folder, "index"), taxicab)
            assert self.index.stats == stats

        @invariant()
        def holds_the_live_objects(self):
            assert {id: self.index[id] for id in self.index} == self.live
            assert pairs(self.index.knn((4, 4), 3)) == scan(self.live, taxicab, (4, 4), 3)

    run_state_machine_as_test(History, settings=settings(max_examples=60, stateful_step_count=30))


def test_a_bare_index_takes_any_history_and_forgets_what_it_lost(words, scan, pairs, tiny_shards):
    rng, texts = random.Random(0), [f"{word}!" for word in words]
    index, live = Index(texts[:100], "levenshtein"), dict(enumerate(texts[:100]))
    for step in range(300):
        if rng.random() < 0.2 or not live:
            new = [f"{word}?" for word in rng.sample(words, rng.choice([1, 1, 1, 15]))]
            live |= dict(zip(index.extend(new).tolist(), new, strict=True))
        else:
            index.remove(id := rng.choice(list(live)))
            del live[id]
        assert {id: index[id] for id in index} == live
        assert pairs(index.knn(words[step], 2)) == scan(live, Levenshtein.distance, words[step], 2)
    lost = [text for id, text in enumerate(texts[:100]) if id not in live]
    assert {sys.getrefcount(text) for text in lost} == {4}  # two lists, the loop and the call


class Thing:
    def __init__(self, value):
        self.value = value


def test_a_removed_object_is_forgotten():
    index = Index(map(Thing, range(400)), lambda a, b: gap(a.value, b.value), cell_size=64)
    removed = [id for id in range(400) if id % 10]
    references = [weakref.ref(index[id]) for id in removed]
    index.knn(Thing(7))
    for id in removed:
        index.remove(id)
    gc.collect()
    assert not any(reference() for reference in references)
    assert index.knn(Thing(77), 3).ids.tolist() == [80, 70, 90]
    for id in range(0, 400, 10):
        index.remove(id)
    assert (len(index), index.stats.cells, index.add(Thing(1))) == (0, 0, 400)
    assert index.knn(Thing(5)).ids.tolist() == [400]


@pytest.mark.parametrize("id", [-1, 1, 3, 1.0, "0", None, True])
def test_removing_an_unknown_id_changes_nothing(id):
    index = Index([1, 2, 3], gap)
    index.remove(1)
    with pytest.raises(KeyError, match="no object with id"):
        index.remove(id)
    assert index.ids.tolist() == [0, 2]


@pytest.mark.parametrize(
    "update",
    [
        lambda index: index.add(3.5),
        lambda index: index.extend(range(100, 130)),
        lambda index: index.extend(range(100, 300)),
        lambda index: index.remove(3),
        Index.rebuild,
    ],
)
@pytest.mark.parametrize("options", [{"cell_size": 16}, {"budget": 30}])
def test_an_interrupted_update_changes_nothing(update, options):
    budget = [math.inf]

    def metric(a, b):
        budget[0] -= 1
        if budget[0] < 0:
            raise KeyboardInterrupt
        return gap(a, b)

    index = Index(range(64), metric, **options)
    for id in range(3):
        index.remove(id)
    before, interruptions = (index.stats, index.ids.tolist()), 0
    for budget[0] in (3**power for power in range(20)):
        try:
            update(index)
            break
        except KeyboardInterrupt:
            interruptions += 1
            assert (index.stats, index.ids.tolist()) == before
    assert interruptions >= (3 if "cell_size" in options else 1)


def test_an_insert_that_breaks_a_triangle_is_refused():
    index = Index([0, 2], lambda a, b: (a - b) ** 2)
    with pytest.raises(NotAMetricError, match="triangle"):
        index.add(1)
    assert len(index) == 2


@pytest.mark.parametrize("order", [sorted, list])
def test_updates_cost_at_most_twice_the_cell_size(plane, order):
    index = Index([], math.dist, cell_size=64)
    for point in order(plane):
        index.add(point)
    inserting = index.stats.build_calls
    assert index.stats.cells >= 10
    for id in range(640):
        index.remove(id)
    assert max(inserting, index.stats.build_calls - inserting) <= 2 * 64 * 640


def test_full_cells_do_not_all_split_at_once(plane):
    index = Index(plane[:600], math.dist, cell_size=60)
    built = index.stats.build_calls
    index.extend(plane[600:])
    assert index.stats.build_calls - built <= 2 * 60 * 40
    assert index.stats.cells > 10


def test_churn_leaves_size_and_calls_bounded(plane, tmp_path):
    def costs():
        index.save(tmp_path / "index")
        calls = sum(answer.calls for answer in index.knn_many(plane[600:]))
        return calls, index.stats.nbytes, (tmp_path / "index").stat().st_size

    rng = random.Random(0)
    index = Index(plane[:200], math.dist, cell_size=64, optimize="calls")
    fresh = costs()
    for _ in range(15):
        index.extend([(rng.random(), rng.random()) for _ in range(100)])
        for id in rng.sample(index.ids.tolist(), 100):
            index.remove(id)
    assert all(now < 1.4 * then for now, then in zip(costs(), fresh, strict=True))


def test_readers_see_whole_states_while_a_writer_works():
    index, done, seen = Index(range(100), gap, cell_size=16), threading.Event(), []

    def read():
        while not done.is_set() or not seen:
            seen.append(index.within(0, 10**6).objects)

    with ThreadPoolExecutor(2) as pool:
        readers = [pool.submit(read) for _ in range(2)]
        try:
            for step in range(100):
                index.add(100 + step)
                index.remove(step)
        finally:
            done.set()
    assert [reader.exception() for reader in readers] == [None, None]
    for state in seen:
        assert state in (list(range(state[0], state[0] + size)) for size in (100, 101))


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_can_query_and_update():
    index = Index(range(100), gap)
    index.knn(5)
    if not (child := os.fork()):
        try:
            os._exit(index.knn(index[index.add(7.25)]).ids[0])
        finally:
            os._exit(1)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 100
