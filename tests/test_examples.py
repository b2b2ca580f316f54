import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import tspindex
from tspindex.baselines import Scan

EXAMPLES = Path(__file__).parent.parent / "examples"
SEARCHES = {"sequences": 100, "images": 50, "functions": 30}
SIZES = SEARCHES | {"clustering": 150, "time_series": 400, "dendrogram": 330, "alignments": 250}


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(name, *more):
        script = str(EXAMPLES / f"{name}.py")
        monkeypatch.setattr(sys, "argv", [script, str(SIZES[name]), *more])
        runpy.run_path(script, run_name="__main__")
        return capsys.readouterr().out

    return run


def answers(output):
    return re.findall(r".* is nearest to .+", output)


def test_every_example_is_run_here():
    assert {script.stem for script in EXAMPLES.glob("*.py")} == set(SIZES)


@pytest.mark.parametrize("name", SEARCHES)
def test_prints_the_answers_of_a_scan_for_fewer_calls(name, run, monkeypatch):
    output = run(name)
    assert output.startswith(f"Indexed {SIZES[name]} ")
    calls = re.findall(rf"(\d+) calls; a scan makes {SIZES[name]}\n", output)
    assert len(calls) == len(answers(output)) >= 3
    assert sum(map(int, calls)) < len(calls) * SIZES[name]

    monkeypatch.setattr(tspindex, "Index", lambda objects, metric, **_: Scan(objects, metric))
    assert answers(run(name)) == answers(output)


def test_a_mutant_is_nearest_to_its_parent(run):
    pairs = re.findall(r"mutant of (\S+) is nearest to (\S+)", run("sequences"))
    assert [parent == nearest for parent, nearest in pairs] == [True] * 5


def test_the_clusters_are_mostly_of_one_digit_each_and_are_drawn(run, tmp_path):
    output = run("clustering")
    calls, pairs = (int(count.replace(",", "")) for count in re.findall(r"[\d,]+", output)[:2])
    assert calls < pairs
    sizes, commonest = np.array(re.findall(r"of (\d+) images has (\d+)", output), int).T
    assert len(sizes) >= 3
    assert commonest.sum() > 0.7 * sizes.sum()
    assert imread(tmp_path / "digits.png").std() > 0


def test_the_dendrogram_parts_the_three_shapes_and_is_drawn(run, tmp_path):
    output = run("dendrogram")
    calls, pairs = (int(count.replace(",", "")) for count in re.findall(r"[\d,]+", output)[:2])
    assert calls < pairs
    clusters = re.findall(r"of (\d+) series has (\d+) (\w+)", output)
    assert {shape for *_, shape in clusters} == {"cylinders", "bells", "funnels"}
    assert sum(int(commonest) for _, commonest, _ in clusters) > 0.9 * SIZES["dendrogram"]
    assert imread(tmp_path / "dendrogram.png").std() > 0


def test_alignments_keep_their_recall_for_a_share_of_a_scans_calls(run):
    rows = re.findall(r"(\d+) calls and .* (\d+)% of", run("alignments", "50"))
    scan, (_, theirs), (calls, found) = np.array(rows, int).tolist()
    assert scan == [SIZES["alignments"], 100]
    assert theirs >= 95
    assert found >= 90
    assert calls < SIZES["alignments"] / 2


def test_time_series_are_classified_as_by_the_librarys_own_search(run):
    shares = re.findall(r"(\d+)% of the true nearest, +(\d+)%", run("time_series", "24"))
    (_, theirs), exact, (found, right) = np.array(shares, int).tolist()
    assert exact == [100, theirs]
    assert found >= 85
    assert right >= theirs - 5 > 60
