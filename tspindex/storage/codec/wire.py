"""The fields of which the encoding is made. Each method of Writer has its twin in Reader."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

_WIDTHS = (1, 2, 4, 8)
_ANY_WIDTH = 0
# Not valid UTF-8, so it can stand for a NUL in a text and leave the zero byte to separate texts.
_ESCAPED_NUL = b"\xc0\x80"


class Writer:
    """Collects the bytes of one level, and the parts of its values, which form the next."""

    def __init__(self) -> None:
        self.chunks: list[bytes] = []
        self.parts: list[Any] = []

    def raw(self, data: bytes) -> None:
        self.chunks.append(data)

    def byte(self, value: int) -> None:
        self.raw(bytes([value]))

    def size(self, value: int) -> None:
        self.raw(value.to_bytes(8, "little"))

    def shape(self, shape: tuple[int, ...]) -> None:
        self.byte(len(shape))
        for extent in shape:
            self.size(int(extent))

    def blob(self, data: bytes) -> None:
        self.size(len(data))
        self.raw(data)

    def text(self, text: str) -> None:
        self.blob(text.encode())

    def integers(self, values: Sequence[int]) -> None:
        bits = max(max(values), ~min(values)).bit_length() + 1
        width = next((width for width in _WIDTHS if bits <= 8 * width), _ANY_WIDTH)
        self.byte(width)
        if width == _ANY_WIDTH:
            self.blobs([v.to_bytes(v.bit_length() // 8 + 1, "little", signed=True) for v in values])
        else:
            self.raw(np.array(values, f"<i{width}").tobytes())

    def zeros(self, count: int) -> None:
        """What `integers` writes for so many zeros."""
        self.byte(1)
        self.raw(bytes(count))

    def lengths(self, values: Iterable[Any]) -> None:
        self.integers(list(map(len, values)))

    def blobs(self, values: Sequence[bytes]) -> None:
        self.lengths(values)
        self.raw(b"".join(values))

    def texts(self, values: Sequence[str]) -> None:
        joined = "\0".join(values)
        if joined.count("\0") == len(values) - 1:
            self.blob(_to_utf8(joined))
        else:
            self.blob(b"\0".join(_to_utf8(text).replace(b"\0", _ESCAPED_NUL) for text in values))


class Reader:
    """A cursor over untrusted bytes: no count is believed before the bytes behind it are seen."""

    def __init__(self, data: bytes | memoryview) -> None:
        self._data = memoryview(data)
        self._position = 0
        self._parts: list[Any] = []
        self._parts_taken = 0

    def parts(self, count: int) -> list[Any]:
        """The next values of the level below."""
        start, self._parts_taken = self._parts_taken, self._parts_taken + count
        if self._parts_taken > len(self._parts):
            raise ValueError("a container has more parts than were stored")
        return self._parts[start : self._parts_taken]

    def end_level(self, values: list[Any]) -> None:
        """Offer the values just read as the parts of the level above."""
        if self._parts_taken < len(self._parts):
            raise ValueError("some values belong to no container")
        self._parts, self._parts_taken = values, 0

    def at_end(self) -> bool:
        return self._position == len(self._data)

    def raw(self, size: int) -> memoryview:
        start, self._position = self._position, self._position + size
        if not start <= self._position <= len(self._data):
            raise ValueError("a field runs past the end")
        return self._data[start : self._position]

    def byte(self) -> int:
        return self.raw(1)[0]

    def size(self) -> int:
        return int.from_bytes(self.raw(8), "little")

    def shape(self) -> tuple[int, ...]:
        return tuple([self.size() for _ in range(self.byte())])

    def blob(self) -> memoryview:
        return self.raw(self.size())

    def text(self) -> str:
        return str(self.blob(), "utf-8")

    def array(self, dtype: np.dtype | str, count: int) -> np.ndarray:
        """A read-only view, perhaps unaligned."""
        dtype = np.dtype(dtype)
        return np.frombuffer(self.raw(count * dtype.itemsize), dtype)

    def integers(self, count: int) -> list[int]:
        width = self.byte()
        if width == _ANY_WIDTH:
            return [int.from_bytes(blob, "little", signed=True) for blob in self.blobs(count)]
        return self._fixed_width(width, count).tolist()

    def naturals(self, count: int) -> np.ndarray:
        """Integers that are neither negative nor wider than 64 bits."""
        values = self._fixed_width(self.byte(), count)
        if values.min() < 0:
            raise ValueError("a count is negative")
        return values

    def bounds(self, count: int) -> list[int]:
        """Lengths, as the count + 1 offsets at which to cut what follows."""
        return list(accumulate(self.naturals(count).tolist(), initial=0))

    def blobs(self, count: int) -> list[bytes]:
        bounds = self.bounds(count)
        return cut(bytes(self.raw(bounds[-1])), bounds)

    def texts(self, count: int) -> list[str]:
        data = bytes(self.blob())
        if _ESCAPED_NUL[0] in data:
            texts = [_from_utf8(text.replace(_ESCAPED_NUL, b"\0")) for text in data.split(b"\0")]
        else:
            texts = _from_utf8(data).split("\0")
        if len(texts) != count:
            raise ValueError(f"{len(texts)} texts stand where {count} should")
        return texts

    def _fixed_width(self, width: int, count: int) -> np.ndarray:
        if width not in _WIDTHS:
            raise ValueError(f"integers cannot be {width} bytes wide")
        return self.array(f"<i{width}", count)


def cut(whole: Any, bounds: list[int]) -> list[Any]:
    return [whole[start:stop] for start, stop in pairwise(bounds)]


def _to_utf8(text: str) -> bytes:
    return text.encode("utf-8", "surrogatepass")


def _from_utf8(data: bytes) -> str:
    return data.decode("utf-8", "surrogatepass")
