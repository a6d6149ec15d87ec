"""Keeping compiled kernels between runs, and never one whose sources have changed."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from scan_core.compiler.fingerprints import fingerprint


def keyed_cache() -> Any:
    """A class to stand in for the cache of a tested release. It raises if a private name has moved."""
    from numba.core.caching import FunctionCache, IndexDataCacheFile
    from numba.core.runtime import rtsys

    load, initialize = FunctionCache._load_overload, rtsys.initialize

    class KeyedCache(FunctionCache):  # type: ignore[misc]
        """Its files are named by the kernel's fingerprint, and not by its line or its file's date."""

        def __init__(self, dispatcher: Any) -> None:
            super().__init__(dispatcher.py_func)
            self._dispatcher = dispatcher

        def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
            return signature, codegen.magic_tuple()

        def load_overload(self, signature: Any, context: Any) -> Any:
            # Not sooner, since a kernel may call one that is defined below it.
            name = f"{self._dispatcher.__name__}-{fingerprint(self._dispatcher)}"
            self._cache_file = IndexDataCacheFile(self.cache_path, name, None)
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
    """For any release: a dispatcher with numba's own cache, in a folder named by its fingerprint.

    Failing that, it has no cache.
    """
    compiled = decorate(function)
    compile_for = compiled.compile

    def compile_with_cache(signature: Any) -> Any:
        if compiled.stats.cache_path is None:
            _enable_cache(compiled, decorate)
        return compile_for(signature)

    compiled.compile = compile_with_cache
    return compiled


def _enable_cache(compiled: Any, decorate: Callable[..., Any]) -> None:
    key = fingerprint(compiled)
    with contextlib.suppress(Exception):  # there is nowhere to write, or this numba works otherwise
        folder = Path(decorate(compiled.py_func, cache=True).stats.cache_path, key)
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            if Path(decorate(compiled.py_func, cache=True).stats.cache_path).is_relative_to(folder):
                compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
