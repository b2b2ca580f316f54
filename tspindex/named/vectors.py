"""The named metrics on vectors: dense and sparse rows, images and plain numbers."""

import math
from collections.abc import Sequence
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np

from tspindex._arguments import number
from tspindex._errors import NotAMetricError, brief, warn_caller
from tspindex._jit import kernel
from tspindex.metrics import formulas
from tspindex.metrics.layouts import sparse_point
from tspindex.metrics.rows import CosineDistance, RowDistance
from tspindex.objects import is_sparse, object_array
from tspindex.objects.arrays import as_array, is_numeric
from tspindex.objects.encoder import Encoder

_FORMULAS = {
    "euclidean": formulas.EUCLIDEAN,
    "l2": formulas.EUCLIDEAN,
    "minkowski": formulas.EUCLIDEAN,
    "manhattan": formulas.MANHATTAN,
    "l1": formulas.MANHATTAN,
    "cityblock": formulas.MANHATTAN,
    "chebyshev": formulas.CHEBYSHEV,
    "angular": formulas.ANGLE,
    "cosine": formulas.ANGLE,
    "jensenshannon": formulas.JENSEN_SHANNON,
}
_LARGEST_SUM = 1e306  # of a vector's magnitudes: no distance, nor a sum of a few, overflows
_PAIRS = (
    "pairs of (position, weight), as topic models give, are not read as a sparse vector. "
    "Put the weights in a row, dense or sparse"
)


class Vector(NamedTuple):
    values: np.ndarray  # a flat float64 copy, all finite
    columns: np.ndarray | None  # where the values stand, or None if none is left out
    width: int
    image: tuple[int, ...]  # its shape, if more than one side is longer than 1

    def dense(self) -> np.ndarray:
        if self.columns is None:
            return self.values
        return np.bincount(self.columns, self.values, self.width).astype(np.float64)


def read_vector(name: str | None, obj: Any) -> Vector:
    array = as_array(obj)
    if not is_numeric(array):
        raise TypeError(f"metric {name!r} compares vectors of real numbers, got {brief(obj)}")
    if isinstance(array, np.ndarray):
        shape, columns, values = array.shape, None, array.astype(np.float64, order="C").ravel()
    else:
        shape = obj.shape if is_sparse(obj) else array.shape
        columns, values = array.indices[: array.nnz], array.data[: array.nnz].astype(np.float64)
    if 0 in shape:
        raise ValueError(f"a vector has one or more numbers, got shape {shape}: {brief(obj)}")
    if not _sum_of_magnitudes(values) < math.inf and not np.isfinite(values).all():
        raise ValueError(
            f"a vector must not hold a missing value, NaN or infinity, got {brief(obj)}"
        )
    sides = tuple(int(side) for side in shape if side > 1) if len(shape) > 1 else ()
    return Vector(values, columns, int(math.prod(shape)), sides if len(sides) > 1 else ())


def _lists_pairs(obj: Any) -> bool:
    """Whether it looks like distinct positions, each with a weight: in order, or with fractions."""
    array = as_array(obj)
    if is_sparse(array) or array.shape[1:] != (2,) or array.dtype.kind not in "iuf":
        return False
    positions, weights = array.T.tolist()
    distinct = sorted({position for position in positions if position >= 0 and position % 1 == 0})
    has_fractions = any(weight % 1 for weight in weights)
    return distinct == (sorted(positions) if has_fractions else positions)


def plain_vector(obj: Any) -> Any:
    return obj if is_sparse(obj) else as_array(obj)


