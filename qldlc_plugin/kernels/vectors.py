"""Explicit vectors for numba, so that lane loops are vectorised by construction.

A row of a 2-D array is one vector: 8 lanes of float64, 16 of float32 or 32 of int16. A row of a 3-D array is half of
one, and an entry of a 1-D array has one lane, so that one helper serves batches and single shots with identical
arithmetic. Scalars broadcast, and a mask is an integer with one bit for each lane. LLVM splits the vectors on
processors with narrower registers. Nothing is fused, so every processor gives the same bits. All this goes through
numba's public interface for extensions.
"""

import ctypes
import itertools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

from qldlc_plugin.support.types import Array

Lanes: TypeAlias = Any
intrinsic: Callable[[Any], Any] = extending.intrinsic
_VECTOR_BYTES = 64


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(f"Vector({dtype}, {count})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.count))


def _row_type(array: Any) -> _Vector:
    return _Vector(array.dtype, 1 if array.ndim == 1 else 8 * _VECTOR_BYTES // array.dtype.bitwidth // (array.ndim - 1))


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, vector: _Vector) -> Any:
    if isinstance(kind, _Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, vector.dtype), ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), vector.count), None))


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    rows = builder.bitcast(data, context.get_value_type(_row_type(signature.args[0])).as_pointer())
    return builder.gep(rows, [context.cast(builder, arguments[1], signature.args[1], types.intp)])


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=2)

    return _row_type(array)(array, row), generate


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = _broadcast(context, builder, arguments[2], value, _row_type(array))
        builder.store(lanes, _row_pointer(context, builder, signature, arguments), align=2)

    return types.none(array, row, value), generate


@intrinsic
def splat(_: Any, array: Any, value: Any) -> Any:
    """``value`` in every lane of a vector shaped like a row of ``array``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _broadcast(context, builder, arguments[1], value, _row_type(array))

    return _row_type(array)(array, value), generate


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.trunc(context.cast(builder, arguments[0], mask, types.int64), ir.IntType(other.count))
        flags = builder.bitcast(bits, ir.VectorType(ir.IntType(1), other.count))
        return builder.select(flags, _broadcast(context, builder, arguments[1], chosen, other), arguments[2])

    return other(mask, chosen, other), generate


@intrinsic
def rough_reciprocal(_: Any, value: Any) -> Any:
    """1 / value within about 5%, by negating the bit pattern, which is nearly a logarithm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = ir.VectorType(ir.IntType(32), value.count)
        negated = builder.sub(ir.Constant(words, [0x7EF311C7] * value.count), builder.bitcast(arguments[0], words))
        return builder.bitcast(negated, arguments[0].type)

    return value(value), generate


def _vector_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _Vector)), None)


def _lane_by_lane(on_floats: Any, on_shorts: Any) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _vector_among(*signature.args)
        a, b = (_broadcast(context, builder, *one, vector) for one in zip(arguments, signature.args, strict=True))
        result = (on_floats if isinstance(vector.dtype, types.Float) else on_shorts)(builder, a, b)
        if signature.return_type == vector:
            return result
        return builder.zext(builder.bitcast(result, ir.IntType(vector.count)), ir.IntType(64))

    return generate


def _binary(on_floats: Any, on_shorts: Any, *, gives_mask: bool = False) -> Any:
    @intrinsic
    def operation(_: Any, first: Any, second: Any) -> Any:
        result = types.int64 if gives_mask else _vector_among(first, second)
        return result(first, second), _lane_by_lane(on_floats, on_shorts)

    return operation


def _llvm(name: str) -> Callable[..., Any]:
    def call(builder: Any, a: Any, b: Any) -> Any:
        kind = ir.FunctionType(a.type, [a.type, a.type])
        return builder.call(builder.module.declare_intrinsic(f"llvm.{name}.v32i16", fnty=kind), [a, b])

    return call


def _high_product(builder: Any, a: Any, b: Any) -> Any:
    wide = ir.VectorType(ir.IntType(32), a.type.count)
    product = builder.mul(builder.sext(a, wide), builder.sext(b, wide))
    return builder.trunc(builder.ashr(product, ir.Constant(wide, [16] * wide.count)), a.type)


def _pick(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


minimum = _binary(_pick("<"), _llvm("smin"))
maximum = _binary(_pick(">"), _llvm("smax"))
high_product = _binary(None, _high_product)  # a * b / 65536, rounded down
unsigned_difference = _binary(None, _llvm("usub.sat"))  # a - b, or 0 if that is negative
less = _binary(lambda o, a, b: o.fcmp_ordered("<", a, b), lambda o, a, b: o.icmp_signed("<", a, b), gives_mask=True)
equal = _binary(None, lambda o, a, b: o.icmp_signed("==", a, b), gives_mask=True)


def _define(symbol: Any, on_floats: Any, on_shorts: Any) -> None:
    """Lowered in place, since numba would compile an overload as a function of its own for each pair of types."""
    type_callable(symbol)(lambda _: lambda first, second: _vector_among(first, second))
    for pair in itertools.product((_Vector, types.Number, types.Boolean), repeat=2):
        if _Vector in pair:
            lower_builtin(symbol, *pair)(_lane_by_lane(on_floats, on_shorts))


_define(operator.add, ir.IRBuilder.fadd, ir.IRBuilder.add)
_define(operator.sub, ir.IRBuilder.fsub, ir.IRBuilder.sub)
_define(operator.mul, ir.IRBuilder.fmul, ir.IRBuilder.mul)
_define(operator.truediv, ir.IRBuilder.fdiv, None)
_define(operator.xor, None, ir.IRBuilder.xor)


def aligned_rows(count: int, dtype: type) -> Array:
    """Zeroed vectors, none of which straddles a cache line."""
    size = count * _VECTOR_BYTES
    raw = np.zeros(size + 64, np.uint8)
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % 64
    return raw[skip : skip + size].view(dtype).reshape(count, _VECTOR_BYTES // np.dtype(dtype).itemsize)


def half_rows(count: int) -> Array:
    """Zeroed float32 vectors of half the lanes."""
    return aligned_rows((count + 1) // 2, np.float32).reshape(-1, 1, _VECTOR_BYTES // 8)[:count]


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate
