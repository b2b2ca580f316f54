"""What a value means survives its container, its class and its spelling."""

import array
import math
from collections import namedtuple

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.metrics.pairwise import haversine_distances

from tspindex import Index
from tspindex.named.registry import resolve
from tspindex.objects import unpack
from tspindex.objects.folding import Folding

pytestmark = pytest.mark.filterwarnings("error")

ARROW_HOLDERS = {
    "arrow": lambda column: column,
    "chunks": lambda column: pa.chunked_array([column[:1], column[1:]]),
    "scalars": list,
    "table": lambda column: pa.table({"hash": column}),
    "batch": lambda column: pa.record_batch({"hash": column}),
    "polars": pl.Series,
    "polars table": lambda column: pl.DataFrame({"hash": pl.Series(column)}),
    "pandas": lambda column: pd.Series(pd.arrays.ArrowExtensionArray(column)),
    "pandas table": lambda column: pd.DataFrame({"hash": pd.arrays.ArrowExtensionArray(column)}),
}
NUMBER_HOLDERS = {
    "numpy": lambda numbers: numbers,
    "series": pd.Series,
    "nullable": pd.array,
    "nullable table": lambda numbers: pd.DataFrame({"hash": pd.array(numbers)}),
    "index": pd.Index,
    "categories": pd.Categorical,
    "standard": lambda numbers: array.array(numbers.dtype.char, numbers),
    "dictionary": lambda numbers: pa.array(numbers).dictionary_encode(),
    **{name: lambda x, hold=hold: hold(pa.array(x)) for name, hold in ARROW_HOLDERS.items()},
}


def assert_reads_as(held, plain, tmp_path, metric="bit_hamming"):
    """As first objects, as queries, as later objects, and after a load."""

    def answers(index, queries):
        return [answer.distances.tolist() for answer in index.knn_many(queries, 2 * len(plain))]

    expected = answers(Index(plain * 2, metric), plain)
    for first, later in [(held, plain), (plain, held)]:
        index = Index(first, metric)
        index.extend(later)
        index.save(tmp_path / "index")
        assert answers(index, held) == answers(Index.load(tmp_path / "index"), plain) == expected


@pytest.mark.parametrize("holder", NUMBER_HOLDERS)
@pytest.mark.parametrize("bits", [16, 32])
def test_a_negative_hash_keeps_its_width(holder, bits, tmp_path):
    held = NUMBER_HOLDERS[holder](np.array([-2, 1], f"int{bits}"))
    assert_reads_as(held, [2**bits - 2, 1], tmp_path)
    Index(held, "bit_hamming").save(tmp_path / "index")
    loaded = Index.load(tmp_path / "index")
    assert loaded.knn(-2, 2).distances.tolist() == [0, bits]  # as a hash function gives it
    assert loaded.knn(-(2**63)).distances.tolist() == [2]
    assert Index([-2, 1], "bit_hamming").knn_many(held)[0].distances.tolist() == [0]


@pytest.mark.parametrize("holder", ARROW_HOLDERS)
@pytest.mark.parametrize("lists", [pa.list_(pa.uint8()), pa.list_(pa.uint16(), 2)])
def test_packed_hashes_keep_their_width(holder, lists, tmp_path):
    held, shift = pa.array([[200, 7], [0, 1]], lists), lists.value_type.bit_width
    assert_reads_as(ARROW_HOLDERS[holder](held), [200 << shift | 7, 1], tmp_path)


@pytest.mark.parametrize("metric", ["bit_hamming", "tanimoto"])
def test_numpy_bytes_get_their_trailing_zeros_back(metric, tmp_path):
    plain = [b"\x91\x02\0", b"\xf3\0\0"]
    fixed = np.array(plain)
    assert_reads_as(fixed, plain, tmp_path, metric)
    assert_reads_as(fixed[:, None], plain, tmp_path, metric)
    assert_reads_as(fixed.view("V3"), plain, tmp_path, metric)
    for first in (plain, fixed, [text.hex() for text in plain]):
        assert Index(first, metric).knn(fixed[1]).distances.tolist() == [0]


@pytest.mark.parametrize("spell", [bin, oct, hex, "{:b}".format, "{:040b}".format, "0B{:b}".format])
def test_a_hash_in_any_base(spell, tmp_path):
    numbers = [0x9E3779B97F, 0x1E3779B97F, 0x2C5A1]
    assert_reads_as(list(map(spell, numbers)), numbers, tmp_path)


def test_hexadecimal_text_may_look_binary():
    encoder = resolve("bit_hamming").fit(["9e3779b9"])
    assert encoder.encode(["0b110100", "00000110", "0b11"]).tolist() == [0x0B110100, 0x110, 3]
    older = encoder.restore({"row_length": 0, "item_bits": 0, "numpy_bytes": 0})
    assert older.encode(["0b11"]).tolist() == [0xB11]


