"""Numba's compiler, with only the passes that kernels need. See `linking` for wholes and parts."""

from __future__ import annotations

import gc
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import PassManager, register_pass

from scan_core.compiler.lowering import Lower

_OLD_PASSES = binding.llvm_version_info < (16,)  # numba 0.61 runs LLVM's older manager of passes
_RARELY = 100_000  # allocations between collections: compiling makes millions of objects that stay
_OPERATORS = {min, max, abs, int, float, bool, range, slice, *filter(callable, vars(operator).values())}
# Arrays start on a cache line, so that no whole vector straddles two.
_ALLOCATE = """
declare i8* @NRT_MemInfo_alloc_aligned(i64, i32)
define linkonce_odr i8* @allocate(i64 %size, i32 %alignment) alwaysinline {
  %block = call i8* @NRT_MemInfo_alloc_aligned(i64 %size, i32 64)
  ret i8* %block
}
"""
_STUB = 'define available_externally void @"{}"() noinline optnone {{ unreachable }}\n'


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "scan_core_lowering"
    lowering_class = Lower

    def run_pass(self, state: Any) -> Any:
        changed = super().run_pass(state)
        # What must be bound when this is loaded from the cache. Older releases do not pass it on.
        state.reload_init.extend(state.library._reload_init.difference(state.reload_init))
        return changed


_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    untyped_passes.InlineInlinables,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.NoPythonSupportedFeatureValidation,  # so that what compiles here compiles on stock numba
    typed_passes.IRLegalization,
    typed_passes.AnnotateTypes,
    _Lowering,
    typed_passes.NoPythonBackend,
)


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = PassManager("kernel")
        for each in _PASSES:
            passes.add_pass(each)
        passes.finalize()
        return [passes]


class PartPipeline(_Pipeline):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class WholePipeline(_Pipeline):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Whole(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with _collecting_rarely(), _remembering_types(self.state.typingctx):
            return super().compile_extra(function)


@contextmanager
def _collecting_rarely() -> Iterator[None]:
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and _RARELY)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@contextmanager
def _remembering_types(context: Any) -> Iterator[None]:
    """Numba types each `+` by trying all its overloads, several times over. Its lock keeps others out."""
    resolve, known = context.resolve_function_type, dict[Any, Any]()

    def remembered(function: Any, arguments: Any, keywords: Any) -> Any:
        callee = function.typing_key if isinstance(function, types.Function) else function
        if keywords or callee not in _OPERATORS:
            return resolve(function, arguments, keywords)
        key = function, tuple(arguments)
        if key not in known:
            known[key] = resolve(function, arguments, keywords)
        return known[key]

    context.resolve_function_type = remembered
    try:
        yield
    finally:
        context.resolve_function_type = resolve


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._reload_init: set[Any] = set()

    def add_linking_library(self, library: Any) -> None:
        super().add_linking_library(library)
        self._reload_init.update(getattr(library, "_reload_init", ()))

    def _optimize_functions(self, module: Any) -> None:
        """Just enough for the counts of references to pair up, and cancel."""
        module.data_layout = self._codegen._data_layout
        if _OLD_PASSES:
            passes = binding.create_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_cfg_simplification_pass()
            passes.add_instruction_combining_pass()
            passes.add_refprune_pass()
            passes.run(module)
            return
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_refprune_pass()
        passes.run(module, self._codegen._pass_builder())


class _Whole(_Library):
    def serialize_using_object_code(self) -> Any:
        """Nothing inlines it, so the cache holds its names in place of its bitcode, which is slow to read."""
        self._ensure_finalized()
        functions = [each for each in self._final_module.functions if not each.is_declaration]
        names = "".join(_STUB.format(each.name) for each in functions if each.linkage.name == "external")
        return self.name, "object", (self._get_compiled_object(), binding.parse_assembly(names).as_bitcode())

    def _optimize_final_module(self) -> None:
        module = self._final_module
        for function in module.functions:
            if function.name == "NRT_MemInfo_alloc_aligned":
                function.name = "allocate"
        module.link_in(binding.parse_assembly(_ALLOCATE))
        options = binding.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization, options.slp_vectorization = True, False
        options.loop_interleaving = False  # the loops that would gain are vectorised by hand
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(module, builder)


class _Part(_Library):
    """It is never run by itself, so it gets no machine code and no environment."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def create_ir_module(self, name: str) -> Any:
        return self._codegen._create_empty_module(name)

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
