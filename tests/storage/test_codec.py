import enum
import pickle
import random
import struct
import tracemalloc
from collections import OrderedDict, namedtuple
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from operator import itemgetter
from pathlib import Path, PurePosixPath, PureWindowsPath
from uuid import UUID

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

from tspindex import IndexFileError
from tspindex.objects import object_array
from tspindex.storage.codec import MAX_LEVELS, decode, encode

Point = namedtuple("Point", "x y")
Colour = enum.StrEnum("Colour", "RED")

SPARSE = [sp.csr_array, sp.csr_matrix, sp.csc_array, sp.csc_matrix, sp.coo_array, sp.coo_matrix]
DENSE = np.array([[0, 1.5, 0, 2], [0, 0, 0, 0], [3, 0, 4, 0]])
RECORDS = np.array([("é", [1, 2]), ("bc", [3, 4])], [("name", "U2"), ("at", ">i2", (2,))])

# What values-v1.bin holds. Neither may change.
VERSION_1 = [
    *[None, True, -0.0, float("nan"), 1 - 2j, b"\0", bytearray(b"ab"), Fraction(-1, 3)],
    *[[127, -128], [128], [2**63 - 1, -(2**63)], [2**63], [1, -(10**30)]],
    *[[""], ["", "\0", "a\0b"], ["\ud83d\ude00", "😀", "\xc0\x80"]],
    *[Decimal("1.10"), Decimal("sNaN"), UUID(int=7)],
    *[Path("a/b"), PurePosixPath("/a"), PureWindowsPath(r"C:\a")],
    *[date.min, time(1, 2, fold=1), datetime(2020, 1, 2, tzinfo=UTC), timedelta(-1, 2, 3)],
    timezone(timedelta(hours=1), "CET"),
    *[[], (), {}, set(), {1: {"a": [()]}, (2, 3): None}, {frozenset({1}), 2}],
    [1, 1.0, True, np.int64(1), np.longlong(1), np.float64(1), np.True_],
    *[np.str_("a\0"), np.bytes_(b"a\0"), np.void(b"ab"), np.datetime64("NaT", "D"), RECORDS[0]],
    *[RECORDS, DENSE.T, DENSE[:, ::2], list(DENSE.astype(">f4")), np.array([1], "m8[25ms]")],
    *[[np.array(1)] * 2, [np.empty((0, 3))] * 2, [np.zeros((1,) * 64)] * 2],
    *[object_array([[1], [2], "a", DENSE]).reshape(2, 2), np.array(None), np.empty((0, 2), object)],
    *[[cls(DENSE[i : i + 1]) for i in range(3)] for cls in SPARSE],
    *[cls(DENSE.astype("i1")) for cls in SPARSE],
    *[sp.csr_array(DENSE[0]), sp.coo_array(DENSE[0]), sp.csr_array((0, 0))],
    sp.csr_array(([1.0], [2**33], [0, 1]), shape=(1, 2**34)),
]
SAMPLES = [*VERSION_1, np.longdouble(1) / 3]

zones = st.none() | st.builds(timezone, st.timedeltas(timedelta(hours=-23), timedelta(hours=23)))
texts = st.text(st.characters(exclude_categories=()) | st.sampled_from("\0\ud800\udc00"))
keys = st.one_of(
    *[st.none(), st.booleans(), st.integers(), st.floats(), st.complex_numbers(), texts],
    *[st.binary(), st.fractions(), st.decimals(allow_nan=False), st.uuids(), st.timedeltas()],
    *[st.dates(), st.times(timezones=zones), st.datetimes(timezones=zones)],
)
simple_dtypes = hnp.scalar_dtypes() | hnp.byte_string_dtypes() | hnp.unicode_string_dtypes()
fields = st.tuples(st.text(min_size=1), simple_dtypes, hnp.array_shapes(min_dims=0, max_side=2))
arrays = hnp.arrays(
    simple_dtypes | st.lists(fields, min_size=1, max_size=3, unique_by=itemgetter(0)).map(np.dtype),
    hnp.array_shapes(min_dims=0, min_side=0, max_side=3),
)
matrices = st.builds(
    lambda cls, dense: cls(dense),
    st.sampled_from(SPARSE),
    hnp.arrays(st.sampled_from(["?", "u2", "f4", "c16"]), hnp.array_shapes(min_dims=2, max_dims=2)),
)
values = st.recursive(
    st.one_of(keys, arrays, matrices, simple_dtypes.flatmap(hnp.from_dtype), st.frozensets(keys)),
    lambda inner: st.one_of(
        st.lists(inner),
        st.lists(inner).map(tuple),
        st.lists(inner).map(object_array),
        st.dictionaries(keys, inner),
    ),
    max_leaves=12,
)


