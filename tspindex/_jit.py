"""The one way that this package compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk if any folder is writable."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """A kernel pasted into its callers, for hot helpers whose array arguments are dear to pass."""
    return _compile(function, inline="always")


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba found nowhere to put its cache
        return cast(Function, numba.njit(**options)(function))
