"""Partition state in a compacted topic.

A snapshot is a run of parts keyed "PARTITION/ID/N", then a manifest keyed "PARTITION/ID". It counts only
if the manifest and all its parts are there, so a torn one is passed over. Ids never repeat, so neither
compaction nor a zombie worker can mix two of them. Older snapshots get tombstones after a newer one is whole.

None of this needs fencing: state is a function of the input, so a snapshot taken at a committed offset is
right whoever wrote it.
"""

from __future__ import annotations

import json
import logging
import time
import uuid
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import pyarrow as pa
from kafka import TopicPartition, errors

from scan_connectors.errors import DataError
from scan_connectors.kafka.cluster import Cluster
from scan_connectors.kafka.sending import Message, send_all
from scan_connectors.kafka.workarounds import discard

log = logging.getLogger(__name__)

VERSION = 2  # laid out as version 1, which another detector wrote
PART_BYTES = 512 * 1024  # half of the default limit on a message
TOPIC_CONFIGS = {
    "cleanup.policy": "compact",
    # Only closed segments are compacted, and the defaults would keep a week of dead snapshots.
    "segment.bytes": str(128 * 2**20),
    "segment.ms": str(3_600_000),
    "delete.retention.ms": str(3_600_000),
}


@dataclass(frozen=True)
class Mark:
    """A place in a partition. Stored with every committed offset and in every manifest."""

    offset: int
    points: int = 0  # read before the offset, so that a replay can tell whether the log has changed
    ended: bool = False  # --until-end settled the open candidates here
    snapshot_at: int = 0  # where to start reading the state topic

    def to_metadata(self) -> str:
        return json.dumps({"scan-stream": VERSION, **asdict(self)})

    @classmethod
    def from_metadata(cls, metadata: str | None) -> Mark | None:
        """None for an offset that some other tool has set."""
        if not metadata or not metadata.startswith('{"scan-stream"'):
            return None
        try:
            fields = json.loads(metadata)
            _check_version(fields.pop("scan-stream"))
            return cls(**fields)
        except (ValueError, TypeError):
            raise DataError("its committed offset carries a damaged note.") from None


@dataclass(frozen=True)
class Snapshot:
    mark: Mark
    choices: dict[str, Any]  # how messages were read
    state: bytes

    def to_records(self, partition: int) -> list[tuple[bytes, bytes]]:
        """Keys and values, the manifest last."""
        name = f"{partition}/{uuid.uuid4().hex}"
        packed = pa.Codec("zstd", 1).compress(self.state, asbytes=True)
        parts = [packed[at : at + PART_BYTES] for at in range(0, len(packed), PART_BYTES)]
        manifest = {
            "version": VERSION,
            "mark": asdict(self.mark),
            "choices": self.choices,
            "parts": len(parts),
            "size": len(self.state),
            "crc32": zlib.crc32(packed),
        }
        records = [(f"{name}/{number}".encode(), part) for number, part in enumerate(parts)]
        return [*records, (name.encode(), json.dumps(manifest).encode())]


class SnapshotReader:
    """Takes one partition's records in order, and keeps the whole snapshot that is furthest on."""

    def __init__(self) -> None:
        self.keys: set[bytes] = set()  # that have no tombstone yet
        self._parts: dict[bytes, dict[bytes, tuple[int, bytes]]] = defaultdict(dict)
        self._best: tuple[Mark, dict[str, Any], bytes] | None = None

    def add(self, offset: int, key: bytes, value: bytes | None) -> None:
        name = b"/".join(key.split(b"/")[:2])
        if value is None:
            self.keys.discard(key)
            self._parts.pop(name, None)
            return
        self.keys.add(key)
        if key != name:
            self._parts[name][key] = (offset, value)
            return
        try:
            self._complete(name, json.loads(value))
        except (ValueError, KeyError, TypeError):
            raise DataError("a snapshot's manifest is damaged.") from None

    def _complete(self, name: bytes, manifest: dict[str, Any]) -> None:
        _check_version(manifest["version"])
        found = self._parts.pop(name, {})
        if len(found) < manifest["parts"]:
            return
        parts = [found[b"%s/%d" % (name, number)] for number in range(manifest["parts"])]
        mark = replace(Mark(**manifest["mark"]), snapshot_at=parts[0][0])
        if self._best is None or (mark.offset, mark.ended) >= (self._best[0].offset, self._best[0].ended):
            self._best = (mark, manifest, b"".join(part for _, part in parts))

    def best(self) -> Snapshot | None:
        if self._best is None:
            return None
        mark, manifest, packed = self._best
        if zlib.crc32(packed) != manifest["crc32"]:
            raise DataError("its snapshot is damaged (wrong checksum).")
        state = pa.Codec("zstd").decompress(packed, manifest["size"], asbytes=True)
        return Snapshot(mark, manifest["choices"], state)


