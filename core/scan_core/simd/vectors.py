"""Short vectors for kernels: 64 bytes of 32-bit or 64-bit numbers, or 64 lanes of a small integer.

LLVM maps them onto whatever the processor has (AVX-512, AVX2, NEON). They serve the loops that its
auto-vectoriser cannot: sorting networks, look-ups, and sums in a fixed order. Operators work lane by lane,
and a plain number stands for itself in every lane.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from scan_core.compiler.releases import IS_TESTED
from scan_core.simd.emitting import BIT, INTP, LANE, call, lanes_below, reserve, spread, tuple_of

LANES = 8
BYTE_LANES = 64
LANE_NUMBERS = np.arange(float(LANES))
# LLVM has had this instruction since 19, under a name that it does not promise to keep.
_CAN_COMPRESS = IS_TESTED and binding.llvm_version_info >= (19,)


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, lanes: int = 0) -> None:
        self.dtype = dtype
        self.lanes = lanes or (BYTE_LANES if dtype.bitwidth < 32 else 512 // dtype.bitwidth)
        super().__init__(f"Vector({dtype}, {self.lanes})")


@register_model(Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def operation(typer: Callable[..., Any]) -> Any:
    """The typer returns a signature, and the function that emits its code."""
    return intrinsic(prefer_literal=True)(typer)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(LANE, len(order))(order))


def _is_whole(value: Any) -> bool:
    return isinstance(value.type.element, ir.IntType)


def _less(builder: Any, a: Any, b: Any) -> Any:
    return (builder.icmp_signed if _is_whole(a) else builder.fcmp_ordered)("<", a, b)


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.add(a, b) if _is_whole(a) else builder.fadd(a, b)


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_less(builder, a, b), a, b)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_less(builder, b, a), a, b)


def _vector_among(kinds: Any) -> Any:
    vectors = {kind for kind in kinds if not isinstance(kind, types.Number)}
    return vectors.pop() if len(vectors) == 1 and isinstance(next(iter(vectors)), Vector) else None


def _emitter(emit: Callable[..., Any]) -> Any:
    """Hand `emit` the builder and the arguments, each as a vector."""

    def with_vectors(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, values = _vector_among(signature.args), list(args)
        for i, kind in enumerate(signature.args):
            if kind != vector:
                values[i] = spread(builder, context.cast(builder, args[i], kind, vector.dtype), vector.lanes)
        return emit(builder, *values)

    return with_vectors


def _lanewise(emit: Callable[..., Any], *kinds: Any, returns: Any = None) -> Any:
    vector = _vector_among(kinds)
    return vector and ((returns or vector)(*kinds), _emitter(emit))


@operation
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""
    vector = Vector(value)
    return vector(value), lambda context, builder, signature, args: spread(builder, args[0], vector.lanes)


@operation
def lesser(_: Any, a: Any, b: Any) -> Any:
    """`b`, unless `a` is less. So a NaN in `a` is replaced, and one in `b` is kept."""
    return _lanewise(_lesser, a, b)


@operation
def greater(_: Any, a: Any, b: Any) -> Any:
    return _lanewise(_greater, a, b)


@operation
def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, a: Any, b: Any, *choices: Any) -> Any:
        return builder.select(_less(builder, a, b), *choices)

    return _lanewise(emit, a, b, then, otherwise)


@operation
def first_less(_: Any, a: Any, b: Any) -> Any:
    """The first lane in which `a` is less than `b`, or the number of lanes."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(_less(builder, a, b), ir.IntType(a.type.count))
        return builder.zext(builder.cttz(bits, BIT(0)), INTP)

    return _lanewise(emit, a, b, returns=types.intp)


@operation
def pack_less(_: Any, a: Any, b: Any, values: Any) -> Any:
    """The lanes of `values` in which `a` is less than `b`, moved to the front; and how many they are."""

    def emit(builder: Any, a: Any, b: Any, values: Any) -> Any:
        kept = _less(builder, a, b)
        count = builder.zext(builder.ctpop(builder.bitcast(kept, ir.IntType(LANES))), INTP)
        bits = builder.bitcast(values, ir.VectorType(INTP, LANES))  # without AVX-512, LLVM fails on floats
        return tuple_of(builder, builder.bitcast(_compress(builder, bits, kept, count), values.type), count)

    return _lanewise(emit, a, b, values, returns=types.Tuple([values, types.intp]))


def _compress(builder: Any, values: Any, kept: Any, count: Any) -> Any:
    """The `count` lanes that are kept, and then zeros."""
    kind = values.type
    if _CAN_COMPRESS:
        return call(builder, "experimental.vector.compress", kind, [values, kept, kind(None)], kind)
    room, filled = reserve(builder, kind.element, LANES), INTP(0)
    for lane in map(LANE, range(LANES)):
        builder.store(builder.extract_element(values, lane), builder.gep(room, [filled]))
        filled = builder.add(filled, builder.zext(builder.extract_element(kept, lane), INTP))
    packed = builder.load(builder.bitcast(room, kind.as_pointer()), align=1)
    return builder.select(lanes_below(builder, count, LANES), packed, kind(None))


