"""The named metrics on vectors: dense rows, sparse rows, lists, tuples and plain numbers."""

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from tspindex._collection import is_sparse, object_array
from tspindex._errors import brief
from tspindex._jit import kernel
from tspindex.metrics import formulas
from tspindex.metrics.layouts import sparse_point
from tspindex.metrics.rows import RowSpace

VECTOR_METRICS = {
    "euclidean": formulas.EUCLIDEAN,
    "manhattan": formulas.MANHATTAN,
    "chebyshev": formulas.CHEBYSHEV,
    "angular": formulas.ANGLE,
    "cosine": formulas.ANGLE,
}
_LARGEST_SUM = 1e306  # of a vector's magnitudes: no distance, nor a sum of a few, overflows


class VectorSpace(RowSpace):
    """Its first objects fix the width, and whether points are kept sparse."""

    def __init__(self, name: str, width: int | None = None, sparse: bool = False) -> None:
        super().__init__(name, VECTOR_METRICS[name], sparse)
        self.width = width

    def fit(self, objects: Sequence[Any]) -> "VectorSpace":
        if self.width is not None or not len(objects):
            return self
        width = self._numbers(objects[0])[2]
        return type(self)(str(self.name), width, any(map(is_sparse, objects)))

    def learnt(self) -> dict[str, Any]:
        return {} if self.width is None else {"width": self.width, "sparse": int(self.sparse)}

    def restore(self, learnt: dict[str, Any]) -> "VectorSpace":
        if not learnt:
            return self
        width, sparse = learnt.get("width"), learnt.get("sparse")
        whole = type(width) is int and type(sparse) is int
        if len(learnt) != 2 or not whole or learnt["width"] < 1 or sparse not in (0, 1):
            raise ValueError(f"metric {self.name!r} cannot have learnt {brief(learnt)}")
        return type(self)(str(self.name), width, bool(sparse))

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        return object_array(map(self._point, objects))

    def _point(self, obj: Any) -> bytes:
        columns, values, width = self._numbers(obj)
        if self.width not in (None, width):
            raise ValueError(
                f"the vectors have {self.width} numbers each, got {width} in {brief(obj)}"
            )
        if not _sum_of_magnitudes(values) <= _LARGEST_SUM:
            if not np.isfinite(values).all():
                raise ValueError(f"a vector must not hold NaN or infinity, got {brief(obj)}")
            if self.formula != formulas.ANGLE:
                raise ValueError(
                    f"a vector's magnitudes must sum to at most {_LARGEST_SUM:g}, got {brief(obj)}"
                )
        if self.formula == formulas.ANGLE:
            formulas.normalise(values)
        if self.sparse:
            kept = np.flatnonzero(values)
            return sparse_point(kept if columns is None else columns[kept], values[kept])
        if columns is not None:
            values = np.bincount(columns, values, width).astype(np.float64)
        return values.tobytes()

    def _numbers(self, obj: Any) -> tuple[np.ndarray | None, np.ndarray, int]:
        """A vector's columns (None if it is dense), a float64 copy of its values, and its width."""
        sparse = type(obj) is not np.ndarray and is_sparse(obj)
        array: Any = obj if sparse else _as_array(obj)
        if array.dtype.kind not in "biuf":
            raise TypeError(
                f"metric {self.name!r} compares vectors of real numbers, got {brief(obj)}"
            )
        shape = array.shape or (1,)
        if shape[:-1] not in ((), (1,)) or not shape[-1]:
            raise ValueError(
                f"a vector is one row of one or more numbers, got shape {shape}: {brief(obj)}"
            )
        if not sparse:
            return None, array.astype(np.float64).ravel(), shape[-1]
        row = array.tocsr()
        if not row.has_canonical_format:
            row = row.copy()
            row.sum_duplicates()
        return row.indices[: row.nnz], row.data[: row.nnz].astype(np.float64), int(shape[-1])


class CosineSpace(VectorSpace):
    """1 - cos is no metric, but it sorts as the angle does: search that, and report this."""

    def report(self, distances: np.ndarray) -> np.ndarray:
        angles = np.array(distances, dtype=np.float64, order="C")
        return formulas.one_minus_cosines(angles.ravel()).reshape(angles.shape)

    def search_radius(self, reported: float) -> float:
        return formulas.widest_angle(reported)


def _as_array(obj: Any) -> np.ndarray:
    """`obj` as an array, whose dtype is a number's only if it holds nothing else."""
    try:
        array = np.asarray(obj)
        if array.dtype == object and all(isinstance(x, Real | Decimal) for x in array.flat):
            return array.astype(np.float64)
    except (ValueError, OverflowError):  # ragged, or an integer beyond any float
        return np.array(None)
    return array


@kernel
def _sum_of_magnitudes(values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += abs(value)
    return total
