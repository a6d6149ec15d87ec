"""A partition's state as records of a topic.

A snapshot is a run of parts keyed "PARTITION/ID/N", then a manifest keyed "PARTITION/ID". It counts only
if the manifest and all its parts are there, so a torn one is passed over. Ids never repeat, so neither
compaction nor a zombie worker can mix two of them.
"""

from __future__ import annotations

import json
import uuid
import zlib
from collections import defaultdict
from dataclasses import asdict, dataclass, field
from typing import Any

import pyarrow as pa

from scan_connectors.errors import DataError
from scan_connectors.kafka.marks import VERSION, Mark, check_version

PART_BYTES = 512 * 1024  # half of the default limit on a message


@dataclass(frozen=True)
class PartitionSnapshot:
    mark: Mark
    choices: dict[str, Any]  # how messages were read
    state: bytes
    # Whose name each series of line protocol has. It may be too large for the manifest, so it ends the parts.
    measurements: dict[str, str] = field(default_factory=dict)

    def to_records(self, partition: int) -> list[tuple[bytes, bytes]]:
        """Keys and values, the manifest last."""
        name = f"{partition}/{uuid.uuid4().hex}"
        tail = json.dumps(self.measurements).encode() if self.measurements else b""
        packed = pa.Codec("zstd", 1).compress(self.state + tail, asbytes=True)
        parts = [packed[at : at + PART_BYTES] for at in range(0, len(packed), PART_BYTES)]
        manifest = {
            "version": VERSION,
            "mark": asdict(self.mark),
            "choices": self.choices,
            "parts": len(parts),
            "size": len(self.state),
            "tail": len(tail),
            "crc32": zlib.crc32(packed),
        }
        records = [(f"{name}/{number}".encode(), part) for number, part in enumerate(parts)]
        return [*records, (name.encode(), json.dumps(manifest).encode())]


class SnapshotReader:
    """Takes one partition's records in order, and keeps the whole snapshot that is furthest on."""

    def __init__(self) -> None:
        self.keys: set[bytes] = set()  # that have no tombstone yet
        self._parts: dict[bytes, dict[bytes, bytes]] = defaultdict(dict)
        self._best: tuple[Mark, dict[str, Any], bytes] | None = None

    def add(self, key: bytes, value: bytes | None) -> None:
        name = b"/".join(key.split(b"/")[:2])
        if value is None:
            self.keys.discard(key)
            self._parts.pop(name, None)
            return
        self.keys.add(key)
        if key != name:
            self._parts[name][key] = value
            return
        try:
            self._complete(name, json.loads(value))
        except (ValueError, KeyError, TypeError):
            raise DataError("a snapshot's manifest is damaged.") from None

    def _complete(self, name: bytes, manifest: dict[str, Any]) -> None:
        check_version(manifest["version"])
        found = self._parts.pop(name, {})
        if len(found) < manifest["parts"]:
            return
        parts = [found[b"%s/%d" % (name, number)] for number in range(manifest["parts"])]
        mark = Mark(**manifest["mark"])
        if self._best is None or mark.rank >= self._best[0].rank:
            self._best = (mark, manifest, b"".join(parts))

    def best(self) -> PartitionSnapshot | None:
        if self._best is None:
            return None
        mark, manifest, packed = self._best
        if zlib.crc32(packed) != manifest["crc32"]:
            raise DataError("its snapshot is damaged (wrong checksum).")
        size = manifest["size"]
        whole = pa.Codec("zstd").decompress(packed, size + manifest.get("tail", 0), asbytes=True)
        return PartitionSnapshot(mark, manifest["choices"], whole[:size], json.loads(whole[size:] or b"{}"))
