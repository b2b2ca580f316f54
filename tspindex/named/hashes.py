"""Perceptual and similarity hashes, compared by the number of bits that differ."""

import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np

from tspindex._errors import brief, warn_caller
from tspindex.metrics.bits import BitDistance, holds_bits, number_of
from tspindex.objects import is_missing, is_sparse, object_array
from tspindex.objects.arrays import as_array, is_numeric, missing_value
from tspindex.objects.encoder import Encoder

_DIGITS = re.compile(r"(0x)?[0-9a-f]+|0o[0-7]+")
_BINARY = re.compile(r"0b[01]+|[01]{8,}")  # which is hexadecimal too, as is any shorter text
_HEXADECIMAL = b"0123456789abcdefABCDEFx\0"
_TELLING = 8  # this many hashes do not all look alike by chance


class _Habits(NamedTuple):
    """How the first objects were written, where one alone would not tell. 0 if none was so."""

    row_length: int = 0  # items in a row
    item_bits: int = 0  # bits in each of them: 1 for a row of bits, 8 for a row of bytes
    numpy_bytes: int = 0  # the longest hash's, to pad NumPy's byte strings, which lose their zeros
    base: int | None = None  # of the texts. None in the files from when all were hexadecimal
    integer_bits: int | None = None  # of integers, if their type or a sign tells


