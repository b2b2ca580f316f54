"""From whatever behaves as a sequence to a point: `str`, `bytes`, or a tuple of numbers.

rapidfuzz takes two items to be equal if their hashes are. So each distinct item gets a number
that is its own hash, and that no other item shares.
"""

import itertools
from collections.abc import Mapping
from numbers import Number
from threading import Lock
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from tspindex._errors import brief

_LARGE = 2**59  # whole numbers smaller than this need no symbol; below 4 times it, hash(n) is n


class _Symbol:
    """The number of an item, for as long as some point holds the item."""

    __slots__ = ("__weakref__", "number")
    _numbers = itertools.count(2 * _LARGE)

    def __init__(self) -> None:
        self.number = next(self._numbers)


_symbols: WeakValueDictionary[Any, _Symbol] = WeakValueDictionary()
_naming = Lock()


class _Numbered(tuple[int, ...]):
    """Numbers that mean something only in this process, so the items travel in their place."""

    items: list[Any]
    symbols: list[_Symbol]

    def __reduce__(self) -> tuple[Any, ...]:
        return _numbered, (self.items,)


def point_of(obj: Any, metric: str) -> str | bytes | tuple[int, ...]:
    """Raises TypeError for what is no sequence, and ValueError for one with a missing item."""
    plain = obj.as_py() if hasattr(obj, "as_py") else obj  # one value of an Arrow column
    if isinstance(plain, str | bytes):
        return plain
    if isinstance(plain, bytearray):
        return bytes(plain)
    hint = ", which is a missing value" if _is_missing(plain) else ""
    try:
        return _numbered(_items(plain))
    except TypeError:
        raise TypeError(
            f"metric {metric!r} compares strings, bytes or sequences of hashable items, "
            f"got {brief(obj)}{hint}"
        ) from None
    except ValueError as error:
        raise ValueError(f"metric {metric!r} cannot compare {brief(obj)}: {error}") from None


def _items(sequence: Any) -> list[Any]:
    """As Python's own values, not wrapped in the types of the sequence's library."""
    ordered = hasattr(sequence, "__getitem__") and not isinstance(sequence, Mapping)
    if not ordered or not hasattr(sequence, "__len__") or len(getattr(sequence, "shape", [0])) != 1:
        raise TypeError
    for method in ("to_pylist", "tolist", "to_list"):
        if hasattr(sequence, method):
            return getattr(sequence, method)()
    return [item.as_py() if hasattr(item, "as_py") else item for item in sequence]


def _numbered(items: list[Any]) -> tuple[int, ...]:
    symbols: list[_Symbol] = []
    numbers = {item: _number(item, symbols) for item in set(items)}
    if not symbols:
        return tuple(map(numbers.__getitem__, items))
    point = _Numbered(map(numbers.__getitem__, items))
    point.items, point.symbols = items, symbols
    return point


def _number(item: Any, symbols: list[_Symbol]) -> int:
    """A single character is its code point, so that a list of characters equals their string."""
    if isinstance(item, str | bytes):
        if len(item) == 1:
            return ord(item)
    elif isinstance(item, Number | np.bool_) and item == (whole := _small_whole(item)):
        return whole if whole >= 0 else _LARGE - whole
    symbol = _symbols.get(item)
    if symbol is None:
        _refuse_missing(item)
        with _naming:
            symbol = _symbols.setdefault(item, _Symbol())
    symbols.append(symbol)
    return symbol.number


def _small_whole(number: Any) -> int:
    """The only whole number without a symbol that `number` might equal."""
    real = number.real
    return int(real) if real == real and -_LARGE < real < _LARGE else 0


def _refuse_missing(item: Any) -> None:
    """NaN equals nothing, not even its own copy in a saved file."""
    parts = [item]
    while parts:
        part = parts.pop()
        if isinstance(part, tuple | frozenset):
            parts += (each for each in part if each is not None)  # as n-grams are padded
        elif _is_missing(part):
            raise ValueError(f"it holds {brief(part)}, and NaN or a missing value equals nothing")


def _is_missing(value: Any) -> bool:
    if hasattr(value, "__len__") and value is not np.ma.masked:
        return False
    try:
        return value is None or not value == value  # noqa: SIM201
    except TypeError:  # pandas.NA is neither equal nor unequal to itself
        return True
