"""The same data gives the same answers from any container, before and after a file."""

import array
import math
import pickle
import random
from collections import deque

import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from Bio.Seq import MutableSeq, Seq
from rapidfuzz.distance import Levenshtein
from scipy import sparse

from tspindex import Index


def columns(rows):
    return dict(zip("xyz", map(list, zip(*rows, strict=True)), strict=True))


def through(buffer, rows):
    for row in rows:
        for place, value in enumerate(row):
            buffer[place] = value
        yield buffer


def as_tables(make_columns):
    """Containers for data that `make_columns` turns into a dict of columns."""
    tables = {
        "pandas": pd.DataFrame,
        "nullable pandas": lambda data: pd.DataFrame(data).convert_dtypes(),
        "pandas on Arrow": lambda data: pa.table(data).to_pandas(types_mapper=pd.ArrowDtype),
        "Polars": pl.DataFrame,
        "lazy Polars": pl.LazyFrame,
        "Arrow": pa.table,
        "Arrow batch": pa.record_batch,
        "Arrow stream": lambda data: pa.table(data).to_reader(2),
    }
    return {name: lambda x, make=make: make(make_columns(x)) for name, make in tables.items()}


ANY = {
    "list": list,
    "iterator": iter,
    "deque": deque,
    "dict": lambda items: dict(enumerate(items)),
    "pandas Series": lambda items: pd.Series(items, range(70, 70 + len(items))),
    "Polars Series": pl.Series,
    "Arrow array": pa.array,
    "chunked array": lambda items: pa.chunked_array([pa.array(items)[:1], pa.array(items)[1:]]),
}
DENSE = {
    **ANY,
    **as_tables(columns),
    "matrix": np.array,
    "Dask": lambda rows: dask.array.from_array(np.array(rows), chunks=2),
    "Fortran order": lambda rows: np.array(rows, ">f4", order="F"),
    "unmasked": lambda rows: np.ma.array(rows, mask=False),
    "memoryview": lambda rows: memoryview(np.array(rows)),
    "array buffer": lambda rows: through(np.zeros(3), rows),
    "list buffer": lambda rows: through([0] * 3, rows),
    "views of a buffer": lambda rows: (row[:3] for row in through(np.zeros(5), rows)),
    "array.array buffer": lambda rows: through(array.array("d", [0] * 3), rows),
    "Series buffer": lambda rows: through(pd.Series([0.0] * 3), rows),
    "one-shot rows": lambda rows: [map(float, row) for row in rows],
}
VECTORS = {
    **DENSE,
    **{f"one column, {k}": v for k, v in as_tables(lambda rows: {"row": rows}).items()},
    "records": lambda rows: np.array(list(map(tuple, rows)), "i8, f4, i2"),
    "Arrow scalars": lambda rows: list(pa.array(rows)),
    "lil rows": lambda rows: [sparse.lil_array([row]) for row in rows],
    **{
        name: getattr(sparse, name)
        for form in ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")
        for name in (f"{form}_array", f"{form}_matrix")
    },
}
TEXTS = {
    **ANY,
    **as_tables(lambda words: {"word": words}),
    "numpy": np.array,
    "numpy column": lambda words: np.array(words, np.dtypes.StringDType())[:, None],
    "pandas Index": pd.Index,
    "pandas categories": pd.Categorical,
    "Polars categories": lambda words: pl.Series(words, dtype=pl.Categorical),
    "Arrow dictionary": lambda words: pa.array(words).dictionary_encode(),
}
SEQUENCES = {
    **TEXTS,
    "Biopython": lambda words: list(map(Seq, words)),
    "mutable Biopython": lambda words: list(map(MutableSeq, words)),
    "Series of letters": lambda words: [pd.Series(list(word)) for word in words],
    "one-shot letters": lambda words: list(map(iter, words)),
}
SETS = {
    **ANY,
    "sets": lambda rows: list(map(set, rows)),
    "keys": lambda rows: [dict.fromkeys(row).keys() for row in rows],
    "generators": lambda rows: ((member for member in row) for row in rows),
    "one column": lambda rows: pl.DataFrame({"tags": rows}),
}


def jaccard(a, b):
    return len(set(a) ^ set(b)) / len(set(a) | set(b))


def row(rng):
    return [rng.randint(-9, 9) for _ in range(3)]


def word(rng):
    return "".join(rng.choices("abcd", k=rng.randint(1, 5)))


def tags(rng):
    return rng.choices(["red", "fox", "jay", "NA"], k=rng.randint(1, 3))


CASES = {
    "vectors": (VECTORS, row, "euclidean", math.dist),
    "rows under a function": (DENSE, row, math.dist, math.dist),
    "sequences": (SEQUENCES, word, "levenshtein", Levenshtein.distance),
    "texts under a function": (TEXTS, word, Levenshtein.distance, Levenshtein.distance),
    "sets": (SETS, tags, "jaccard", jaccard),
}


@pytest.mark.parametrize(
    ("case", "name"), [(case, name) for case in CASES for name in CASES[case][0]]
)
def test_every_container_gives_the_answers_of_a_scan(scan, pairs, tmp_path, case, name):
    containers, draw, metric, oracle = CASES[case]
    container, rng = containers[name], random.Random(case + name)
    first, more, queries = ([draw(rng) for _ in range(rng.randint(2, 9))] for _ in range(3))
    expected = [scan(first + more, oracle, query) for query in queries]
    index = Index(container(first), metric)
    index.extend(container(more))
    needs_pickle = callable(metric) and name in ("array.array buffer", "Series buffer")
    index.save(tmp_path / "index", allow_pickle=needs_pickle)
    loaded = Index.load(tmp_path / "index", metric, allow_pickle=needs_pickle)
    for each in (index, loaded, pickle.loads(pickle.dumps(loaded))):
        assert list(map(pairs, each.knn_many(container(queries), 99))) == expected
