"""The bytes of a file or pipe, decompressed."""

from __future__ import annotations

import io
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

from scan_connectors.formats.detect import MAGIC_LENGTH
from scan_connectors.formats.file import File, damaged

CHUNK = 2**22


class Raw(io.RawIOBase):
    """Reads up to `size` bytes of a file, or a whole pipe, and can show the first bytes beforehand."""

    def __init__(self, file: Any, size: int | None = None) -> None:
        self._file = file
        self._size = size
        self._taken = 0
        self._head = b""

    @property
    def share(self) -> float:
        return self._taken / self._size if self._size else 1.0

    def magic(self) -> bytes:
        # A short first line is no magic number, and must not wait for the next.
        while len(self._head) < MAGIC_LENGTH and b"\n" not in self._head:
            if not (more := self._take(MAGIC_LENGTH - len(self._head))):
                break
            self._head += more
        return self._head

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        size = CHUNK if size < 0 else size
        if self._head:
            data, self._head = self._head[:size], self._head[size:]
            return data + (self._take(size - len(data)) if self._size else b"")
        return self._take(size)

    def _take(self, size: int) -> bytes:
        if self._size is not None:
            size = min(size, self._size - self._taken)
            self._file.seek(self._taken)  # two readers of /dev/stdin may share one offset
        data: bytes = self._file.read(size)
        self._taken += len(data)
        return data


@contextmanager
def open_raw(file: File) -> Iterator[Raw]:
    with file.open() as stream:
        yield Raw(stream, file.size)


def chunks(raw: Raw, where: str, size: int = CHUNK, *, live: bool = False) -> Generator[bytes, None, None]:
    """Decompressed bytes. A `live` read returns what has come instead of waiting for a full chunk."""
    stream, failures = _decompressed(raw)
    read = getattr(stream, "read1", stream.read) if live else stream.read
    try:
        while chunk := read(size):
            yield chunk
    except failures as error:
        raise damaged(where, error) from None


def _decompressed(raw: Raw) -> tuple[Any, tuple[type[Exception], ...]]:
    magic = raw.magic()
    if magic.startswith(b"\x1f\x8b"):
        import gzip

        return gzip.open(raw), (OSError, EOFError, zlib.error)
    if magic.startswith(b"BZh") and magic[3:4].isdigit():
        import bz2

        return bz2.open(raw), (OSError, EOFError)
    if magic.startswith(b"\xfd7zX"):
        import lzma

        return lzma.open(raw), (lzma.LZMAError, EOFError)  # type: ignore[call-overload]
    if magic.startswith(b"\x28\xb5\x2f\xfd"):
        import pyarrow as pa

        return pa.CompressedInputStream(pa.PythonFile(raw, "r"), "zstd"), (OSError,)
    return raw, ()
