"""NumPy's .npy files, one vector a row."""

import io
import math
import tokenize

import numpy as np
from numpy.lib import format as npy

from tspindex.cli.messages import InputError
from tspindex.cli.readers.records import Reading, Records
from tspindex.cli.readers.source import check_count, check_record


def read_npy(data: bytes, reading: Reading) -> Records:
    """The rows of a matrix of numbers. A one-dimensional array is one vector, or else hashes."""
    stream = io.BytesIO(data)
    try:
        oldest = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if oldest else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
    except (ValueError, SyntaxError, tokenize.TokenError):
        raise InputError("this is not a .npy file, or its header is damaged") from None
    # The header is checked first, because NumPy allocates whatever it claims.
    if dtype.kind not in "biuf":
        raise InputError(f"the array must hold real numbers, not {dtype}")
    if len(shape) not in (1, 2) or min(shape) < 0 or not shape[-1]:
        raise InputError(f"the array must have one vector a row, but its shape is {shape}")
    if math.prod(shape) * dtype.itemsize > len(data) - stream.tell():
        raise InputError(f"the file is cut short: it lacks part of its {shape} array")
    check_count(math.prod(shape[:-1]), "rows")
    check_record(shape[-1] * dtype.itemsize, "a row")
    stream.seek(0)
    matrix = np.ascontiguousarray(npy.read_array(stream), dtype.newbyteorder("="))
    hashes = reading.shape == "hash" and len(shape) == 1 and dtype.kind in "iu"
    if hashes and not np.isin(matrix, (0, 1)).all():  # a negative one needs its width
        numbers = list(matrix) if dtype.kind == "i" and dtype.itemsize < 8 else matrix.tolist()
        return Records(numbers, columns=["object"], rows=lambda: ([number] for number in numbers))
    matrix = matrix.reshape(-1, shape[-1])
    finite = np.isfinite(matrix).all(axis=1)
    if not finite.all() and not reading.lossless:
        raise InputError(f"row {finite.argmin()}, counted from 0, holds NaN or infinity")
    rows = [row if whole else None for row, whole in zip(matrix, finite.tolist(), strict=True)]
    return Records(rows, None, "euclidean", ["object"], lambda: ([row] for row in matrix))
