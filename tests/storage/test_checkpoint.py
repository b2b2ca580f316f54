import math
import shutil
from pathlib import Path

import pytest

from tspindex import Index, IndexFileError


class Failing:
    def __init__(self, after=math.inf):
        self.calls, self.after = 0, after

    def __call__(self, a, b):
        self.calls += 1
        if self.calls > self.after:
            raise KeyboardInterrupt
        return math.dist(a, b)


def test_an_interrupted_build_resumes_to_the_same_index(plane, tmp_path):
    whole = Index(plane, Failing(), cell_size=64)
    total, options = whole.stats.build_calls, {"cell_size": 64, "checkpoint": tmp_path / "kept"}
    with pytest.raises(KeyboardInterrupt):
        Index(plane, Failing(after=0.8 * total), **options)
    (tmp_path / "kept" / "cell-0.checkpoint").write_bytes(b"damaged")
    metric = Failing()
    Index(plane, metric, **options).save(tmp_path / "resumed")
    whole.save(tmp_path / "whole")
    assert 0.2 * total < metric.calls < 0.35 * total
    assert (tmp_path / "resumed").read_bytes() == (tmp_path / "whole").read_bytes()


@pytest.mark.parametrize("share", [0.2, 0.45, 0.8])
def test_a_budgeted_build_resumes_among_its_landmarks_cells_or_rounds(plane, tmp_path, share):
    whole = Index(plane, Failing(), budget=32)
    total, options = whole.stats.build_calls, {"budget": 32, "checkpoint": tmp_path / "kept"}
    with pytest.raises(KeyboardInterrupt):
        Index(plane, Failing(after=share * total), **options)
    metric = Failing()
    Index(plane, metric, **options).save(tmp_path / "resumed")
    whole.save(tmp_path / "whole")
    assert metric.calls < (1.15 - share) * total
    assert (tmp_path / "resumed").read_bytes() == (tmp_path / "whole").read_bytes()


def test_rounds_that_chose_other_pairs_are_measured_anew(plane, tmp_path, monkeypatch):
    options = {"budget": 32, "checkpoint": tmp_path / "kept"}
    with monkeypatch.context() as another_release:
        another_release.setattr("tspindex.links.prediction._OPTIMISM", 0)
        Index(plane, Failing(), **options).save(tmp_path / "theirs")
    Index(plane, Failing(), **options).save(tmp_path / "resumed")
    Index(plane, Failing(), budget=32).save(tmp_path / "whole")
    theirs, resumed, whole = ((tmp_path / f).read_bytes() for f in ("theirs", "resumed", "whole"))
    assert theirs != resumed == whole


def test_a_checkpoint_of_format_1_resumes_with_the_option_that_its_refusal_names(tmp_path):
    """It is of a finished build with the defaults of its day."""
    folder = shutil.copytree(Path(__file__).parent / "checkpoint-v1", tmp_path / "kept")
    points, metric = [(i, i * i % 7) for i in range(40)], Failing()
    with pytest.raises(IndexFileError, match="cell_size=1024, budget=None; give that to resume"):
        Index(points, metric, checkpoint=folder)
    index = Index(points, metric, cell_size=1024, checkpoint=folder)
    assert metric.calls <= 32 < index.stats.edges
    assert index.knn((20.2, 1)).ids.tolist() == [20]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objects": [(0, 0), *((i, 1) for i in range(1, 50))]}, "other objects"),
        ({"t": 2}, "t=1.5"),
        ({"cell_size": 10}, "cell_size=16"),
        ({"budget": 50}, "budget=None"),
        ({"metric": "euclidean"}, "metric=None"),
        ({"metric": lambda a, b: 2 * math.dist(a, b)}, "another metric"),
    ],
)
def test_a_checkpoint_of_another_build_is_refused_and_kept(tmp_path, change, message):
    build = {"objects": [(i, 1) for i in range(50)], "metric": math.dist, "cell_size": 16}
    Index(**build, checkpoint=tmp_path)
    files = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(IndexFileError, match=message):
        Index(**build | change, checkpoint=tmp_path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == files