class HashEncoder(Encoder):
    """Reads a hash as a whole number.

    Text, bytes and rows spell it with the highest digit first.
    """

    kind, distance = "hash", BitDistance(relative=False)

    def __init__(self, name: str, habits: _Habits | None = None) -> None:
        self.name, self._habits = name, habits

    def fit(self, objects: Sequence[Any]) -> "HashEncoder":
        if self._habits is not None or not len(objects):
            return self
        hashes = [obj if type(obj) is int else self._unwrap(obj) for obj in objects]
        warn_of_digits_as_bytes(self.name, hashes)
        _warn_of_other_readings(hashes)
        rows = [row for row in hashes if type(row) is np.ndarray]
        row_length, item_bits = rows[0].size if rows else 0, max(map(_item_bits, rows), default=0)
        texts = [text.strip().lower() for text in hashes if isinstance(text, str)]
        binary = any(map(_BINARY.fullmatch, texts)) and all(map(_could_be_binary, texts))
        bits = max(row_length * item_bits, max(map(_bit_length, hashes)))
        base = 2 if binary else 16 if texts else 0
        habits = _Habits(row_length, item_bits, -(-bits // 8), base, _integer_bits(hashes, bits))
        return HashEncoder(str(self.name), habits)

    def learnt(self) -> dict[str, Any]:
        habits = self._habits._asdict() if self._habits else {}
        return {name: value for name, value in habits.items() if value is not None}

    def restore(self, learnt: dict[str, Any]) -> "HashEncoder":
        if not learnt:
            return self
        if not (
            learnt.keys() | {"base", "integer_bits"} == set(_Habits._fields)
            and all(type(size) is int and 0 <= size < 2**31 for size in learnt.values())
            and learnt["item_bits"] in (0, 1, 8, 16, 32, 64)
            and learnt.get("base", 0) in (0, 2, 16)
            and learnt.get("integer_bits", 64) in (8, 16, 32, 64)
        ):
            raise ValueError(f"metric {self.name!r} cannot have learnt {brief(learnt)}")
        return HashEncoder(str(self.name), _Habits(**learnt))

    def encode(self, objects: Sequence[Any]) -> np.ndarray:
        return object_array(
            obj if type(obj) is int and obj >= 0 else self._point(obj) for obj in objects
        )

    def plain(self, obj: Any) -> Any:
        return self._unwrap(obj)

    def _point(self, obj: Any) -> int:
        value, habits = self._unwrap(obj), self._habits or _Habits()
        if isinstance(value, str):
            if not _DIGITS.fullmatch(text := value.strip().lower()):
                raise ValueError(
                    f"metric {self.name!r} reads text as binary or hexadecimal digits, "
                    f"got {brief(obj)}"
                )
            return int(text, _base_of(text, habits))
        if isinstance(value, bytes):
            length = habits.numpy_bytes if type(value) is np.bytes_ else 0
            return int.from_bytes(value.ljust(length, b"\0"))
        if isinstance(value, np.ndarray):
            return _from_row(value, habits, obj)
        if (number := int(value)) >= 0:
            return number
        for bits in (habits.integer_bits, _width(value)):
            if bits and number >= -(2 ** (bits - 1)):
                return int(number % 2**bits)
        raise ValueError(
            f"a negative hash is read as a signed integer of 64 bits, got {brief(obj)}; "
            "for one of 128 bits, pass hash % 2**128"
        )

    def _unwrap(self, obj: Any) -> Any:
        """The hash as an integer, text, bytes or an array of numbers."""
        value = obj.as_py() if hasattr(obj, "as_py") else obj
        if isinstance(value, np.ndarray) and value.size == 1:  # a row of a table of one column
            value = value.ravel()[0]
        elif isinstance(value, list | tuple) and len(value) == 1:
            value = value[0]
        elif isinstance(getattr(value, "value", None), Integral):  # as simhash has it
            value = value.value
        if isinstance(value, str | bytes | int | np.integer):
            return value
        if isinstance(value, bytearray | memoryview | np.void):
            return bytes(value)  # type: ignore[arg-type]
        if isinstance(value, Integral | UUID):
            return int(value)
        row = as_array(value)
        if is_numeric(row) and row.dtype.kind == "f" and is_missing(row.sum()):
            raise missing_value(obj)
        if not is_numeric(row) or 0 in row.shape or not (row.ndim or row.dtype == bool):
            raise TypeError(
                f"metric {self.name!r} compares integers, bytes, hexadecimal text or rows of "
                f"bits, got {brief(obj)}"
            )
        return row.toarray() if is_sparse(row) else row


def _width(number: Any) -> int:
    return 8 * int(getattr(number, "itemsize", 8))


def _integer_bits(hashes: list[Any], longest: int) -> int | None:
    least = min((n for n in hashes if isinstance(n, (int, np.integer))), default=0)
    return _width(least) if (least < 0 or longest < 64) and _width(least) == longest else None


def _could_be_binary(text: str) -> bool:
    return not text.removeprefix("0b").strip("01")


def _base_of(text: str, habits: _Habits) -> int:
    """Return the base of a text's digits.

    0s and 1s are hexadecimal only if the index's hashes could look so.
    """
    if text.startswith("0o"):
        return 8
    if habits.base is None or text == "0b" or not _could_be_binary(text):
        return 16
    if habits.base == 2:
        return 2
    hexadecimal_digits = 2 * habits.numpy_bytes
    if text.startswith("0b"):
        return 16 if habits.base == 16 and len(text) == hexadecimal_digits else 2
    return 2 if _BINARY.fullmatch(text) and len(text) > hexadecimal_digits else 16


def _bit_length(value: Any) -> int:
    """Return the width of a hash in bits, as far as it shows without the others."""
    if isinstance(value, int):
        return value.bit_length() if value >= 0 else 64
    if isinstance(value, str):
        text = value.strip().lower()
        bits_a_digit = 1 if _BINARY.fullmatch(text) else 3 if text.startswith("0o") else 4
        return bits_a_digit * len(text.removeprefix("0x"))
    return 8 * (len(value) if isinstance(value, bytes) else value.itemsize * (not value.ndim))


def _item_bits(row: np.ndarray) -> int:
    packed = row.dtype.kind == "u" or row.dtype == np.int8
    return 8 * row.itemsize if packed and not holds_bits(row) else 1


def _from_row(row: np.ndarray, habits: _Habits, obj: Any) -> int:
    if habits.row_length not in (0, row.size):
        raise ValueError(
            f"the hashes are rows of {habits.row_length} items, got {row.size} in {brief(obj)}"
        )
    bits = habits.item_bits or _item_bits(row)
    if bits == 1:
        if not holds_bits(row):
            raise ValueError(
                f"a row of bits holds only 0s and 1s, got {brief(obj)}; "
                "if they are packed, pass its bytes, as from bytes(row)"
            )
        return number_of(row)
    if row.dtype.kind not in "iu" or row.min() < -(2 ** (bits - 1)) or row.max() >= 2**bits:
        raise ValueError(f"the hashes are rows of {bits}-bit integers, got {brief(obj)}")
    return int.from_bytes(row.astype(f">u{bits // 8}").tobytes())


def warn_of_digits_as_bytes(name: str | None, hashes: list[Any]) -> None:
    spelt = all(isinstance(text, bytes) and not text.strip(_HEXADECIMAL) for text in hashes)
    if spelt and sum(len(text) - text.count(0) for text in hashes) >= 2 * _TELLING:
        warn_caller(
            f"{name!r} reads bytes as packed bits, but these spell hexadecimal or binary digits. "
            "If they are text, decode them; if not, pass each one's .hex()"
        )


def _warn_of_other_readings(hashes: list[Any]) -> None:
    if len(hashes) < _TELLING:
        return
    digits = all(isinstance(text, str) and text.isdecimal() for text in hashes)
    # Strings of 0s and 1s are as far apart whether they are read in base 2 or 16.
    if digits and sum(len(text) for text in hashes if text.strip("01")) >= _TELLING**2:
        warn_caller(
            "'bit_hamming' reads text as hexadecimal, but these hashes have no digit above 9. "
            "If they are decimal, pass int(text); if not, put 0x in front"
        )
    if all(type(n) is int and -(2**31) <= n < 2**31 for n in hashes) and min(hashes) < -(2**24):
        warn_caller(
            "'bit_hamming' reads a negative hash as 64 bits, but these all fit in 32, so a sign "
            "would count 33 times. If they have 32 bits, pass hash % 2**32"
        )
