"""Groups of scipy's sparse arrays and matrices. The members of a group share one layout.

scipy's kernels trust indices, so all are checked here: once for the group, because scipy's
constructors would take ten times as long over its rows.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np

from tspindex.storage.codec.arrays import dtype_name, read_dtype, write_dtype
from tspindex.storage.codec.wire import Reader, Writer, cut

_CLASSES = ("csr_array", "csr_matrix", "csc_array", "csc_matrix", "coo_array", "coo_matrix")


def layout(matrix: Any) -> Hashable | None:
    """What a matrix has in common with its group, or None if it cannot be stored."""
    cls = type(matrix)
    if cls.__name__ not in _CLASSES or cls is not _class_named(cls.__name__) or matrix.ndim > 2:
        return None
    name = dtype_name(matrix.dtype) if matrix.dtype.kind in "biufc" else None
    return name and (cls, matrix.shape, name, _index_width(matrix))


def write(out: Writer, matrices: list[Any]) -> None:
    first = matrices[0]
    out.byte(_CLASSES.index(type(first).__name__))
    out.shape(first.shape)
    write_dtype(out, first.dtype)
    out.byte(_index_width(first))
    index = np.dtype(f"<i{_index_width(first)}")

    sizes = [int(matrix.nnz) for matrix in matrices]
    out.integers(sizes)

    def entries(arrays: list[np.ndarray], dtype: np.dtype) -> np.ndarray:
        # scipy lets an array have spare room after its last entry.
        joined = np.concatenate([array[:size] for array, size in zip(arrays, sizes, strict=True)])
        if len(joined) != sum(sizes):
            raise ValueError("a sparse matrix lacks some of its entries")
        return joined.astype(dtype, copy=False)

    out.raw(entries([matrix.data for matrix in matrices], first.dtype).tobytes())
    if first.format == "coo":
        for axis, extent in enumerate(first.shape):
            coordinates = entries([matrix.coords[axis] for matrix in matrices], index)
            out.raw(_checked_indices(coordinates, extent).tobytes())
    else:
        lines, extent = _compressed_shape(first.format, first.shape)
        indices = entries([matrix.indices for matrix in matrices], index)
        out.raw(_checked_indices(indices, extent).tobytes())
        pointers = np.concatenate([matrix.indptr for matrix in matrices]).astype(index)
        out.raw(_checked_pointers(pointers, lines, np.array(sizes)).tobytes())


def read(source: Reader, count: int) -> list[Any]:
    name, shape, dtype, width = source.byte(), source.shape(), read_dtype(source), source.byte()
    if name >= len(_CLASSES) or len(shape) > 2 or dtype.kind not in "biufc" or width not in (4, 8):
        raise ValueError("a sparse matrix has an unknown layout")
    form, index = _CLASSES[name][:3], np.dtype(f"<i{width}")
    bounds = source.bounds(count)

    def entries(joined: np.ndarray) -> list[np.ndarray]:
        return list(map(np.ndarray.copy, cut(joined, bounds)))

    def indices(extent: int) -> list[np.ndarray]:
        return entries(_checked_indices(source.array(index, bounds[-1]), extent))

    columns: dict[str, Any] = {"data": entries(source.array(dtype, bounds[-1]))}
    if form == "coo":
        columns["coords"] = zip(*[indices(extent) for extent in shape], strict=True)
        columns["has_canonical_format"] = [False] * count
    else:
        lines, extent = _compressed_shape(form, shape)
        columns["indices"] = indices(extent)
        pointers = source.array(index, count * (lines + 1))
        columns["indptr"] = map(
            np.ndarray.copy, _checked_pointers(pointers, lines, np.diff(bounds))
        )

    # Every other attribute is as in an empty matrix of the same shape.
    cls = _class_named(_CLASSES[name])
    matrices = [cls.__new__(cls) for _ in range(count)]
    empty = {key: [value] * count for key, value in vars(cls(shape)).items()}
    for attribute, values in (empty | columns).items():
        for matrix, value in zip(matrices, values, strict=True):
            setattr(matrix, attribute, value)
    return matrices


def _class_named(name: str) -> Any:
    import scipy.sparse

    return getattr(scipy.sparse, name)


def _index_width(matrix: Any) -> int:
    arrays = matrix.coords if matrix.format == "coo" else (matrix.indices, matrix.indptr)
    return max(4, *[array.itemsize for array in arrays])


def _compressed_shape(form: str, shape: tuple[int, ...]) -> tuple[int, int]:
    """The number of compressed rows or columns, and the length of one."""
    rows, columns = (1, *shape) if len(shape) == 1 else shape
    return (rows, columns) if form == "csr" else (columns, rows)


def _checked_indices(indices: np.ndarray, extent: int) -> np.ndarray:
    if extent > np.iinfo(indices.dtype).max:
        raise ValueError("a sparse matrix is too large for the type of its indices")
    if len(indices) and not 0 <= indices.min() <= indices.max() < extent:
        raise ValueError("a sparse matrix has an index outside its shape")
    return indices


def _checked_pointers(pointers: np.ndarray, lines: int, sizes: np.ndarray) -> np.ndarray:
    """One row per matrix, each rising from 0 to the number of its entries."""
    rows = pointers.reshape(len(sizes), lines + 1)
    if rows[:, 0].any() or (rows[:, -1] != sizes).any() or (rows[:, 1:] < rows[:, :-1]).any():
        raise ValueError("a sparse matrix has an index pointer out of order")
    return rows
