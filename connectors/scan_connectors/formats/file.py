"""Bytes with a name, which can be read more than once: on disk, in an object store, in an archive."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from scan_connectors.errors import DataError, UnavailableError, UsageError

MAX_WHOLE = 2**28  # bytes of what has to be held whole; parsed, JSON takes about ten times its size


@dataclass(frozen=True)
class File:
    path: PurePath
    size: int  # when it was listed: a file that grows is read up to here, so that every pass agrees
    where: str  # its name in messages
    name: str  # its path below the folder
    partitions: dict[str, str | None] = field(default_factory=dict)
    warned: set[str] = field(default_factory=set)  # so that a second pass does not repeat a warning
    opener: Callable[[], AbstractContextManager[Any]] | None = None  # of a seekable stream; None on disk
    format: str | None = None  # if these bytes were made from others

    @contextmanager
    def open(self) -> Iterator[Any]:
        with reading(self.where), self.opener() if self.opener else io.FileIO(self.path) as stream:
            yield stream

    def converted(self, text: str, format: str, **changes: Any) -> File:
        # The byte-order mark outranks --encoding, which was meant for the original.
        content = text.encode("utf-8-sig", "backslashreplace")
        return replace(self, size=len(content), opener=lambda: io.BytesIO(content), format=format, **changes)


def check_whole(size: int, where: str, remedy: str) -> None:
    if size > MAX_WHOLE:
        raise DataError(
            f"{where} must be read whole, and is over {MAX_WHOLE >> 20} MiB, which is the limit. {remedy}"
        )


def is_storage_fault(error: Exception) -> bool:
    """Whether the disk or the object store failed. Libraries raise OSError for damaged data too."""
    return bool(getattr(error, "errno", None)) or "AWS Error" in str(error)


def damaged(where: str, error: Exception, format: str | None = None) -> Exception:
    """What to raise for a library's error over the bytes of a file. A fault of the storage stays as it is."""
    if is_storage_fault(error):
        return error
    fault = f"truncated, damaged or not {format}" if format else "truncated or damaged"
    reason = str(error).strip().partition("\n")[0].rstrip(".")
    return DataError(f"{where} is {fault} ({reason}). Copy or write it again.")


@contextmanager
def reading(where: str) -> Iterator[None]:
    """Turn what the operating system says into a message."""
    try:
        yield
    except BrokenPipeError:
        raise
    except (PermissionError, FileNotFoundError) as error:
        raise UsageError(f"Cannot read {error.filename or where}: {error.strerror}.") from None
    except OSError as error:
        raise UnavailableError(f"Cannot read {where}: {error.strerror or error}.") from None
