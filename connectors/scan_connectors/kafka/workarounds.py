"""Gaps in kafka-python 3.0. Every use of its private names is here."""

from __future__ import annotations

from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.consumer.fetcher import Fetcher


def discard(producer: KafkaProducer) -> None:
    """Close without waiting for what it still holds."""
    try:
        producer.close(timeout=0)
    except errors.KafkaError:
        # It gives up before stopping its thread, which would go on sending for a partition that has moved.
        producer._sender.force_close()
        producer._closed = True


def keep_joins(consumer: KafkaConsumer) -> None:
    """Have a join that completes between two polls count.

    The client would throw it away and join again, which starts another rebalance for the whole group.
    Members that poll briefly can keep that up for minutes.
    """
    coordinator = consumer._coordinator
    join, complete = coordinator._do_join_and_sync_async, coordinator._on_join_complete_async
    unclaimed: list[Any] = []  # a generation, and this member's assignment in it

    async def join_once() -> Any:
        if not unclaimed or unclaimed[0] is not coordinator._generation:
            assignment = await join()
            unclaimed[:] = coordinator._generation, assignment
        return unclaimed[1]

    async def claim(*arguments: Any) -> None:
        unclaimed.clear()
        await complete(*arguments)

    coordinator._do_join_and_sync_async, coordinator._on_join_complete_async = join_once, claim


def rejoin(consumer: KafkaConsumer) -> None:
    """Have the next poll ask the group again what this member owns."""
    consumer._coordinator.request_rejoin()


def resume(consumer: KafkaConsumer, place: TopicPartition) -> None:
    # Records that were half read at a pause are parked, and would keep the partition from ever being fetched.
    consumer._fetcher._paused_partition_records.pop(place, None)
    consumer.resume(place)


def read_emptied_markers() -> None:
    """Compaction may keep the batch of a transaction marker and take its one record. The client needs it."""

    def aborts(_: Any, batch: Any) -> bool:
        return bool(batch.is_control_batch and (marker := next(batch, None)) and marker.abort)

    Fetcher.PartitionRecords._contains_abort_marker = aborts


def known_places(consumer: KafkaConsumer, topic: str) -> list[TopicPartition]:
    """From the metadata at hand. The public way asks the broker when there is none, and waits."""
    return [TopicPartition(topic, n) for n in sorted(consumer._cluster.partitions_for_topic(topic) or ())]


def version_and_brokers(admin: KafkaAdminClient) -> tuple[Any, set[tuple[str, int]]]:
    """`describe_cluster` would be the public way, but it fails on version 0 of the reply."""
    manager = admin._manager
    return manager.broker_version, {(broker.host, broker.port) for broker in manager.cluster.brokers()}
