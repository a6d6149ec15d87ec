"""The two ways to deliver a partition's events and then move its offset."""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from kafka import KafkaConsumer, KafkaProducer, errors

from scan_connectors.kafka.cluster import Cluster
from scan_connectors.kafka.partition import Partition
from scan_connectors.kafka.sending import Outgoing, send_all
from scan_connectors.kafka.workarounds import discard
from scan_connectors.support.background import in_background

Failures = dict[int, Exception]  # by partition; whether these were committed is unknown


class PlainCommits:
    """At least once: the messages first, then the offsets."""

    def __init__(self, cluster: Cluster, consumer: KafkaConsumer) -> None:
        self._cluster = cluster
        self._consumer = consumer
        self._producer: KafkaProducer | None = None

    def claim(self, partition: int) -> None:
        pass

    def release(self, partition: int) -> None:
        pass

    def commit(self, partitions: list[Partition], destinations: Sequence[str]) -> Failures:
        offsets = {place: at for each in partitions for place, at in each.offsets(destinations).items()}
        try:
            if messages := [message for each in partitions for message in each.unsent]:
                self._producer = self._producer or self._cluster.producer()
                send_all(self._producer, messages, self._cluster.timeout)
            self._consumer.commit(offsets, timeout_ms=self._cluster.timeout * 1000)
        except errors.KafkaError as error:
            self.close()
            return {each.number: error for each in partitions}
        return {}

    def close(self) -> None:
        if self._producer:
            discard(self._producer)
            self._producer = None


class Transactions:
    """Messages and offset in one transaction, so that a `read_committed` reader gets each exactly once.

    That is tested on noida-db alone, and not with a failover, or a broker's restart in mid-transaction.

    The transactional id belongs to the partition, not to the worker. Claiming a partition therefore fences
    its last owner and aborts what that one left open, at once, rather than after a time-out during which
    every `read_committed` reader would wait.
    """

    def __init__(self, cluster: Cluster, consumer: KafkaConsumer, prefix: str) -> None:
        self._cluster = cluster
        self._consumer = consumer
        self._prefix = prefix
        self._producers: dict[int, KafkaProducer] = {}

    def claim(self, partition: int) -> None:
        """Must come before the partition's offset is read: until then the last owner can still move it."""
        self._producers[partition] = self._cluster.producer(transactional_id=f"{self._prefix}.{partition}")
        self._producers[partition].init_transactions()

    def release(self, partition: int) -> None:
        if producer := self._producers.pop(partition, None):
            discard(producer)

    def commit(self, partitions: list[Partition], destinations: Sequence[str]) -> Failures:
        group = self._consumer.group_metadata()
        # On threads, because the client would wait for ever, and so that partitions commit side by side.
        running = {
            each.number: in_background(
                partial(
                    self._commit_one,
                    self._producers[each.number],
                    each.unsent,
                    each.offsets(destinations),
                    group,
                )
            )
            for each in partitions
        }
        deadline = time.monotonic() + self._cluster.timeout
        failures: Failures = {}
        for number, future in running.items():
            try:
                future.result(max(deadline - time.monotonic(), 0))
            except (errors.KafkaError, TimeoutError) as error:
                failures[number] = error
        return failures

    def _commit_one(
        self, producer: KafkaProducer, messages: list[Outgoing], offsets: Any, group: Any
    ) -> None:
        producer.begin_transaction()
        send_all(producer, messages, self._cluster.timeout)
        producer.send_offsets_to_transaction(offsets, group)
        producer.commit_transaction()

    def close(self) -> None:
        for partition in list(self._producers):
            self.release(partition)