def content(value):
    """All that a round trip must keep, in a form that == compares exactly."""
    if isinstance(value, list | tuple):
        inside = list(map(content, value))
    elif isinstance(value, set | frozenset):
        inside = sorted(repr(content(item)) for item in value)
    elif isinstance(value, dict):
        inside = content(list(value.items()))
    elif sp.issparse(value):
        indices = value.coords if value.format == "coo" else (value.indices, value.indptr)
        inside = value.shape, content([value.data, *indices])
    elif isinstance(value, np.ndarray):
        items = content(list(value.flat)) if value.dtype == object else value.tobytes()
        inside = value.dtype, value.dtype.type, value.shape, items
    else:
        inside = repr(value)
    return type(value), inside


def size(number):
    return struct.pack("<Q", number)


def blob(data):
    return size(len(data)) + data


def level(group, count=1):
    """A level of one group, made from docs/file-format.md alone."""
    return size(count) + b"\x01" + bytes(count) + group


def value_of(*levels):
    return size(len(levels)) + b"".join(levels)


def array_of(dtype, shape, data=b""):
    extents = b"".join(map(size, shape))
    return value_of(level(bytes([32, len(shape)]) + extents + blob(dtype.encode()) + data))


def csr_of(shape, indices, pointers):
    head = b"\x25\x00\x02" + b"".join(map(size, shape)) + blob(b"|u1") + bytes([4, 1, len(indices)])
    numbers = struct.pack(f"<{len(indices) + len(pointers)}i", *indices, *pointers)
    return value_of(level(head + b"\x07" * len(indices) + numbers))


def nested(levels):
    value = None
    for _ in range(levels - 1):
        value = [value]
    return value


@pytest.mark.parametrize("value", [*SAMPLES, SAMPLES], ids=range(len(SAMPLES) + 1))
def test_samples_come_back_the_same(value):
    assert content(decode(memoryview(encode(value)))) == content(value)


@settings(deadline=None, max_examples=300, derandomize=True)
@given(values)
def test_round_trip(value):
    assert content(decode(encode(value))) == content(value)


def test_an_integer_too_long_to_print():
    assert decode(encode([10**5000, Fraction(1, 10**5000)])) == [10**5000, Fraction(1, 10**5000)]


def test_layout_is_as_specified():
    parts = size(3) + b"\x01\x00\x01\x00" + b"\x05" + blob(b"a\0\xc0\x80") + b"\x02\x02\x2c\x01"
    assert encode(["a", 300, "\0"]) == value_of(parts, level(b"\x08\x01\x03"))
    assert encode(np.array([[1, 2]], ">u2")) == array_of(">u2", (1, 2), b"\0\x01\0\x02")
    assert decode(csr_of((1, 3), [2], [0, 1])).toarray().tolist() == [[0, 0, 7]]


def test_version_1_of_every_tag_stays_readable():
    stored = decode(Path(__file__).with_name("values-v1.bin").read_bytes())
    assert content(stored) == content(VERSION_1)