@operation
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`. It is rounded once where the processor can do that, as the C library's logarithm is."""
    return _lanewise(
        lambda builder, *args: call(builder, "fmuladd", args[0].type, [*args], args[0].type), a, b, c
    )


@operation
def magnitude(_: Any, vector: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        if _is_whole(value):
            return call(builder, "abs", value.type, [value, BIT(0)], value.type)
        return call(builder, "fabs", value.type, [value], value.type)

    return _lanewise(emit, vector)


@operation
def root(_: Any, vector: Any) -> Any:
    return _lanewise(lambda builder, value: call(builder, "sqrt", value.type, [value], value.type), vector)


@operation
def convert(_: Any, vector: Any, to: Any) -> Any:
    """To a numpy type, in as many lanes. Fractions are cut off."""
    old, new = vector.dtype, Vector(to.dtype, vector.lanes)
    wider = to.dtype.bitwidth > old.bitwidth
    if isinstance(old, types.Float):
        name = ("fpext" if wider else "fptrunc") if isinstance(to.dtype, types.Float) else "fptosi"
    elif isinstance(to.dtype, types.Float):
        name = "sitofp"
    else:
        name = ("sext" if old.signed else "zext") if wider else "bitcast"

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, name)(args[0], context.get_value_type(new))

    return new(vector, to), emit


def _across_lanes(combine: Callable[[Any, Any, Any], Any], vector: Any) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        while (half := value.type.count // 2) > 0:
            low, high = (_shuffle(builder, value, value, list(range(i, i + half))) for i in (0, half))
            value = combine(builder, low, high)
        return builder.extract_element(value, LANE(0))

    return _lanewise(emit, vector, returns=vector.dtype)


@operation
def lane_sum(_: Any, vector: Any) -> Any:
    def of_integers(builder: Any, value: Any) -> Any:
        return call(builder, "vector.reduce.add", value.type.element, [value], value.type)

    if isinstance(vector.dtype, types.Integer):  # any order will do
        return _lanewise(of_integers, vector, returns=vector.dtype)
    return _across_lanes(_add, vector)


@operation
def lane_least(_: Any, vector: Any) -> Any:
    return _across_lanes(_lesser, vector)


@operation
def lane_greatest(_: Any, vector: Any) -> Any:
    return _across_lanes(_greater, vector)


@operation
def running(_: Any, vector: Any, carry: Any) -> Any:
    """Each lane's sum with those before it and with `carry`; and the last of those in every lane."""

    def emit(builder: Any, value: Any, carry: Any) -> Any:
        count, step = value.type.count, 1
        while step < count:
            earlier = _shuffle(builder, value.type(None), value, [count + i - step for i in range(count)])
            value, step = _add(builder, value, earlier), 2 * step
        whole = _shuffle(builder, value, value, [count - 1] * count)
        return tuple_of(builder, _add(builder, value, carry), _add(builder, whole, carry))

    return _lanewise(emit, vector, carry, returns=types.UniTuple(vector, 2))


@operation
def reverse(_: Any, vector: Any) -> Any:
    order = list(reversed(range(vector.lanes)))
    return _lanewise(lambda builder, value: _shuffle(builder, value, value, order), vector)


@operation
def order_lanes(_: Any, pair: Any, mask: Any) -> Any:
    """One layer of a sorting network over the lanes of two vectors: put i and `i ^ mask` in order.

    `mask` is a constant.
    """
    lows = [lane for lane in range(2 * LANES) if lane < lane ^ mask.literal_value]
    highs = [lane ^ mask.literal_value for lane in lows]
    back = [(lows + highs).index(lane) for lane in range(2 * LANES)]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, second = (builder.extract_value(args[0], number) for number in (0, 1))
        a, b = _shuffle(builder, first, second, lows), _shuffle(builder, first, second, highs)
        low, high = _lesser(builder, a, b), _greater(builder, a, b)
        return tuple_of(builder, *(_shuffle(builder, low, high, back[i : i + LANES]) for i in (0, LANES)))

    return pair(pair, mask), emit


def _define(symbol: Any, whole: str, floating: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: _vector_among((a, b)))
    emit = _emitter(lambda builder, a, b: getattr(builder, whole if _is_whole(a) else floating)(a, b))
    for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(symbol, *kinds)(emit)


_define(operator.add, "add", "fadd")
_define(operator.iadd, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.truediv, "", "fdiv")
_define(operator.and_, "and_", "")
_define(operator.xor, "xor", "")
_define(operator.rshift, "lshr", "")
