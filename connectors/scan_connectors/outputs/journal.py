"""An append-only file that can be cut back to a committed mark: the base of every exact resume."""

from __future__ import annotations

import os
import shutil
import sys
import zlib
from contextlib import suppress
from io import FileIO
from pathlib import Path

from scan_connectors.contract import Position
from scan_connectors.errors import UnavailableError
from scan_connectors.support.locks import try_lock

_BLOCK = 1 << 20


class InUseError(UnavailableError):
    """Another process holds the journal."""


class Journal:
    """Locked while open, so a journal that can be opened belongs to no living run."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = _open_locked(path)
        self.size = 0
        self._crc = 0
        self._synced = False

    def append(self, data: bytes) -> None:
        """Write all of `data` or none of it."""
        before = self.file.seek(0, os.SEEK_END)
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[self.file.write(rest) :]
        except BaseException:
            self.file.truncate(before)
            raise
        self.size += len(data)
        self._crc = zlib.crc32(data, self._crc)
        self._synced = self._synced and not data

    def mark(self) -> Position:
        """Make the contents durable, and describe them."""
        if not self._synced:
            os.fsync(self.file.fileno())
            self._synced = True
        return {"bytes": self.size, "crc": self._crc}

    def rewind(self, mark: Position) -> bool:
        """Go back to a mark, if the file still begins with what was marked."""
        if self._checksum(mark["bytes"]) != mark["crc"]:
            return False
        self._cut(mark["bytes"], mark["crc"])
        return True

    def keep(self, size: int) -> None:
        """Carry on after the first `size` bytes."""
        self._cut(size, self._checksum(size) or 0)

    def close(self) -> None:
        self.file.close()

    def delete(self) -> None:
        if self.file.closed:
            return
        if sys.platform == "win32":  # cannot delete an open file
            self.close()
            with suppress(PermissionError):  # another run has opened it since
                self.path.unlink(missing_ok=True)
        else:  # the lock is held to the end, so that no other run can adopt the file meanwhile
            self.path.unlink(missing_ok=True)
            self.close()

    def _cut(self, size: int, crc: int) -> None:
        self.file.truncate(size)
        self.size, self._crc, self._synced = size, crc, False

    def _checksum(self, size: int) -> int | None:
        self.file.seek(0)
        crc = 0
        while size > 0:
            block = self.file.read(min(size, _BLOCK))
            if not block:
                return None
            crc, size = zlib.crc32(block, crc), size - len(block)
        return crc


def _open_locked(path: Path) -> FileIO:
    while True:
        file = FileIO(path, "a+")
        if not try_lock(file):
            file.close()
            raise InUseError(f"Another run is writing {path}. Stop it, or choose another --to.")
        # The last holder may have renamed or deleted the file between our open and our lock.
        if path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno())):
            sync_folder(path.parent)
            return file
        file.close()


def hidden_beside(path: Path, suffix: str) -> Path:
    """A working file on the same disk. The leading dot hides it from dataset readers."""
    return path.with_name(f".{path.name}.{suffix}")


def publish(draft: Path, path: Path) -> None:
    """Put a complete file in place in one step, keeping the permissions of the file it replaces."""
    with draft.open("ab") as file:
        os.fsync(file.fileno())
    if path.exists():
        shutil.copymode(path, draft)
    os.replace(draft, path)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    # Windows and some network disks cannot sync a folder; the file itself is safe by then.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
