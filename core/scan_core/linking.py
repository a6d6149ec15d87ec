"""Optimise each kernel once, not once for every level of calls above it.

Numba optimises a function and makes machine code for it together with everything that it calls, and does
so again for its caller. With calls ten deep, that is most of the first run's wait. Here a kernel that
another kernel calls is only lowered, as a part, and the one that Python calls is built from all its parts.
A large one that both call is built once, and shared.

This reaches into numba, so it is used only with the releases that `releases` lists.
"""

from __future__ import annotations

import functools
from typing import Any

import numba
from numba.core import compiler

from scan_core.twins import Entry, Twin


def link_lazily(function: Any, options: dict[str, Any], shared: bool) -> Any:
    """A dispatcher with a twin, which stands in for it wherever another kernel calls it."""
    entry = numba.njit(function, pipeline_class=_pipeline(False), **options)
    entry.twin = entry
    if not shared:
        entry.twin = numba.njit(function, no_cpython_wrapper=True, pipeline_class=_pipeline(True), **options)
    entry.twin.__class__, entry.__class__ = Twin, Entry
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
