import math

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


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objects": [(0, 0), *((i, 1) for i in range(1, 50))]}, "other objects"),
        ({"t": 2}, "t=1.5"),
        ({"cell_size": 10}, "cell_size=16"),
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
