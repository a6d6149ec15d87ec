"""A topic as a source: one member of a consumer group, whose state follows its partitions."""

from __future__ import annotations

import logging
import math
import time
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from operator import attrgetter
from typing import Any

from kafka import TopicPartition, errors

from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.contract import Batch, PartitionedSource, Position, Sink, States
from scan_connectors.errors import UnavailableError, UsageError
from scan_connectors.kafka.catching_up import CatchingUp
from scan_connectors.kafka.commits import PlainCommits, Transactions
from scan_connectors.kafka.continuity import Continuity
from scan_connectors.kafka.membership import Membership
from scan_connectors.kafka.messages import pieces
from scan_connectors.kafka.naming import Naming
from scan_connectors.kafka.neighbours import have_points
from scan_connectors.kafka.owner import Owner
from scan_connectors.kafka.partition import Partition
from scan_connectors.kafka.polling import CAUGHT_UP_SECONDS, POLL_MS, Ends, Fetched
from scan_connectors.kafka.ranges import RangeReader
from scan_connectors.kafka.rejects import Rejects
from scan_connectors.kafka.restoring import Restorer
from scan_connectors.kafka.sending import Outgoing
from scan_connectors.kafka.sink import KafkaSink, enlist, sinks_on
from scan_connectors.kafka.state_topic import StateTopic
from scan_connectors.kafka.topic import Topic
from scan_connectors.kafka.trouble import Pulse, Watch

log = logging.getLogger(__name__)

_PEEK_BYTES = 2**16  # single messages are wanted, and a broker sends at least one whole batch

Polled = list[tuple[Partition, list[Any], int]]  # new records, and the offset after them


