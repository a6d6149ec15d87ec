"""The two dispatchers of a kernel: the one that Python calls, and the one that kernels call."""

from __future__ import annotations

import functools
import hashlib
import importlib
from typing import Any

from llvmlite import binding
from numba.core import cgutils, registry, types


class Callee(registry.CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Do not compile again for each constant that is passed."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class Outer(Callee):
    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.as_callee)


def is_kernel(callee: Any) -> bool:
    return isinstance(callee, types.Dispatcher) and isinstance(callee.dispatcher, Callee)


def declare(context: Any, module: Any, callee: Any, signature: Any) -> Any:
    """A part is linked in. A shared kernel goes by a name that is bound whenever its caller is loaded."""
    if not isinstance(callee, Outer):
        built = callee.overloads[signature.args]
        context.add_linking_libs([built.library])
        return context.declare_function(module, built.fndesc)
    bind = functools.partial(_bind, callee.py_func.__module__, callee.py_func.__name__, signature.args)
    context.active_code_library._reload_init.add(bind)
    shape = context.call_conv.get_function_type(signature.return_type, signature.args)
    return cgutils.get_or_insert_function(module, shape, bind())


def _bind(module: str, name: str, kinds: Any) -> str:
    kernel = getattr(importlib.import_module(module), name)
    kernel.compile(kinds)
    built = kernel.overloads[kinds]
    symbol = f"{module}.{name}.{hashlib.sha256(str(kinds).encode()).hexdigest()[:16]}"
    binding.add_symbol(symbol, built.library.get_pointer_to_function(built.fndesc.llvm_func_name))
    return symbol