def test_spellings_that_cannot_be_trusted_are_named():
    with pytest.raises(ValueError, match=r"binary text.*leading zeros"):
        Index([bin(0xF0), bin(0xAB)], "tanimoto")
    with pytest.warns(UserWarning, match="spell hexadecimal"):
        Index(np.array(["9e3779b9", "7f4a7c15"], "S"), "bit_hamming")
    with pytest.warns(UserWarning, match="binary digits"):
        Index(np.array(["01101100", "01101110"], "S"), "tanimoto")


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7, 9, 4]),
        pd.RangeIndex(5, 11, 2),
        pd.Index(["a", "b", "c"], name="id"),
        pd.MultiIndex.from_tuples([(1, "a"), (1, "b"), (2, "a")]),
    ],
)
def test_the_index_of_pandas_gives_the_labels_in_arrow_too(index):
    frame = pd.DataFrame({"x": [1.0, 2, 3], "y": [4.0, 5, 6]}, index)
    table = pa.Table.from_pandas(frame)
    unnamed = [pl.from_arrow(table)] if "__index_level_0__" in table.column_names else []
    for held in (table, table.to_batches()[0], table.to_reader(), *unnamed):
        rows, labels = unpack(held)
        assert (np.array(rows).tolist(), labels) == (frame.to_numpy().tolist(), index.tolist())
    assert len(unpack(table.select([table.num_columns - 1]))[0][0]) == 1


PLACES = np.radians([[59.9, 10.8], [48.9, 2.4], [-12.0, -77.0]])


@pytest.mark.parametrize(
    "names",
    [
        ("lon", "lat"),
        ("X", "Y"),
        ("pickup_LNG", "b"),
        ("a", "decimalLatitude"),
        ("endlng", "endlat"),
        ("ra", "dec"),
    ],
)
@pytest.mark.parametrize(
    "hold",
    [
        pd.DataFrame,
        pa.table,
        lambda columns: pd.DataFrame(columns).to_records(index=False),
        lambda columns: list(map(namedtuple("Place", columns), *columns.values())),
    ],
)
def test_names_can_put_the_longitude_first(names, hold, tmp_path):
    held = hold(dict(zip(names, PLACES.T[::-1], strict=True)))
    with pytest.warns(UserWarning, match="longitude first"):
        assert_reads_as(held, PLACES.tolist(), tmp_path, "haversine")
    found = Index(PLACES, "haversine").knn(dict(zip(names, PLACES[0, ::-1], strict=True)), 3)
    assert found.distances == pytest.approx(haversine_distances(PLACES)[0])


@pytest.mark.parametrize("metric", ["cosine", "euclidean", "jensenshannon"])
def test_pairs_of_topic_and_weight_are_named(metric):
    two, other, one = [(0, 0.2), (3, 0.8)], [[2, 0.7], [1, 0.3]], [(2, 1.0)]
    with pytest.warns(UserWarning, match="pairs of"):
        Index([two, other], metric)
    with pytest.raises(ValueError, match="pairs of"):
        Index([one, two], metric)
    for query in (two, one, np.array(other), [(0, 5), (2, 1)]):
        with pytest.raises(ValueError, match="pairs of"):
            Index(np.eye(4), metric).knn(query)
    assert len(Index([[(0.5, 1), (1.5, 2)], [(3, 1), (3, 2)]], metric)) == 2


class AllAlike:
    def __eq__(self, other):
        return True

    def __hash__(self):
        return 0


class Text(AllAlike, str):
    pass


class Bytes(AllAlike, bytes):
    pass


@pytest.mark.parametrize(
    ("metric", "odd"),
    [
        ("levenshtein", Text),
        ("indel", lambda word: Bytes(word.encode())),
        ("levenshtein", lambda word: list(map(Text, word))),
        ("jaccard", lambda word: list(map(Text, word))),
    ],
)
def test_a_string_is_its_letters(metric, odd):
    words = [f"{number**3:x}" for number in range(300)]
    index, plain = Index(map(odd, words), metric), Index(words, metric)
    assert index.knn(odd(words[77]), 5).ids.tolist() == plain.knn(words[77], 5).ids.tolist()
    assert index.groups(0).tolist() == plain.groups(0).tolist()
    assert str(Folding(ignore_case=True)(Text("Ab"))) == "ab"


@pytest.mark.parametrize("metric", ["trigrams", "tfidf", "shingles"])
def test_a_text_of_any_class_is_saved_as_its_letters(metric, tmp_path):
    Index(map(Text, ["oak tree", "elm"]), metric).save(tmp_path / "index")
    assert Index.load(tmp_path / "index").knn("elm").objects == ["elm"]


@pytest.mark.parametrize("metric", ["euclidean", "haversine", "jaccard", "tanimoto"])
def test_an_object_that_raises_stop_iteration_does_not_end_its_collection(metric):
    class Spent:
        def __array__(self, dtype=None, copy=None):
            raise StopIteration

    with pytest.raises((StopIteration, RuntimeError)):
        resolve(metric).encode([[0, 1], Spent(), [1, 0]])


@pytest.mark.parametrize("metric", ["euclidean", math.dist])
def test_memory_maps_are_arrays_like_any_other(metric, tmp_path):
    np.save(tmp_path / "rows.npy", np.random.default_rng(0).random((40, 3)))
    rows = list(np.load(tmp_path / "rows.npy", mmap_mode="r"))
    joblib.dump(index := Index(rows[:30], metric), tmp_path / "dump")
    mapped = joblib.load(tmp_path / "dump", mmap_mode="r")
    mapped.save(tmp_path / "index")
    for twin in (index, mapped, Index.load(tmp_path / "index", metric)):
        twin.extend(rows[30:])
        twin.remove(4)
        assert twin.knn(rows[4], 3).ids.tolist() == index.knn(rows[4], 3).ids.tolist()
        assert twin.closest_pair() == index.closest_pair()
