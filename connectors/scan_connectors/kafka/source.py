"""A topic as a source: one member of a consumer group, whose state follows its partitions."""

from __future__ import annotations

import difflib
import logging
import time
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import accumulate
from operator import attrgetter
from typing import Any

from kafka import TopicPartition, errors
from kafka.consumer.fetcher import RecordTooLargeError

from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.contract import Batch, PartitionedSource, Position, Sink, States
from scan_connectors.errors import UnavailableError, UsageError
from scan_connectors.kafka.cluster import Cluster
from scan_connectors.kafka.commits import PlainCommits, Transactions
from scan_connectors.kafka.config import checked_name, parse_address
from scan_connectors.kafka.messages import Decoder
from scan_connectors.kafka.owner import Owner
from scan_connectors.kafka.partition import Partition, Restorer
from scan_connectors.kafka.sending import Message
from scan_connectors.kafka.sink import KafkaSink
from scan_connectors.kafka.snapshots import StateTopic
from scan_connectors.kafka.trouble import Rejects, Watch
from scan_connectors.kafka.workarounds import keep_joins
from scan_connectors.options import Options

log = logging.getLogger(__name__)

BATCH_BYTES = 2**20
POLL_MS = 100
CAUGHT_UP_SECONDS = 0.05


class KafkaSource(PartitionedSource):
    ordered = False

    def __init__(self, location: str, options: Options) -> None:
        address = parse_address(location)
        if options.start_from not in (None, "earliest", "latest"):
            raise UsageError(f"--from must be earliest or latest, not {options.start_from!r}.")
        self.endless = not options.until_end
        self._options = options
        self._topic = address.topic
        self._group = checked_name(options.group or f"scan-stream.{self._topic}", "group")
        self._state_name = checked_name(f"scan-stream-state.{self._topic}.{self._group}", "state topic")
        self._dead_letters = _dead_letter_topic(options.dead_letter, address.servers, self._topic)
        self._decoder = Decoder(options, self._topic)
        self._rejects = Rejects()
        self._cluster = Cluster(address.servers, options.kafka_config)
        self._cleanup = ExitStack()
        self._cleanup.callback(self._cluster.close)
        self._cleanup.callback(self._decoder.close)
        self._ends: dict[TopicPartition, int] = {}  # as last heard; fixed at the start for --until-end

    def attach(self, states: States, sinks: Sequence[Sink]) -> None:
        cluster = self._cluster
        ours = [
            sink for sink in sinks if isinstance(sink, KafkaSink) and sink.cluster.brokers & cluster.brokers
        ]
        for sink in ours:
            if sink.topic in (self._topic, self._state_name, self._dead_letters):
                raise UsageError(f"The topic {sink.topic!r} has another use in this run. Give --to its own.")
            sink.hand_over_to(self._send_with_next_commit)
        with cluster.explaining_errors(f"open the topic {self._topic!r}"):
            count = self._count_partitions()
            if self._dead_letters:
                cluster.ensure_topic(self._dead_letters)
            self._consumer = consumer = cluster.consumer(group_id=self._group)
            keep_joins(consumer)
            self._cleanup.callback(consumer.close, autocommit=False, timeout_ms=2000)
            state_topic = StateTopic(cluster, self._state_name, count)

        commits: PlainCommits | Transactions = PlainCommits(cluster, consumer)
        if cluster.has_transactions and (ours or self._dead_letters):
            commits = Transactions(cluster, consumer, self._state_name)
        elif ours:
            log.warning(
                "Without transactions, an event may be written twice after a failure, with the same id."
            )
        from_latest = self._options.start_from == "latest"
        restorer = Restorer(
            consumer,
            state_topic,
            states,
            self._decoder.choices,
            from_latest,
            cluster.timeout,
            self._decoder.sampler,
        )
        self._watch = Watch(cluster, consumer, self._topic, self._group)
        self._owner = Owner(cluster, restorer, commits)
        self._cleanup.callback(self._owner.close)
        consumer.subscribe([self._topic], listener=self._owner)
        # After subscribing, so that the first join knows the partitions and no second one is needed.
        with cluster.explaining_errors(f"open the topic {self._topic!r}"):
            self._ends = consumer.end_offsets([TopicPartition(self._topic, n) for n in range(count)])

    def _count_partitions(self) -> int:
        topics = self._cluster.topics()
        if self._topic not in topics:
            close = difflib.get_close_matches(self._topic, topics, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else "Create it, or let this client see it."
            raise UsageError(f"There is no topic {self._topic!r} at {self._cluster.servers}. {hint}")
        if "compact" in (self._cluster.cleanup_policy(self._topic) or ""):
            log.warning(
                "%s is compacted, so a replay after a crash may not find the same points.", self._topic
            )
        return self._cluster.partition_count(self._topic)

    def read(self, position: Position | None) -> Iterator[Batch]:
        while not self._has_ended():
            busy = self._owner.follow_assignment()
            for partition, fetched, reached in self._poll(0 if busy else self._pace()):
                if (records := self._released(partition, fetched, reached)) is None:
                    continue
                for piece in _pieces(records):
                    yield from self._batches(partition, piece, piece[-1].offset + 1)
                yield from self._batches(partition, [], reached)
            self._rejects.stop_if_hopeless(caught_up=not busy and not any(self._lags().values()), ended=False)
            yield Batch.empty()
        self._rejects.stop_if_hopeless(caught_up=True, ended=True)
        if not self._owner.assigned:
            log.warning("Other members of the group %s hold every partition. Nothing was read.", self._group)

    def _released(self, partition: Partition, records: list[Any], reached: int) -> list[Any] | None:
        """The records to read now, or None while the partition's first ones are held."""
        if partition.sampler is None or not self._owns(partition):
            return records
        last = not self.endless and reached >= self._ends.get(partition.place, 0)
        released = partition.sampler.release(records, last=last)
        if (learnt := partition.sampler.learnt) is not None:
            partition.learnt, partition.sampler = learnt, None
            if learnt != Learnt():
                self._owner.save_learnt(partition)
        return released

    def _pace(self) -> int:
        """Return how long the next poll may wait."""
        if self._owner.assigned is None or any(self._lags().values()):
            return POLL_MS
        # Waiting here lets a trickle gather into batches. Waiting in `poll` would take each message
        # alone, and would spin on a broker that answers an empty fetch at once.
        time.sleep(CAUGHT_UP_SECONDS)
        return 0

    def _has_ended(self) -> bool:
        assigned, partitions = self._owner.assigned, self._owner.partitions
        if self.endless or assigned is None:
            return False
        return {each.place for each in partitions.values() if each.finished} == assigned

    def _poll(self, timeout_ms: int) -> list[tuple[Partition, list[Any], int]]:
        """For each partition being read, its new records and the offset after them."""
        try:
            fetched = self._consumer.poll(timeout_ms=timeout_ms)
        except errors.OffsetOutOfRangeError as error:
            # Taking the partition up again finds out what became of the offset, and says so.
            for place in self._owner.assigned or ():
                self._owner.fail(place, error)
            return []
        except RecordTooLargeError:
            raise UsageError("A message is too large to fetch. Raise max.partition.fetch.bytes.") from None
        except errors.KafkaError as error:
            self._watch.outage.failed(error)
            time.sleep(POLL_MS / 1000)
            return []
        self._watch.after_poll(self._owner.assigned, heard=bool(fetched))
        assigned = self._owner.assigned or ()
        reading = [
            each for each in self._owner.partitions.values() if each.place in assigned and not each.finished
        ]
        polled = [(each, fetched.get(each.place, [])) for each in reading]
        return [(each, records, self._reached(each, records)) for each, records in polled]

    def _reached(self, partition: Partition, records: list[Any]) -> int:
        reached: int = records[-1].offset + 1 if records else partition.read.offset
        place = partition.place
        if self.endless and (end := self._consumer.highwater(place)) is not None:
            self._ends[place] = end
        if reached < self._ends.get(place, 0) or partition.replaying:
            # The consumer may also have stepped over transaction markers and aborted records.
            return max(reached, self._consumer.position(place, timeout_ms=0) or 0)
        return reached

    def _batches(self, partition: Partition, records: list[Any], reached: int) -> Iterator[Batch]:
        """The loop may commit after any batch, and a failed commit takes the partition away."""
        if partition.replaying and self._owns(partition):
            committed = partition.committed
            cut = bisect_left(records, committed.offset, key=attrgetter("offset"))
            batch = self._decode(partition, records[:cut], min(reached, committed.offset))
            records, done = records[cut:], reached >= committed.offset
            yield replace(batch, replayed=True, ends=done and committed.ended)
            if done:
                self._end_replay(partition)
        if partition.replaying or partition.finished or not self._owns(partition):
            return
        ends = False
        if not self.endless:
            end = self._ends.get(partition.place, 0)
            records = records[: bisect_left(records, end, key=attrgetter("offset"))]
            reached, partition.finished = min(reached, end), reached >= end
        batch = self._decode(partition, records, reached)
        if partition.finished:
            self._consumer.pause(partition.place)
            ends = partition.read.points > 0 and not partition.read.ended
            partition.read = replace(partition.read, ended=partition.read.points > 0)
        if records or ends:
            self._current = partition
            yield replace(batch, ends=ends, progress=None if self.endless else self._progress())

    def _owns(self, partition: Partition) -> bool:
        return self._owner.partitions.get(partition.number) is partition

    def _decode(self, partition: Partition, records: list[Any], reached: int) -> Batch:
        batch, rejects = self._decoder.decode(records, partition.learnt)
        partition.advance(reached, len(batch.values))
        self._rejects.all_so_far &= not partition.read.points
        if not partition.replaying:
            self._rejects.report(rejects)
            if self._dead_letters:
                headers = not self._cluster.is_before(0, 11)
                partition.unsent += [
                    each.dead_letter(self._dead_letters, with_headers=headers) for each in rejects
                ]
        return replace(batch, partition=partition.number)

    def _end_replay(self, partition: Partition) -> None:
        expected = partition.committed
        partition.replaying = False
        partition.read = replace(partition.read, ended=expected.ended)
        if expected.points not in (-1, partition.read.points):
            log.warning(
                "Partition %d no longer holds the points that it held, so its next events may differ.",
                partition.number,
            )
        if expected.ended:  # the next commit will no longer say that there was an ending here
            self._owner.snapshot_now(partition)

    def _send_with_next_commit(self, messages: list[Message]) -> None:
        self._current.unsent += messages

    def commit(self, *, last: bool) -> None:
        if self._rejects.all_so_far:
            return  # the flags may be wrong, and the next try should meet the same messages
        done = self._owner.commit()
        if not last:
            self._owner.snapshot_if_due()
        elif done:
            self._owner.snapshot_all()
            self._owner.commit()  # notes where the snapshots are, which saves the next start a search
        elif not self.endless:
            raise UnavailableError("The last commit failed. Nothing is lost: repeat the command to finish.")

    def _lags(self) -> dict[int, float]:
        owned = list(self._owner.partitions.values())
        return {each.number: max(self._ends.get(each.place, 0) - each.read.offset, 0) for each in owned}

    def _progress(self) -> float:
        total = sum(self._ends.get(place, 0) for place in self._owner.assigned or ())
        return min(sum(each.read.offset for each in self._owner.partitions.values()) / max(total, 1), 1.0)

    def gauges(self) -> dict[str, dict[int, float]]:
        ages = {each.number: each.snapshot_age() for each in list(self._owner.partitions.values())}
        return {"lag": self._lags(), "snapshot_age": ages}

    def close(self) -> None:
        self._cleanup.close()


def _pieces(records: list[Any]) -> Iterator[list[Any]]:
    """A poll is bounded in messages, but a message of arrays may hold thousands of points."""
    totals = list(accumulate(len(record.value or b"") for record in records))
    start = 0
    while start < len(records):
        end = bisect_left(totals, totals[start] + BATCH_BYTES)
        yield records[start:end]
        start = end


def _dead_letter_topic(given: str | None, servers: str, source_topic: str) -> str | None:
    if given is None:
        return None
    topic = given.removeprefix(f"kafka://{servers}/")
    if "://" in topic or topic == source_topic:
        raise UsageError("--dead-letter takes the name of another topic on the source's cluster.")
    return checked_name(topic, "dead-letter topic")
