"""numba's dispatcher, with its compiler kept out of the reach of Ctrl-C."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from tspindex._jit.boxing import SignalSafeCompiler
from tspindex._jit.cache import KernelCache

_WAKE_SECONDS = 0.1  # not every platform interrupts a wait for a lock


class Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, {}, options | {"nopython": True}, SignalSafeCompiler)
        with suppress(RuntimeError):  # numba found nowhere to put its cache
            self._cache = KernelCache(function)

    def __reduce__(self) -> str:  # type: ignore[override]
        return self.py_func.__qualname__  # by name, as a function is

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
