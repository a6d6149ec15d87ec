"""A pickle names the module of each class or function in it, and some of those modules have since moved."""

from __future__ import annotations

import importlib
import sys
from types import ModuleType
from typing import Any

_NOW_IN = {
    "_engine.detector": {"_reopen": "_detectors.stream"},
    "_fleet_detector": {"_reopen": "_detectors.fleet"},
    "_engine.result": {"Result": "_detectors.result"},
    "_engine.offline": {"Scan": "_engine.scan"},
}


class _OldModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if (home := _NOW_IN[self.__name__.partition(".")[2]].get(name)) is None:
            raise AttributeError(name)
        return getattr(importlib.import_module(f"scan_stream.{home}"), name)


def keep_old_paths() -> None:
    for path in _NOW_IN:
        sys.modules[f"scan_stream.{path}"] = _OldModule(f"scan_stream.{path}")
