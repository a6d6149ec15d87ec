"""The kernels that Python calls. Their annotations give their types, so they compile with no data at hand."""

from __future__ import annotations

import functools
import importlib
import typing
from collections.abc import Callable
from typing import Annotated, Any

import numba
from numba import types

from scan_core.compiler.backend import address_of, compiles_quickly

_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64}
_ENTRIES: list[Entry] = []


class Entry:
    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher

    @functools.cached_property
    def _kinds(self) -> tuple[Any, ...]:
        return _types_in(self.dispatcher.py_func)

    def load(self) -> Any:
        """Compile it, unless it is cached. Return what to call."""
        unchecked = self.dispatcher.compile(self._kinds)
        return unchecked if compiles_quickly() else self.dispatcher

    def caller(self) -> Callable[..., Any]:
        loaded: Any = None

        def call(*arguments: Any) -> Any:
            nonlocal loaded
            if loaded is None:
                loaded = self.load()
            return loaded(*arguments)

        return call

    @property
    def address(self) -> int:
        return self._for_c[0]

    @functools.cached_property
    def _for_c(self) -> tuple[int, Any]:
        self.load()
        return address_of(self.dispatcher, self._kinds)


def register(dispatcher: Any) -> Entry:
    _ENTRIES.append(entry := Entry(dispatcher))
    return entry


def entries_of(module: str) -> list[Entry]:
    """Those of a module, or of the modules that a package imports from itself."""
    importlib.import_module(module)
    return [each for each in _ENTRIES if f"{each.dispatcher.py_func.__module__}.".startswith(f"{module}.")]


def _types_in(annotated: Any) -> tuple[Any, ...]:
    hints = typing.get_type_hints(annotated, include_extras=True)
    return tuple(_type_of(hint) for name, hint in hints.items() if name != "return")


@functools.cache
def _type_of(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if typing.get_origin(hint) is Annotated:
        return hint.__metadata__[0]
    if hasattr(hint, "_fields"):
        return types.BaseTuple.from_types(_types_in(hint), hint)
    element = typing.get_args(hint)[-1]  # of an NDArray: a scalar type, or in older numpy its dtype
    return numba.from_dtype((typing.get_args(element) or [element])[0])[::1]