def test_arrays_are_fit_for_kernels():
    rows = list(np.asfortranarray(DENSE))
    _, *found, matrix = decode(encode([b"odd", DENSE.T, np.array(1.0), *rows, sp.csr_array(DENSE)]))
    for array in [*found, matrix.data, matrix.indices, matrix.indptr]:
        assert all(array.flags[flag] for flag in ("ALIGNED", "C", "WRITEABLE", "OWNDATA"))


@pytest.mark.parametrize("cls", SPARSE)
def test_sparse_rows_with_unsorted_and_repeated_entries_work(cls):
    if cls.__name__.startswith("coo"):
        row = cls(([1.0, 2.0, 4.0], ([0, 0, 0], [2, 0, 2])), shape=(1, 3))
    else:
        shape = (1, 3) if cls.__name__.startswith("csr") else (3, 1)
        row = cls(([1.0, 2.0, 4.0], [2, 0, 2], [0, 3]), shape=shape)
    first, second = decode(encode([row, row]))
    first.sum_duplicates()
    assert first.data.tolist() == [2, 5]
    assert second.data.tolist() == [1, 2, 4]
    assert (first + second).toarray().ravel().tolist() == [4, 0, 10]


@pytest.mark.parametrize(
    ("value", "name"),
    [
        (Point(1, 2), "Point"),
        (OrderedDict(a=1), "collections.OrderedDict"),
        (Colour.RED, "Colour"),
        (range(3), "range"),
        (np.ma.array([1, 2], mask=[0, 1]), "MaskedArray"),
        (np.array(["a"], np.dtypes.StringDType()), "ndarray of StringDType"),
        (np.array([(1, None)], "i4, O"), "ndarray of"),
        (np.zeros(1, [(("title", "name"), "i4")]), "ndarray of"),
        (np.zeros(1, np.dtype("i1, i8", align=True)), "ndarray of"),
        (sp.dia_array(DENSE), "dia_array"),
    ],
)
def test_other_objects_need_allow_pickle_on_both_sides(value, name):
    with pytest.raises(TypeError, match=f"{name}.*allow_pickle=True"):
        encode({"objects": [1, value]})
    data = encode([1, value], allow_pickle=True)
    with pytest.raises(IndexFileError, match=f"{name}.*allow_pickle=True"):
        decode(data)
    _, found = decode(data, allow_pickle=True)
    assert (type(found), repr(found)) == (type(value), repr(value))


def test_allow_pickle_changes_nothing_for_supported_values():
    assert encode(SAMPLES, allow_pickle=True) == encode(SAMPLES)


