"""How kernels call each other: named tuples go by address.

Numba passes every field of every array apart, which for a series' state is over a hundred arguments. So a
kernel that takes a named tuple can be called only from Python or from another kernel.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import callconv, cgutils, cpu, types

from scan_core.compiler.boxing import PythonApi


class Context(cpu.CPUContext):  # type: ignore[misc]
    @property
    def call_conv(self) -> _Convention:
        return _Convention(self)

    def get_python_api(self, builder: Any) -> PythonApi:
        return PythonApi(self, builder)


class _Convention(callconv.CPUCallConv):  # type: ignore[misc]
    def _get_arg_packer(self, kinds: Any) -> Any:
        return _Packer(self.context, kinds)

    def call(self, builder: Any, callee: Any, signature: Any, values: Any) -> Any:
        """Kernels catch nothing, so an error goes straight up."""
        result = cgutils.alloca_once(builder, self.get_return_type(signature.return_type).pointee)
        arguments = self._get_arg_packer(signature.args).as_arguments(builder, values)
        code = builder.call(callee, [result, self._get_excinfo_argument(builder.function), *arguments])
        fine, empty = callconv.RETCODE_OK, callconv.RETCODE_NONE
        failed = builder.and_(builder.icmp_signed("!=", code, fine), builder.icmp_signed("!=", code, empty))
        with cgutils.if_unlikely(builder, failed):
            builder.ret(code)
        return self.context.get_returned_value(builder, signature.return_type, builder.load(result))


class _Packer:
    def __init__(self, context: Any, kinds: Any) -> None:
        self._packers = [
            _ByAddress(context.get_value_type(kind))
            if isinstance(kind, types.BaseNamedTuple)
            else context.get_arg_packer([kind])
            for kind in kinds
        ]
        self.argument_types = [each for packer in self._packers for each in packer.argument_types]

    def as_arguments(self, builder: Any, values: Any) -> list[Any]:
        pairs = zip(self._packers, values, strict=True)
        return [each for packer, value in pairs for each in packer.as_arguments(builder, [value])]

    def from_arguments(self, builder: Any, arguments: Any) -> list[Any]:
        left = iter(arguments)
        return [
            packer.from_arguments(builder, [next(left) for _ in packer.argument_types])[0]
            for packer in self._packers
        ]

    def assign_names(self, arguments: Any, names: Any) -> None:
        """They would only make the code longer."""


class _ByAddress:
    def __init__(self, struct: Any) -> None:
        self.argument_types = [struct.as_pointer()]

    def as_arguments(self, builder: Any, values: Any) -> list[Any]:
        (value,) = values
        return [address_of(value) or cgutils.alloca_once_value(builder, value)]

    def from_arguments(self, builder: Any, arguments: Any) -> list[Any]:
        return [load_fixed(builder, arguments[0])]


def load_fixed(builder: Any, address: Any) -> Any:
    """Load a value that will not change during this call, and so can be passed on by the same address."""
    value = builder.load(address)
    value.fixed_at = address
    return value


def address_of(value: ir.Value) -> Any:
    return getattr(value, "fixed_at", None)
