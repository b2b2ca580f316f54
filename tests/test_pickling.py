import pickle

import cloudpickle
import numpy as np
import pytest

from tspindex._pickling import _FlatPickler, dumps


class Node:
    def __init__(self, parent):
        self.parent, self.children = parent, []
        if parent:
            parent.children.append(self)


def test_a_deep_tree_with_links_both_ways():
    root = leaf = Node(None)
    for _ in range(3000):
        leaf = Node(leaf)
    node, depth = pickle.loads(dumps(root)), 0
    while node.children:
        assert node.children[0].parent is node
        node, depth = node.children[0], depth + 1
    assert depth == 3000


def test_a_deep_value_keeps_the_powers_of_its_pickler():
    value = lambda x: x + 1  # noqa: E731
    for _ in range(3000):
        value = (value,)
    value = pickle.loads(dumps(value, cloudpickle.Pickler))
    for _ in range(3000):
        [value] = value
    assert value(1) == 2
    with pytest.raises((pickle.PicklingError, AttributeError)):
        dumps(value)


def test_flat_pickling_keeps_values_sharing_and_cycles():
    shared, loop = [1.5, "é" * 70_000, b"x" * 70_000], ([],)
    loop[0].append(loop)
    plain = [shared, shared, {"a": {1, 2}, (1, 2, 3, 4): frozenset("ab")}, list(range(2500)), int]
    flat = _FlatPickler(like=None).flatten([plain, loop, np.arange(3)])
    again, loop, array = pickle.loads(flat)
    assert (again, array.tolist()) == (plain, [0, 1, 2])
    assert again[0] is again[1]
    assert loop[0][0] is loop
