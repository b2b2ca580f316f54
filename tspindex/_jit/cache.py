"""A cache of compiled kernels that may cost time, but never an error or stale code."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_GENERATION = 1  # raise it when this folder changes the machine code that a kernel gets
_stamps: dict[str, str] = {}  # of each module that has kernels


class KernelCache(FunctionCache):
    """Raises RuntimeError if no folder can be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        files = self._cache_file
        files._source_stamp = _module_stamp(function, files._source_stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would import its whole compiler here, but cached code needs only what it links to.
        rtsys.initialize(target_context)
        import_module("numba.cpython.hashing")
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            self._forget()  # the index is written first, and may now name an older kernel's file

    def _forget(self) -> None:
        with suppress(OSError):
            os.remove(self._cache_file._index_path)


def _module_stamp(function: Callable[..., Any], file_stamp: Any) -> str:
    """numba watches only a kernel's own file, though its code includes the kernels that it calls.

    This stamp also changes with every module of kernels that the file imports from.
    """
    module = function.__module__
    if module not in _stamps:
        sources = {
            value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
            for value in function.__globals__.values()
        }
        imported = sorted(_stamps[source] for source in sources if source in _stamps)
        state = repr((_GENERATION, file_stamp, imported))
        _stamps[module] = hashlib.sha256(state.encode()).hexdigest()
    return _stamps[module]
