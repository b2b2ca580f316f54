"""Vectors of 64-bit words that kernels hold in registers and combine with the usual operators.

LLVM maps them to whatever the processor has: AVX-512, AVX2, NEON or plain words. As Python they
are NumPy arrays, so kernels must not use `&=` and the like, which would write through an alias.
In memory the words are int64, as mixing numba's signed and unsigned integers gives floats.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES = 8

Lanes = Any
Function = TypeVar("Function", bound=Callable[..., Any])

_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, LANES)
_ZERO = ir.Constant(_VECTOR, None)


class _LanesType(types.Type):
    pass


register_model(_LanesType)(lambda manager, type: models.PrimitiveModel(manager, type, _VECTOR))
_lanes, _int = _LanesType("Lanes"), types.int64
_words, _bytes = types.int64[::1], types.uint8[::1]


def _compiled_as(signature: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Kernels replace the decorated function with `emit(builder, *values)`, where the value of an
    array is the address of its data.
    """

    def lower(context: Any, builder: Any, _: Any, values: list[Any]) -> Any:
        plain = [
            context.make_array(type)(context, builder, value).data
            if isinstance(type, types.Array)
            else value
            for type, value in zip(signature.args, values, strict=True)
        ]
        result = emit(builder, *plain)
        return context.get_dummy_value() if signature.return_type == types.none else result

    def declare(twin: Function) -> Function:
        template = type(twin.__name__, (ConcreteTemplate,), {"key": twin, "cases": [signature]})
        if twin.__module__ == __name__:
            infer_global(twin, types.Function(template))
        else:  # an operator, which keeps its other meanings
            infer_global(twin)(template)
        lower_builtin(twin, *signature.args)(lower)
        return twin

    return declare


def _vector_of(builder: Any, words: list[Any]) -> Any:
    vector = _ZERO
    for lane, word in enumerate(words):
        vector = builder.insert_element(vector, word, _WORD(lane))
    return vector


def _vector_at(builder: Any, data: Any, first: Any) -> Any:
    return builder.bitcast(builder.gep(data, [first]), _VECTOR.as_pointer())


def _shift(instruction: str) -> Callable[..., Any]:
    """LLVM leaves a shift by 64 or more undefined. Here it gives 0, as in NumPy."""

    def emit(builder: Any, words: Any, counts: Any) -> Any:
        short = builder.icmp_unsigned("<", counts, ir.Constant(_VECTOR, [64] * LANES))
        return builder.select(short, getattr(builder, instruction)(words, counts), _ZERO)

    return emit


for _operator, _emit in {
    operator.and_: ir.IRBuilder.and_,
    operator.or_: ir.IRBuilder.or_,
    operator.xor: ir.IRBuilder.xor,
    operator.add: ir.IRBuilder.add,
    operator.sub: ir.IRBuilder.sub,
    operator.lshift: _shift("shl"),
    operator.rshift: _shift("lshr"),
}.items():
    _compiled_as(_lanes(_lanes, _lanes), _emit)(_operator)
_compiled_as(_lanes(_lanes), ir.IRBuilder.not_)(operator.invert)


@_compiled_as(_lanes(_int), lambda builder, word: _vector_of(builder, [word] * LANES))
def splat(word: int) -> Lanes:
    """The same word in every lane."""
    return np.full(LANES, int(word) % 2**64, np.uint64)


@_compiled_as(_lanes(_words, _int), lambda b, *place: b.load(_vector_at(b, *place), align=8))
def load(words: np.ndarray, first: int) -> Lanes:
    return words[first : first + LANES].astype(np.uint64)


def _emit_store(builder: Any, data: Any, first: Any, vector: Any) -> None:
    builder.store(vector, _vector_at(builder, data, first), align=8)


@_compiled_as(types.none(_words, _int, _lanes), _emit_store)
def store(words: np.ndarray, first: int, lanes: Lanes) -> None:
    words[first : first + LANES] = lanes.view(np.int64)


def _emit_nonzero(builder: Any, vector: Any) -> Any:
    flags = builder.bitcast(builder.icmp_unsigned("!=", vector, _ZERO), ir.IntType(LANES))
    return builder.zext(flags, _WORD)


@_compiled_as(_int(_lanes), _emit_nonzero)
def nonzero(lanes: Lanes) -> int:
    """A number whose bit i says whether lane i has any bit set."""
    return sum(1 << int(lane) for lane in np.flatnonzero(lanes))


def _emit_look_up(builder: Any, table: Any, row: Any, keys: Any, starts: Any, step: Any) -> Any:
    table, keys, words = builder.gep(table, [row]), builder.gep(keys, [step]), []
    for lane in range(LANES):
        key = builder.load(builder.gep(keys, [builder.extract_element(starts, _WORD(lane))]))
        words.append(builder.load(builder.gep(table, [builder.zext(key, _WORD)])))
    return _vector_of(builder, words)


@_compiled_as(_lanes(_words, _int, _bytes, _lanes, _int), _emit_look_up)
def look_up(table: np.ndarray, row: int, keys: np.ndarray, starts: Lanes, step: int) -> Lanes:
    """`table[row + keys[start + step]]` for the start in each lane."""
    return table[row:][keys[step:][starts]].astype(np.uint64)


def _emit_prefetch(builder: Any, data: Any, at: Any) -> None:
    arguments = [builder.gep(data, [at]), *map(ir.IntType(32), (0, 3, 1))]  # to read, soon, data
    kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(builder.module.declare_intrinsic("llvm.prefetch", [data.type], kind), arguments)


@_compiled_as(types.none(_bytes, _int), _emit_prefetch)
def prefetch(values: np.ndarray, at: int) -> None:
    """Start to bring a value into the processor's cache. `at` may be out of bounds."""


@_compiled_as(_int(_int), lambda builder, word: builder.cttz(word, ir.IntType(1)(1)))
def lowest_bit(word: int) -> int:
    """The place of the lowest one in a word that has any."""
    return (int(word) & -int(word)).bit_length() - 1