class VectorEncoder(Encoder):
    """Reads vectors.

    The first fix the width, the shape of images, and whether points are sparse.
    """

    kind = "vector"
    distance: RowDistance

    def __init__(self, name: str, formula: float | None = None) -> None:
        self.name = name
        measured = CosineDistance if name == "cosine" else RowDistance
        self.distance = measured(formula or _FORMULAS[name])
        self.width: int | None = None
        self.image: tuple[int, ...] = ()

    def fit(self, objects: Sequence[Any]) -> Self:
        if self.width is not None or not len(objects):
            return self
        first = read_vector(self.name, objects[0])
        if first.image and all(map(_lists_pairs, objects)):
            warn_caller(
                f"metric {self.name!r} measures every number in {brief(objects[0])}: {_PAIRS}; "
                "to keep this reading with no warning, flatten each object"
            )
        sparse = first.columns is not None or any(map(is_sparse, objects))
        return self._fitted(first.width, sparse, first.image)

    def learnt(self) -> dict[str, Any]:
        if self.width is None:
            return {}
        image = {"image": list(self.image)} if self.image else {}
        return {"width": self.width, "sparse": int(self.distance.sparse), **image}

    def restore(self, learnt: dict[str, Any]) -> Self:
        if not learnt:
            return self
        width, sparse = learnt.get("width", 0), learnt.get("sparse")
        sides = learnt.get("image", [width])
        if not (
            learnt.keys() <= {"width", "sparse", "image"}
            and type(sides) is list
            and all(type(size) is int and size > 0 for size in [width, *sides])
            and math.prod(sides) == width
            and type(sparse) is int
            and sparse in (0, 1)
        ):
            raise ValueError(f"metric {self.name!r} cannot have learnt {brief(learnt)}")
        return self._fitted(width, bool(sparse), tuple(learnt.get("image", ())))

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        return object_array([self._point(obj) for obj in objects])

    def plain(self, obj: Any) -> Any:
        return plain_vector(obj)

    def _fitted(self, width: int, sparse: bool, image: tuple[int, ...]) -> Self:
        fitted = copy(self)
        fitted.width, fitted.image = width, image
        fitted.distance = type(self.distance)(self.distance.formula, sparse)
        return fitted

    def _point(self, obj: Any) -> bytes:
        vector = read_vector(self.name, obj)
        if self.width is not None and (vector.width, vector.image) != (self.width, self.image):
            self._check_shape(vector, obj)
        self._prepare(vector, obj)
        if not self.distance.sparse:
            return vector.dense().tobytes()
        kept = np.flatnonzero(vector.values)
        columns = kept if vector.columns is None else vector.columns[kept]
        return sparse_point(columns, vector.values[kept])

    def _check_shape(self, vector: Vector, obj: Any) -> None:
        """Refuse another width or image shape. An image may meet a flat row of its size."""
        hint = f"; {_PAIRS}" if _lists_pairs(obj) else ""
        if vector.image and self.image not in ((), vector.image):
            raise ValueError(
                f"the images have shape {self.image}, got {vector.image} in {brief(obj)}{hint}"
            )
        if self.width != vector.width:
            raise ValueError(
                f"the vectors have {self.width} numbers each, got {vector.width} in "
                f"{brief(obj)}{hint}"
            )
        if vector.image and hint:
            raise ValueError(f"the vectors are flat rows, got {brief(obj)}{hint}")

    def _prepare(self, vector: Vector, obj: Any) -> None:
        """Make the values what the formula takes, in place."""
        if self.distance.formula == formulas.ANGLE:
            formulas.normalise(vector.values)
        elif _sum_of_magnitudes(vector.values) > _LARGEST_SUM:
            raise ValueError(
                f"a vector's magnitudes must sum to at most {_LARGEST_SUM:g}, got {brief(obj)}"
            )


class JensenShannonEncoder(VectorEncoder):
    """Rows of weights, each scaled to sum 1."""

    def _prepare(self, vector: Vector, obj: Any) -> None:
        weights = vector.values
        if weights.min(initial=0) < 0 or not weights.any():
            raise ValueError(
                f"metric {self.name!r} compares rows of weights, none negative and not all zero, "
                f"got {brief(obj)}"
            )
        weights /= weights.max()  # avoids overflow, and gives exact multiples the same bits
        weights /= _sum_of_magnitudes(weights)


class MinkowskiEncoder(VectorEncoder):
    """The `p`-th root of the sum of `w[i] * abs(a[i] - b[i]) ** p`, as scipy has it."""

    def __init__(self, name: str, p: float = 2.0, w: Any = None) -> None:
        if number("p", p, 0, finite=False) < 1:
            raise NotAMetricError(
                f"{name!r} with p={p} is not a metric: it breaks the triangle inequality, so a "
                "search could lose answers. Use a p of at least 1"
            )
        super().__init__(name, float(p))
        self._weights = self._scales = None
        if w is not None:
            self._weights = _checked_weights(w)
            self._scales = np.where(
                self._weights > 0, self._weights ** (1 / self.distance.formula), 0
            )

    def learnt(self) -> dict[str, Any]:
        weights = {} if self._weights is None else {"w": self._weights}
        return {**super().learnt(), "p": self.distance.formula, **weights}

    def restore(self, learnt: dict[str, Any]) -> Self:
        rest = dict(learnt)
        chosen = type(self)(
            str(self.name), rest.pop("p", self.distance.formula), rest.pop("w", None)
        )
        return VectorEncoder.restore(chosen, rest)

    def _prepare(self, vector: Vector, obj: Any) -> None:
        if self._scales is not None:
            if len(self._scales) != vector.width:
                raise ValueError(
                    f"w has {len(self._scales)} weights, but the vectors have {vector.width} "
                    "numbers each"
                )
            scales = self._scales if vector.columns is None else self._scales[vector.columns]
            with np.errstate(over="ignore"):  # refused below
                vector.values[:] *= scales
        super()._prepare(vector, obj)


def _checked_weights(w: Any) -> np.ndarray:
    weights = np.asarray(w)
    if not (
        is_numeric(weights) and weights.ndim == 1 and ((weights >= 0) & (weights < np.inf)).all()
    ):
        raise ValueError(f"w must hold a finite weight, at least 0, a column, got w={brief(w)}")
    return weights.astype(np.float64)


@kernel
def _sum_of_magnitudes(values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += abs(value)
    return total
