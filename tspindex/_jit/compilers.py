"""numba's compiler, less the work whose result would never run.

numba optimises every function and makes machine code of it, its own `min` and `np.empty` included.
Then it does both again for the copy that it links into each caller. Here only a kernel that Python
calls gets either, once all its callees are linked in.
"""

import gc
import multiprocessing
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from tspindex._jit.boxing import SignalSafeCompiler


class KernelCompiler(SignalSafeCompiler):
    def compile_extra(self, func: Any) -> Any:
        _announce()
        with _thrifty(self.state.targetctx.codegen()):
            return super().compile_extra(func)


class CalleeCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        # Not by the option `no_cpython_wrapper`: numba compiles `min` anew for each set of options.
        self.state.targetctx.create_cpython_wrapper = lambda *_, **__: None
        return super().compile_extra(func)


@cache
def _announce() -> None:
    if sys.stderr and sys.stderr.isatty() and not multiprocessing.parent_process():
        print("tspindex is compiling its inner loops. Later runs will reuse them.", file=sys.stderr)


@contextmanager
def _thrifty(codegen: Any) -> Iterator[None]:
    """Compile with `_Library` and no garbage collection. Use it only under numba's global lock."""
    library_class, collecting = codegen._library_class, gc.isenabled()
    codegen._library_class = _Library
    gc.disable()  # each collection would go over all the compiler's objects, and free few
    try:
        yield
    finally:
        codegen._library_class = library_class
        if collecting:
            gc.enable()


class _Library(JITCodeLibrary):
    """One function's code. It stays plain LLVM, for linking, unless Python can call it."""

    _has_wrapper = False

    def add_ir_module(self, ir_module: Any) -> None:
        if ir_module.name == "wrapper":
            self._has_wrapper = True
            for function in ir_module.functions:
                if not function.is_declaration:  # it is long, and does little but call Python
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(ir_module)

    @property
    def codegen(self) -> Any:
        # numba would store a pointer in the machine code.
        return self._codegen if self._has_wrapper else SimpleNamespace(set_env=lambda *_: None)

    def _optimize_functions(self, ll_module: Any) -> None:
        """Optimise only defined functions; numba would set up passes for each declared one too."""
        ll_module.data_layout = self._codegen._data_layout
        defined = [function for function in ll_module.functions if not function.is_declaration]
        super()._optimize_functions(SimpleNamespace(functions=defined))

    def _optimize_final_module(self) -> None:
        if self._has_wrapper:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._has_wrapper:
            super()._finalize_final_module()
        self._finalized = True
