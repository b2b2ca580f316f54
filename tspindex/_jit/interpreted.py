"""Kernels as plain Python, for NUMBA_DISABLE_JIT=1, behaving as the compiled ones do."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any

import numpy as np

_inside_kernel = ContextVar("inside_kernel", default=False)


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Run a kernel as Python. It overflows silently, and gives other code Python's own numbers."""

    @wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        if _inside_kernel.get():
            return function(*arguments, **keywords)
        try:
            _inside_kernel.set(True)
            with np.errstate(all="ignore"):
                return _boxed(function(*arguments, **keywords))
        finally:
            _inside_kernel.set(False)

    return run


def _boxed(result: Any) -> Any:
    if isinstance(result, tuple):
        return tuple.__new__(type(result), map(_boxed, result))
    return result.item() if isinstance(result, np.number | np.bool_) else result


class Record(np.void):  # type: ignore[misc]
    """A record whose fields, such as `size`, hide numpy's attributes of the same name."""

    def __getattribute__(self, name: str) -> Any:
        is_field = name in super().__getattribute__("dtype").fields
        return self[name] if is_field else super().__getattribute__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value
