import copy
import os
import subprocess
import sys
import threading
from collections import OrderedDict, deque
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp

from tspindex._digest import digest


def test_the_same_whatever_the_hash_seed():
    script = """
import dataclasses
from tspindex._digest import digest
Page = dataclasses.make_dataclass("Page", ["words"], namespace={"__module__": "__main__"})
class Tags(frozenset): pass
words = set("the order of a set of texts depends on the process".split())
print(digest([words, {frozenset(word) for word in words}, Page(words), Tags(words)]), *words)
"""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}
        ).split()
        for seed in "12"
    )
    assert first[1:] != second[1:]
    assert first[0] == second[0]


def test_different_values_differ_and_copies_do_not():
    values = [
        *[
            None,
            0,
            1,
            1.0,
            True,
            10**5000,
            "1",
            b"1",
            bytearray(b"1"),
            np.int8(1),
            np.array(1, "i1"),
        ],
        *[[1, 2], [2, 1], (1, 2), {1, 2}, {1: 2}, {2: 1}, [[1], 2], [[1, 2]], [], [[]]],
        *[["a", "b"], ["ab"], ["a'\n'b"], "\ud800", Fraction(1, 2), Fraction(1, 3)],
        *[np.zeros(4), np.zeros((2, 2)), np.zeros(4, "i8"), np.ones(4), np.array([None])],
        *[np.zeros(1, "i1, f8"), np.ones(1, "i1, f8"), np.longdouble(1), np.longdouble(2)],
        *[sp.csr_array([[0, 1]]), sp.csr_array([[1, 0]]), sp.csr_matrix([[1, 0]])],
        *[sp.lil_array([[0, 1]]), sp.lil_array([[0, 2]])],
        *[OrderedDict(a=1), OrderedDict(a=2), deque([1]), deque([2]), int, str, len, max],
        *[SimpleNamespace(a=np.arange(5000)), SimpleNamespace(a=np.arange(5000) % 4999)],
    ]
    digests = list(map(digest, values))
    assert len(set(digests)) == len(values)
    assert list(map(digest, copy.deepcopy(values))) == digests


def test_blind_to_sharing_memory_order_and_cached_flags():
    row = [1, 2]
    assert digest([row, row]) == digest([[1, 2], [1, 2]])
    array = np.arange(6.0).reshape(2, 3)
    assert digest(np.asfortranarray(array)) == digest(array)
    used = sp.csr_array(array)
    used.sum_duplicates()
    assert digest(used) == digest(sp.csr_array(array))


def test_never_raises():
    class Hostile:
        def __reduce_ex__(self, protocol):
            raise RuntimeError

        def __repr__(self):
            raise RuntimeError

    class Endless:
        def __reduce__(self):
            return tuple, ([Endless()],)

    cycle, deep, doubling = [], [], []
    cycle.append(cycle)
    for _ in range(5000):
        deep, doubling = [deep], [doubling, doubling]
    awkward = [Hostile(), Endless(), threading.Lock(), lambda: 0, sys, cycle, deep, doubling]
    assert len(set(map(digest, awkward))) == len(awkward)
