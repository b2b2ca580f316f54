"""What was indexed is what is kept and saved."""

import collections
import functools
import itertools
import math

import numpy as np
import pytest

from tspindex import Index, Metric
from tspindex.named.registry import resolve
from tspindex.objects import unpack
from tspindex.objects.copies import private_copy
from tspindex.objects.intake import admit, labelled


def test_an_iterator_gives_its_own_objects_unless_it_reuses_a_buffer():
    own = [[1], {"a": [2]}, np.ones(2), object()]
    assert list(map(id, unpack(iter(own))[0])) == list(map(id, own))

    def records():
        buffer = bytearray(1)
        for value in range(3):
            buffer[0] = value
            yield value, {"pixels": [np.frombuffer(buffer, np.uint8)]}

    assert [record["pixels"][0][0] for _, record in unpack(records())[0]] == [0, 1, 2]
    groups = (group for _, group in itertools.groupby("aabc"))
    assert unpack(groups)[0] == [["a", "a"], ["b"], ["c"]]


def test_a_container_that_only_might_be_lazy_is_iterated():
    class Loaded:  # as an array of xarray is, once it is in memory
        def __dask_graph__(self):
            return None

        def __iter__(self):
            return iter("ab")

    assert unpack(Loaded())[0] == ["a", "b"]


def test_a_named_metric_keeps_a_copy_of_a_nested_buffer():
    image, index = [[0, 0], [0, 0]], Index([], "manhattan")
    for value in range(3):
        image[1][0] = value
        index.add(image)
    assert [index[id][1][0] for id in index] == [0, 1, 2]


def test_shared_parts_and_cycles_are_copied_once():
    doubling = [0.5]
    for _ in range(100):
        doubling = [doubling, doubling]
    doubling.append(doubling)
    twin = private_copy(doubling)
    assert twin[0] is twin[1] is not doubling[0]
    assert not resolve(math.dist).distance.whole_is_exact(doubling)


class Link:
    def __init__(self, rest):
        self.rest = rest


@pytest.mark.parametrize("wrap", [lambda x: [x], lambda x: (x,), lambda x: {0: x}, Link])
def test_objects_thousands_of_levels_deep(wrap, tmp_path):
    def chain(depth):
        return depth, functools.reduce(lambda inner, _: wrap(inner), range(depth), None)

    def gap(a, b):
        return abs(a[0] - b[0])

    index = Index(map(chain, (1, 2500)), gap, checkpoint=tmp_path / "checkpoint")
    assert index.knn(chain(2400)).ids == [1]
    assert next(index.nearest(chain(2400))).id == 1
    with pytest.raises((TypeError, ValueError), match="allow_pickle"):
        index.save(tmp_path / "index")
    index.save(tmp_path / "index", allow_pickle=True)
    part = Index.load(tmp_path / "index", gap, allow_pickle=True)[1][1]
    for _ in range(2500):
        part = part.rest if wrap is Link else part[0]
    assert part is None


@pytest.mark.parametrize("objects", [[], [5], [5, 5], [5] * 40, [0, 1e-310], [5, 5, 1e300]])
@pytest.mark.parametrize("wrap", [functools.partial, lambda f: Metric(f, tolerance=np.float32(0))])
def test_what_was_built_or_loaded_can_be_saved_and_loaded(objects, wrap, tmp_path):
    metric, path = wrap(lambda a, b: abs(a - b)), tmp_path / "index"
    index = Index(objects, metric, t=np.float32(2), seed=np.int8(1), cell_size=np.uint8(16))
    for _ in range(2):
        index.save(path)
        index = Index.load(path, metric)
    assert [index[id] for id in index] == objects


def test_a_file_drops_nothing_of_an_object_unasked(tmp_path):
    index = Index([collections.Counter("aab")], "jaccard")
    with pytest.raises(TypeError, match="allow_pickle"):
        index.save(tmp_path / "index")
    local = collections.namedtuple("Local", "x y")  # which pickle cannot find
    Index([local(1, 2)], "euclidean").save(tmp_path / "index", allow_pickle=True)
    assert list(Index.load(tmp_path / "index")[0]) == [1, 2]


def test_plain_strings_without_labels_are_held_once():
    _, members = admit(resolve("levenshtein"), *labelled(["cat", "dog"]))
    assert members.points is members.objects
    assert (members.labels.tolist(), members.labels.strides) == ([None, None], (0,))
