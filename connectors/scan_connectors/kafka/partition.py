"""One partition in this worker's hands: how far it is read, committed and snapshotted."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition

from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.contract import States
from scan_connectors.errors import DataError
from scan_connectors.kafka.sampling import Sampler
from scan_connectors.kafka.sending import Message
from scan_connectors.kafka.snapshots import Mark, Snapshot, StateTopic, is_note_of_version_1

log = logging.getLogger(__name__)

# A snapshot is due after this long, which keeps a replay well inside any retention time...
SNAPSHOT_SECONDS = 300.0
# ...or after this many points, and one more for every few bytes of state, so that its cost stays small.
SNAPSHOT_POINTS = 200_000
BYTES_PER_SNAPSHOT_POINT = 50
LEARNT = "learnt"  # its name among a snapshot's choices


@dataclass
class Partition:
    place: TopicPartition
    read: Mark  # what the detectors have been given
    committed: Mark  # what the sinks are known to have
    snapshot: Mark | None  # None until there is one that fits these flags
    snapshot_keys: set[bytes]
    snapshot_bytes: int = 0
    replaying: bool = False
    finished: bool = False  # it has reached the end of --until-end
    unsent: list[Message] = field(default_factory=list)  # to go out with the next commit
    unsaved_since: float | None = None
    learnt: Learnt | None = None  # None if the group began before there was any learning
    sampler: Sampler | None = None  # until its first messages have settled `learnt`

    @property
    def number(self) -> int:
        return int(self.place.partition)

    def advance(self, offset: int, points: int) -> None:
        if offset > self.read.offset:
            self.read = Mark(offset, self.read.points + points, self.read.ended and not points)
            self.unsaved_since = self.unsaved_since or time.monotonic()

    def next_mark(self) -> Mark:
        return replace(self.read, snapshot_at=self.snapshot.snapshot_at if self.snapshot else 0)

    def offsets(self) -> dict[TopicPartition, OffsetAndMetadata]:
        return {self.place: OffsetAndMetadata(self.read.offset, self.next_mark().to_metadata(), -1)}

    def needs_commit(self) -> bool:
        return not self.replaying and self.next_mark() != self.committed

    def can_snapshot(self) -> bool:
        """Only at a committed offset, or a restore would skip events that nobody has seen."""
        here = (self.read.offset, self.read.ended)
        is_new = self.snapshot is None or here != (self.snapshot.offset, self.snapshot.ended)
        return is_new and not self.replaying and here == (self.committed.offset, self.committed.ended)

    def snapshot_is_due(self) -> bool:
        points = self.read.points - (self.snapshot.points if self.snapshot else 0)
        enough = SNAPSHOT_POINTS + self.snapshot_bytes // BYTES_PER_SNAPSHOT_POINT
        return points >= enough or self.snapshot_age() >= SNAPSHOT_SECONDS

    def snapshot_age(self) -> float:
        since = self.unsaved_since
        return 0.0 if since is None else time.monotonic() - since


@dataclass(frozen=True)
class Restorer:
    """Works out where a newly assigned partition stands, and loads its state."""

    consumer: KafkaConsumer
    state_topic: StateTopic
    states: States
    choices: dict[str, Any]
    from_latest: bool
    timeout: float
    new_sampler: Callable[[], Sampler | None]

    def restore(self, place: TopicPartition) -> Partition:
        stored = self.consumer.committed(place, metadata=True, timeout_ms=self.timeout * 1000)
        note = stored and Mark.from_metadata(stored.metadata)
        snapshot, keys = self.state_topic.read(place.partition, note.snapshot_at if note else 0)
        if snapshot is None and note and note.points:
            raise DataError(f"its snapshot is gone from {self.state_topic.name}.")
        first = self.consumer.beginning_offsets([place])[place]
        end = self.consumer.end_offsets([place])[place]

        untouched = stored is None or (note and not note.points)
        if snapshot is None or (untouched and not snapshot.mark.points):
            # Nothing was ever read, so a first try with the wrong flags does not bind the group.
            known = stored or (snapshot and snapshot.mark)
            # A partition added since the group began holds only messages that are new to it.
            skip = self.from_latest and place.partition < self.state_topic.partitions
            start = Mark(known.offset if known else end if skip else first)
            self._check_range(start.offset, start.offset, first, end)
            self.states.load(place.partition, None)
            return Partition(place, start, start, None, keys, sampler=self.new_sampler())

        if changed := [name for name, value in self.choices.items() if snapshot.choices.get(name) != value]:
            was = ", ".join(f"{name} {snapshot.choices.get(name) or 'unset'}" for name in changed)
            raise DataError(f"it was saved with other flags ({was}).")
        committed = self._committed(place, snapshot, stored, note)
        self._check_range(snapshot.mark.offset, committed.offset, first, end)
        self.states.load(place.partition, snapshot.state)
        replaying = (committed.offset, committed.ended) != (snapshot.mark.offset, snapshot.mark.ended)
        if replaying and is_note_of_version_1(stored.metadata):
            _warn_of_replay_across_upgrade(place, snapshot.mark, committed)
        learnt = Learnt.from_json(kept) if (kept := snapshot.choices.get(LEARNT)) else None
        size = len(snapshot.state)
        return Partition(place, snapshot.mark, committed, snapshot.mark, keys, size, replaying, learnt=learnt)

    @staticmethod
    def _committed(place: TopicPartition, snapshot: Snapshot, stored: Any, note: Mark | None) -> Mark:
        if stored is None:
            log.warning(
                "The group's offset for partition %d has expired. Resuming from its snapshot, "
                "so events after offset %d may come again, with the same ids.",
                place.partition,
                snapshot.mark.offset,
            )
            return snapshot.mark
        if note and note.offset == stored.offset:
            # A zombie's plain commit can move the offset back. A snapshot proves delivery up to its own.
            return max(note, snapshot.mark, key=lambda mark: (mark.offset, mark.ended))
        if stored.offset < snapshot.mark.offset:
            raise DataError(
                f"the group's offset was moved back to {stored.offset}, "
                f"and the detectors have seen everything before {snapshot.mark.offset}."
            )
        return Mark(stored.offset, points=-1)

    @staticmethod
    def _check_range(start: int, committed: int, first: int, end: int) -> None:
        if start < first:
            raise DataError(f"it needs offset {start}, and retention has deleted everything before {first}.")
        if committed > end:
            raise DataError(
                f"it had reached offset {committed}, and the topic now ends at {end}. Was it recreated?"
            )


def _warn_of_replay_across_upgrade(place: TopicPartition, start: Mark, end: Mark) -> None:
    """A replay is silent because it repeats what was delivered, which holds only for the same detector."""
    log.warning(
        "The earlier release left partition %d without a last snapshot, so offsets %d to %d are read again "
        "by this one's detector. An alert first raised there may stay provisional, and its change be "
        "settled under a new id or not at all. Check those alerts by hand.",
        place.partition,
        start.offset,
        end.offset,
    )
