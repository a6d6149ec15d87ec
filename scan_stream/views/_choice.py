"""The setting `views`: built-in views by name, and users' own as objects. It imports nothing heavy."""

from __future__ import annotations

import functools
import importlib
import os
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from scan_stream._errors import StateError, setting_error
from scan_stream.views._interface import Finding, Stretch, View
from scan_stream.views._registry import BUILT_IN, RESERVED

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,63}")  # safe in any sink, as a label or in a cell


class _WithCustom(tuple[Any, ...]):
    """Settings are the keys of caches, and a user's object need have no hash and no sensible `==`."""

    def _key(self) -> tuple[object, ...]:
        return tuple(view if isinstance(view, str | AbsentView) else id(view) for view in self)

    def __hash__(self) -> int:
        return hash(self._key())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _WithCustom) and self._key() == other._key()

    def __ne__(self, other: object) -> bool:
        return not self == other


@dataclass(unsafe_hash=True)
class AbsentView:
    """A user's view that a stored state names, and that the settings at hand lack."""

    name: str

    def find(self, stretch: Stretch) -> Iterable[Finding]:
        return ()


def checked(views: Any) -> tuple[str | View, ...]:
    """The built-in ones come first, in one order."""
    if isinstance(views, str | bytes) or not isinstance(views, Iterable):
        raise setting_error("{--views} must be a list of names, such as ['level', 'trend'], not {!r}.", views)
    views = list(views)
    custom = list({id(view): view for view in views if hasattr(view, "find") and not _is_text(view)}.values())
    others = [view for view in views if _is_text(view) or not hasattr(view, "find")]
    if not views or not all(isinstance(name, str) and name in BUILT_IN for name in others):
        raise setting_error(
            "{--views} must be one or more of {}, or objects with a name and a find method, not {!r}.",
            ", ".join(BUILT_IN),
            views,
        )
    for view in custom:
        _check_custom(view, custom)
    built_in = tuple(name for name in BUILT_IN if name in others)
    return _WithCustom((*built_in, *custom)) if custom else built_in


def _is_text(view: Any) -> bool:
    return isinstance(view, str | bytes | bytearray)  # these too have a `find`


def _check_custom(view: Any, custom: list[Any]) -> None:
    if isinstance(view, type):
        raise setting_error("{--views} takes an object, not a class. Write {}().", view.__name__)
    name = getattr(view, "name", None)
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise setting_error(
            "{--views} has a {} whose name is {!r}. "
            "Give it one of a letter, and then up to 63 letters, digits, _ or -.",
            type(view).__name__,
            name,
        )
    if name in RESERVED or sum(getattr(other, "name", None) == name for other in custom) > 1:
        raise setting_error(
            "{--views} has a {} whose name {!r} is taken. Give it another.", type(view).__name__, name
        )


def custom_in(views: Iterable[str | View]) -> list[View]:
    return [view for view in views if not isinstance(view, str)]


def to_names(views: Iterable[str | View]) -> list[str]:
    return [view if isinstance(view, str) else view.name for view in views]


def from_names(names: Sequence[str], at_hand: Iterable[str | View]) -> list[str | View]:
    """A stored name never leads to an import."""
    custom = {view.name: view for view in custom_in(at_hand)}
    return [name if name in BUILT_IN else custom.get(name, AbsentView(name)) for name in names]


def require_present(views: Iterable[str | View]) -> None:
    if absent := [view.name for view in views if isinstance(view, AbsentView)]:
        raise StateError(
            f"The state was saved with the view {absent[0]!r}, which is not built in. "
            "Pass settings that have it among their views."
        )


@functools.cache  # so that the rules which name one view share one object
def import_view(path: str) -> View:
    """From "package.module:Name", as the command takes it. The current folder is searched last."""
    module, _, name = path.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        found = getattr(importlib.import_module(module), name)
        view: View = found() if isinstance(found, type) else found
    except (Exception, SystemExit) as error:  # a script may exit as it is imported
        raise ValueError(
            f"cannot load the view {path!r} ({type(error).__name__}: {error}). Give MODULE:NAME, of a module "
            "that Python can import from here, and of an object or a class that needs no arguments."
        ) from None
    if _is_text(view) or not hasattr(view, "find"):
        raise ValueError(f"{path!r} is no view. Give it a name and a find method.")
    return view
