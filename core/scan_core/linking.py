"""Optimise each kernel once, not once for every level of calls above it.

Numba optimises a function and makes machine code for it together with everything that it calls, and does
so again for its caller. With calls ten deep, that is most of the first run's wait. Here a kernel that
another kernel calls is only lowered, as a part, and the one that Python calls is built from all its parts.
A large one that both call is built once, and shared.

This reaches into numba, so it is used only with the releases that `releases` lists.
"""

from __future__ import annotations

import functools
import hashlib
import importlib
from typing import Any

import numba
from llvmlite import binding
from numba.core import cgutils, compiler, registry, types


def link_lazily(function: Any, options: dict[str, Any], shared: bool) -> Any:
    """A dispatcher with a twin, which stands in for it wherever another kernel calls it."""
    entry = numba.njit(function, pipeline_class=_pipeline(False), **options)
    entry.twin = entry
    if not shared:
        entry.twin = numba.njit(function, no_cpython_wrapper=True, pipeline_class=_pipeline(True), **options)
    entry.twin.__class__, entry.__class__ = _Twin, _Entry
    return entry


def _pipeline(part: bool) -> Any:
    def build(*arguments: Any) -> Any:
        return _compilers()[part](*arguments)

    return build


@functools.cache
def _compilers() -> tuple[Any, Any]:
    """For entries and for parts. A run that finds its kernels cached has no need of them."""
    try:
        from scan_core.pipeline import EntryPipeline, PartPipeline
    except (ImportError, AttributeError):  # a patch release has moved a private name
        return compiler.Compiler, compiler.Compiler
    return EntryPipeline, PartPipeline


class _Twin(registry.CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Do not compile again for each constant that is passed."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _Entry(_Twin):
    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.twin)


def is_kernel(callee: Any) -> bool:
    return isinstance(callee, types.Dispatcher) and isinstance(callee.dispatcher, _Twin)


def declare(context: Any, module: Any, callee: Any, signature: Any) -> Any:
    """A part is linked in. A shared kernel goes by a name that is bound whenever its caller is loaded."""
    if not isinstance(callee, _Entry):
        built = callee.overloads[signature.args]
        context.add_linking_libs([built.library])
        return context.declare_function(module, built.fndesc)
    bind = functools.partial(_bind, callee.py_func.__module__, callee.py_func.__name__, signature.args)
    context.active_code_library._reload_init.add(bind)
    shape = context.call_conv.get_function_type(signature.return_type, signature.args)
    return cgutils.get_or_insert_function(module, shape, bind())


def _bind(module: str, name: str, kinds: Any) -> str:
    entry = getattr(importlib.import_module(module), name)
    entry.compile(kinds)
    built = entry.overloads[kinds]
    symbol = f"{module}.{name}.{hashlib.sha256(str(kinds).encode()).hexdigest()[:16]}"
    binding.add_symbol(symbol, built.library.get_pointer_to_function(built.fndesc.llvm_func_name))
    return symbol
