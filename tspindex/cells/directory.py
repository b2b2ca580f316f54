"""How one kernel call reaches every cell: an array of records that hold the cells' addresses.

numba cannot take a Python list of cells, and one shared arena would make an update copy the whole
index. The addresses are valid while the cells are, so a directory never outlives its snapshot.
"""

from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic

from tspindex._jit import inlined, kernel

Entry = Any  # one record of dtype ENTRY

_ARRAYS = {
    "ids": np.int64,
    "alive": np.bool_,
    "table": np.float32,
    "offsets": np.uint32,
    "arcs": np.uint32,
    "codes": np.uint16,
}
ENTRY = np.dtype(
    [(name, np.intp) for name in _ARRAYS]  # 0 where the cell has no such array
    + [("size", "i8"), ("base", "i8"), ("shift", "i8")]
    + [("error", "f8"), ("longest", "f8")],
    align=True,
)


def entry(arrays: dict[str, np.ndarray], values: dict[str, Any]) -> bytes:
    record = np.zeros(1, ENTRY)
    for name, array in arrays.items():
        if array.dtype != _ARRAYS[name] or not array.flags.c_contiguous:
            raise TypeError(f"a cell's {name} must be contiguous {_ARRAYS[name].__name__}")
        record[name] = array.ctypes.data
    for name, value in values.items():
        record[name] = value
    return record.tobytes()


def _as_pointer(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), generate


_pointer: Any = intrinsic(_as_pointer)


@inlined
def ids_of(cell: Entry) -> np.ndarray:
    return carray(_pointer(cell.ids), cell.size, np.int64)


@inlined
def alive_of(cell: Entry) -> np.ndarray:
    return carray(_pointer(cell.alive), cell.size, np.bool_)


@inlined
def landmark_row(cell: Entry, landmark: int) -> np.ndarray:
    return carray(_pointer(cell.table + 4 * landmark * cell.size), cell.size, np.float32)


@inlined
def graph_of(cell: Entry) -> tuple[np.ndarray, np.ndarray]:
    offsets = carray(_pointer(cell.offsets), cell.size + 1, np.uint32)
    return offsets, carray(_pointer(cell.arcs), int(offsets[cell.size]), np.uint32)


@inlined
def triangle_of(cell: Entry) -> np.ndarray:
    return carray(_pointer(cell.codes), cell.size * (cell.size - 1) // 2, np.uint16)


@kernel
def locate(directory: np.ndarray, id: int) -> tuple[int, int]:
    """The cell and slot of a live object, or -1 twice."""
    for c in range(len(directory)):
        ids = ids_of(directory[c])
        low, high = 0, len(ids) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if ids[middle] < id else (low, middle)
        if ids[low] == id and alive_of(directory[c])[low]:
            return c, low
    return -1, -1
