"""The partitions that this worker owns: taking them up, committing, snapshotting and giving them up."""

from __future__ import annotations

import logging
import time
from concurrent.futures import Future
from typing import Any

from kafka import ConsumerRebalanceListener, TopicPartition, errors

from scan_connectors.errors import DataError
from scan_connectors.kafka.cluster import Cluster, describe
from scan_connectors.kafka.commits import PlainCommits, Transactions
from scan_connectors.kafka.partition import LEARNT, Partition, Restorer
from scan_connectors.kafka.snapshots import Mark, Snapshot
from scan_connectors.kafka.trouble import Outage
from scan_connectors.kafka.workarounds import rejoin, resume
from scan_connectors.support.background import in_background

log = logging.getLogger(__name__)

RETRY_SECONDS = 1.0


class Owner(ConsumerRebalanceListener):  # type: ignore[misc]
    """Every failure has one remedy: forget the partition, and take it up again from what Kafka holds."""

    def __init__(self, cluster: Cluster, restorer: Restorer, commits: PlainCommits | Transactions) -> None:
        self.partitions: dict[int, Partition] = {}
        self.assigned: set[TopicPartition] | None = None  # None during a rebalance
        self._cluster = cluster
        self._restorer = restorer
        self._commits = commits
        self._consumer = restorer.consumer
        self._states = restorer.states
        self._outage = Outage(cluster, "commit or restore a partition")
        self._retry_at = 0.0
        self._saving: tuple[Partition, Future[tuple[Mark, set[bytes]]], float] | None = None

    # These two run on the client's I/O thread while `poll` waits, and must not block.

    def on_partitions_revoked(self, revoked: Any) -> None:
        self.assigned = None
        # Without this the client never completes a join that new metadata set off and that outlasts a poll.
        rejoin(self._consumer)

    def on_partitions_assigned(self, assigned: Any) -> None:
        self.assigned = set(assigned)
        for place in assigned:
            self._steer(place)

    def _steer(self, place: TopicPartition) -> None:
        """Make the consumer agree with what this worker has read."""
        partition = self.partitions.get(place.partition)
        self._consumer.seek(place, partition.read.offset if partition else 0)
        if partition and partition.sampler:
            partition.sampler.forget()
        if partition and not partition.finished:
            resume(self._consumer, place)
        else:
            self._consumer.pause(place)

    def follow_assignment(self) -> bool:
        """Take up one partition at most, so that polls go on. Return whether more can be taken up now."""
        if self.assigned is None:
            return False
        for partition in list(self.partitions.values()):
            if partition.place not in self.assigned:
                self._drop(partition.place)
        waiting = sorted(place for place in self.assigned if place.partition not in self.partitions)
        if not waiting or time.monotonic() < self._retry_at:
            return False
        self._take_up(waiting[0])
        return len(waiting) > 1

    def _take_up(self, place: TopicPartition) -> None:
        try:
            self._commits.claim(place.partition)
            partition = self.partitions[place.partition] = self._restorer.restore(place)
        except errors.KafkaError as error:
            self.fail(place, error)
            return
        except DataError as error:
            raise self.cannot_resume(place, str(error)) from None
        self._steer(place)
        if partition.snapshot is None:  # a replay needs somewhere to start, and the settings to check
            self.snapshot_now(partition)

    def cannot_resume(self, place: TopicPartition, reason: str) -> DataError:
        remedy = "To start afresh, use a new --group."
        if "saved with" in reason:
            remedy = "Use those again, or start afresh with a new --group."
        return DataError(f"Cannot resume partition {place.partition} of {place.topic!r}: {reason} {remedy}")

    def fail(self, place: TopicPartition, error: BaseException) -> None:
        self._drop(place)
        self._retry_at = time.monotonic() + RETRY_SECONDS
        self._outage.failed(error)

    def _drop(self, place: TopicPartition) -> None:
        self.partitions.pop(place.partition, None)
        self._states.drop(place.partition)
        self._commits.release(place.partition)
        if self.assigned and place in self.assigned:
            self._steer(place)

    def commit(self) -> bool:
        """Return whether all that was read is now committed."""
        due = [partition for partition in self.partitions.values() if partition.needs_commit()]
        if not due or self.assigned is None:
            return not due
        failures = self._commits.commit(due)
        for partition in due:
            if partition.number in failures:
                self.fail(partition.place, failures[partition.number])
            else:
                partition.committed, partition.unsent = partition.next_mark(), []
        if failures:
            # This may be a zombie. If it took the partitions straight back, it would fence their owner.
            self.assigned = None
            rejoin(self._consumer)
        else:
            self._outage.over()
        return not failures

    def snapshot_if_due(self) -> None:
        """Start one snapshot at most. It is compressed and sent while the stream goes on."""
        if self._saving and self._saving[1].done():
            self._finish_snapshot()
        due = [each for each in self.partitions.values() if each.can_snapshot() and each.snapshot_is_due()]
        if due and not self._saving and time.monotonic() >= self._retry_at:
            self._start_snapshot(max(due, key=Partition.snapshot_age))

    def snapshot_now(self, partition: Partition) -> None:
        """For a state that a replay from the last snapshot would not rebuild."""
        self._finish_snapshot()
        if partition.can_snapshot():
            self._start_snapshot(partition)
            if error := self._finish_snapshot():
                self.fail(partition.place, error)

    def save_learnt(self, partition: Partition) -> None:
        """Store how messages are read before any gives a point, so that a replay reads them the same way."""
        self._finish_snapshot()
        self._start_snapshot(
            partition, partition.committed
        )  # with no points yet, the state is the same there
        if error := self._finish_snapshot():
            self.fail(partition.place, error)

    def snapshot_all(self) -> None:
        error = self._finish_snapshot()
        for partition in self.partitions.values():
            if partition.can_snapshot() and not error:
                self._start_snapshot(partition)
                error = self._finish_snapshot()

    def _start_snapshot(self, partition: Partition, mark: Mark | None = None) -> None:
        choices = self._restorer.choices | ({LEARNT: partition.learnt.to_json()} if partition.learnt else {})
        snapshot = Snapshot(mark or partition.read, choices, self._states.dump(partition.number))
        partition.snapshot_bytes = len(snapshot.state)
        write = self._restorer.state_topic.write
        future = in_background(lambda: write(partition.number, snapshot, partition.snapshot_keys))
        self._saving = (partition, future, time.monotonic())

    def _finish_snapshot(self) -> Exception | None:
        if self._saving is None:
            return None
        (partition, future, started), self._saving = self._saving, None
        try:
            partition.snapshot, partition.snapshot_keys = future.result()
        except errors.KafkaError as error:
            log.warning("Cannot save a snapshot (%s). A restart will replay more.", describe(error))
            self._retry_at = time.monotonic() + self._cluster.timeout
            return error  # type: ignore[no-any-return]
        partition.unsaved_since = started if partition.read.offset > partition.snapshot.offset else None
        return None

    def close(self) -> None:
        self._commits.close()
        self._restorer.state_topic.close()
