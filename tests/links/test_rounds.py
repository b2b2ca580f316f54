"""The rounds and their predictor, on points whose every distance is known."""

import random

import numpy as np
import pytest
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein
from scipy.spatial.distance import cdist

from tspindex.graph.edges import NO_PAIRS, together
from tspindex.links import prediction
from tspindex.links.known import Known
from tspindex.links.prediction import CLUE_COUNT, CLUE_NAMES, Predictor, predict, quick_log
from tspindex.links.proposals import FINISHED
from tspindex.links.rounds import Rounds, calls_are_cheap, effort_for, schedule
from tspindex.named.registry import resolve

N, K = 400, 5
POINTS = np.random.default_rng(0).normal(size=(N, 6))
MATRIX = cdist(POINTS, POINTS)
EFFORT = effort_for(resolve(max).distance, POINTS)


def after_rounds(matrix, count, calls, cell_of=None, triangle=True):
    """The pairs that each round measured, and the share of the true neighbours among them all."""
    cell_of = np.arange(N, dtype=np.int32) if cell_of is None else cell_of
    table = np.ascontiguousarray(matrix[:, :8], np.float32)
    rounds = Rounds(Known.of(N, NO_PAIRS), table, 1.0, cell_of, K, 0, EFFORT, triangle)
    found = [rounds.run(calls, lambda u, v: matrix[u, v], i < 2).pairs for i in range(count)]
    u, v, lengths = together(*found)
    ends = np.append(u, v)
    hits = np.bincount(ends, np.tile(lengths, 2) <= np.sort(matrix)[ends, K], N)
    return found, np.minimum(hits, K).mean() / K


def test_rounds_find_the_neighbours_and_measure_no_pair_twice():
    found, recall = after_rounds(MATRIX, 6, 3 * N)
    assert recall > 0.9
    assert max(len(pairs.u) for pairs in found) <= 3 * N
    u, v, _ = together(*found)
    assert len({frozenset(pair) for pair in zip(u, v, strict=True) if pair[0] != pair[1]}) == len(u)


def test_an_even_round_gives_every_object_a_turn():
    [(u, v, _)], _ = after_rounds(MATRIX, 1, 2 * N)
    assert len(set(u) | set(v)) == N


def test_no_pair_within_a_cell_or_with_a_finished_end_is_measured():
    cell_of = np.where(np.arange(N) < 30, FINISHED, np.arange(N) % 3).astype(np.int32)
    u, v, _ = together(*after_rounds(MATRIX, 3, N, cell_of)[0])
    assert min(u.min(), v.min()) >= 30
    assert (cell_of[u] != cell_of[v]).all()


def test_bounds_exclude_pairs_only_under_the_inequality():
    squares = MATRIX**2
    assert after_rounds(squares, 8, 3 * N, triangle=False)[1] > 0.95
    assert after_rounds(squares, 8, 3 * N, triangle=True)[1] < 0.8


def trimmed_relatives(seed):
    """The distances of a family's sequences. Their ends are cut off, which fools the landmarks."""
    rng, family = random.Random(seed), ["ACGT" * 50]
    while len(family) < N:
        parent, rate = rng.choice(family), rng.choice([0.01, 0.05, 0.2])
        family.append("".join(rng.choice("ACGT") if rng.random() < rate else c for c in parent))
    reads = [each[rng.randrange(40) : 200 - rng.randrange(40)] for each in family]
    return process.cdist(reads, reads, scorer=Levenshtein.distance, dtype=np.float64)


def test_optimism_finds_neighbours_that_the_likeliest_pairs_never_lead_to(monkeypatch):
    def missed():
        return sum(1 - after_rounds(matrix, 12, 4 * N)[1] for matrix in families)

    families = [trimmed_relatives(seed) for seed in range(3)]
    with_optimism = missed()
    monkeypatch.setattr(prediction, "_OPTIMISM", 0)
    assert with_optimism < 0.5 * missed()


def test_the_predictor_learns_a_law_for_each_kind_of_pair_and_forgets_an_old_one():
    rng, predictor = np.random.default_rng(0), Predictor()
    clues = rng.normal(size=(400, CLUE_COUNT)).astype(np.float32)
    has_route = clues[:, CLUE_NAMES.index("routes")] > 0
    assert predict(predictor.weights, clues[0]) == clues[0, CLUE_NAMES.index("profile_gap")]
    for laws in rng.normal(size=(2, 2, CLUE_COUNT)):
        truth = (clues * laws[has_route.astype(int)]).sum(axis=1)
        for _ in range(15):
            predictor.age()
            predictor.learn(clues, np.append(np.inf, truth[1:]))
        weights = predictor.weights
        assert [predict(weights, row) for row in clues] == pytest.approx(truth, abs=0.02)


def test_the_quick_logarithm_is_as_close_as_it_says():
    values = np.geomspace(1e-30, 1e30, 997, dtype=np.float32)
    assert list(map(quick_log, values)) == pytest.approx(np.log(values), abs=0.006)


def test_a_schedule_spends_every_call_and_starts_evenly():
    totals, evenly = zip(*schedule(30 * N + 1, N, EFFORT), strict=True)
    assert totals[-1] == 30 * N + 1
    assert evenly[0] > evenly[-1]


def test_only_a_built_in_metric_on_mostly_short_points_is_cheap():
    edits, short = resolve("levenshtein").distance, ["a" * 5000] + ["word"] * 99
    assert calls_are_cheap(edits, np.array(short, object))
    assert not calls_are_cheap(edits, np.array(["a" * 1500] * 9, object))
    assert not calls_are_cheap(resolve(max).distance, np.array(short, object))