class KafkaSource(PartitionedSource):
    """Alone, it runs by `attach` and `read`. `SeveralTopics` calls the steps of those two methods itself."""

    ordered = False

    def __init__(self, topic: Topic) -> None:
        self.endless = not topic.options.until_end
        self.topic = topic
        self._cluster = topic.cluster
        self._rejects = Rejects(self._others_have_points)
        self._cleanup = ExitStack()
        self._cleanup.callback(topic.close)
        self._is_open = self._has_more_to_take_up = False
        self._empty_since: float | None = None
        self._catching_up: CatchingUp | None = None

    def attach(self, states: States, sinks: Sequence[Sink]) -> None:
        ours = sinks_on(self._cluster, sinks)
        self.check_sinks(ours)
        enlist(self._cluster, ours, self.send_with_next_commit)
        with self.topic.opening():
            membership = self._cleanup.enter_context(closing(Membership(self.topic)))
        self.open(states, membership, Pulse(), has_sinks=bool(ours))
        membership.subscribe()
        self.find_ends()

    def check_sinks(self, sinks: Sequence[KafkaSink]) -> None:
        for sink in sinks:
            if sink.topic in (self.topic.name, self.topic.state_name, self.topic.dead_letters):
                raise UsageError.of(
                    "The topic {!r} has another use in this run. Give {--to} its own.", sink.topic
                )

    def open(self, states: States, membership: Membership, pulse: Pulse, *, has_sinks: bool) -> None:
        topic, cluster = self.topic, self._cluster
        self._membership = membership
        self._consumer = consumer = membership.consumer
        with topic.opening():
            self._places = topic.places()
            if "compact" in (cluster.cleanup_policy(topic.name) or ""):
                log.warning(
                    "%s is compacted, so a replay after a crash may not find the same points.", topic.name
                )
            if topic.dead_letters:
                cluster.ensure_topic(topic.dead_letters)
            self._reader = self._cleanup.enter_context(closing(RangeReader(cluster, _PEEK_BYTES)))
            state_topic = StateTopic(cluster, topic.state_name, len(self._places))
            if self.endless and topic.options.silence:
                self._catching_up = self._cleanup.enter_context(closing(CatchingUp(cluster, consumer)))

        commits: PlainCommits | Transactions = PlainCommits(cluster, consumer)
        if cluster.has_transactions and (has_sinks or topic.dead_letters):
            commits = Transactions(cluster, consumer, topic.state_name)
        self._continuity = Continuity(self._reader, allow_gaps=topic.options.allow_gaps)
        self._watch = Watch(topic, consumer, pulse)
        naming = Naming(topic.name, state_topic, len(self._places), wished=topic.is_one_of_several)
        self.owner = Owner(Restorer(topic, consumer, state_topic, self._continuity, states, naming), commits)
        self._cleanup.callback(self.owner.close)
        membership.add(topic.name, self.owner, self._watch.outage)

    def find_ends(self) -> None:
        """After subscribing, so that the first join knows the partitions and no second one is needed."""
        with self.topic.opening():
            self._ends = Ends(self._cluster, self._consumer, self._places)  # a service keeps them up to date
        self._is_open = True

    def read(self, position: Position | None) -> Iterator[Batch]:
        while not self.has_ended():
            self.take_up()
            fetched = self._membership.poll(0 if self._has_more_to_take_up else self._pace())
            yield from self.batches(self.accept(fetched))
            yield from self.last_batches() if self.has_ended() else ()
            yield Batch.empty()
        self.end()

    def has_to_take_up(self) -> bool:
        return self._has_more_to_take_up or self.owner.lags_assignment()

    def take_up(self) -> None:
        self._has_more_to_take_up = self.owner.follow_assignment()

    def batches(self, polled: Polled) -> Iterator[Batch]:
        for partition, fetched, reached in polled:
            if (records := self._released(partition, fetched, reached)) is None:
                continue
            for piece in pieces(records):
                yield from self._batches(partition, piece, piece[-1].offset + 1)
            yield from self._batches(partition, [], reached)
        if self._catching_up:
            offsets = {each.place: each.read.offset for each, *_ in polled if not each.replaying}
            yield from self._caught_up(self._catching_up.times(offsets))
        self._rejects.stop_if_hopeless(caught_up=not self.is_behind(), ended=False)

    def last_batches(self) -> Iterator[Batch]:
        """For when every partition of the run has reached its end."""
        return self._caught_up(dict.fromkeys(self._places, math.inf))

    def _caught_up(self, times: dict[TopicPartition, float]) -> Iterator[Batch]:
        for place, moment in times.items():
            if partition := self.owner.partitions.get(place.partition):
                self._current = partition
                yield replace(Batch.empty(), partition=partition.number, caught_up=moment)

    def is_behind(self) -> bool:
        return self._has_more_to_take_up or any(self._lags().values())

    def end(self) -> None:
        self._rejects.stop_if_hopeless(caught_up=True, ended=True)

    def _others_have_points(self) -> bool | None:
        others = [place for place in self._places if place.partition not in self.owner.partitions]
        return have_points(self.topic, others, self._consumer, self._reader)

    def _released(self, partition: Partition, records: list[Any], reached: int) -> list[Any] | None:
        """The records to read now, or None while the partition's first ones are held."""
        if partition.sampler is None or not self._owns(partition):
            return records
        last = not self.endless and reached >= self._last_end(partition)
        released = partition.sampler.release(records, last=last)
        if (learnt := partition.sampler.learnt) is not None:
            partition.learnt, partition.sampler = learnt, None
            if learnt != Learnt():
                self.owner.save_learnt(partition)
        return released

    def _pace(self) -> int:
        """Return how long the next poll may wait."""
        if self.owner.assigned is None or any(self._lags().values()):
            return POLL_MS
        # Waiting here lets a trickle gather into batches. Waiting in `poll` would take each message
        # alone, and would spin on a broker that answers an empty fetch at once.
        time.sleep(CAUGHT_UP_SECONDS)
        return 0

    def _last_end(self, partition: Partition) -> int:
        """Where --until-end stops. A partition that was added since holds only later messages."""
        with self.topic.opening():
            return self._ends.fixed(partition.place) if partition.place in self._places else 0

    def has_ended(self) -> bool:
        assigned = self.owner.assigned
        if self.endless or assigned is None:
            return False
        if not assigned.issuperset(self._places):
            self._refuse_share(is_empty=not assigned)
            return False
        self._empty_since = None
        return self._is_finished()

    def _is_finished(self) -> bool:
        finished = {each.place for each in self.owner.partitions.values() if each.finished}
        return bool(finished) and finished == self.owner.assigned

    def _refuse_share(self, *, is_empty: bool) -> None:
        # A leader that reads another topic gives out nothing of this one, until it has heard of it.
        self._empty_since = self._empty_since or time.monotonic()
        if not is_empty or time.monotonic() - self._empty_since > self._cluster.timeout:
            raise UsageError.of(
                "The group {} has another member, so {--until-end} would read only a part of {!r}. "
                "Stop the other member, or give {--group} a new name.",
                self.topic.group,
                self.topic.name,
            )

    def accept(self, fetched: Fetched | None) -> Polled:
        """This topic's part of a poll. Call it before any commit, which may move the consumer."""
        if fetched is None:
            return []
        if heard := any(place.topic == self.topic.name for place in fetched):
            self.owner.note_records()
        if not self._is_finished():  # or else it only waits for the run's other topics
            self._watch.after_poll(self.owner.assigned, heard=heard)
        assigned = self.owner.assigned or ()
        reading = [
            each for each in self.owner.partitions.values() if each.place in assigned and not each.finished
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
            if done and self._owns(partition):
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
            yield replace(batch, ends=ends, progress=None if self.endless else progress_of([self]))

    def _owns(self, partition: Partition) -> bool:
        return self.owner.partitions.get(partition.number) is partition

    def _decode(self, partition: Partition, records: list[Any], reached: int) -> Batch:
        batch, rejects = self.topic.decoder.decode(
            records, partition.learnt, partition.measurements, prefixed=partition.prefixed
        )
        partition.advance(reached, len(batch.values), records)
        self._rejects.all_so_far &= not partition.read.points
        if not partition.replaying:
            self._rejects.report(rejects)
            if self.topic.dead_letters:
                headers = not self._cluster.is_before(0, 11)
                partition.unsent += [
                    each.dead_letter(self.topic.dead_letters, with_headers=headers) for each in rejects
                ]
        return replace(batch, partition=partition.number)

    def _end_replay(self, partition: Partition) -> None:
        expected = partition.committed
        partition.replaying = False
        partition.read = replace(partition.read, ended=expected.ended)
        if expected.points not in (-1, partition.read.points):
            log.warning(
                "Partition %d of %r no longer holds the points that it held, so its next events may differ.",
                partition.number,
                self.topic.name,
            )
        # The next commit will no longer say that there was an ending here.
        self.owner.resume(partition, save=expected.ended)

    def send_with_next_commit(self, messages: list[Outgoing]) -> None:
        self._current.unsent += messages

    def commit(self, *, last: bool) -> None:
        if self.topic.name in self._membership.out_of_range:
            self._start_over()
        if self._rejects.all_so_far:
            return  # the flags may be wrong, and the next try should meet the same messages
        done = self.owner.commit()
        if not last:
            self.owner.snapshot_if_due()
        elif done:
            self.owner.snapshot_all()
            self.owner.commit()  # notes where the snapshots are, which saves the next start a search
        elif not self.endless:
            raise UnavailableError("The last commit failed. Nothing is lost: repeat the command to finish.")

    def _start_over(self) -> None:
        """Save the state first, since the messages that a replay would need may be gone as well."""
        if not self._rejects.all_so_far and self.owner.commit():
            self.owner.snapshot_all()
        self.owner.drop_all()
        self._membership.out_of_range.remove(self.topic.name)

    def save_for_return(self) -> None:
        """The topic is deleted. If it is made again, --allow-gaps carries on from the last snapshot."""
        with suppress(errors.KafkaError):  # the snapshot before will do
            if self.topic.state_name in self._cluster.topics():
                self.owner.snapshot_all()

    def _lags(self) -> dict[int, float]:
        owned = list(self.owner.partitions.values())
        return {each.number: max(self._ends.get(each.place, 0) - each.read.offset, 0) for each in owned}

    def extent(self) -> tuple[int, int]:
        """The offsets that are read, and all that there are."""
        return sum(each.read.offset for each in self.owner.partitions.values()), sum(self._ends.values())

    def gauges(self) -> dict[str, dict[int, float]]:
        if not self._is_open:  # a topic that came later is being opened
            return {}
        ages = {each.number: each.snapshot_age() for each in list(self.owner.partitions.values())}
        lost = {number: float(self._continuity.lost[number]) for number in ages}
        return {"lag": self._lags(), "snapshot_age": ages, "lost": lost}

    def close(self) -> None:
        self._cleanup.close()


def progress_of(sources: Sequence[KafkaSource]) -> float:
    read, total = map(sum, zip(*(source.extent() for source in sources), strict=True))
    return min(read / max(total, 1), 1.0)
