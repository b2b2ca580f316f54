"""numba's dispatcher, with its compiler kept out of the reach of Ctrl-C."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import cached_property
from typing import Any

from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from tspindex._jit.cache import KernelCache
from tspindex._jit.compilers import CalleeCompiler, KernelCompiler

_WAKE_SECONDS = 0.1  # not every platform interrupts a wait for a lock


class Callee(CPUDispatcher):
    """A function as kernels call it. It is compiled, and cached, as a part of them."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, {}, options | {"nopython": True}, CalleeCompiler)

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"only a kernel can call {self.py_func.__name__}")

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Widen the argument types, or numba would compile for each constant and integer width."""
        plain = map(types.unliteral, args)
        wide = (types.int64 if kind == types.int32 else kind for kind in plain)
        return super().get_call_template(tuple(wide), kws)


class Kernel(CPUDispatcher):
    """A function as Python calls it. Kernels get its `Callee`."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, {}, options | {"nopython": True}, KernelCompiler)
        with suppress(RuntimeError):  # numba found nowhere to put its cache
            self._cache = KernelCache(function)

    def __reduce__(self) -> str:  # type: ignore[override]
        return self.py_func.__qualname__  # by name, as a function is

    @cached_property
    def _callee(self) -> Any:
        return Callee(self.py_func, **self.targetoptions)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return self._callee.get_call_template(args, kws)

    def get_overload(self, sig: Any) -> Any:
        return self._callee.get_overload(sig)

    def compile(self, sig: Any) -> Any:
        """Compile or load, but not in the main thread, which is the one that handles signals.

        LLVM's callbacks would swallow a KeyboardInterrupt, and numba's tables would stay half made.
        """
        thread = threading.current_thread()
        if isinstance(thread, _Errand) and thread.abandoned:
            raise SystemExit  # between two kernels is a safe place to stop
        if thread is not threading.main_thread() or global_compiler_lock.is_locked():
            return super().compile(sig)
        return _Errand(super().compile, sig).result()


class _Errand(threading.Thread):
    def __init__(self, function: Callable[[Any], Any], argument: Any) -> None:
        super().__init__(name="tspindex-compiler")
        self._function, self._argument = function, argument
        self._outcome: Future[Any] = Future()
        self._running = threading.Lock()
        self.abandoned = False

    def run(self) -> None:
        try:
            self._outcome.set_result(self._function(self._argument))
        except BaseException as error:
            self._outcome.set_exception(error)
        finally:
            self._running.release()

    def result(self) -> Any:
        # A plain lock, since an interrupted `join` can mark a thread that still runs as finished.
        self._running.acquire()
        try:
            try:
                self.start()
            except RuntimeError:  # no more threads are allowed
                self.run()
            while not self._running.acquire(timeout=_WAKE_SECONDS):
                pass
        finally:
            self.abandoned = True
        return self._outcome.result()
