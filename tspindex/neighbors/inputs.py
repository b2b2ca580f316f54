"""A transformer's `X`, read by scikit-learn's rules where they apply and by `Index`'s elsewhere."""

from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from tspindex._errors import warn_caller
from tspindex.named.registry import kind_of
from tspindex.objects import is_sparse, unpack
from tspindex.objects.arrays import is_masked


def objects_of(X: Any, transformer: Any, reset: bool) -> list[Any]:
    """Return the objects of `X`. Note its features on the transformer if `reset`, or check them."""
    if (
        kind_of(transformer.metric) == "vector"
        and _is_table(X)
        and not _needs_names(X, transformer)
    ):
        # The index refuses NaN itself, and names the row.
        X = validate_data(transformer, X, accept_sparse="csr", ensure_all_finite=False, reset=reset)
    elif len(getattr(X, "shape", ())) == 2:
        validate_data(transformer, X, skip_check_array=True, reset=reset)
    elif reset:  # a list has no features, whatever an earlier fit had
        vars(transformer).pop("n_features_in_", None)
        vars(transformer).pop("feature_names_in_", None)
    return unpack(X, "X")[0]


def warn_if_a_share_is_expected(objects: list[Any]) -> None:
    """scikit-learn's "hamming" takes only a matrix of numbers, and divides by its width."""
    row = objects[0]
    numbers = isinstance(row, list | tuple | np.ndarray) and all(
        isinstance(value, Real | np.bool_) for value in row
    )
    if numbers and all(len(obj) == len(row) for obj in objects):
        warn_caller(
            "metric='hamming' counts the positions that differ, where scikit-learn's gives their "
            f"share. The neighbours are the same, but distances and radii are {len(row)} times "
            "its own. For shares, pass metric=scipy.spatial.distance.hamming"
        )


def _needs_names(X: Any, transformer: Any) -> bool:
    """Whether a bare array would lose what the columns' names say: that longitude comes first, or
    that one is the index of a pandas frame that has been turned into another.
    """
    is_frame = hasattr(X, "shape") and hasattr(X, "columns")
    return is_frame and (transformer.metric == "haversine" or not hasattr(X, "iloc"))


def _is_table(X: Any) -> bool:
    """Whether `X` is for scikit-learn to read or refuse. It would misread images, masks, and rows
    of other types than its own.
    """
    if is_sparse(X):
        return True
    if isinstance(X, Iterator | Mapping) or is_masked(X):
        return False
    sides = len(getattr(X, "shape", ()))
    if sides > 1:  # a frame's only column may hold whole vectors
        return sides == 2 and not (X.shape[1] == 1 and hasattr(X, "columns"))
    if not isinstance(X, Iterable):
        return hasattr(X, "__array__")
    if all(map(np.isscalar, X)):
        return True
    plain = sides == 0 and all(type(row) in (list, tuple, np.ndarray) for row in X)
    return plain and np.ndim(next(iter(X))) == 1
