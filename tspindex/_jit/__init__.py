"""The one way that this package compiles a function.

Under NUMBA_DISABLE_JIT=1 nothing is compiled, and the same functions run as Python.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.sigutils import normalize_signature
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin

from tspindex._jit.dispatcher import Kernel
from tspindex._jit.interpreted import Record, interpreted

Function = TypeVar("Function", bound=Callable[..., Any])

_INTERPRETED = numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk if any folder has room."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """A kernel pasted into its callers, for hot helpers whose array arguments are dear to pass."""
    return _compile(function, inline="always")


def borrowing(function: Function) -> Function:
    """A kernel that makes no array and returns none, and so counts no references.

    It can pass many arrays around at no cost, and raise without leaking them.
    """
    return _compile(function, _nrt=False)


def reordering(function: Function) -> Function:
    """A borrowing kernel that may add in any order, and so in vector lanes. Not for bounds."""
    return _compile(function, _nrt=False, fastmath={"reassoc"})


def _compile(function: Function, **options: Any) -> Function:
    if _INTERPRETED:
        return cast(Function, interpreted(function))
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Function, Kernel(function, **options))


def record_dtype(fields: list[Any], align: bool = False) -> np.dtype:
    """A structured dtype whose fields a kernel may use as attributes, compiled or not."""
    dtype = np.dtype(fields, align)
    return np.dtype((Record, dtype)) if _INTERPRETED else dtype


def intrinsic(signature: str, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Decorate a Python function that kernels replace with the code of `emit(builder, *values)`.

    `builder` is llvmlite's `IRBuilder`, and the values have been cast to the types of `signature`.
    """
    arguments, result = normalize_signature(signature)

    def declare(twin: Function) -> Function:
        typing = {"key": twin, "cases": [result(*arguments)]}
        infer_global(twin, numba.types.Function(type(twin.__name__, (ConcreteTemplate,), typing)))
        lower_builtin(twin, *arguments)(lambda _, builder, __, values: emit(builder, *values))
        return twin

    return declare


@intrinsic("int64(uint64)", lambda builder, word: builder.ctpop(word))
def popcount(word: Any) -> int:
    """The number of ones in a 64-bit word."""
    return (int(word) % 2**64).bit_count()
