import operator
from pathlib import Path

import numpy as np
import ot
import pytest
from sklearn.datasets import load_digits

from tspindex import NotAMetricError, _clock
from tspindex.baselines import AESA, Scan
from tspindex.cli.comparison import digits, trials
from tspindex.cli.comparison.advice import recommend
from tspindex.cli.comparison.sample import draw_sample
from tspindex.cli.comparison.trials import Race, Sample, Trial
from tspindex.cli.layout import Layout
from tspindex.cli.question import Question

SCAN = Trial("scan", calls=1000, seconds=1.0, nbytes=0, build_calls=0, build_seconds=0)
PLAIN = (False, False)
SAMPLE = Sample([None] * 1000, [], "levenshtein", total=1000)


@pytest.fixture(autouse=True)
def _no_repeated_timing(monkeypatch):
    monkeypatch.setattr(trials, "_TIMING_SECONDS", 0)


@pytest.fixture
def points():
    np.save("points.npy", np.random.default_rng(0).uniform(size=(300, 2)))


def spanner(budget, calls):
    """Of 1,000 objects under a metric that takes a millisecond."""
    costs = calls, calls / 1000, 10 * budget, 1000 * budget, budget
    return [Trial("spanner", *costs, 1.5, goal, budget) for goal in ("time", "calls")]


def test_every_method_is_measured_and_drawn(run, points):
    outcome = run("compare points.npy --sample 200 -t 1.1 -t 2 -k 1 --plot plot.svg -f jsonl")
    rows = {(row["method"], row["t"], row["optimize"]): row for row in outcome.rows}
    scan, aesa = rows["scan", None, None], rows["AESA", None, None]
    tight, loose = rows["spanner", 1.1, "calls"], rows["spanner", 2, "calls"]
    assert len(rows) == 7
    assert scan["calls"] == 200
    assert loose["bytes"] < tight["bytes"]
    assert tight["build_calls"] <= 200 * tight["budget"] < aesa["build_calls"]
    assert tight["calls"] < 50
    repaid = tight["build_calls"] / (200 - tight["calls"])
    assert tight["break_even_calls"] == pytest.approx(repaid, abs=2)
    assert "--optimize calls" in outcome.err
    assert all(name in Path("plot.svg").read_text() for name in ("LAESA", "t=1.1", "scan"))


def test_budgets_are_tried_and_sketches_recommended_for_short_strings(run):
    words = "\n".join(str(i**3) for i in range(130)).encode()
    text = run("compare - -r 1 -f table", stdin=words).out
    assert "104 of 130 objects, 26 queries for all within 1" in text
    assert all(f"budget={budget} calls" in text for budget in (10, 24, 64))
    assert "Recommended: no --budget. Under levenshtein, sketches" in text


def test_queries_are_held_out_or_the_users_own():
    Path("words").write_text("\n".join(map(str, range(100))))
    Path("asked").write_text("x\ny")
    sample = draw_sample("words", None, Layout(), None, PLAIN, 100, seed=0)
    assert sorted(map(int, sample.objects + sample.queries)) == list(range(100))
    assert sorted(draw_sample("words", "asked", Layout(), None, PLAIN, 100, seed=0).queries) == [
        "x",
        "y",
    ]


def test_a_slow_metric_gets_a_small_sample(clock):
    slow = clock.charging(0.005, operator.ne)
    Path("words").write_text("\n".join(map(str, range(1000))))
    sample = draw_sample("words", None, Layout(), slow, PLAIN, None, seed=0)
    assert len(sample.objects) == 50


def test_the_budget_with_the_least_total_cost_is_recommended():
    trials = [SCAN, *spanner(10, 200), *spanner(64, 60), *spanner(70, 52), *spanner(200, 20)]
    headline, _, few, some, many, *_ = recommend(trials, SAMPLE)
    assert headline.startswith("Recommended: --budget 64 --optimize time, for about 1,000")
    assert "after 69 queries" in headline  # 64,000 calls, at 940 saved a query
    assert "100 queries: --budget 10 --optimize time, at 30.0%" in few
    assert "--budget 64" in some
    assert "10,000 queries: --budget 200" in many


def test_a_scan_is_recommended_when_nothing_clearly_beats_it():
    [advice] = recommend([SCAN, *spanner(64, 950)], SAMPLE)
    assert advice.startswith("A scan is best")


def test_a_baseline_that_wins_is_named():
    laesa = Trial("LAESA", 100, 0.1, 5000, 64000, 64)
    assert "LAESA" in " ".join(recommend([SCAN, laesa, *spanner(64, 500)], SAMPLE))


