"""Knowing when numba compiles. It is imported only when that is asked."""

from __future__ import annotations

import functools
from collections.abc import Callable


def listen(on_start: Callable[[], object], on_end: Callable[[], object] = lambda: None) -> Callable[[], None]:
    """To each kernel that no cache holds, on any thread. Returns the way to stop."""
    try:
        from numba.core import event

        calls = {"on_start": lambda *_: on_start(), "on_end": lambda *_: on_end()}
        listener = type("Listener", (event.Listener,), calls)()
        event.register("numba:compile", listener)
        return functools.partial(event.unregister, "numba:compile", listener)
    except Exception:  # a release that tells of it in another way compiles all the same
        return lambda: None
