"""Short vectors of doubles for kernels, held in registers.

LLVM does not vectorize across the irregular loops of a sparse product, so the kernels say what a
vector is. Each lane is rounded as a scalar would be, on any processor. A `width` is a tuple whose
length, known at compile time, is the number of lanes. Indices are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model


class _Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.machine_type = ir.VectorType(ir.DoubleType(), lanes)
        super().__init__(f"Vector{lanes}")

    def __reduce__(self) -> tuple[Any, ...]:
        return _Vector, (self.machine_type.count,)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.machine_type)


_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: _Vector) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), vector.machine_type.as_pointer())


@_intrinsic
def load(typing_context: Any, array: Any, index: Any, width: Any) -> Any:
    """The elements of a contiguous array from the flat `index` on."""
    vector = _Vector(len(width))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, vector), align=8)

    return vector(array, index, width), generate


@_intrinsic
def store(typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, vector)
        builder.store(arguments[2], address, align=8)

    return types.void(array, index, vector), generate


@_intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start to bring the element at the flat `index` into the caches. It may lie past the end."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, _Vector(1))
        integer = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [address.type, integer, integer, integer])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, integer(0), integer(3), integer(1)])  # read, keep, data

    return types.void(array, index), generate


@_intrinsic
def splat(typing_context: Any, value: Any, width: Any) -> Any:
    """`value` in every lane."""
    vector = _Vector(len(width))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = ir.Constant(vector.machine_type, None)
        first = builder.insert_element(zeros, arguments[0], ir.IntType(32)(0))
        mask = ir.Constant(ir.VectorType(ir.IntType(32), len(width)), None)
        return builder.shuffle_vector(first, first, mask)

    return vector(types.float64, width), generate


@_intrinsic
def gather(typing_context: Any, array: Any, offset: Any, indices: Any, at: Any) -> Any:
    """array[offset + indices[at + j]] in lane j of four.

    Loads are the bottleneck, so the unsigned indices are read as little-endian 64-bit words.
    """
    vector, bits = _Vector(4), indices.dtype.bitwidth

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        data = builder.gep(data, [context.cast(builder, arguments[1], offset, types.intp)])
        first = context.make_array(indices)(context, builder, arguments[2]).data
        first = builder.gep(first, [context.cast(builder, arguments[3], at, types.intp)])
        word = ir.IntType(64)
        words = builder.bitcast(first, word.as_pointer())
        gathered = ir.Constant(vector.machine_type, None)
        for lane in range(4):
            which, shift = divmod(lane * bits, 64)
            packed = builder.load(builder.gep(words, [word(which)]), align=bits // 8)
            index = builder.and_(builder.lshr(packed, word(shift)), word(2**bits - 1))
            value = builder.load(builder.gep(data, [index]))
            gathered = builder.insert_element(gathered, value, ir.IntType(32)(lane))
        return gathered

    return vector(array, offset, indices, at), generate


@_intrinsic
def across(typing_context: Any, vector: Any) -> Any:
    """The sum of four lanes, in pairs."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], ir.IntType(32)(j)) for j in range(4))
        return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))

    return types.float64(vector), generate


@_intrinsic
def fused(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, with one rounding where the processor has the instruction, else two."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(a.machine_type, [a.machine_type] * 3)
        name = f"llvm.fmuladd.v{a.machine_type.count}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)

    return a(a, a, a), generate


@_intrinsic
def where_less(typing_context: Any, a: Any, b: Any, value: Any, otherwise: Any) -> Any:
    """`value` in the lanes where a < b, and `otherwise` in the rest."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return a(a, a, a, a), generate


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @_intrinsic
    def apply(typing_context: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return a(a, a), generate

    @overload(operation)
    def on_vectors(a, b):  # type: ignore[no-untyped-def]  # must match the lambda's signature
        if isinstance(a, _Vector) and a == b:
            return lambda a, b: apply(a, b)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
