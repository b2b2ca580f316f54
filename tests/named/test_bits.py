"""`bit_hamming` and `tanimoto`: the scan that they share, and the forms that each takes."""

import math
import random
from types import SimpleNamespace
from uuid import UUID

import numpy as np
import pyarrow as pa
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from tspindex import Index
from tspindex.engines.hashes import buckets
from tspindex.engines.hashes.engine import Bits
from tspindex.engines.scan import bits as scan_of_bits
from tspindex.engines.scan.scanners import scanner_of
from tspindex.metrics import bits
from tspindex.named.registry import resolve
from tspindex.objects import unpack

pytestmark = pytest.mark.filterwarnings("error")

ROWS = np.random.default_rng(0).random((12, 72)) < 0.3
ROWS[3] = False
ROWS[5, -8:] = False


class BitVector:
    """Like RDKit's, which gives positions from 2^31 up as negative numbers."""

    def __init__(self, row, width=None):
        self.on, self.width = np.flatnonzero(row), width or len(row)

    def GetNumBits(self):
        return self.width

    def __len__(self):
        return 72

    def __getitem__(self, position):
        raise AssertionError("read bit by bit, which never ends for an unfolded one")

    def GetOnBits(self):
        return (self.on * (self.width // 72)).astype(np.int32).tolist()


def digits(row):
    return "".join(map(str, row.astype(int)))


def packed(row):
    return np.packbits(row).tobytes()


ROW_FORMS = {
    "booleans": lambda row: row,
    "list": lambda row: row.astype(int).tolist(),
    "uint8": lambda row: row.astype(np.uint8),
    "floats": lambda row: row.astype(float),
    "image": lambda row: row.reshape(8, 9),
    "sparse": lambda row: sparse.coo_array(row[None]),
    "arrow": pa.array,
    "rdkit": BitVector,
    "imagehash": lambda row: SimpleNamespace(hash=row.reshape(8, 9)),
    "bitarray": lambda row: SimpleNamespace(to01=lambda: digits(row)),
}
PACKED_FORMS = {
    "bytes": packed,
    "bytearray": lambda row: bytearray(packed(row)),
    "hex": lambda row: packed(row).hex(),
    "HEX": lambda row: "0x" + packed(row).hex().upper(),
}
HASH_FORMS = {
    "int": lambda row: int.from_bytes(packed(row)),
    "short hex": lambda row: hex(int.from_bytes(packed(row))),
    "row of bytes": np.packbits,
    "row of signed bytes": lambda row: np.packbits(row).view(np.int8),
    "numpy bytes": lambda row: np.array([packed(row)])[0],
    "table row": lambda row: np.array([packed(row).hex()], object),
    "simhash": lambda row: SimpleNamespace(value=int.from_bytes(packed(row))),
    "uuid": lambda row: UUID(int=int.from_bytes(packed(row))),
}


def distances(name, objects, queries):
    encoder = resolve(name).fit(objects)
    encoder = resolve(name).restore(encoder.learnt())
    points = encoder.encode(objects)
    assert encoder.encode(list(map(encoder.plain, objects))).tolist() == points.tolist()
    return encoder.distance.block(points, encoder.encode(queries))


@pytest.mark.parametrize("form", ROW_FORMS | PACKED_FORMS | HASH_FORMS)
def test_every_form_of_a_hash_is_the_same_number(form):
    hashes = list(map((ROW_FORMS | PACKED_FORMS | HASH_FORMS)[form], ROWS))
    expected = (ROWS[:, None] != ROWS).sum(axis=2)
    assert np.array_equal(distances("bit_hamming", hashes, hashes), expected)
    assert np.array_equal(distances("bit_hamming", hashes, list(map(packed, ROWS))), expected)


@pytest.mark.parametrize("form", [*ROW_FORMS, *PACKED_FORMS, "text", "unfolded"])
def test_every_form_of_a_fingerprint_equals_scipy(form):
    forms = ROW_FORMS | PACKED_FORMS
    forms["text"] = digits
    forms["unfolded"] = lambda row: BitVector(row, 2**32 - 1)
    objects = list(map(forms[form], ROWS))
    like = forms["unfolded" if form == "unfolded" else "hex" if form in PACKED_FORMS else "list"]
    found = distances("tanimoto", objects, list(map(like, ROWS)))
    np.testing.assert_allclose(found, cdist(ROWS, ROWS, "jaccard"), rtol=1e-15)
    if form in (*ROW_FORMS, "unfolded"):
        assert np.array_equal(distances("jaccard", objects, list(map(like, ROWS))), found)


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        (-1, 0, 64),
        (-1, 2**64 - 1, 0),
        (np.int32(-1), 0, 32),
        (np.array([-2]), np.uint64(2**64 - 1), 1),
        (2**5000 + 1, 3, 2),
        ("1e10", 0x1E10, 0),
    ],
    ids=range(6),
)
def test_signs_and_sizes_of_hashes(a, b, expected):
    assert distances("bit_hamming", [a], [b]) == distances("bit_hamming", [b], [a]) == expected


