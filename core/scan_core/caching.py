"""Keeping compiled kernels between runs, and never one whose sources have changed.

Numba watches only the file that defines a kernel, not the files that it calls into.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba


def keyed_cache() -> Any:
    """A class to stand in for the cache of a tested release. It raises if a private name has moved."""
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    index_key, load, initialize = FunctionCache._index_key, FunctionCache._load_overload, rtsys.initialize

    class KeyedCache(FunctionCache):  # type: ignore[misc]
        def __init__(self, function: Any) -> None:
            super().__init__(function)
            self._function = function

        def _index_key(self, *arguments: Any) -> tuple[Any, ...]:
            return (*index_key(self, *arguments), _fingerprint(self._function))

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                # The base method would first load all of numba's compiler: half a second, for nothing.
                initialize(context)
                found = load(self, signature, context)
            except Exception:  # a damaged cache costs a compilation, no more
                found = None
                with contextlib.suppress(OSError):
                    self.flush()
            return found

        def save_overload(self, signature: Any, result: Any) -> None:
            with contextlib.suppress(OSError):
                super().save_overload(signature, result)

    return KeyedCache


def cached_apart(function: Any, decorate: Callable[..., Any]) -> Any:
    """For any release: numba's own cache, in a folder named after the sources. Failing that, no cache."""
    with contextlib.suppress(Exception):  # there is nowhere to write, or this numba works otherwise
        folder = Path(decorate(function, cache=True).stats.cache_path, _fingerprint(function))
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled = decorate(function, cache=True)
        finally:
            numba.config.CACHE_DIR = usual
        if Path(compiled.stats.cache_path).is_relative_to(folder):
            return compiled
    return decorate(function)


def _fingerprint(function: Any) -> str:
    """Of all that a kernel's machine code depends on, beyond what numba itself looks at."""
    folders = Path(__file__).parent, Path(function.__code__.co_filename).parent
    checked = bool(getattr(numba.config, "BOUNDSCHECK", False))
    parts = [*map(_digest, folders), numba.__version__, checked]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]  # short, for Windows' limit on paths


@functools.cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.rglob("*.py")))
    return hashlib.sha256(sources).hexdigest()
