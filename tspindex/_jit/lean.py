"""Two kinds of `borrowing` kernel for many small functions that share one large tuple of arrays."""

from collections.abc import Callable
from functools import wraps
from typing import Any, cast

import numba
from numba.core.caching import NullCache

from tspindex._jit import Function, borrowing
from tspindex._jit.dispatcher import Kernel


def entry_point(function: Function) -> Function:
    """A kernel for Python alone, which must pass it the same types every time.

    They are looked at only once: for a large tuple that takes twenty times as long as the call.
    """
    dispatcher = borrowing(function)
    if not isinstance(dispatcher, Kernel):
        return dispatcher
    compiled: Callable[..., Any] | None = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(Function, call)


def subroutine(function: Function) -> Function:
    """A kernel for other kernels alone. It is compiled once, and cached as a part of them."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    return cast(Function, _Subroutine(function))


class _Subroutine(Kernel):
    def __init__(self, function: Callable[..., Any]) -> None:
        unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
        super().__init__(function, nogil=True, error_model="numpy", _nrt=False, **unwrapped)
        self._cache = NullCache()  # type: ignore[assignment]

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"only a kernel can call {self.py_func.__name__}")

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile it anew for each constant argument and each width of integer."""
        plain = map(numba.types.unliteral, args)
        wide = (numba.int64 if kind == numba.int32 else kind for kind in plain)
        return super().get_call_template(tuple(wide), kws)
