"""Small pieces of LLVM code for `vectors` and `memory`. Numba has the like, but only under private names."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types

BIT, LANE, INTP = ir.IntType(1), ir.IntType(32), ir.IntType(types.intp.bitwidth)


def call(builder: Any, name: str, returns: Any, arguments: list[Any], *variants: Any) -> Any:
    """One of LLVM's intrinsics, whose full name spells out the vector types that it is for."""
    name = f"llvm.{name}"
    for variant in variants:
        name += variant if isinstance(variant, str) else f".v{variant.count}{variant.element.intrinsic_name}"
    if name not in builder.module.globals:
        ir.Function(builder.module, ir.FunctionType(returns, [each.type for each in arguments]), name)
    return builder.call(builder.module.globals[name], arguments)


def spread(builder: Any, value: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, LANE(0))
    return builder.shuffle_vector(first, first, ir.VectorType(LANE, lanes)(None))


def lanes_below(builder: Any, count: Any, lanes: int) -> Any:
    """A mask of the first `count` lanes."""
    numbers = ir.VectorType(count.type, lanes)(list(range(lanes)))
    return builder.icmp_signed("<", numbers, spread(builder, count, lanes))


def tuple_of(builder: Any, *members: Any) -> Any:
    """As numba lays one out: an array if the members are alike, and otherwise a structure."""
    kinds = [member.type for member in members]
    alike = all(kind == kinds[0] for kind in kinds)
    whole = (ir.ArrayType(kinds[0], len(kinds)) if alike else ir.LiteralStructType(kinds))(ir.Undefined)
    for number, member in enumerate(members):
        whole = builder.insert_value(whole, member, number)
    return whole


def reserve(builder: Any, kind: Any, count: int) -> Any:
    """Room on the stack, taken once for the whole call even if it is asked for in a loop."""
    with builder.goto_entry_block():
        return builder.alloca(kind, INTP(count))


def field(context: Any, builder: Any, kind: Any, array: Any, name: str) -> Any:
    return context.data_model_manager[kind].get(builder, array, name)


def with_fields(context: Any, builder: Any, kind: Any, array: Any, **fields: Any) -> Any:
    for name, value in fields.items():
        array = context.data_model_manager[kind].set(builder, array, value, name)
    return array
