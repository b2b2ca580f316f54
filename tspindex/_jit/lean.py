"""Two kinds of `borrowing` kernel for many small functions that share one large tuple of arrays."""

from collections.abc import Callable
from functools import wraps
from typing import Any, cast

import numba

from tspindex._jit import Function, borrowing
from tspindex._jit.dispatcher import Callee, Kernel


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
    """A kernel for other kernels alone, which LLVM pastes into each."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, Callee(function, _nrt=False, **options))
