"""Keeping an object as it was when it was handed over."""

import array
import copy
import itertools
from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from tspindex.objects.values import is_sparse

ATOMS = frozenset({str, bytes, int, float, complex, bool, type(None), frozenset})
_ENDLESS = (itertools.count, itertools.cycle, itertools.repeat)


def replayable(objects: list[Any]) -> list[Any]:
    """The objects, with a list in place of each of Python's one-shot iterators."""
    one_shot = set(filter(_is_one_shot, set(map(type, objects)) - ATOMS))
    return [list(obj) if type(obj) in one_shot else obj for obj in objects] if one_shot else objects


def _is_one_shot(cls: type) -> bool:
    standard = cls.__module__ in ("builtins", "itertools", "collections", "_collections")
    return standard and issubclass(cls, Iterator) and cls not in _ENDLESS


def drawn(iterator: Iterator[Any]) -> list[Any]:
    """An iterator's own items, but copies of those that came in a buffer that it used again."""
    items: list[Any] = []
    spares = []
    for item in iterator:
        if type(item) not in ATOMS:
            [item] = replayable([item])  # now, since the next item of a `groupby` spends this one
            spare, buffers = _copy_and_buffers(item)
            if buffers:
                spares.append((len(items), spare, buffers))
        items.append(item)
    uses = Counter(key for _, _, buffers in spares for key in buffers)
    for position, spare, buffers in spares:
        if any(uses[key] > 1 for key in buffers):
            items[position] = spare
    return items


def private_copy(obj: Any) -> Any:
    """A copy that no later write to a list, dict, set or array within `obj` can reach.

    Objects of other classes are not looked into. With nothing to copy, this is `obj` itself.
    """
    return obj if type(obj) in ATOMS else _copy_and_buffers(obj)[0]


def _copy_and_buffers(root: Any) -> tuple[Any, dict[int, Any]]:
    """Copy `root`, parts before wholes, and also return by id the writable things copied."""
    copies: dict[int, Any] = {}
    buffers = {}
    stack = [(root, False)]
    while stack:
        obj, parts_are_done = stack.pop()
        if not parts_are_done:
            if id(obj) in copies:
                continue
            copies[id(obj)] = obj  # what a cycle back to it gets
            if not ATOMS.issuperset(map(type, _parts(obj))):
                stack.append((obj, True))
                stack += ((part, False) for part in _parts(obj) if type(part) not in ATOMS)
                continue
        twin = copies[id(obj)] = _with_parts(obj, copies) if parts_are_done else _shallow_copy(obj)
        if twin is not obj and not isinstance(obj, tuple):
            owner = _owner(obj)
            buffers[id(owner)] = owner
    return copies[id(root)], buffers


def _parts(obj: Any) -> Any:
    if type(obj) in (list, tuple) or (isinstance(obj, tuple) and hasattr(obj, "_make")):
        return obj
    return obj.values() if type(obj) is dict else ()


def _with_parts(obj: Any, copies: dict[int, Any]) -> Any:
    parts = [copies.get(id(part), part) for part in _parts(obj)]
    if isinstance(obj, dict):
        return dict(zip(obj, parts, strict=True))
    if isinstance(obj, list):
        return parts
    unchanged = all(new is old for new, old in zip(parts, obj, strict=True))
    return obj if unchanged else tuple.__new__(type(obj), parts)


def _shallow_copy(obj: Any) -> Any:
    if isinstance(obj, np.ndarray | np.void) or is_sparse(obj):
        return obj.copy()
    if isinstance(obj, list | dict | set | bytearray | deque | array.array):
        return copy.copy(obj)
    if isinstance(obj, memoryview):
        return obj.tobytes() if (obj.format, obj.ndim) == ("B", 1) else np.array(obj)
    cls = type(obj)
    array_like = hasattr(cls, "__array__") or hasattr(cls, "__array_interface__")
    if array_like and not isinstance(obj, np.generic):
        for method in ("copy", "clone"):
            if hasattr(cls, method):
                return getattr(obj, method)()
    return obj


def _owner(obj: Any) -> Any:
    """The object whose memory a view shows."""
    while isinstance(obj, np.ndarray | np.void | memoryview):
        base = obj.obj if isinstance(obj, memoryview) else obj.base
        if base is None:
            break
        obj = base
    return obj
