"""The compacted topic that holds a group's snapshots.

A writer gives tombstones to every key of the partition that it saw before it began, and only once its own
snapshot is whole. So the snapshot that was begun last always survives, and none is left behind for good,
whoever wrote it. None of this needs fencing: state is a function of the input, so a snapshot taken at a
committed offset is right even from a zombie.
"""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from kafka import TopicPartition, errors

from scan_connectors.kafka.cluster import Cluster
from scan_connectors.kafka.marks import Mark
from scan_connectors.kafka.ranges import RangeReader
from scan_connectors.kafka.sending import Outgoing, send_all
from scan_connectors.kafka.snapshots import PartitionSnapshot, SnapshotReader
from scan_connectors.kafka.workarounds import discard

log = logging.getLogger(__name__)

NEEDED = {"cleanup.policy": "compact"}
# Only closed segments are compacted, and the defaults would keep a week of dead snapshots.
WISHED = {"segment.bytes": str(128 * 2**20), "segment.ms": "3600000", "delete.retention.ms": "3600000"}
_FETCH_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Trail:
    """What one partition has left in the state topic."""

    keys: frozenset[bytes]  # that have no tombstone yet
    seen_to: int  # the offset up to which this is known


class StateTopic:
    def __init__(self, cluster: Cluster, name: str, partitions: int) -> None:
        self.name = name
        self._cluster = cluster
        # If the input gains partitions later, they share these.
        self.partitions = cluster.ensure_topic(name, partitions=partitions, needed=NEEDED, wished=WISHED)
        if (policy := cluster.cleanup_policy(name)) != "compact":
            unknown = " The broker does not say; this client may lack DescribeConfigs." * (policy is None)
            log.warning(
                "Make sure that the topic %s has cleanup.policy=compact, or state can be lost.%s",
                name,
                unknown,
            )
        self._producer = cluster.producer(compression_type=None)
        self._reader = RangeReader(cluster, _FETCH_BYTES)
        self._reading = threading.Lock()  # snapshots are written from another thread

    def place_of(self, partition: int) -> TopicPartition:
        return TopicPartition(self.name, partition % self.partitions)

    def read(self, partition: int, start: int) -> tuple[PartitionSnapshot | None, Trail]:
        reader = SnapshotReader()
        with self._reading:
            end = self._reader.end(self.place_of(partition))
            for record in self._records(partition, start, end):
                reader.add(record.key, record.value)
        if (snapshot := reader.best()) is None and start:
            return self.read(partition, 0)
        trail = Trail(frozenset(reader.keys), end)
        return snapshot and replace(snapshot, mark=replace(snapshot.mark, snapshot_at=start)), trail

    def any_snapshot(self, partitions: int) -> PartitionSnapshot | None:
        """Of one of so many partitions. Those without a leader are passed over, as they are in reading."""
        led = self._cluster.with_leaders({self.place_of(number) for number in range(partitions)})
        found = (self.read(number, 0)[0] for number in range(partitions) if self.place_of(number) in led)
        return next(filter(None, found), None)

    def write(self, partition: int, snapshot: PartitionSnapshot, trail: Trail) -> tuple[Mark, Trail]:
        """If this fails, the same trail leads the next try to what this one wrote."""
        stale = set(trail.keys)
        with self._reading:
            end = self._reader.end(self.place_of(partition))
            for record in self._records(partition, trail.seen_to, end):
                (stale.discard if record.value is None else stale.add)(record.key)
        records = snapshot.to_records(partition)
        offsets = self._send(partition, records)
        offsets += self._send(partition, [(key, None) for key in sorted(stale)])  # manifests before parts
        # Usually nobody else has written meanwhile, and then there is no need to read these back.
        seen_to = offsets[-1] + 1 if offsets[-1] + 1 - end == len(offsets) else end
        return replace(snapshot.mark, snapshot_at=end), Trail(frozenset(key for key, _ in records), seen_to)

    def _records(self, partition: int, start: int, end: int) -> Iterator[Any]:
        prefix = b"%d/" % partition
        records = self._reader.records(self.place_of(partition), start, end)
        return (record for record in records if record.key and record.key.startswith(prefix))

    def _send(self, partition: int, records: list[tuple[bytes, Any]]) -> list[int]:
        place = self.place_of(partition).partition
        messages = (Outgoing(self.name, value, key, partition=place) for key, value in records)
        try:
            return send_all(self._producer, messages, self._cluster.timeout)
        except errors.KafkaError:
            # An idempotent producer may refuse everything after one failure.
            discard(self._producer)
            self._producer = self._cluster.producer(compression_type=None)
            raise

    def close(self) -> None:
        discard(self._producer)
        self._reader.close()
