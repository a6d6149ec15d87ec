"""One partition in this worker's hands: how far it is read, committed and snapshotted."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition

from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.kafka.marks import Mark
from scan_connectors.kafka.sampling import Sampler
from scan_connectors.kafka.sending import Outgoing
from scan_connectors.kafka.state_topic import Trail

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
    snapshot: Mark | None  # None until there is one from which a replay can start
    trail: Trail
    snapshot_bytes: int = 0
    replaying: bool = False
    finished: bool = False  # it has reached the end of --until-end
    unsent: list[Outgoing] = field(default_factory=list)  # to go out with the next commit
    unsaved_since: float | None = None
    learnt: Learnt | None = None  # None if the group began before there was any learning
    sampler: Sampler | None = None  # until its first messages have settled `learnt`
    measurements: dict[str, str] = field(default_factory=dict)  # whose name a series of line protocol has
    prefixed: bool = False  # its series are named TOPIC/name

    @property
    def number(self) -> int:
        return int(self.place.partition)

    def advance(self, offset: int, points: int, records: Sequence[Any]) -> None:
        if offset > self.read.offset:
            read = self.read.after(records[-1]) if records else self.read
            self.read = replace(
                read, offset=offset, points=read.points + points, ended=read.ended and not points
            )
            self.unsaved_since = self.unsaved_since or time.monotonic()

    def next_mark(self) -> Mark:
        return replace(self.read, snapshot_at=self.snapshot.snapshot_at if self.snapshot else 0)

    def offsets(self, destinations: Sequence[str]) -> dict[TopicPartition, OffsetAndMetadata]:
        return {self.place: OffsetAndMetadata(self.read.offset, self.next_mark().to_note(destinations), -1)}

    def needs_commit(self) -> bool:
        return not self.replaying and self.next_mark() != self.committed

    def can_snapshot(self) -> bool:
        """Only at a committed offset, or a restore would skip events that nobody has seen."""
        is_new = self.snapshot is None or self.read.rank != self.snapshot.rank
        is_committed = (self.read.rank, self.read.silenced) == (self.committed.rank, self.committed.silenced)
        return is_new and is_committed and not self.replaying

    def snapshot_is_due(self) -> bool:
        points = self.read.points - (self.snapshot.points if self.snapshot else 0)
        enough = SNAPSHOT_POINTS + self.snapshot_bytes // BYTES_PER_SNAPSHOT_POINT
        return points >= enough or self.snapshot_age() >= SNAPSHOT_SECONDS

    def snapshot_age(self) -> float:
        since = self.unsaved_since
        return 0.0 if since is None else time.monotonic() - since
