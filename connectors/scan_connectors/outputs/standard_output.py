"""Standard output while two threads share it: one copies the input, and the other writes events."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable

from scan_connectors.support.background import in_background

_turn = threading.Lock()


def write_all(lines: bytes) -> None:
    file, rest = sys.stdout.buffer, memoryview(lines)
    while rest:  # under PYTHONUNBUFFERED the file is raw, and a signal makes it take only a part
        rest = rest[file.write(rest) :]
    file.flush()


def in_turn(write: Callable[[], None]) -> None:
    """Run `write` to its end, with no other write in the middle of it."""

    def alone() -> None:
        with _turn:
            write()

    if threading.current_thread() is threading.main_thread():
        # A signal's handler raises in this thread, which would leave half a line for the other to join.
        in_background(alone).result()
    else:
        alone()


def let_finish(seconds: float) -> None:
    """Wait for a write that is under way, so that an exit does not cut it short."""
    if _turn.acquire(timeout=seconds):
        _turn.release()
