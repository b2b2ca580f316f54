"""Pickling objects of any depth. Unpickling never recurses, so it needs no help."""

import io
import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

_PROTOCOL = 4
_MAX_DEPTH = 2_000_000  # an object may make up new parts for ever
_PythonPickler: Any = pickle._Pickler


def dumps(value: Any, pickler_class: Any = pickle.Pickler) -> bytes:
    """What `pickler_class` writes, even for a value that is too deep for it."""
    pickler = pickler_class(file := io.BytesIO(), _PROTOCOL)
    try:
        pickler.dump(value)
        return file.getvalue()
    except (RecursionError, pickle.PicklingError) as error:
        if not isinstance(error.__cause__ or error, RecursionError):
            raise
    return _FlatPickler(like=pickler).flatten(value)


class _FlatPickler(_PythonPickler):
    """Python's own pickler, made to note down the steps of saving a value in place of taking them.

    They are then taken from a stack, in the order that recursion would have.
    """

    def __init__(self, like: Any) -> None:
        super().__init__(io.BytesIO(), _PROTOCOL)
        for hook in ("reducer_override", "dispatch_table"):
            if hasattr(like, hook):
                setattr(self, hook, getattr(like, hook))
        self._chunks = [pickle.PROTO + bytes([_PROTOCOL])]
        self._noted: list[Callable[[], None]] = []
        self.write = self._write_large_bytes = self._note_bytes

    def flatten(self, value: Any) -> bytes:
        self.save(value)
        stack = [iter(self._noted)]
        while stack:
            if len(stack) > _MAX_DEPTH:
                raise pickle.PicklingError("the object seems to have no end")
            for step in stack[-1]:
                self._noted = []
                step()
                if self._noted:
                    stack.append(iter(self._noted))
                    break
            else:
                stack.pop()
        return b"".join([*self._chunks, pickle.STOP])

    def save(self, obj: Any, save_persistent_id: bool = True) -> None:
        self._noted.append(partial(super().save, obj))

    def memoize(self, obj: Any) -> None:
        self._noted.append(partial(self._remember, obj))

    def _note_bytes(self, *chunks: bytes) -> None:
        self._noted.append(partial(self._chunks.extend, chunks))

    def _remember(self, obj: Any) -> None:
        if id(obj) in self.memo:  # its parts lead back to it, and have already made it
            self._note_bytes(pickle.POP, self.get(self.memo[id(obj)][0]))
        else:
            super().memoize(obj)
