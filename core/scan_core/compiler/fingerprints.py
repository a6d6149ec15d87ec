"""What a kernel's machine code depends on, as a digest: its cache is valid while that stays the same.

Numba watches the date of the one file that defines a kernel. That misses an edit to what the kernel calls,
and is upset by an edit to a comment. So this follows the code itself, through every name that it uses.
"""

from __future__ import annotations

import ast
import dis
import functools
import hashlib
import sys
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

_CORE = Path(__file__).parents[1]
_TOOLCHAIN = ("compiler", "simd")  # these emit code, so following names cannot see into them
_WITH_CONSTANT = frozenset(dis.hasconst)
_DOCUMENTED = ast.Module, ast.ClassDef, ast.FunctionDef


def fingerprint(dispatcher: Any) -> str:
    kernels = [dispatcher]
    for kernel in kernels:  # grows as it goes
        kernels += [callee for callee in _read(kernel)[1] if callee not in kernels]
    checked = bool(getattr(numba.config, "BOUNDSCHECK", False))
    toolchain = _of_toolchain_sources(), numba.__version__, sys.version_info[:2], checked
    return _digest([toolchain, *(_read(kernel)[0] for kernel in kernels)])


@functools.cache
def _read(kernel: Any) -> tuple[str, list[Any]]:
    """The digest of a kernel by itself, and the kernels that it names."""
    function = kernel.py_func
    names = _names_in(function.__code__)
    used = [function.__globals__.get(name) for name in names]
    used += [vars(each).get(name) for each in used if isinstance(each, ModuleType) for name in names]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    options = kernel.targetoptions, getattr(kernel, "as_callee", None) is kernel
    digest = _digest([_describe(kernel), options, _instructions(function.__code__), *map(_describe, used)])
    return digest, list(dict.fromkeys(each for each in used if is_jitted(each)))


def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = [name for each in code.co_consts if isinstance(each, CodeType) for name in _names_in(each)]
    return (*code.co_names, *inner)


def _instructions(code: CodeType) -> list[Any]:
    """With each constant in place of its number, which a docstring would shift."""
    constants = [_instructions(each) if isinstance(each, CodeType) else each for each in code.co_consts]
    steps = zip(code.co_code[::2], code.co_code[1::2], strict=True)
    listed = [(op, constants[arg] if op in _WITH_CONSTANT else arg) for op, arg in steps if op]
    return [code.co_names, code.co_argcount, listed]


def _describe(value: Any) -> Any:
    if isinstance(value, ModuleType):  # a library may load its parts only when they are first used
        return None
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return list(map(_describe, value))
    if callable(value):  # a named tuple is cached by its module's name too
        return [getattr(value, name, None) for name in ("__module__", "__name__", "_fields")]
    return value


@functools.cache
def _of_toolchain_sources() -> str:
    paths = [path for folder in _TOOLCHAIN for path in sorted((_CORE / folder).glob("*.py"))]
    return _digest([ast.dump(_without_docstrings(ast.parse(path.read_bytes()))) for path in paths])


def _without_docstrings(node: Any) -> Any:
    if isinstance(node, _DOCUMENTED):
        body = node.body[1:] if ast.get_docstring(node, clean=False) is not None else node.body
        node.body = list(map(_without_docstrings, body))
    return node


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]  # short, for Windows' limit on paths
