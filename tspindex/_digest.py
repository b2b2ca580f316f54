"""A hash of a value's content that does not depend on the process."""

import copyreg
import pickle
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from hashlib import sha256
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

_ATOMS = frozenset({type(None), bool, float, complex, str, bytes})
_MAX_DEPTH = 100_000  # an object may make up new parts for ever


class _Open(NamedTuple):
    """A value whose parts are being hashed."""

    value: Any
    head: bytes
    parts: Iterator[Any]
    tokens: list[bytes]


def digest(value: Any, strict: bool = False) -> str:
    """A hash of types and content, blind to the order of sets and to which parts are shared.

    An object of another type is hashed by the state that pickle would store. Failing that, its repr
    is taken, which may not tell it from others; or if `strict`, TypeError is raised.

    Examples
    --------
    >>> digest([{"a", "b"}]) == digest([{"b", "a"}]) != digest([frozenset("ab")])
    True
    """
    # Holding each value keeps its id from being reused.
    known: dict[int, tuple[bytes, Any]] = {}
    stack = [_Open(None, b"", iter([value]), [])]
    while True:
        top = stack[-1]
        for part in top.parts:
            if type(part) in _ATOMS:
                top.tokens.append(ascii(part).encode())
            elif type(part) is int:
                top.tokens.append(b"%#x" % part)  # repr refuses long ones
            elif id(part) in known:
                top.tokens.append(known[id(part)][0])
            elif len(stack) < _MAX_DEPTH:
                known[id(part)] = b"^%d" % len(stack), part  # what a cycle back to it will see
                head, parts = _take_apart(part, strict)
                stack.append(_Open(part, head, iter(parts), []))
                break
        else:
            if issubclass(type(top.value), set | frozenset):
                top.tokens.sort()
            hashed = sha256(sha256(top.head).digest() + b"\n".join(top.tokens)).hexdigest()
            stack.pop()
            if not stack:
                return hashed
            token = b"#" + hashed.encode()
            known[id(top.value)] = token, top.value
            stack[-1].tokens.append(token)


def _take_apart(value: Any, strict: bool) -> tuple[bytes, Iterable[Any]]:
    """The bytes that a value holds itself, and the values that it contains."""
    if type(value) is np.memmap:
        value = np.asarray(value)
    cls = type(value)
    name = ascii(cls.__qualname__).encode()
    with suppress(Exception):
        content, parts = _content(value)
        return name + content, parts
    if strict:
        raise TypeError(f"the content of an object of type {cls.__qualname__} cannot be read")
    with suppress(Exception):
        return name + ascii(value).encode(), ()
    return name, ()


def _content(value: Any) -> tuple[bytes, Iterable[Any]]:
    cls = type(value)
    if cls in (list, tuple, set, frozenset):
        return b"", value
    if cls is dict:
        return b"", [*value, *value.values()]
    if isinstance(value, set | frozenset):
        return b"", [*value, {"state": value.__getstate__()}]
    if cls is np.ndarray or (isinstance(value, np.generic) and not isinstance(value, str | bytes)):
        return _array_content(np.asarray(value))
    if (sparse := sys.modules.get("scipy.sparse")) and sparse.issparse(value):
        # Its state also holds flags that merely using it may set.
        stored = value if value.format in ("csr", "csc", "coo") else value.tocoo()
        indices = stored.coords if stored.format == "coo" else (stored.indices, stored.indptr)
        return b"", [*map(int, value.shape), stored.data, *indices]
    if isinstance(value, type | FunctionType):
        return pickle.dumps(value, protocol=4), ()
    reduce = copyreg.dispatch_table.get(cls)
    recipe = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        return b"", [recipe]
    return b"", [*recipe[:3], *[list(items or ()) for items in recipe[3:5]]]


def _array_content(array: np.ndarray) -> tuple[bytes, Iterable[Any]]:
    dtype = array.dtype
    head = ascii((dtype.str, dtype.names, array.shape)).encode()
    # The bytes of records and long doubles include padding, which may hold anything.
    if dtype.names:
        return head, [array[field] for field in dtype.names]
    if dtype.char in "gG":
        reals = np.concatenate([array.real.ravel(), array.imag.ravel()])
        return head, list(map(np.format_float_scientific, reals))
    if dtype.hasobject:
        return head, array.ravel().tolist()
    return head + array.tobytes(), ()
