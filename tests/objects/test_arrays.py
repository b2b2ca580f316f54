"""Other libraries' vectors and images, under the metrics that take them."""

import array
from collections import deque

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from PIL import Image
from scipy import sparse

from tspindex import Index
from tspindex.named.registry import resolve

SPARSE_FORMS = [
    getattr(sparse, f"{layout}_{kind}")
    for layout in ("bsr", "coo", "csc", "csr", "dia", "dok", "lil")
    for kind in ("array", "matrix")
]


class Tensor:
    """Like one of PyTorch's that tracks a gradient."""

    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        raise RuntimeError("call detach() first")

    def tolist(self):
        return self.values


def point(name, obj, first=None):
    encoder = resolve(name).fit([obj if first is None else first])
    assert encoder.encode([encoder.plain(obj)])[0] == encoder.encode([obj])[0]
    return encoder.encode([obj])[0]


@pytest.mark.parametrize("name", ["euclidean", "jensenshannon", "jaccard", "tanimoto"])
@pytest.mark.parametrize(
    "form",
    [
        pd.Series,
        pl.Series,
        pa.array,
        pa.scalar,
        Tensor,
        deque,
        np.ma.array,
        lambda row: pd.array(row, "Int64"),
        lambda row: pa.chunked_array([row[:1], row[1:]]),
        lambda row: array.array("b", row),
        lambda row: np.array(row, object),
        lambda row: np.asfortranarray(np.reshape(row, (2, 3))),
        lambda row: Image.fromarray(np.uint8(row).reshape(2, 3)),
        *(lambda row, form=form: form(np.array([row])) for form in SPARSE_FORMS),
        lambda row: sparse.csc_array(np.reshape(row, (2, 3))),
        sparse.coo_array,
    ],
)
def test_a_row_is_the_same_from_any_library(name, form):
    row = [0, 1, 1, 0, 1, 0]
    assert point(name, form(row), first=row) == point(name, row)


def test_the_values_of_a_dict_are_a_vector():
    assert point("euclidean", {"x": 3, "y": 4}.values()) == point("euclidean", [3, 4])


def test_a_palette_image_is_read_by_colour():
    image = Image.fromarray(np.uint8([[0, 1], [1, 1]]))
    image.putpalette([9, 8, 7, 200, 0, 0])
    assert point("manhattan", image) == point("manhattan", [9, 8, 7, *[200, 0, 0] * 3])


def test_images_keep_their_shape_in_a_file(tmp_path):
    images = np.arange(24.0).reshape(3, 2, 4)
    Index(images, "manhattan").save(tmp_path / "images.tsp")
    index = Index.load(tmp_path / "images.tsp")
    for query in (images[1], images[1].ravel(), images[1][..., None]):
        assert index.knn(query, 2).distances.tolist() == [0, 64]
    with pytest.raises(ValueError, match=r"shape \(2, 4\), got \(4, 2\)"):
        index.knn(images[1].T)


@pytest.mark.parametrize("name", ["euclidean", "jaccard", "tanimoto", "bit_hamming"])
@pytest.mark.parametrize(
    "bad",
    [
        np.ma.masked_equal([1, 0, 9, 1], 9),
        [np.ma.masked_equal([1, 0], 0), np.ma.array([1, 1])],
        [1, 0, np.ma.masked, 1],
        [1, 0, None, 1],
        [True, False, None, True],
        [1, 0, np.nan, 1],
        pd.Series([1, 0, None, 1], dtype="Int64"),
        pd.Series([True, False, None, True], dtype="boolean"),
        pl.Series([1, 0, None, 1]),
        pa.array([True, False, None, True]),
        sparse.csr_array([[1, 0, np.nan, 1]]),
    ],
)
def test_a_missing_value_in_a_row_is_refused(name, bad):
    for first in ([1, 0, 0, 1], bad):
        with pytest.raises(ValueError, match="missing"):
            resolve(name).fit([first]).encode([bad])
