"""From the setting `views` to the objects that the engine runs. Only the views in use are imported."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Sequence

from scan_stream.views._base import BaseView
from scan_stream.views._custom import CustomView
from scan_stream.views._interface import View
from scan_stream.views._registry import NUMBERS


def load_views(chosen: Sequence[str | View]) -> tuple[BaseView, ...]:
    """In the order in which they run."""
    names = [view for view in chosen if isinstance(view, str)]
    custom = [CustomView(view) for view in chosen if not isinstance(view, str)]
    return *(_built_in(name) for name in NUMBERS if name in names), *custom


@functools.cache
def _built_in(name: str) -> BaseView:
    view: BaseView = getattr(importlib.import_module(f"{__package__}._{name}"), f"{name.capitalize()}View")()
    return view
