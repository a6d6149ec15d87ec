"""A topic as a source: one member of a consumer group, whose state follows its partitions."""

from __future__ import annotations

import logging
import time
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from operator import attrgetter
from typing import Any

from kafka import KafkaConsumer

from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.contract import Batch, PartitionedSource, Position, Sink, States
from scan_connectors.errors import UnavailableError, UsageError
from scan_connectors.kafka.commits import PlainCommits, Transactions
from scan_connectors.kafka.continuity import Continuity
from scan_connectors.kafka.messages import pieces
from scan_connectors.kafka.neighbours import have_points
from scan_connectors.kafka.owner import Owner
from scan_connectors.kafka.partition import Partition
from scan_connectors.kafka.polling import CAUGHT_UP_SECONDS, OUT_OF_RANGE, POLL_MS, Ends, poll
from scan_connectors.kafka.ranges import RangeReader
from scan_connectors.kafka.rejects import Rejects
from scan_connectors.kafka.restoring import Restorer
from scan_connectors.kafka.sending import Message
from scan_connectors.kafka.sink import KafkaSink
from scan_connectors.kafka.state_topic import StateTopic
from scan_connectors.kafka.topic import Topic
from scan_connectors.kafka.trouble import Watch
from scan_connectors.kafka.workarounds import keep_joins
from scan_connectors.options import STDOUT

log = logging.getLogger(__name__)

PRINTING_SUFFIX = "-stdout"  # ends the client id of a member whose events go nowhere else
_PEEK_BYTES = 2**16  # single messages are wanted, and a broker sends at least one whole batch


