"""The decorators that make a function a kernel, and the types that kernels take."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from scan_core.compiler import entries, workers
from scan_core.compiler.backend import compile_lazily

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = Any  # an array of records, or one of them: kernels read their fields as attributes
F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return cast(F, compile_lazily(function, allocates=True))


def leaf(function: F) -> F:
    """Compile a function that allocates nothing, and so can skip reference counting."""
    return cast(F, compile_lazily(function, allocates=False))


def shared(function: F) -> F:
    """A large kernel that is compiled and cached by itself. Its callers all use one copy of its code."""
    return cast(F, compile_lazily(function, allocates=True, is_shared=True))


def inline(function: F) -> F:
    """For a one-liner that hands back a part of an array, which a leaf may neither do nor ask of a kernel."""
    return cast(F, numba.njit(function, inline="always"))


def entry(function: F) -> F:
    """A kernel for Python to call, with exactly the types of its annotations and with contiguous arrays.

    Nothing checks that, since telling the type of a long tuple takes microseconds. It may be given a
    `shared` kernel, which other kernels go on calling by its own name.
    """
    compiled = function if hasattr(function, "py_func") else kernel(function)
    return cast(F, functools.wraps(cast(Any, compiled).py_func)(entries.register(compiled).caller()))


def quick_entry(function: F) -> F:
    """An `entry` of a few microseconds. It keeps the GIL, which takes longer than that to get back."""
    return entry(cast(F, compile_lazily(function, allocates=True, nogil=False)))


def callback(function: Callable[[Any], bool]) -> entries.Entry:
    """A test of one record, which a kernel calls by its `address` and so is compiled without."""
    return entries.register(compile_lazily(function, allocates=True, has_address=True))


def array_of(dtype: np.dtype[Any], dimensions: int = 1) -> Any:
    """To annotate an entry: `Annotated[Records, array_of(EVENT)]`."""
    return numba.from_dtype(dtype)[(slice(None),) * (dimensions - 1) + (slice(None, None, 1),)]


def record_of(dtype: np.dtype[Any]) -> Any:
    return numba.from_dtype(dtype)


def compile_side_by_side(modules: Sequence[str]) -> None:
    """Have the entries of these modules or packages ready. Spare cores start from the end of the list."""
    workers.compile_all(modules)
