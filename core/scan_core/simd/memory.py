"""Between arrays and short vectors; and small arrays that cost no allocation."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, type_callable

from scan_core.simd.emitting import (
    BIT,
    INTP,
    LANE,
    call,
    field,
    lanes_below,
    reserve,
    spread,
    tuple_of,
    with_fields,
)
from scan_core.simd.vectors import Vector, operation

_ALIGNED = ir.IntType(32)(1)  # to a byte: that is, not at all
_CACHE_LINE = 64
_OWNERS = "meminfo", "parent"  # the fields of an array that keep its memory alive


def _first(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(field(context, builder, array_type, array, "data"), [index])


def _is_checked(context: Any) -> bool:
    return bool(getattr(context, "enable_boundscheck", False))


def _check(context: Any, builder: Any, array_type: Any, array: Any, *indexes: Any) -> None:
    from numba.core.cgutils import do_boundscheck  # private, but only a build for tests comes here

    for index in indexes:
        do_boundscheck(context, builder, index, field(context, builder, array_type, array, "nitems"))


def _pointer(context: Any, builder: Any, array_type: Any, args: Any, vector: Vector) -> Any:
    first = _first(context, builder, array_type, *args[:2])
    return builder.bitcast(first, context.get_value_type(vector).as_pointer())


def _address(context: Any, builder: Any, array_type: Any, args: Any, vector: Vector) -> Any:
    """`_pointer`, for a vector that must lie wholly in the array."""
    array, index = args[:2]
    if _is_checked(context):
        _check(context, builder, array_type, array, index, builder.add(index, index.type(vector.lanes - 1)))
    return _pointer(context, builder, array_type, args, vector)


def _inside(context: Any, builder: Any, array_type: Any, args: Any, lanes: int) -> Any:
    """Which lanes from this index on are in the array."""
    size = field(context, builder, array_type, args[0], "nitems")
    return lanes_below(builder, builder.sub(size, args[1]), lanes)


@operation
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes that start at `array[index]`."""
    vector = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args, vector), align=1)

    return (vector(array, types.intp), emit) if array.layout == "C" else None


@operation
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, args, vector), align=1)

    fits = array.layout == "C" and array.dtype == vector.dtype
    return (types.none(array, types.intp, vector), emit) if fits else None


@operation
def load_or(_: Any, array: Any, index: Any, filler: Any) -> Any:
    """`load`, with a number in the lanes that lie past the end."""
    vector = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, inside = context.get_value_type(vector), _inside(context, builder, array, args, vector.lanes)
        first = _pointer(context, builder, array, args, vector)
        others = spread(builder, args[2], vector.lanes)
        return call(builder, "masked.load", kind, [first, _ALIGNED, inside, others], kind, ".p0")

    return (vector(array, types.intp, array.dtype), emit) if array.layout == "C" else None


@operation
def store_part(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """`store`, of only the lanes that fit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = _pointer(context, builder, array, args, vector)
        inside = _inside(context, builder, array, args, vector.lanes)
        call(builder, "masked.store", ir.VoidType(), [args[2], first, _ALIGNED, inside], args[2].type, ".p0")

    fits = array.layout == "C" and array.dtype == vector.dtype
    return (types.none(array, types.intp, vector), emit) if fits else None


@operation
def gather(_: Any, array: Any, indexes: Any) -> Any:
    """`array[indexes]`."""
    vector = Vector(array.dtype, indexes.lanes)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, lanes = context.get_value_type(vector), vector.lanes
        if _is_checked(context):
            each = [builder.extract_element(args[1], LANE(i)) for i in range(lanes)]
            _check(context, builder, array, args[0], *each)
        addresses = _first(context, builder, array, args[0], INTP(0))
        # llvmlite can make only single addresses.
        addresses.indices, addresses.type = [args[1]], ir.VectorType(addresses.type, lanes)
        everywhere = spread(builder, BIT(1), lanes)
        return call(
            builder,
            "masked.gather",
            kind,
            [addresses, _ALIGNED, everywhere, kind(None)],
            kind,
            f".v{lanes}p0",
        )

    return (vector(array, indexes), emit) if array.layout == "C" and indexes.dtype.bitwidth == 64 else None


@operation
def on_stack(_: Any, size: Any, dtype: Any) -> Any:
    """Like `np.empty`, but a leaf may call it. The size is a constant, and the array must not be returned."""
    kind, count = types.Array(dtype.dtype, 1, "C"), size.literal_value

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = reserve(builder, context.get_data_type(kind.dtype), count)
        data.align = _CACHE_LINE
        return _new_array(context, builder, kind, data, INTP(count))

    return kind(size, dtype), emit


@intrinsic  # type: ignore[untyped-decorator]
def borrowed(_: Any, array: Any) -> Any:
    """An argument from Python, which outlives the call, with no references counted to its parts.

    Counting is atomic, and a series' state is a dozen arrays that are handed from kernel to kernel.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        nobody = {name: field(context, builder, array, args[0], name).type(None) for name in _OWNERS}
        return with_fields(context, builder, array, args[0], **nobody)

    return array(array), emit


@operation
def floats_at(_: Any, address: Any, size: Any) -> Any:
    """The array whose `ctypes.data` this is. Something else must keep it alive."""
    kind = types.Array(types.float64, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = builder.inttoptr(args[0], ir.DoubleType().as_pointer())
        return _new_array(context, builder, kind, data, args[1])

    return kind(types.intp, types.intp), emit


@operation
def call_back(_: Any, address: Any, record: Any) -> Any:
    """Call the `jit.callback` that is at this address."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = ir.FunctionType(BIT, [args[1].type])
        return builder.call(builder.inttoptr(args[0], shape.as_pointer()), [args[1]])

    return types.boolean(types.intp, record), emit


def recast(words: Any, dtype: Any) -> Any:
    """`words.view(dtype)` for a flat array. In a kernel it checks nothing, and so costs nothing."""
    return words.view(dtype)


@type_callable(recast)  # type: ignore[untyped-decorator]
def _type_recast(_: Any) -> Any:
    return lambda words, dtype: types.Array(dtype.dtype, 1, "C") if words.layout == "C" else None


@lower_builtin(recast, types.Array, types.Any)  # type: ignore[untyped-decorator]
def _emit_recast(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    def old(name: str) -> Any:
        return field(context, builder, signature.args[0], args[0], name)

    kind = signature.return_type
    item = context.get_data_type(kind.dtype)
    size = builder.udiv(builder.mul(old("nitems"), old("itemsize")), INTP(context.get_abi_sizeof(item)))
    data = builder.bitcast(old("data"), item.as_pointer())
    array = _new_array(context, builder, kind, data, size, meminfo=old("meminfo"))
    if context.enable_nrt:
        context.nrt.incref(builder, kind, array)
    return array


def _new_array(context: Any, builder: Any, kind: Any, data: Any, size: Any, **owner: Any) -> Any:
    width = INTP(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    sizes = {"shape": tuple_of(builder, size), "strides": tuple_of(builder, width)}
    blank = context.get_value_type(kind)(None)
    return with_fields(
        context, builder, kind, blank, data=data, nitems=size, itemsize=width, **sizes, **owner
    )