@pytest.mark.parametrize(
    ("name", "width"), [("bit_hamming", 20), ("bit_hamming", 200), ("tanimoto", 70)]
)
def test_a_scan_of_many_tiles_equals_a_sort(name, width):
    rng = random.Random(0)
    size = 2 * scan_of_bits._CACHED_WORDS + 77 if width == 20 else 1000
    numbers = [rng.getrandbits(width) & rng.getrandbits(width) for _ in range(size)]
    scan = scanner_of(resolve(name).distance, np.array(numbers, object))
    queries = [0, numbers[-1], rng.getrandbits(width), 2**300 + numbers[500]]
    for batch in (queries[:1], queries):
        exact = [(q ^ n).bit_count() for q in batch for n in numbers]
        if name == "tanimoto":
            exact = np.divide(exact, [(q | n).bit_count() for q in batch for n in numbers])
        exact = np.reshape(exact, (len(batch), size))
        for k, radius in [(1, math.inf), (150, math.inf), (None, np.sort(exact[-1])[9])]:
            answers = scan(np.array(batch, object), k, radius, 1)
            for (positions, found), row in zip(answers, exact, strict=True):
                order = row.argsort(kind="stable")
                assert np.array_equal(positions, order[row[order] <= radius][:k])
                assert np.array_equal(found, row[positions])


@pytest.mark.parametrize(("width", "radius"), [(32, 0), (64, 3.5), (64, 7), (200, 9)])
def test_buckets_give_each_near_pair_once(width, radius, monkeypatch):
    monkeypatch.setattr(buckets, "_BATCH", 1000)
    rng = random.Random(0)
    numbers = [rng.getrandbits(width) | 2**width for _ in range(700)]
    while len(numbers) < 2000:
        numbers.append(rng.choice(numbers) ^ 1 << rng.randrange(width) ^ 1 << rng.randrange(9))
    encoder, points = resolve("bit_hamming"), np.array(numbers, object)
    i, j, found = map(
        np.concatenate, zip(*Bits().pairs_within(encoder.distance, points, radius, 1), strict=True)
    )
    matrix = encoder.distance.block(points, points)
    expected = np.argwhere(np.triu(matrix <= radius, 1)).tolist()
    assert sorted(np.column_stack([i, j]).tolist()) == expected != []
    assert np.array_equal(found, matrix[i, j])
    assert Bits().pairs_within(encoder.distance, points, width / 2, 1) is None


@pytest.mark.parametrize(
    ("name", "first", "bad", "error", "message"),
    [
        ("bit_hamming", 1, "xyz", ValueError, "hexadecimal digits, got 'xyz'"),
        ("bit_hamming", 1, "", ValueError, "hexadecimal"),
        ("bit_hamming", 1, "-12", ValueError, "hexadecimal"),
        ("bit_hamming", 1, "1_2", ValueError, "hexadecimal"),
        ("bit_hamming", 1, 2.0, TypeError, "compares integers.*got 2.0"),
        ("bit_hamming", 1, None, ValueError, "missing"),
        ("bit_hamming", 1, math.nan, ValueError, "missing"),
        ("bit_hamming", 1, -(2**70), ValueError, "signed integer of 64 bits"),
        ("bit_hamming", [0, 1, 1], [0, 1], ValueError, "rows of 3 items, got 2"),
        ("bit_hamming", [0, 1, 1], [0, 1, 2], ValueError, "only 0s and 1s"),
        ("bit_hamming", np.uint8([9, 1]), [256, 1], ValueError, "8-bit integers"),
        ("tanimoto", [0, 1, 1], [0, 1], ValueError, "3 bits each, got 2"),
        ("tanimoto", [0, 1, 1], np.uint8([0, 1, 2]), ValueError, "For counts"),
        ("tanimoto", [0, 1, 1], sparse.csr_array([[0, 1, 2]]), ValueError, "For counts"),
        ("tanimoto", [0, 1, 1], [0, 1, None], ValueError, "missing"),
        ("tanimoto", [0, 1, 1], [0, 1, math.nan], ValueError, "missing"),
        ("tanimoto", [0, 1, 1], np.ma.masked_equal([0, 1, 1], 0), ValueError, "masked"),
        ("tanimoto", [0, 1, 1], {1, 2}, TypeError, "use 'jaccard'"),
        ("tanimoto", [0, 1, 1], "CCO", ValueError, "0s and 1s, or pairs of hexadecimal"),
        ("tanimoto", [0, 1] * 4, b"a", ValueError, "came bit by bit"),
        ("tanimoto", b"a", [0, 1] * 4, ValueError, "came packed"),
    ],
)
def test_bad_objects_are_named(name, first, bad, error, message):
    with pytest.raises(error, match=message):
        distances(name, [first], [bad])


@pytest.mark.parametrize(
    ("hashes", "message"),
    [
        ([str(7**20 + i) for i in range(9)], "If they are decimal"),
        ([i - 2**30 for i in range(9)], "all fit in 32"),
    ],
)
def test_hashes_that_may_mean_something_else_get_a_warning(hashes, message):
    with pytest.warns(UserWarning, match=message):
        resolve("bit_hamming").fit(hashes)


def test_one_huge_hash_among_many_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(bits, "available_bytes", lambda: 1e9)
    with pytest.raises(MemoryError, match="padded to the 1,000,064 bits"):
        bits.words_of([2**1_000_000, *range(100_000)])


@pytest.mark.parametrize("name", ["bit_hamming", "tanimoto"])
def test_updates_and_a_reload_keep_the_answers(name, tmp_path):
    index = Index(ROWS[:8], name)
    index.extend(ROWS[8:])
    index.remove(0)
    index.save(tmp_path / "bits.tsp")
    expected = distances(name, unpack(ROWS)[0], [ROWS[0]])[1:, 0]
    for each in (index, Index.load(tmp_path / "bits.tsp")):
        found = each.knn(ROWS[0], 20)
        assert found.ids.tolist() == (1 + expected.argsort(kind="stable")).tolist()
        assert found.distances.tolist() == sorted(expected)