def test_a_wrong_answer_stops_the_race():
    race = Race(Sample(["a", "bb"], ["a"], "levenshtein", 2), Question(1))
    with pytest.raises(NotAMetricError, match="disagree on 'a'"):
        race.baseline(lambda objects, metric, progress: Scan(objects[::-1], metric))


def test_later_builds_reuse_distances_and_are_charged_for_them(monkeypatch):
    calls = []

    def distance(a, b):
        calls.append((a, b))
        return abs(a - b)

    monkeypatch.setattr(_clock, "now", lambda: len(calls))  # a second a call
    race = Race(Sample([float(i) for i in range(200)], [0.5], distance, 200), Question(1))
    first = race.baseline(AESA)
    calls.clear()
    second = race.baseline(AESA)
    assert len(calls) < 200 * 199 / 2 / 10
    assert second.build_seconds == first.build_seconds == first.build_calls


def test_the_demo_shows_answers_and_costs(run):
    outcome = run("demo --size 60")
    assert outcome.status == 0
    assert outcome.out.count("query: ") == 3
    rows = {row[0]: row[1:] for row in map(str.split, outcome.out.splitlines()) if len(row) == 7}
    assert rows["scan"][:3] == ["0", "6000", "6000"]
    assert int(rows["AESA"][0]) == 60 * 59 // 2
    assert int(rows["AESA"][4]) == 60 * 59
    build, asked, total = map(int, rows["tspindex"][:3])
    assert 0 < asked == total - build < 6000
    assert [rows[name][-1] for name in ("tspindex", "AESA")] == ["counted", "computed"]


def test_the_demo_metric_is_the_earth_movers_distance():
    a, b = map(digits.grains, load_digits().data[:2])
    places = [np.column_stack(np.divmod(grains, 8)).astype(float) for grains in (a, b)]
    expected = ot.emd2([], [], ot.dist(*places, metric="euclidean"))
    assert digits.earth_movers(a, b) == pytest.approx(expected)


def test_a_function_that_is_no_metric_is_compared_at_a_recall(run, points, user_module):
    user_module("def f(a, b):\n    return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2\n")
    command = "compare points.npy -m mine:f --budget 24 -f jsonl"
    assert "--no-triangle" in run(command).error
    outcome = run(f"{command} --no-triangle -k 1 --plot plot.svg")
    scan, _, index = outcome.rows
    assert (scan["recall"], scan["calls"]) == (1, 240)
    assert index["recall"] > 0.8
    assert index["calls"] < 100
    assert index["build_calls"] <= 240 * 24
    assert index["calls"] < index["first_calls"] <= 240
    assert all(words in outcome.err for words in ("--budget 24 --optimize", "--recall 0.95"))
    outcome = run("compare points.npy -m mine:f --no-triangle -r 0.01 --recall 1 -f jsonl")
    assert [row["calls"] for row in outcome.rows] == [270] * 3
    assert "A scan is best" in outcome.err


@pytest.mark.parametrize("question", ["-k 3", "-r 0.1"])
def test_features_are_compared_with_no_build(run, points, user_module, question):
    user_module("import math, tspindex\nf = tspindex.Metric(math.dist, features=list)\n")
    outcome = run(f"compare points.npy -m mine:f {question} --budget 0 --plot plot.svg -f jsonl")
    *_, by_features = (row for row in outcome.rows if row["method"] == "features")
    assert by_features["budget"] == 0
    assert by_features["build_calls"] <= 1000
    assert by_features["recall"] > 0.9
    assert by_features["calls"] < 60


def test_features_are_recommended_until_a_build_pays():
    by_features = Trial("features", 60, 0.06, 100, 1000, 1, optimize="calls", budget=0)
    *_, few, some, many = recommend([SCAN, by_features, *spanner(64, 20)], SAMPLE)
    assert all("--budget 0 --optimize calls" in line for line in (few, some))
    assert "--budget 64" in many


@pytest.mark.parametrize(("first_calls", "repaid"), [(500, 20), (950, 106), (1000, 112)])
def test_the_first_queries_count_towards_the_total(first_calls, repaid):
    trial = Trial("spanner", 100, 0, 0, 10_000, 0, first=100, first_calls=first_calls)
    assert trial.total_calls(1000) == 10_000 + 100 * first_calls + 900 * 100
    assert trial.break_even_calls(SCAN) == repaid
