import math
import pickle
from collections import UserString, deque
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import zip_longest

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from Bio.Seq import MutableSeq, Seq
from hypothesis import given, settings
from hypothesis import strategies as st

from tspindex import Index
from tspindex.engines.scan.scanners import scanner_of
from tspindex.named.registry import resolve
from tspindex.objects import sequences


def between(name, a, b):
    encoder = resolve(name)
    return encoder.distance.pair(*encoder.encode([a, b]))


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
    total = len(a) + len(b) + edits(a, b, 1)
    assert between("relative_levenshtein", a, b) == (total and 2 * edits(a, b, 1) / total)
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
    encoder = resolve("levenshtein")
    points = encoder.encode(["", "a" * 70_000])
    [(_, distances)] = scanner_of(encoder.distance, points)(points[:1], 2, math.inf, 1)
    assert distances.tolist() == encoder.distance.to_many(points[0], points).tolist() == [0, 70_000]


@pytest.mark.parametrize("bad", [None, 7, math.nan, {"a"}, {0: "a"}, [["a"]], pd.NA])
def test_what_is_no_sequence_is_named(bad):
    with pytest.raises(TypeError, match="compares strings") as caught:
        resolve("levenshtein").encode(["a", bad])
    assert repr(bad) in str(caught.value)


def test_relative_levenshtein_weighs_edits_by_length():
    assert between("relative_levenshtein", "IBM", "BMW") == 2 * 2 / (3 + 3 + 2)
    assert between("relative_levenshtein", "", "") == 0
    assert between("relative_levenshtein", "", "abc") == 1
    assert between("relative_levenshtein", "12 Long Acre, London", "12 Lomg Acre London") < 0.1


class Colliding:
    def __init__(self, name):
        self.name = name

    def __eq__(self, other):
        return isinstance(other, Colliding) and self.name == other.name

    def __hash__(self):
        return 97


def test_items_are_equal_as_python_has_it_and_not_by_their_hashes():
    items = [-1, -2, 0, 2**61 - 1, 0.5, 2**60, 2**59 + 1, math.inf, 314159, (-1,), (-2,), "", "ab"]
    items += [b"ab", Colliding("x"), Colliding("y"), Colliding("x"), 97, 1, 1.0, True, np.int8(1)]
    items += [Fraction(1, 2), Decimal(-2), 1 + 0j, 1 + 1j, float(2**60), ("a", None)]
    encoder = resolve("levenshtein")
    points = encoder.encode([[item] for item in items])
    expected = [[[a] != [b] for b in map(plainly, items)] for a in map(plainly, items)]
    assert encoder.distance.block(points, points).tolist() == expected


def plainly(item):
    return item.item() if isinstance(item, np.generic) else item


def test_points_of_tokens_mean_the_same_after_pickling_and_keep_nothing_alive():
    encoder, token = resolve("levenshtein"), Fraction(1, 3)
    before, pickled = len(sequences._symbols), pickle.dumps(encoder.encode([["to", "be", token]]))
    assert len(sequences._symbols) <= before
    others = encoder.encode([["or", "not", "to"], ["to", "be", token]])
    assert encoder.distance.to_many(pickle.loads(pickled)[0], others).tolist() == [3, 0]


TOKENS = ["to", "be", "or"]


@pytest.mark.parametrize(
    ("sequence", "same"),
    [
        (pd.Series(TOKENS, index=[7, 8, 9]), TOKENS),
        (pd.Categorical(TOKENS), TOKENS),
        (pl.Series(TOKENS), TOKENS),
        (pa.array(TOKENS), TOKENS),
        (pa.array([TOKENS])[0], TOKENS),
        (list(pa.array(TOKENS)), TOKENS),
        (deque(TOKENS), TOKENS),
        (range(3), [0, 1, 2]),
        (pa.scalar("cat"), "cat"),
        (UserString("cat"), "cat"),
        (Seq("ACGT"), "ACGT"),
        (MutableSeq("ACGT"), "ACGT"),
        (bytearray(b"cat"), b"cat"),
    ],
)
def test_any_library_s_sequence_is_read(sequence, same):
    assert between("levenshtein", sequence, same) == 0
    assert resolve("levenshtein").plain(sequence) == same


@pytest.mark.parametrize(
    "sequence",
    [
        [1.0, math.nan],
        ["a", pa.scalar(None)],
        pa.scalar(["a", None]),
        pd.Series(["a", None], dtype=object),
        ["to", pd.NA],
        [pd.NaT],
        [("a", math.nan)],
        [Decimal("nan")],
        np.array([1, np.nan], np.float32),
        np.ma.array([1, 2], mask=[0, 1]),
        pa.array(["to", None]),
        pl.Series([1, None]),
    ],
)
def test_a_missing_item_is_refused(sequence):
    with pytest.raises(ValueError, match="NaN or a missing value"):
        resolve("levenshtein").encode([sequence])


@pytest.mark.parametrize("kind", [list, tuple, deque, lambda items: np.array(items, object)])
def test_none_is_a_token_of_python_s_own_sequences(kind, tmp_path):
    index = Index([kind(["to", None]), kind(["to", "be"]), kind([None, None])], "levenshtein")
    index.save(tmp_path / "tokens")
    for each in (index, Index.load(tmp_path / "tokens")):
        answer = each.knn(kind([None, None]), 3)
        assert (answer.ids.tolist(), answer.distances.tolist()) == ([2, 0, 1], [0, 1, 2])


@pytest.mark.parametrize("column", [pa.array, pl.Series, lambda rows: list(pa.array(rows))])
def test_a_null_in_a_column_of_lists_is_no_token(column):
    with pytest.raises(ValueError, match="row 1 of objects has a missing value"):
        Index(column([["to", "be"], ["to", None]]), "levenshtein")


def test_a_long_first_row_does_not_make_short_strings_long():
    codes = [f"{number:x}" for number in range(2000)]
    assert Index([" ".join(codes * 5), *codes], "levenshtein").stats.build_calls == 0
