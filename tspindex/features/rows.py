"""From what a `features` function returns to rows of float32 that are quick to compare."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from tspindex._errors import brief
from tspindex.objects import is_sparse

Function = Callable[[list[Any]], Any]

# Wider features are folded into so many columns, which changes their gaps by about 2%.
# More would be truer, and take more time and memory in proportion.
WIDEST = 1024
BATCH = 1024  # objects in one call of the function
_NOISE = 0.01  # of a row's size or of the unit, as a model may round otherwise on another device
_LARGEST = 1e15  # units, whose squares still add up in float32


class OtherWidthError(ValueError):
    """The features of some objects are more or fewer than those of the first."""


class Form(NamedTuple):
    """Features have `width` columns. Rows hold their differences from `centre` in `unit`s, which
    spends float32's digits and range on what tells objects apart.
    """

    width: int
    centre: np.ndarray
    unit: float


def read_rows(
    function: Function, points: np.ndarray, form: Form | None
) -> Iterator[tuple[Form, np.ndarray]]:
    """Yield the rows of some points, a batch at a time. The first batch decides a missing form."""
    for start in range(0, len(points), BATCH):
        objects = points[start : start + BATCH].tolist()
        matrix = _checked(function(list(objects)), objects)
        if form and matrix.shape[1] != form.width:
            raise OtherWidthError(
                f"features returned rows of {matrix.shape[1]} numbers, and before of {form.width}. "
                "Fit a vectoriser beforehand, and pass its transform"
            )
        folded = _folded(matrix)
        if not form:
            centre = (folded / len(folded)).sum(axis=0)
            spread = np.median(abs(folded - centre).max(axis=1)) or abs(centre).max() or 1.0
            form = Form(matrix.shape[1], centre, float(spread))
        with np.errstate(over="ignore"):
            rows = ((folded - form.centre) / form.unit).clip(-_LARGEST, _LARGEST)
        yield form, np.ascontiguousarray(rows, np.float32)


def differ(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Tell for each pair of rows whether they differ by more than noise."""
    return abs(rows - others).max(axis=1) > _NOISE * np.maximum(abs(others).max(axis=1), 1)


def _checked(result: Any, objects: list[Any]) -> Any:
    """Return it as a float64 matrix, dense or COO, with a finite row for each object."""
    if isinstance(result, list | tuple) and result and all(map(is_sparse, result)):
        from scipy.sparse import vstack

        result = vstack([row.reshape(1, -1) for row in result])
    matrix: Any
    try:
        matrix = result.tocoo() if is_sparse(result) else np.asarray(result)
        is_numbers = matrix.dtype.kind in "biufO"
        matrix = matrix.astype(np.float64) if is_numbers else matrix
    except (TypeError, ValueError):
        matrix, is_numbers = None, False
    if not is_numbers or matrix.ndim != 2 or matrix.shape[0] != len(objects) or not matrix.shape[1]:
        got = f"the shape {matrix.shape}" if is_numbers and matrix.ndim else brief(result)
        raise ValueError(
            f"features must return a row of numbers for each of its {len(objects)} objects, "
            f"all of one width; got {got}"
        )
    faulty = (
        matrix.row[~np.isfinite(matrix.data)]
        if is_sparse(matrix)
        else np.flatnonzero(~np.isfinite(matrix).all(axis=1))
    )
    if len(faulty):
        raise ValueError(f"features returned NaN or infinity for {brief(objects[faulty.min()])}")
    return matrix


def _folded(matrix: Any) -> np.ndarray:
    """Add each column to one of at most `WIDEST`, with a random sign, which keeps squared gaps on
    average: Weinberger and others, "Feature Hashing for Large Scale Multitask Learning".
    """
    count, width = matrix.shape[0], min(matrix.shape[1], WIDEST)
    if is_sparse(matrix):
        rows, columns, values = (
            matrix.row.astype(np.int64),
            matrix.col.astype(np.int64),
            matrix.data,
        )
    else:
        rows, columns, values = np.arange(count)[:, None], np.arange(matrix.shape[1]), matrix
    places = (columns + _scrambled(columns // WIDEST)) % width  # apart within each run of columns
    signed = values * (1 - 2 * (_scrambled(columns) & 1))
    return (
        np.bincount((rows * width + places).ravel(), signed.ravel(), count * width)
        .astype(np.float64)
        .reshape(count, width)
    )


def _scrambled(numbers: np.ndarray) -> np.ndarray:
    """Return 31 bits for each number that look random, and are the same on any machine."""
    bits = numbers.astype(np.uint64)
    for _ in range(2):
        bits *= np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(29)
    return (bits >> np.uint64(33)).astype(np.int64)
