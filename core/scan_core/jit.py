"""How kernels are compiled and cached."""

from __future__ import annotations

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import intrinsic
from numpy.typing import NDArray

from scan_core.linking import link_lazily

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = Any  # an array of records, or one of them: kernels read their fields as attributes
F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)  # or it would follow its first caller


def shared(function: F) -> F:
    """A large kernel that both Python and other kernels call. They all use one copy of its machine code."""
    return _compile(function, True, _nrt=True)


def leaf(function: F) -> F:
    """Compile a function that allocates nothing, and so can skip reference counting."""
    return _compile(function, _nrt=False)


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

    return entry if numba.config.DISABLE_JIT else cast(F, call)


@intrinsic  # type: ignore[untyped-decorator]
def borrowed(_: Any, array: Any) -> Any:
    """An argument of the entry kernel, which outlives the call, with no references counted to its parts.

    Counting is atomic, and a series' state is a dozen views that are handed from kernel to kernel.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        struct = context.make_array(array)(context, builder, args[0])
        struct.meminfo, struct.parent = struct.meminfo.type(None), struct.parent.type(None)
        return struct._getvalue()

    return array(array), emit


def _compile(function: F, is_shared: bool = False, **extra: bool) -> F:
    # No fastmath: a decision must not depend on how a compiler or a processor orders a sum.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **extra}
    compiled = link_lazily(function, options, is_shared)
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in every process instead
        compiled._cache = _Cache(function)
    return cast(F, compiled)


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, keyed also by the files that a kernel calls into, which numba does not track."""

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        folders = Path(__file__).parent, Path(self._py_func.__code__.co_filename).parent
        checked = bool(numba.config.BOUNDSCHECK)
        return (*super()._index_key(signature, codegen), *map(_digest, folders), checked)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # The base method would first load all of numba's compiler: half a second, for nothing.
            rtsys.initialize(context)
            found = self._load_overload(signature, context)
        except Exception:  # a damaged cache costs a compilation, no more
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, result)


@functools.cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(sources).hexdigest()
