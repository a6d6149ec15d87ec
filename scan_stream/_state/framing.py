"""The layout of stored state: a JSON header and a list of blobs, with a version and a checksum.

magic (8 bytes) | version (u32) | (length (u64) | bytes)... | CRC-32 of all that (u32)
"""

from __future__ import annotations

import json
import struct
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from scan_connectors.errors import DataError

VERSION = 3  # the earlier ones have the same layout, and older detectors in their blobs
_U32 = struct.Struct("<I")
_U64 = struct.Struct("<Q")


def pack(magic: bytes, header: dict[str, Any], blobs: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the pieces in order, so that a large state need not be copied to be written."""
    start = magic + _U32.pack(VERSION)
    checksum = zlib.crc32(start)
    yield start
    for blob in chain([json.dumps(header).encode()], blobs):
        for piece in (_U64.pack(len(blob)), blob):
            checksum = zlib.crc32(piece, checksum)
            yield piece
    yield _U32.pack(checksum)


def unpack(magic: bytes, data: bytes) -> tuple[dict[str, Any], Iterator[bytes]]:
    start = len(magic) + _U32.size
    if not data.startswith(magic) or len(data) < start + _U32.size:
        raise DataError("it is not state that scan-stream saved.")
    if (version := version_of(magic, data)) > VERSION:
        raise DataError(f"it has format {version}, from a newer scan-stream than this one. Upgrade.")
    body = memoryview(data)[: -_U32.size]
    if _U32.pack(zlib.crc32(body)) != data[-_U32.size :]:
        raise DataError("it is damaged (wrong checksum).")
    blobs = _blobs(body, start)
    return json.loads(next(blobs)), blobs


def version_of(magic: bytes, data: bytes) -> int:
    return int(_U32.unpack_from(data, len(magic))[0])


def _blobs(body: memoryview, at: int) -> Iterator[bytes]:
    while at < len(body):
        (length,) = _U64.unpack_from(body, at)
        at += _U64.size + length
        yield bytes(body[at - length : at])
