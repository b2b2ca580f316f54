"""Handing a kernel's result to Python without running any Python code.

Python handles a signal in the first Python code that runs after it. To return an array or a
NamedTuple, numba unpickles its class in Python and does not check for failure, so Ctrl-C during a
kernel would end in a segmentation fault or a SystemError. Here the class is a ready-made constant.
"""

from functools import partial
from typing import Any

from numba import types
from numba.core.boxing import box_tuple
from numba.core.compiler import Compiler
from numba.core.pythonapi import PythonAPI, _BoxContext


class SignalSafeCompiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        context = self.state.targetctx  # a copy, so other users of numba are not affected
        context.get_python_api = partial(_WrapperAPI, context)


class _WrapperAPI(PythonAPI):
    def from_native_return(self, typ: Any, val: Any, env_manager: Any) -> Any:
        return _Boxer(self.context, self.builder, env_manager).from_native_value(typ, val)


class _Boxer(PythonAPI):
    def __init__(self, context: Any, builder: Any, constants: Any) -> None:
        super().__init__(context, builder)
        self._constants = constants

    def from_native_value(self, typ: Any, val: Any, env_manager: Any = None) -> Any:
        if not isinstance(typ, types.NamedTuple | types.NamedUniTuple):
            return super().from_native_value(typ, val, self._constants)
        items = box_tuple(typ, val, _BoxContext(self.context, self.builder, self, self._constants))
        make = partial(tuple.__new__, typ.instance_class)  # the class's own __new__ is Python code
        named = self.call_function_objargs(self.serialize_object(make), [items])
        self.decref(items)
        return named

    def serialize_object(self, obj: Any) -> Any:
        return self._constants.read_const(self._constants.add_const(obj))

    def unserialize(self, structptr: Any) -> Any:
        self.incref(structptr)
        return structptr
