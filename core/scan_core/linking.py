"""Optimise each kernel once, not once for every level of calls above it.

Numba optimises a function and makes machine code for it together with everything that it calls, and does
so again for its caller. With calls ten deep, that is most of the first run's wait. Here a kernel that
another kernel calls is only lowered, as a part, and the one that Python calls is built from all its parts.
This reaches into numba, so it is used only with releases that it was tested on.
"""

from __future__ import annotations

import gc
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import codegen, compiler, registry, types

_TESTED = {(0, 68)}
_RARELY = 100_000  # allocations between collections; at Python's 700, a fifth of the wait goes on them


def link_lazily(function: Any, options: dict[str, Any]) -> Any:
    """A dispatcher with a twin, which stands in for it wherever another kernel calls it."""
    if numba.version_info.short not in _TESTED or numba.config.DISABLE_JIT:
        return numba.njit(function, **options)
    entry = numba.njit(function, pipeline_class=_EntryPipeline, **options)
    entry.twin = numba.njit(function, no_cpython_wrapper=True, pipeline_class=_PartPipeline, **options)
    entry.twin.__class__, entry.__class__ = _Twin, _Entry
    return entry


class _Entry(registry.CPUDispatcher):  # type: ignore[misc]
    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.twin)


class _Twin(registry.CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Do not compile again for each constant that is passed."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _PartPipeline(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _EntryPipeline(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        thresholds = gc.get_threshold()
        gc.set_threshold(thresholds[0] and _RARELY)
        try:
            return super().compile_extra(function)
        finally:
            gc.set_threshold(*thresholds)


class _Part(codegen.JITCodeLibrary):  # type: ignore[misc]
    """It is never run by itself, so it gets no machine code and no environment."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def create_ir_module(self, name: str) -> Any:
        return self._codegen._create_empty_module(name)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """This part with all that it calls, for a caller that is no part."""
        needed = [self]
        for library in needed:  # grows as it goes
            if isinstance(library, _Part):
                needed += [
                    other for other in dict.fromkeys(library._linking_libraries) if other not in needed
                ]
        module = self._final_module.clone()
        # Numba's own go last, since the linker keeps only those of their functions that are called by then.
        for library in sorted(needed[1:], key=lambda library: not isinstance(library, _Part)):
            is_part = isinstance(library, _Part)
            module.link_in(library._final_module if is_part else library._get_module_for_linking(), True)
        for function in module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        return module
