"""From whatever behaves as a sequence to a point: `str`, `bytes`, or a tuple of numbers.

rapidfuzz takes two items to be equal if their hashes are. So each distinct item gets a number
that is its own hash, and that no other item shares.
"""

import itertools
from collections import UserString
from collections.abc import Mapping, Sequence
from numbers import Number
from operator import countOf
from threading import Lock
from types import NoneType
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from tspindex._errors import brief
from tspindex.objects import is_missing
from tspindex.objects.values import by_letters, letters_of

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
    """Return a sequence as a string or as numbers.

    Refuse a missing item, and what is no sequence.
    """
    try:
        sequence = plain(obj)
        if not isinstance(sequence, list):
            return sequence
        point = _numbered(sequence)
        if isinstance(point, _Numbered) and _count_none(sequence) > _count_own_none(obj):
            raise ValueError("it holds a null, and NaN or a missing value equals nothing")
        return point
    except TypeError:
        hint = ", which is a missing value" if is_missing(_unwrapped(obj)) else ""
        raise TypeError(
            f"metric {metric!r} compares strings, bytes or sequences of hashable items, "
            f"got {brief(obj)}{hint}"
        ) from None
    except ValueError as error:
        raise ValueError(f"metric {metric!r} cannot compare {brief(obj)}: {error}") from None


def plain(obj: Any) -> str | bytes | list[Any]:
    """A sequence in Python's own types. Raises TypeError for anything else."""
    obj = _unwrapped(obj)
    if isinstance(obj, str | bytes):
        return letters_of(obj)
    if isinstance(obj, UserString):
        return str(obj)
    if isinstance(obj, bytearray):
        return bytes(obj)
    items = by_letters(_items(obj))
    if not isinstance(obj, list | tuple | np.ndarray) and set(map(type, items)) == {str}:
        text = "".join(items)
        if len(text) == len(items) and text == str(obj):  # as Biopython's Seq is
            return text
    return items


def _unwrapped(value: Any) -> Any:
    return value.as_py() if hasattr(value, "as_py") else value  # one value of an Arrow column


def _items(sequence: Any) -> list[Any]:
    ordered = hasattr(sequence, "__getitem__") and not isinstance(sequence, Mapping)
    if not ordered or not hasattr(sequence, "__len__") or len(getattr(sequence, "shape", [0])) != 1:
        raise TypeError
    for method in ("to_pylist", "tolist", "to_list"):
        if hasattr(sequence, method):
            return getattr(sequence, method)()
    return list(map(_unwrapped, sequence))


def _count_none(items: Any) -> int:
    return countOf(map(type, items), NoneType)


def _count_own_none(obj: Any) -> int:
    """Count the Nones that are ordinary items, unlike those that a library made of nulls."""
    of_objects = type(obj) is np.ndarray and obj.dtype == object
    is_pythons = of_objects or (isinstance(obj, Sequence) and not hasattr(obj, "as_py"))
    return _count_none(obj) if is_pythons else 0


def _numbered(items: list[Any]) -> tuple[int, ...]:
    symbols: list[_Symbol] = []
    numbers = {item: _number(item, symbols) for item in set(items)}
    if not symbols:
        return tuple(map(numbers.__getitem__, items))
    point = _Numbered(map(numbers.__getitem__, items))
    point.items, point.symbols = items, symbols
    return point


def _number(item: Any, symbols: list[_Symbol]) -> int:
    """Number an item. A character gets its code point, so a list of them equals their string."""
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
    """Refuse an item that holds NaN, which equals nothing, not even its copy in a saved file."""
    parts = [item]
    while parts:
        part = parts.pop()
        if isinstance(part, tuple | frozenset):
            parts += part
        elif part is not None and is_missing(part):
            raise ValueError(f"it holds {brief(part)}, and NaN or a missing value equals nothing")
