"""How one kernel call reaches every shard: an array of records that hold the shards' addresses.

numba cannot take a Python list of shards, and one shared arena would make an update copy the whole
index. The addresses are valid while the shards are, so a directory never outlives its snapshot.
"""

import ctypes
from typing import Any

import numpy as np
from numba import carray
from numba.core.cgutils import voidptr_t

from tspindex._jit import inlined, intrinsic, record_dtype

Entry = Any  # one record of dtype ENTRY

_ARRAYS = {
    "ids": np.int64,
    "alive": np.bool_,
    "cell_of": np.uint16,
    "table": np.float32,
    "offsets": np.uint32,
    "arcs": np.uint32,
    "codes": np.uint16,
}
ENTRY = record_dtype(
    [(name, np.intp) for name in _ARRAYS]  # 0 where the shard has no such array
    + [("size", "i8"), ("base", "i8"), ("shift", "i8")]
    + [("error", "f8"), ("longest", "f8")],
    align=True,
)


def entry(arrays: dict[str, np.ndarray], values: dict[str, Any]) -> bytes:
    record = np.zeros(1, ENTRY)
    for name, array in arrays.items():
        if array.dtype != _ARRAYS[name] or not array.flags.c_contiguous:
            raise TypeError(f"a shard's {name} must be contiguous {_ARRAYS[name].__name__}")
        record[name] = array.ctypes.data
    for name, value in values.items():
        record[name] = value
    return record.tobytes()


@intrinsic("voidptr(intp)", lambda builder, address: builder.inttoptr(address, voidptr_t))
def _pointer(address: int) -> Any:
    return ctypes.c_void_p(int(address))


@inlined
def ids_of(shard: Entry) -> np.ndarray:
    return carray(_pointer(shard.ids), shard.size, np.int64)


@inlined
def alive_of(shard: Entry) -> np.ndarray:
    return carray(_pointer(shard.alive), shard.size, np.bool_)


@inlined
def cell_numbers(shard: Entry) -> np.ndarray:
    return carray(_pointer(shard.cell_of), shard.size, np.uint16)


@inlined
def landmark_row(shard: Entry, landmark: int) -> np.ndarray:
    return carray(_pointer(shard.table + 4 * landmark * shard.size), shard.size, np.float32)


@inlined
def graph_of(shard: Entry) -> tuple[np.ndarray, np.ndarray]:
    offsets = carray(_pointer(shard.offsets), shard.size + 1, np.uint32)
    return offsets, carray(_pointer(shard.arcs), int(offsets[shard.size]), np.uint32)


@inlined
def triangle_of(shard: Entry) -> np.ndarray:
    return carray(_pointer(shard.codes), shard.size * (shard.size - 1) // 2, np.uint16)
