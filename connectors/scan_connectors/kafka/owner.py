"""The partitions that this worker owns: taking them up, committing, snapshotting and giving them up."""

from __future__ import annotations

import logging
import time
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from kafka import TopicPartition, errors

from scan_connectors.errors import DataError, OtherOptionsError, RestartError
from scan_connectors.kafka.cluster import describe
from scan_connectors.kafka.commits import PlainCommits, Transactions
from scan_connectors.kafka.continuity import GapError
from scan_connectors.kafka.marks import Mark
from scan_connectors.kafka.naming import PREFIXED
from scan_connectors.kafka.partition import LEARNT, Partition
from scan_connectors.kafka.restoring import Restorer
from scan_connectors.kafka.snapshots import PartitionSnapshot
from scan_connectors.kafka.state_topic import Trail
from scan_connectors.kafka.trouble import Outage, miss_leader
from scan_connectors.kafka.workarounds import rejoin, resume
from scan_connectors.phrases import Phrase
from scan_connectors.support.background import in_background
from scan_connectors.support.throttle import Throttle

log = logging.getLogger(__name__)

RETRY_SECONDS = 1.0
REMAKE_SECONDS = 0.2  # no topic is deleted, made again and filled in less time than this


class Owner:
    """Every failure has one remedy: forget the partition, and take it up again from what Kafka holds."""

    def __init__(self, restorer: Restorer, commits: PlainCommits | Transactions) -> None:
        self.partitions: dict[int, Partition] = {}
        self.assigned: set[TopicPartition] | None = None  # None during a rebalance
        self._topic = restorer.topic
        self._restorer = restorer
        self._commits = commits
        self._consumer = restorer.consumer
        self._states = restorer.states
        self._outage = Outage(restorer.topic.cluster, "commit or restore a partition")
        self._warn = Throttle(log)
        self._retry_at: dict[TopicPartition, float] = {}
        self._save_at = 0.0
        self._saving: tuple[Partition, Future[tuple[Mark, Trail]], float] | None = None
        self._heard_at = time.monotonic()
        self._was_quiet = False  # for long enough that the topic may have been made again

    # These two run on the client's I/O thread while `poll` waits, and must not block.

    def on_revoked(self) -> None:
        self.assigned = None

    def on_assigned(self, assigned: set[TopicPartition]) -> None:
        self.assigned = assigned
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

    def lags_assignment(self) -> bool:
        """Whether there are partitions to take up or to give up."""
        owned = {each.place for each in self.partitions.values()}
        return self.assigned is not None and self.assigned != owned

    def follow_assignment(self) -> bool:
        """Take up one partition at most, so that polls go on. Return whether more can be taken up now."""
        if self.assigned is None:
            return False
        for partition in list(self.partitions.values()):
            if partition.place not in self.assigned:
                self._drop(partition.place)
        now = time.monotonic()
        waiting = [place for place in self.assigned if place.partition not in self.partitions]
        if not (due := [place for place in waiting if self._retry_at.get(place, 0) <= now]):
            return False
        self._take_up(min(due, key=lambda place: (self._retry_at.get(place, 0), place)))
        return len(due) > 1

    def _take_up(self, place: TopicPartition) -> None:
        try:
            if not self._has_leaders(place):
                self._retry_at[place] = time.monotonic() + RETRY_SECONDS
                return
            self._commits.claim(place.partition)
            partition = self.partitions[place.partition] = self._restorer.restore(place)
        except errors.KafkaError as error:
            self.fail(place, error)
            return
        except DataError as error:
            raise _cannot_resume(place, error) from None
        self._steer(place)
        if not partition.replaying:
            self.resume(partition, save=False)

    def resume(self, partition: Partition, *, save: bool) -> None:
        """Go on from the last commit, which the state has reached, under this run's own settings."""
        committed = partition.committed
        try:
            is_retuned = self._states.resume(partition.number, committed.silenced)
        except DataError as error:
            raise _cannot_resume(partition.place, error) from None
        retunings = max(partition.read.retunings, committed.retunings) + is_retuned
        partition.read = replace(
            partition.read, retunings=retunings, silenced=self._states.silenced(partition.number)
        )
        # A replay needs somewhere to start, and must start under the settings that raised its events.
        if is_retuned or ((save or partition.snapshot is None) and partition.can_snapshot()):
            self._snapshot_now(partition)

    def _has_leaders(self, place: TopicPartition) -> bool:
        needed = [place, self._restorer.state_topic.place_of(place.partition)]
        missing = min(set(needed).difference(self._topic.cluster.with_leaders(needed)), default=None)
        if missing:
            miss_leader(missing, self._warn, can_go_on=not self._topic.options.until_end)
        return missing is None

    def fail(self, place: TopicPartition, error: BaseException) -> None:
        self._drop(place)
        self._retry_at[place] = time.monotonic() + RETRY_SECONDS
        self._outage.failed(error)

    def drop_all(self) -> None:
        """Taking the partitions up again finds out what became of their offsets, and says so."""
        for partition in list(self.partitions.values()):
            self._drop(partition.place)

    def note_records(self) -> None:
        """Call it when a poll has brought some."""
        now = time.monotonic()
        self._was_quiet |= now - self._heard_at > REMAKE_SECONDS
        self._heard_at = now

    def _drop(self, place: TopicPartition) -> None:
        self.partitions.pop(place.partition, None)
        self._states.drop(place.partition)
        self._commits.release(place.partition)
        if self.assigned and place in self.assigned:
            self._steer(place)

    def commit(self) -> bool:
        """Return whether all that was read is now committed."""
        for partition in self.partitions.values():
            partition.read = replace(partition.read, silenced=self._states.silenced(partition.number))
        due = [partition for partition in self.partitions.values() if partition.needs_commit()]
        if not due or self.assigned is None:
            return not due
        try:
            if not self._is_same_log(due):
                self.drop_all()
                return False
        except errors.KafkaError as error:
            self._outage.failed(error)
            return False
        failures = self._commits.commit(due, self._topic.options.destinations)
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

    def _is_same_log(self, due: list[Partition]) -> bool:
        """The consumer reads on in a topic that was made again, if that is long enough by its next fetch."""
        known = next((each for each in due if each.committed.last_offset >= 0), None)
        if not self._was_quiet or known is None:
            return True
        is_same = self._restorer.continuity.holds(known.place, known.committed)
        self._was_quiet = False
        return is_same

    def snapshot_if_due(self) -> None:
        """Start one snapshot at most. It is compressed and sent while the stream goes on."""
        if self._saving and self._saving[1].done():
            self._finish_snapshot()
        due = [each for each in self.partitions.values() if each.can_snapshot() and each.snapshot_is_due()]
        if due and not self._saving and time.monotonic() >= self._save_at:
            self._start_snapshot(max(due, key=Partition.snapshot_age))

    def save_learnt(self, partition: Partition) -> None:
        """Store how messages are read before any gives a point, so that a replay reads them the same way."""
        self._snapshot_now(partition, partition.committed)  # with no points yet, the state is the same

    def _snapshot_now(self, partition: Partition, mark: Mark | None = None) -> None:
        """For a state that a replay from the last snapshot would not rebuild."""
        self._finish_snapshot()
        self._start_snapshot(partition, mark)
        if error := self._finish_snapshot():
            self.fail(partition.place, error)

    def snapshot_all(self) -> None:
        error = self._finish_snapshot()
        for partition in self.partitions.values():
            if partition.can_snapshot() and not error:
                self._start_snapshot(partition)
                error = self._finish_snapshot()

    def _start_snapshot(self, partition: Partition, mark: Mark | None = None) -> None:
        choices: dict[str, Any] = self._topic.decoder.choices | (
            {LEARNT: partition.learnt.to_json()} if partition.learnt else {}
        )
        if partition.prefixed:
            choices[PREFIXED] = True
        state = self._states.dump(partition.number)
        snapshot = PartitionSnapshot(mark or partition.read, choices, state, dict(partition.measurements))
        partition.snapshot_bytes = len(state)
        write = self._restorer.state_topic.write
        future = in_background(lambda: write(partition.number, snapshot, partition.trail))
        self._saving = (partition, future, time.monotonic())

    def _finish_snapshot(self) -> Exception | None:
        if self._saving is None:
            return None
        (partition, future, started), self._saving = self._saving, None
        try:
            partition.snapshot, partition.trail = future.result()
        except errors.KafkaError as error:
            log.warning("Cannot save a snapshot (%s). A restart will replay more.", describe(error))
            self._save_at = time.monotonic() + self._topic.cluster.timeout
            return error  # type: ignore[no-any-return]
        partition.unsaved_since = started if partition.read.offset > partition.snapshot.offset else None
        return None

    def close(self) -> None:
        self._commits.close()
        self._restorer.state_topic.close()


def _cannot_resume(place: TopicPartition, error: DataError) -> DataError:
    problem = Phrase("Cannot resume partition {} of {!r}: {}", place.partition, place.topic, error)
    if isinstance(error, RestartError):
        return DataError(problem)  # it names its own remedy
    remedy = Phrase("To start afresh, use a new {--group}.")
    if isinstance(error, GapError):
        remedy = Phrase(
            "To carry on with the state that there is, add {--allow-gaps}. "
            "Or start afresh with a new {--group}."
        )
    elif isinstance(error, OtherOptionsError):
        remedy = Phrase("Use those again, or start afresh with a new {--group}.")
    return DataError.of("{} {}", problem, remedy)