class KafkaSource(PartitionedSource):
    ordered = False

    def __init__(self, topic: Topic) -> None:
        self.endless = not topic.options.until_end
        self._topic = topic
        self._cluster = topic.cluster
        self._rejects = Rejects(self._others_have_points)
        self._cleanup = ExitStack()
        self._cleanup.callback(topic.close)
        self._is_out_of_range = False
        self._empty_since: float | None = None

    def attach(self, states: States, sinks: Sequence[Sink]) -> None:
        topic, cluster = self._topic, self._cluster
        has_sinks = self._enlist(sinks)
        with topic.opening():
            self._places = topic.places()
            if "compact" in (cluster.cleanup_policy(topic.name) or ""):
                log.warning(
                    "%s is compacted, so a replay after a crash may not find the same points.", topic.name
                )
            if topic.dead_letters:
                cluster.ensure_topic(topic.dead_letters)
            self._consumer = consumer = self._new_member()
            self._reader = self._cleanup.enter_context(closing(RangeReader(cluster, _PEEK_BYTES)))
            state_topic = StateTopic(cluster, topic.state_name, len(self._places))

        commits: PlainCommits | Transactions = PlainCommits(cluster, consumer)
        if cluster.has_transactions and (has_sinks or topic.dead_letters):
            commits = Transactions(cluster, consumer, topic.state_name)
        elif has_sinks:
            log.warning(
                "Without transactions, an event may be written twice after a failure, with the same id."
            )
        self._continuity = Continuity(self._reader, allow_gaps=topic.options.allow_gaps)
        self._watch = Watch(topic, consumer)
        self._owner = Owner(Restorer(topic, consumer, state_topic, self._continuity, states), commits)
        self._cleanup.callback(self._owner.close)
        consumer.subscribe([topic.name], listener=self._owner)
        # After subscribing, so that the first join knows the partitions and no second one is needed.
        with topic.opening():
            self._ends = Ends(cluster, consumer, self._places)  # a service keeps them up to date

    def _enlist(self, sinks: Sequence[Sink]) -> bool:
        """Have the sinks on this cluster write with the commits. Return whether there are any."""
        topic, brokers = self._topic, self._cluster.brokers
        ours = [sink for sink in sinks if isinstance(sink, KafkaSink) and sink.cluster.brokers & brokers]
        for sink in ours:
            if sink.topic in (topic.name, topic.state_name, topic.dead_letters):
                raise UsageError(f"The topic {sink.topic!r} has another use in this run. Give --to its own.")
            sink.hand_over_to(self._send_with_next_commit)
        return bool(ours)

    def _new_member(self) -> KafkaConsumer:
        suffix = PRINTING_SUFFIX * (self._topic.options.destinations == (STDOUT,))
        client_id = self._cluster.settings["client_id"] + suffix
        consumer = self._cluster.consumer(group_id=self._topic.group, client_id=client_id)
        keep_joins(consumer)
        self._cleanup.callback(consumer.close, autocommit=False, timeout_ms=2000)
        return consumer

    def read(self, position: Position | None) -> Iterator[Batch]:
        while not self._has_ended():
            busy = self._owner.follow_assignment()
            for partition, fetched, reached in self._poll(0 if busy else self._pace()):
                if (records := self._released(partition, fetched, reached)) is None:
                    continue
                for piece in pieces(records):
                    yield from self._batches(partition, piece, piece[-1].offset + 1)
                yield from self._batches(partition, [], reached)
            self._rejects.stop_if_hopeless(caught_up=not busy and not any(self._lags().values()), ended=False)
            yield Batch.empty()
        self._rejects.stop_if_hopeless(caught_up=True, ended=True)

    def _others_have_points(self) -> bool | None:
        others = [place for place in self._places if place.partition not in self._owner.partitions]
        return have_points(self._topic, others, self._consumer, self._reader)

    def _released(self, partition: Partition, records: list[Any], reached: int) -> list[Any] | None:
        """The records to read now, or None while the partition's first ones are held."""
        if partition.sampler is None or not self._owns(partition):
            return records
        last = not self.endless and reached >= self._last_end(partition)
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

    def _last_end(self, partition: Partition) -> int:
        """Where --until-end stops. A partition that was added since holds only later messages."""
        with self._topic.opening():
            return self._ends.fixed(partition.place) if partition.place in self._places else 0

    def _has_ended(self) -> bool:
        assigned, partitions = self._owner.assigned, self._owner.partitions
        if self.endless or assigned is None:
            return False
        if not assigned.issuperset(self._places):
            self._refuse_share(is_empty=not assigned)
            return False
        self._empty_since = None
        return {each.place for each in partitions.values() if each.finished} == assigned

    def _refuse_share(self, *, is_empty: bool) -> None:
        # A leader that reads another topic gives out nothing of this one, until it has heard of it.
        self._empty_since = self._empty_since or time.monotonic()
        if not is_empty or time.monotonic() - self._empty_since > self._cluster.timeout:
            raise UsageError(
                f"The group {self._topic.group} has another member, so --until-end would read only a part of "
                f"{self._topic.name!r}. Stop the other member, or give --group a new name."
            )

    def _poll(self, timeout_ms: int) -> list[tuple[Partition, list[Any], int]]:
        """For each partition being read, its new records and the offset after them."""
        if self._is_out_of_range:  # until the next commit starts over
            time.sleep(POLL_MS / 1000)
            return []
        try:
            fetched = poll(self._consumer, timeout_ms, self._watch.outage)
        except OUT_OF_RANGE:
            self._is_out_of_range, fetched = True, None
        if fetched is None:
            return []
        if fetched:
            self._owner.note_records()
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
            end = self._last_end(partition)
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
        batch, rejects = self._topic.decoder.decode(records, partition.learnt, partition.measurements)
        partition.advance(reached, len(batch.values), records)
        self._rejects.all_so_far &= not partition.read.points
        if not partition.replaying:
            self._rejects.report(rejects)
            if self._topic.dead_letters:
                headers = not self._cluster.is_before(0, 11)
                partition.unsent += [
                    each.dead_letter(self._topic.dead_letters, with_headers=headers) for each in rejects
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
        # The next commit will no longer say that there was an ending here, or a gap before.
        if expected.ended or partition.snapshot is None:
            self._owner.snapshot_now(partition)

    def _send_with_next_commit(self, messages: list[Message]) -> None:
        self._current.unsent += messages

    def commit(self, *, last: bool) -> None:
        if self._is_out_of_range:
            self._start_over()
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

    def _start_over(self) -> None:
        """Save the state first, since the messages that a replay would need may be gone as well."""
        if not self._rejects.all_so_far and self._owner.commit():
            self._owner.snapshot_all()
        self._owner.drop_all()
        self._is_out_of_range = False

    def _lags(self) -> dict[int, float]:
        owned = list(self._owner.partitions.values())
        return {each.number: max(self._ends.get(each.place, 0) - each.read.offset, 0) for each in owned}

    def _progress(self) -> float:
        total = sum(self._ends.get(place, 0) for place in self._owner.assigned or ())
        return min(sum(each.read.offset for each in self._owner.partitions.values()) / max(total, 1), 1.0)

    def gauges(self) -> dict[str, dict[int, float]]:
        ages = {each.number: each.snapshot_age() for each in list(self._owner.partitions.values())}
        lost = {number: float(self._continuity.lost[number]) for number in ages}
        return {"lag": self._lags(), "snapshot_age": ages, "lost": lost}

    def close(self) -> None:
        self._cleanup.close()