def test_no_code_runs_without_allow_pickle(tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    data = encode(Touch(), allow_pickle=True)
    with pytest.raises(IndexFileError):
        decode(data)
    assert not (tmp_path / "ran").exists()
    decode(data, allow_pickle=True)
    assert (tmp_path / "ran").exists()


def test_pickles_that_fail_name_the_type():
    with pytest.raises(TypeError, match="function cannot be pickled"):
        encode([lambda: 0], allow_pickle=True)
    renamed = pickle.dumps([Fraction(1)]).replace(b"Fraction", b"Vanished")
    with pytest.raises(IndexFileError, match=r"cannot unpickle.*Old.*Vanished"):
        decode(value_of(level(b"\xff" + blob(b"Old") + blob(renamed))), allow_pickle=True)


def test_nesting_up_to_the_limit():
    data = encode(nested(MAX_LEVELS))
    assert data == value_of(level(b"\0"), *[level(b"\x08\x01\x01")] * (MAX_LEVELS - 1))
    assert encode(decode(data)) == data
    with pytest.raises(ValueError, match="more than 2,000 levels"):
        encode(nested(MAX_LEVELS + 1))


def test_cycles_are_refused_and_sharing_is_not():
    root = {"children": []}
    root["children"] += [({"parent": root},) for _ in range(1000)]
    array = np.empty(1, object)
    array[0] = array
    for value in (root, array):
        with pytest.raises(ValueError, match="contains itself"):
            encode(value)
    shared = [1]
    assert decode(encode([shared, [shared, {0: shared}]])) == [[1], [[1], {0: [1]}]]


def test_what_could_not_be_loaded_is_not_saved():
    matrix = sp.csr_array(DENSE)
    matrix.indices[0] = 99
    with pytest.raises(ValueError, match="outside its shape"):
        encode(matrix)
    with pytest.raises(ValueError, match="beyond Unicode"):
        encode(np.array([2**31], "u4").view("U1"))


MALFORMED = {
    "no levels": value_of(),
    "too deep": value_of(level(b"\0"), *[level(b"\x08\x01\x01")] * MAX_LEVELS),
    "two values": value_of(level(b"\0", count=2)),
    "trailing byte": encode(1) + b"\0",
    "countless values": value_of(size(2**60) + b"\x01\0\0"),
    "countless groups": value_of(size(1) + b"\x08" + size(2**40) + b"\0"),
    "unknown tag": value_of(level(b"\x63")),
    "long list": value_of(level(b"\x08\x08" + size(2**62))),
    "negative length": value_of(level(b"\x08\x01\xff")),
    "orphan": value_of(level(b"\0"), level(b"\0")),
    "unhashable": value_of(level(b"\x08\x01\0"), level(b"\x0a\x01\x01")),
    "zero denominator": value_of(level(b"\x02\x01\x01\0", count=2), level(b"\x0d")),
    "fraction of texts": value_of(level(b"\x05" + blob(b"1\x002"), count=2), level(b"\x0d")),
    "huge array": array_of("<f8", (2**20, 2**20)),
    "huge object array": value_of(level(b"\x21\x01" + size(2**40))),
    "items of no size": array_of("|S0", (2**40,)),
    "fields of no size": array_of('[["a", "<f8", [0]]]', (2**40,)),
    "pointers": array_of("|O", (1,), b"\x01" * 8),
    "pointer field": array_of('[["a", "|O"]]', (1,), b"\x01" * 8),
    "dtype for a shape": array_of('[["a", "<i8", "M8[s/0]"]]', (1,), bytes(8)),
    "deep dtype": array_of("[" * 100_000, ()),
    "time unit over zero": array_of("<M8[s/0]", (1,), bytes(8)),
    "beyond Unicode": array_of("<U1", (1,), b"\xff" * 4),
    "index too large": csr_of((1, 3), [3], [0, 1]),
    "index negative": csr_of((1, 3), [-1], [0, 1]),
    "pointer past the end": csr_of((1, 3), [0], [0, 2]),
    "pointer falls": csr_of((2, 3), [0], [0, 5, 1]),
    "pointer starts late": csr_of((1, 3), [0], [1, 1]),
    "countless rows": csr_of((2**40, 3), [], [0, 0]),
}


@pytest.mark.parametrize("data", MALFORMED.values(), ids=MALFORMED)
def test_malformed_data_is_refused(data):
    with pytest.raises(IndexFileError, match="corrupt"):
        decode(data)


def test_every_truncation_is_refused():
    for data in map(encode, SAMPLES):
        for end in range(len(data)):
            with pytest.raises(IndexFileError):
                decode(data[:end])


def test_mutations_give_a_value_or_a_refusal_in_little_memory():
    rng = random.Random(0)
    originals = list(map(encode, SAMPLES))
    refused = 0
    tracemalloc.start()
    try:
        for _ in range(10_000):
            data = bytearray(rng.choice(originals))
            for _ in range(rng.randint(1, 3)):
                start = rng.randrange(len(data))
                patch = rng.choice([rng.randbytes(1), bytes([rng.randrange(40)]), b"\xff" * 4])
                data[start : start + len(patch)] = patch
            try:
                encode(decode(data))
            except IndexFileError:
                refused += 1
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()
    assert 5000 < refused < 9900