class StateTopic:
    def __init__(self, cluster: Cluster, name: str, partitions: int) -> None:
        self.name = name
        self._cluster = cluster
        # If the input gains partitions later, they share these.
        self.partitions = cluster.ensure_topic(name, partitions=partitions, configs=TOPIC_CONFIGS)
        if cluster.cleanup_policy(name) != "compact":
            log.warning("Make sure that the topic %s has cleanup.policy=compact, or state can be lost.", name)
        self._producer = cluster.producer(compression_type=None)
        self._consumer = cluster.consumer(group_instance_id=None, max_partition_fetch_bytes=16 * 2**20)

    def write(self, partition: int, snapshot: Snapshot, replaces: set[bytes]) -> tuple[Mark, set[bytes]]:
        """Return the snapshot's mark and keys. If this fails, its keys have been added to `replaces`."""
        records = snapshot.to_records(partition)
        stale = sorted(replaces)  # manifests before their parts
        keys = {key for key, _ in records}
        replaces |= keys
        offsets = self._send(partition, records)
        self._send(partition, [(key, None) for key in stale])
        return replace(snapshot.mark, snapshot_at=offsets[0]), keys

    def _send(self, partition: int, records: list[tuple[bytes, Any]]) -> list[int]:
        place = partition % self.partitions
        messages = (Message(self.name, value, key, partition=place) for key, value in records)
        try:
            return send_all(self._producer, messages, self._cluster.timeout)
        except errors.KafkaError:
            # An idempotent producer may refuse everything after one failure.
            discard(self._producer)
            self._producer = self._cluster.producer(compression_type=None)
            raise

    def read(self, partition: int, start: int) -> tuple[Snapshot | None, set[bytes]]:
        """The best snapshot, and every key that the next one is to replace."""
        reader = SnapshotReader()
        prefix = b"%d/" % partition
        for record in self._records(TopicPartition(self.name, partition % self.partitions), start):
            if record.key and record.key.startswith(prefix):
                reader.add(record.offset, record.key, record.value)
        snapshot = reader.best()
        return self.read(partition, 0) if start and snapshot is None else (snapshot, reader.keys)

    def _records(self, place: TopicPartition, start: int) -> Iterator[Any]:
        consumer = self._consumer
        consumer.assign([place])
        end = consumer.end_offsets([place])[place]
        position = max(start, consumer.beginning_offsets([place])[place])
        consumer.seek(place, position)
        deadline = time.monotonic() + self._cluster.timeout
        while position < end:
            yield from consumer.poll(timeout_ms=200).get(place, [])
            if (reached := consumer.position(place, timeout_ms=1000) or 0) > position:
                position, deadline = reached, time.monotonic() + self._cluster.timeout
            elif time.monotonic() > deadline:
                raise errors.KafkaTimeoutError(f"no data from {self.name}")

    def close(self) -> None:
        discard(self._producer)
        self._consumer.close(timeout_ms=1000)


def is_note_of_version_1(metadata: str | None) -> bool:
    return (metadata or "").startswith('{"scan-stream": 1,')


def _check_version(version: int) -> None:
    if version > VERSION:
        raise DataError(f"its state has format {version}, from a newer scan-stream than this one. Upgrade.")
