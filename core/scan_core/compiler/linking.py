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

from scan_core.compiler.dispatchers import Callee, Outer


def link_lazily(function: Any, options: dict[str, Any], shared: bool) -> Any:
    """The outer dispatcher. Its `as_callee` stands in for it wherever another kernel calls it."""
    outer = callee = numba.njit(function, pipeline_class=_pipeline(False), **options)
    if not shared:
        callee = numba.njit(function, no_cpython_wrapper=True, pipeline_class=_pipeline(True), **options)
    outer.as_callee, callee.__class__, outer.__class__ = callee, Callee, Outer
    return outer


def _pipeline(part: bool) -> Any:
    def build(*arguments: Any) -> Any:
        return _compilers()[part](*arguments)

    return build


@functools.cache
def _compilers() -> tuple[Any, Any]:
    """For wholes and for parts. A run that finds its kernels cached has no need of them."""
    try:
        from scan_core.compiler.pipeline import PartPipeline, WholePipeline
    except (ImportError, AttributeError):  # a patch release has moved a private name
        return compiler.Compiler, compiler.Compiler
    return WholePipeline, PartPipeline
