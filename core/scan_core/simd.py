"""Short vectors for kernels: 8 lanes of float64, or 64 lanes of a small integer.

LLVM maps them onto whatever the processor has (AVX-512, AVX2, NEON), with the same results on each.
They serve the loops that its auto-vectoriser cannot: sorting networks, and sums in a fixed order.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
BYTE_LANES = 64


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.lanes = LANES if dtype == types.float64 else BYTE_LANES
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _operation(typer: Callable[..., Any]) -> Any:
    return intrinsic(prefer_literal=True)(typer)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    vector = Vector(array_type.dtype)
    struct = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        for edge in (index, builder.add(index, index.type(vector.lanes - 1))):
            cgutils.do_boundscheck(context, builder, edge, struct.nitems)
    return builder.bitcast(builder.gep(struct.data, [index]), context.get_value_type(vector).as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(order))(order))


def _less(builder: Any, a: Any, b: Any) -> Any:
    compare = builder.icmp_signed if isinstance(a.type.element, ir.IntType) else builder.fcmp_ordered
    return compare("<", a, b)


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.add(a, b) if isinstance(a.type.element, ir.IntType) else builder.fadd(a, b)


@_operation
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes that start at `array[index]`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=1)

    return (Vector(array.dtype)(array, types.intp), emit) if array.layout == "C" else None


@_operation
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=1)
        return context.get_dummy_value()

    return (types.none(array, types.intp, Vector(array.dtype)), emit) if array.layout == "C" else None


@_operation
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""
    vector = Vector(value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = context.get_value_type(vector)(ir.Undefined)
        first = builder.insert_element(empty, args[0], ir.IntType(32)(0))
        return _shuffle(builder, first, first, [0] * vector.lanes)

    return vector(value), emit


@_operation
def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(_less(builder, *args[:2]), *args[2:])

    return then(a, a, then, then), emit


@_operation
def magnitude(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (value,) = args
        if vector.dtype == types.float64:
            shape = ir.FunctionType(value.type, [value.type])
            return builder.call(
                cgutils.get_or_insert_function(builder.module, shape, "llvm.fabs.v8f64"), args
            )
        zero = value.type(None)
        return builder.select(_less(builder, value, zero), builder.sub(zero, value), value)

    return vector(vector), emit


@_operation
def rough_root(_: Any, vector: Any) -> Any:
    """The square root, in 32 bits, which takes a third of the time."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        narrow = ir.VectorType(ir.FloatType(), LANES)
        root = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(narrow, [narrow]), "llvm.sqrt.v8f32"
        )
        return builder.fpext(builder.call(root, [builder.fptrunc(args[0], narrow)]), args[0].type)

    return vector(vector), emit


@_operation
def widen(_: Any, vector: Any) -> Any:
    """Integer lanes at twice the width."""
    wide = Vector(types.Integer.from_bitwidth(2 * vector.dtype.bitwidth))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sext(args[0], context.get_value_type(wide))

    return wide(vector), emit


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_less(builder, a, b), a, b)


def _across_lanes(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (value,) = args
        while (half := value.type.count // 2) > 0:
            low, high = (_shuffle(builder, value, value, list(range(i, i + half))) for i in (0, half))
            value = combine(builder, low, high)
        return builder.extract_element(value, ir.IntType(32)(0))

    return emit


@_operation
def lane_sum(_: Any, vector: Any) -> Any:
    return vector.dtype(vector), _across_lanes(_add)


@_operation
def lane_least(_: Any, vector: Any) -> Any:
    return vector.dtype(vector), _across_lanes(_lesser)


@_operation
def reverse(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], args[0], list(reversed(range(vector.lanes))))

    return vector(vector), emit


@_operation
def order_lanes(_: Any, vector: Any, mask: Any) -> Any:
    """One layer of a sorting network: put lanes i and `i ^ mask` in order. `mask` is a constant."""
    partners = [lane ^ mask.literal_value for lane in range(LANES)]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        other = _shuffle(builder, value, value, partners)
        low = builder.select(_less(builder, value, other), value, other)
        high = builder.select(_less(builder, other, value), value, other)
        return _shuffle(builder, low, high, [i if i < j else LANES + i for i, j in enumerate(partners)])

    return vector(vector, mask), emit


def _define(operations: tuple[Any, ...], instruction: str) -> None:
    @_operation
    def apply(_: Any, a: Any, b: Any) -> Any:
        name = f"f{instruction}" if a.dtype == types.float64 else instruction
        return a(a, a), lambda context, builder, signature, args: getattr(builder, name)(*args)

    def choose(a: Any, b: Any) -> Any:
        def implementation(a: Any, b: Any) -> Any:
            return apply(a, b)

        return implementation if isinstance(a, Vector) and a == b else None

    for operation in operations:
        overload(operation, jit_options={"_nrt": False})(choose)


_define((operator.add, operator.iadd), "add")
_define((operator.sub,), "sub")
_define((operator.mul,), "mul")
