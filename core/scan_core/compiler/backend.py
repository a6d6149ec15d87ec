"""The two ways to compile a kernel.

With a tested release of numba, kernels take the short cuts of `linking`. With any other they go through its
public interface, which gives the same results after a much longer compilation.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numba

from scan_core.compiler.caching import cached_apart, keyed_cache
from scan_core.compiler.releases import IS_TESTED


def compile_lazily(
    function: Callable[..., Any],
    *,
    allocates: bool,
    is_shared: bool = False,
    has_address: bool = False,
    nogil: bool = True,
) -> Any:
    """Numba's dispatcher for the function, which compiles it when it is first called."""
    # No fastmath: a decision must not depend on how a compiler or a processor orders a sum.
    options: dict[str, Any] = {"nogil": nogil, "error_model": "numpy"}
    # Without `_nrt`, a kernel would count references only if its first caller does.
    options |= _if_known(_nrt=allocates, no_cfunc_wrapper=not has_address)
    if (short_cuts := _short_cuts()) is None:
        return cached_apart(function, functools.partial(numba.njit, **options))
    link_lazily, cache = short_cuts
    compiled = link_lazily(function, options, is_shared)
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in every process instead
        compiled._cache = cache(compiled)
    return compiled


def compiles_quickly() -> bool:
    return _short_cuts() is not None


def address_of(compiled: Any, kinds: tuple[Any, ...]) -> tuple[int, Any]:
    """Where C could call a compiled test, and what must be kept alive meanwhile."""
    if compiles_quickly():
        built = compiled.overloads[kinds]
        return built.library.get_pointer_to_function(built.fndesc.llvm_cfunc_wrapper_name), built
    wrapper = numba.cfunc(numba.boolean(*kinds))(lambda argument: compiled(argument))
    return wrapper.address, wrapper


@functools.cache
def _short_cuts() -> tuple[Any, Any] | None:
    with contextlib.suppress(ImportError, AttributeError):  # even a patch release may move a private name
        if IS_TESTED and not numba.config.DISABLE_JIT:
            from scan_core.compiler.linking import link_lazily

            return link_lazily, keyed_cache()
    return None


def _if_known(**options: bool) -> dict[str, bool]:
    """Those of these private options that this numba has. They save time, and change no result."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}
