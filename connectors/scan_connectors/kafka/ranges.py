"""Stretches of a partition, read outside any group."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

from kafka import TopicPartition, errors

from scan_connectors.kafka.cluster import Cluster

_POLL_MS = 200
_FETCH_WAIT_MS = 10  # the client fetches ahead, and the next range has to wait for that fetch


class RangeReader:
    def __init__(self, cluster: Cluster, fetch_bytes: int) -> None:
        self._timeout = cluster.timeout
        if cluster.is_before(0, 10, 1):  # which sends no message that is larger than the fetch
            fetch_bytes = max(fetch_bytes, cluster.settings["max_partition_fetch_bytes"])
        self._consumer = cluster.consumer(
            group_instance_id=None, max_partition_fetch_bytes=fetch_bytes, fetch_max_wait_ms=_FETCH_WAIT_MS
        )

    def first(self, place: TopicPartition) -> int:
        return int(self._consumer.beginning_offsets([place], timeout_ms=self._timeout * 1000)[place])

    def end(self, place: TopicPartition) -> int:
        return int(self._consumer.end_offsets([place], timeout_ms=self._timeout * 1000)[place])

    def records(self, place: TopicPartition, start: int, end: int) -> Iterator[Any]:
        """Those that still exist, from `start` to before `end`, which must not be past the partition's."""
        if start >= end or (position := max(start, self.first(place))) >= end:
            return
        consumer = self._consumer
        consumer.assign([place])
        consumer.seek(place, position)
        deadline = time.monotonic() + self._timeout
        while position < end:
            most = min(end - position, consumer.config["max_poll_records"])
            fetched = consumer.poll(timeout_ms=_POLL_MS, max_records=most).get(place, [])
            yield from (record for record in fetched if record.offset < end)
            if (reached := consumer.position(place, timeout_ms=1000) or 0) > position:
                position, deadline = reached, time.monotonic() + self._timeout
            elif time.monotonic() > deadline:
                raise errors.KafkaTimeoutError(f"no data from {place.topic}")

    def close(self) -> None:
        self._consumer.close(timeout_ms=1000)
