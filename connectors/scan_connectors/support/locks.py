"""A lock on an open file, which the system releases when the process dies, however it dies."""

from __future__ import annotations

import sys
from typing import IO

# Windows locks ranges of bytes, and lets nobody else read them. So the range lies beyond any real content.
_LOCKED_BYTE = 1 << 40


def try_lock(file: IO[bytes]) -> bool:
    """Hold the file until it is closed. False if another run holds it."""
    try:
        _lock(file)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        position = file.tell()
        file.seek(_LOCKED_BYTE)
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        finally:
            file.seek(position)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
