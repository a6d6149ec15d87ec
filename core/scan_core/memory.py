"""Between arrays and the vectors of `simd`; and small arrays that cost no allocation."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import lower_builtin, type_callable

from scan_core.simd import Vector, call, operation, spread

_ALIGNED = ir.IntType(32)(1)  # to a byte: that is, not at all
_CACHE_LINE = 64


def _first(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.data_model_manager[array_type].get(builder, array, "data"), [index])


def _size(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return context.data_model_manager[array_type].get(builder, array, "nitems")


def _check(context: Any, builder: Any, array_type: Any, array: Any, *indexes: Any) -> None:
    for index in indexes if context.enable_boundscheck else ():
        cgutils.do_boundscheck(context, builder, index, _size(context, builder, array_type, array))


def _address(context: Any, builder: Any, array_type: Any, args: Any, vector: Vector) -> Any:
    array, index = args[:2]
    _check(context, builder, array_type, array, index, builder.add(index, index.type(vector.lanes - 1)))
    first = _first(context, builder, array_type, array, index)
    return builder.bitcast(first, context.get_value_type(vector).as_pointer())


def _inside(context: Any, builder: Any, array_type: Any, args: Any, lanes: int) -> Any:
    """Which lanes from this index on are in the array."""
    room = builder.sub(_size(context, builder, array_type, args[0]), args[1])
    numbers = ir.VectorType(room.type, lanes)(list(range(lanes)))
    return builder.icmp_signed("<", numbers, spread(builder, room, lanes))


@operation
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes that start at `array[index]`."""
    vector = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args, vector), align=1)

    return (vector(array, types.intp), emit) if array.layout == "C" else None


@operation
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args, vector), align=1)
        return context.get_dummy_value()

    fits = array.layout == "C" and array.dtype == vector.dtype
    return (types.none(array, types.intp, vector), emit) if fits else None


@operation
def load_or(_: Any, array: Any, index: Any, filler: Any) -> Any:
    """`load`, with a number in the lanes that lie past the end."""
    vector = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, inside = context.get_value_type(vector), _inside(context, builder, array, args, vector.lanes)
        first, others = _first(context, builder, array, *args[:2]), spread(builder, args[2], vector.lanes)
        return call(builder, "masked.load", kind, [first, _ALIGNED, inside, others], kind, ".p0")

    return (vector(array, types.intp, array.dtype), emit) if array.layout == "C" else None


@operation
def store_part(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """`store`, of only the lanes that fit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _first(context, builder, array, *args[:2])
        inside = _inside(context, builder, array, args, vector.lanes)
        call(builder, "masked.store", ir.VoidType(), [args[2], first, _ALIGNED, inside], args[2].type, ".p0")
        return context.get_dummy_value()

    fits = array.layout == "C" and array.dtype == vector.dtype
    return (types.none(array, types.intp, vector), emit) if fits else None


@operation
def gather(_: Any, array: Any, indexes: Any) -> Any:
    """`array[indexes]`."""
    vector = Vector(array.dtype, indexes.lanes)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, lanes = context.get_value_type(vector), vector.lanes
        if context.enable_boundscheck:
            each = [builder.extract_element(args[1], cgutils.int32_t(i)) for i in range(lanes)]
            _check(context, builder, array, args[0], *each)
        addresses = _first(context, builder, array, args[0], cgutils.intp_t(0))
        # llvmlite can make only single addresses.
        addresses.indices, addresses.type = [args[1]], ir.VectorType(addresses.type, lanes)
        everywhere = spread(builder, cgutils.true_bit, lanes)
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
        data = cgutils.alloca_once(builder, context.get_data_type(kind.dtype), count, zfill=False)
        data.align = _CACHE_LINE
        return _new_array(context, builder, kind, data, cgutils.intp_t(count), None)

    return kind(size, dtype), emit


def recast(words: Any, dtype: Any) -> Any:
    """`words.view(dtype)` for a flat array. In a kernel it checks nothing, and so costs nothing."""
    return words.view(dtype)


@type_callable(recast)  # type: ignore[untyped-decorator]
def _type_recast(_: Any) -> Any:
    return lambda words, dtype: types.Array(dtype.dtype, 1, "C") if words.layout == "C" else None


@lower_builtin(recast, types.Array, types.Any)  # type: ignore[untyped-decorator]
def _emit_recast(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, old = signature.return_type, context.make_array(signature.args[0])(context, builder, args[0])
    item = context.get_data_type(kind.dtype)
    width = cgutils.intp_t(context.get_abi_sizeof(item))
    size = builder.udiv(builder.mul(old.nitems, old.itemsize), width)
    array = _new_array(
        context, builder, kind, builder.bitcast(old.data, item.as_pointer()), size, old.meminfo
    )
    return impl_ret_borrowed(context, builder, kind, array)


def _new_array(context: Any, builder: Any, kind: Any, data: Any, size: Any, owner: Any) -> Any:
    array = context.make_array(kind)(context, builder)
    width = cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    context.populate_array(array, data=data, shape=[size], strides=[width], itemsize=width, meminfo=owner)
    return array._getvalue()
