"""One object that behaves as a vector, a bit vector or an image, from any library, as an array.

No such library is imported: its objects are known by what they can do.
"""

from collections.abc import Iterator, ValuesView
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from tspindex._errors import brief
from tspindex.objects import is_missing, is_sparse

WIDEST_DENSE = 2**16  # a wider fingerprint is nearly all zeros, and is kept as a sparse row
_NOT_NUMBERS = np.array("")


def as_array(obj: Any) -> Any:
    """`obj` as a NumPy array or a canonical CSR row, perhaps sharing its memory.

    The dtype is that of a number only if `obj` holds nothing else. A value that is masked or
    missing raises ValueError; NaN is left to the caller.
    """
    if type(obj) is np.ndarray and obj.dtype != object:
        return obj
    if is_sparse(obj):
        return _one_row(obj)
    if is_masked(obj):
        raise missing_value(obj)
    if hasattr(obj, "GetOnBits") or hasattr(obj, "GetNonzeroElements"):
        return _from_rdkit(obj)
    try:
        array = _convert(obj)
    except (ValueError, OverflowError):  # ragged
        return _NOT_NUMBERS
    return _from_objects(array, obj) if array.dtype == object else array


def is_numeric(array: Any) -> bool:
    return array.dtype.kind in "biuf"


def is_bit_vector(obj: Any) -> bool:
    """Whether the very type of `obj` says that it marks positions."""
    return hasattr(obj, "GetOnBits") or hasattr(obj, "to01") or _is_image_hash(obj)


def is_masked(obj: Any) -> bool:
    """Whether a mask hides some of `obj`, or of the rows that it lists."""
    if not isinstance(obj, list | tuple):
        return isinstance(obj, np.ma.MaskedArray) and np.ma.is_masked(obj)
    nested = any(issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, obj)))
    return nested and any(map(np.ma.is_masked, obj))


def missing_value(obj: Any) -> ValueError:
    return ValueError(
        f"a value is missing (None, NaN or masked) in {brief(obj)}; fill it in or leave the row out"
    )


def sparse_row(columns: Any, values: Any, width: int) -> Any:
    from scipy.sparse import csr_array

    return _one_row(csr_array((values, columns, [0, len(columns)]), shape=(1, width)))


def _convert(obj: Any) -> np.ndarray:
    if isinstance(obj, Iterator | ValuesView):
        return np.asarray(list(obj))
    if _is_image_hash(obj):
        return obj.hash
    if hasattr(obj, "to01"):  # a bitarray, whose buffer is its packed bytes
        return np.frombuffer(obj.to01().encode(), np.uint8) == ord("1")
    if hasattr(obj, "getpalette") and obj.mode in ("P", "PA"):  # its pixels only number colours
        return np.asarray(obj.convert("RGB" if obj.mode == "P" else "RGBA"))
    try:
        array = np.asarray(obj)
    except (TypeError, RuntimeError):  # a tensor with a gradient, on a GPU, or of its own dtype
        array = _NOT_NUMBERS
    if array is _NOT_NUMBERS or array.dtype == object:
        for method in ("as_py", "tolist", "to_list", "todense"):
            if hasattr(obj, method):
                return np.asarray(getattr(obj, method)())
    return array


def _from_objects(array: np.ndarray, obj: Any) -> np.ndarray:
    items = [item.as_py() if hasattr(item, "as_py") else item for item in array.flat]
    if any(map(is_missing, items)):
        raise missing_value(obj)
    if all(isinstance(item, bool | np.bool_) for item in items):
        return np.array(items, bool).reshape(array.shape)
    if not all(isinstance(item, Real | Decimal | np.bool_) for item in items):
        return _NOT_NUMBERS
    try:
        return np.array(items, np.float64).reshape(array.shape)
    except OverflowError:  # an integer beyond any float
        return _NOT_NUMBERS


def _one_row(matrix: Any) -> Any:
    """A sparse matrix of any format and shape, row after row, with sorted and distinct columns."""
    if matrix.shape[:-1] != (1,):
        matrix = matrix.tocoo().reshape((1, -1))
    row = matrix.tocsr()
    if not row.has_canonical_format:
        row = row.copy()
        row.sum_duplicates()
    return row


def _from_rdkit(vector: Any) -> Any:
    """A fingerprint of bits or of counts. Reading it item by item takes a hundred times as long."""
    if hasattr(vector, "GetOnBits"):
        width = vector.GetNumBits() if hasattr(vector, "GetNumBits") else len(vector)
        columns = np.fromiter(vector.GetOnBits(), np.int64) % 2**32  # they come as signed numbers
        values = np.ones(len(columns), bool)
    else:
        width, counts = min(vector.GetLength(), 2**63 - 1), vector.GetNonzeroElements()
        columns, values = np.fromiter(counts, np.int64), np.fromiter(counts.values(), np.int64)
    if width > WIDEST_DENSE:
        return sparse_row(columns, values, width)
    row = np.zeros(width, values.dtype)
    row[columns] = values
    return row


def _is_image_hash(obj: Any) -> bool:
    return isinstance(getattr(obj, "hash", None), np.ndarray)
