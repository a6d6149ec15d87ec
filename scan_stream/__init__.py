"""Change-point detection for live sensor data.

A *series* is the readings of one sensor, in time order, and each reading is a *point*. A *change point* is
the index, counted from 0, of the first point after a change.

>>> import scan_stream as ss
>>> ss.detect([20.0] * 500 + [25.0] * 500).change_points
[500]
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from scan_stream._errors import StateError
from scan_stream._moved import keep_old_paths
from scan_stream._settings import Settings

if TYPE_CHECKING:
    from scan_stream._detectors.fleet import FleetDetector
    from scan_stream._detectors.offline import detect
    from scan_stream._detectors.result import Result
    from scan_stream._detectors.stream import StreamDetector
    from scan_stream._engine.events import Event
    from scan_stream._notebook.run import run

__all__ = ["Event", "FleetDetector", "Result", "Settings", "StateError", "StreamDetector", "detect", "run"]
__version__ = "0.1.0"

# These need numba, whose import alone takes longer than `scan-stream --help` should.
_LAZY = {
    "Event": "_engine.events",
    "FleetDetector": "_detectors.fleet",
    "Result": "_detectors.result",
    "StreamDetector": "_detectors.stream",
    "detect": "_detectors.offline",
    "run": "_notebook.run",
}
_MODULES = ("drift", "metrics", "plot", "simulate", "spark", "views")

keep_old_paths()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return importlib.import_module(f"scan_stream.{name}")
        if name not in _LAZY:
            raise AttributeError(f"module 'scan_stream' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"scan_stream.{_LAZY[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
