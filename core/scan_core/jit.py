"""How kernels are compiled.

With a tested release of numba they take the short cuts of `linking`. With any other they go through numba's
public interface, which gives the same results after a much longer compilation.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from scan_core.caching import cached_apart, keyed_cache
from scan_core.emitting import field, with_fields
from scan_core.releases import IS_TESTED

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = Any  # an array of records, or one of them: kernels read their fields as attributes
F = TypeVar("F", bound=Callable[..., Any])

_OWNERS = "meminfo", "parent"  # the fields of an array that keep its memory alive


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return _compile(function, allocates=True)


def shared(function: F) -> F:
    """A large kernel that both Python and other kernels call. They all use one copy of its machine code."""
    return _compile(function, allocates=True, is_shared=True)


def leaf(function: F) -> F:
    """Compile a function that allocates nothing, and so can skip reference counting."""
    return _compile(function, allocates=False)


def inline(function: F) -> F:
    """For a one-liner that hands back a part of an array, which a leaf may neither do nor ask of a kernel."""
    return cast(F, numba.njit(function, inline="always"))


def unchecked(entry: F) -> F:
    """Call a kernel with the types of its first call. Telling the type of a long tuple takes microseconds."""
    compiled: Any = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = cast(Any, entry).compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(F, call) if compiles_quickly() else entry


@intrinsic  # type: ignore[untyped-decorator]
def borrowed(_: Any, array: Any) -> Any:
    """An argument of the entry kernel, which outlives the call, with no references counted to its parts.

    Counting is atomic, and a series' state is a dozen views that are handed from kernel to kernel.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        nobody = {name: field(context, builder, array, args[0], name).type(None) for name in _OWNERS}
        return with_fields(context, builder, array, args[0], **nobody)

    return array(array), emit


def compiles_quickly() -> bool:
    return _short_cuts() is not None


def _compile(function: F, *, allocates: bool, is_shared: bool = False) -> F:
    # No fastmath: a decision must not depend on how a compiler or a processor orders a sum.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    # Without `_nrt`, a kernel would count references only if its first caller does.
    options |= _if_known(_nrt=allocates, no_cfunc_wrapper=True)
    if (short_cuts := _short_cuts()) is None:
        return cast(F, cached_apart(function, functools.partial(numba.njit, **options)))
    link_lazily, cache = short_cuts
    compiled = link_lazily(function, options, is_shared)
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in every process instead
        compiled._cache = cache(function)
    return cast(F, compiled)


@functools.cache
def _short_cuts() -> tuple[Any, Any] | None:
    with contextlib.suppress(ImportError, AttributeError):  # even a patch release may move a private name
        if IS_TESTED and not numba.config.DISABLE_JIT:
            from scan_core.linking import link_lazily

            return link_lazily, keyed_cache()
    return None


def _if_known(**options: bool) -> dict[str, bool]:
    """Those of these private options that this numba has. They save time, and change no result."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}
