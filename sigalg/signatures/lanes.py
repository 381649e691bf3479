"""A short vector of floats, one for each of a block of paths, as a numba value.

The kernels update rows of one array in place. LLVM cannot prove that such rows are distinct and
would fall back to scalar loops, so the vector operations are spelled out here. A row is the
`width` numbers that start at `row * width` in a C-contiguous array.
"""

from math import prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

# The paths in a block of a simulation.
LANES = 32


class _Lanes(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"Lanes({dtype}, {width})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        number = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, kind.width))


def empty_rows(*shape: int, dtype: Any = np.float64, width: int = LANES) -> NDArray[Any]:
    """An array of shape (*shape, width) whose rows do not straddle cache lines."""
    size = prod(shape) * width
    buffer = np.empty(size + 16, dtype=dtype)
    skip = -buffer.ctypes.data % 64 // buffer.itemsize
    return buffer[skip : skip + size].reshape(*shape, width)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: _Lanes) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    rows = builder.bitcast(data, context.get_value_type(kind).as_pointer())
    return builder.gep(rows, [arguments[1]])


def _spread(builder: Any, number: Any, width: int) -> Any:
    blank = ir.VectorType(number.type, width)(ir.Undefined)
    first = builder.insert_element(blank, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))


def vectors_of(width: int) -> tuple[Any, Any]:
    """`load(array, row)` and `splat(number)`, which make vectors of this width."""

    @intrinsic
    def load(_: Any, array: Any, row: Any) -> Any:
        kind = _Lanes(array.dtype, width)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(_address(context, builder, signature, arguments, kind), align=4)

        return kind(array, types.intp), emit

    @intrinsic
    def splat(_: Any, number: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _spread(builder, arguments[0], width)

        return _Lanes(number, width)(number), emit

    return load, splat


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    kind = _Lanes(array.dtype, value.width)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, kind)
        builder.store(arguments[2], address, align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, kind), emit


@intrinsic
def scale(_: Any, number: Any, vector: Any) -> Any:
    """number * vector."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(_spread(builder, arguments[0], vector.width), arguments[1])

    return vector(vector.dtype, vector), emit


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, base: Any) -> Any:
    """left * right + base."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(arguments[0].type, [arguments[0].type] * 3)
        name = f"llvm.fmuladd.v{base.width}f{base.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)

    return base(base, base, base), emit


@intrinsic
def transpose_tile(
    _: Any, source: Any, first: Any, stride: Any, target: Any, to: Any, pitch: Any
) -> Any:
    """Transpose 4 by 4 float64 between flat arrays, whose rows are `stride` and `pitch` apart."""
    quad = ir.VectorType(ir.DoubleType(), 4)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def rows(kind: Any, array: Any, start: Any, step: Any) -> list[Any]:
            data = context.make_array(kind)(context, builder, array).data
            places = (builder.add(start, builder.mul(step, step.type(i))) for i in range(4))
            return [builder.bitcast(builder.gep(data, [i]), quad.as_pointer()) for i in places]

        def mix(a: Any, b: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), 4)(lanes))

        a, b, c, d = (builder.load(row, align=8) for row in rows(source, *arguments[:3]))
        halves = [(mix(a, c, m), mix(b, d, m)) for m in ([0, 1, 4, 5], [2, 3, 6, 7])]
        columns = [mix(*half, m) for half in halves for m in ([0, 4, 2, 6], [1, 5, 3, 7])]
        for column, row in zip(columns, rows(target, *arguments[3:]), strict=True):
            builder.store(column, row, align=8)
        return context.get_dummy_value()

    return types.none(source, types.intp, types.intp, target, types.intp, types.intp), emit


@intrinsic
def prefetch(_: Any, array: Any, place: Any) -> Any:
    """Start loading an item of a flat array into the cache; a place past its end is harmless."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], shape)
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 2, 1))])  # read, level 2, data
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


@intrinsic
def reverse_bits(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitreverse(arguments[0])

    return number(number), emit
