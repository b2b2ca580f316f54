import math
from functools import cache
from itertools import zip_longest

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tspindex.metrics.registry import resolve


def between(name, a, b):
    space = resolve(name)
    return space.distance(*space.encode([a, b]))


@cache
def edits(a, b, substitution):
    if not a or not b:
        return len(a) + len(b)
    return min(
        edits(a[1:], b, substitution) + 1,
        edits(a, b[1:], substitution) + 1,
        edits(a[1:], b[1:], substitution) + substitution * (a[0] != b[0]),
    )


@settings(deadline=None, derandomize=True)
@given(st.text("abé😀", max_size=8), st.text("abé😀", max_size=8))
def test_equal_their_definitions(a, b):
    assert between("levenshtein", a, b) == edits(a, b, 1)
    assert between("indel", a, b) == edits(a, b, 2)
    assert between("hamming", a, b) == sum(x != y for x, y in zip_longest(a, b))


@pytest.mark.parametrize(
    ("name", "a", "b", "expected"),
    [
        ("damerau_levenshtein", "ca", "abc", 2),  # the restricted form, no metric, gives 3
        ("levenshtein", "😀", "x", 1),
        ("levenshtein", "\N{LATIN SMALL LETTER E WITH ACUTE}", "e\N{COMBINING ACUTE ACCENT}", 2),
        ("levenshtein", b"cat", b"cart", 1),
        ("levenshtein", ["the", "red", "fox"], ("the", "fox"), 1),
        ("hamming", np.array([True, False, True]), [1, 1, 1], 1),
        ("hamming", [-1, 0], [-2, 0], 1),  # their hashes are equal
        ("hamming", [0.5, 1.0], [0.25, 1], 1),
    ],
)
def test_known_distances(name, a, b, expected):
    assert between(name, a, b) == expected


def test_distances_do_not_wrap_in_a_narrow_integer():
    space = resolve("levenshtein")
    points = space.encode(["", "a" * 70_000])
    [(_, distances)] = space.scanner(points)(points[:1], 2, math.inf, 1)
    assert distances.tolist() == space.to_many(points[0], points).tolist() == [0, 70_000]


@pytest.mark.parametrize("bad", [None, 7, math.nan, {"a"}, [["a"]]])
def test_what_is_no_sequence_is_named(bad):
    with pytest.raises(TypeError, match="compares strings") as caught:
        resolve("levenshtein").encode(["a", bad])
    assert repr(bad) in str(caught.value)
