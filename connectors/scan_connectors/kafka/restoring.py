"""Where a newly assigned partition stands, from the group's offset and the state topic."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

from kafka import KafkaConsumer, TopicPartition

from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.contract import States
from scan_connectors.errors import DataError, OtherOptionsError
from scan_connectors.kafka.continuity import Continuity
from scan_connectors.kafka.marks import Mark, is_of_version_1
from scan_connectors.kafka.naming import Naming
from scan_connectors.kafka.partition import LEARNT, Partition
from scan_connectors.kafka.snapshots import PartitionSnapshot
from scan_connectors.kafka.state_topic import StateTopic
from scan_connectors.kafka.topic import Topic

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Restorer:
    topic: Topic
    consumer: KafkaConsumer
    state_topic: StateTopic
    continuity: Continuity
    states: States
    naming: Naming

    def restore(self, place: TopicPartition) -> Partition:
        stored: Any = self.topic.stored_offset(self.consumer, place)
        note = stored and Mark.from_note(stored.metadata)
        is_old = bool(note) and is_of_version_1(stored.metadata)
        # Version 1 could leave snapshots before the noted place, and this is the chance to find them.
        start = note.snapshot_at if note and not is_old else 0
        snapshot, trail = self.state_topic.read(place.partition, start)
        if snapshot is None and note and note.points:
            raise DataError(f"its snapshot is gone from {self.state_topic.name}.")

        prefixed = self.naming.is_prefixed(snapshot)
        untouched = stored is None or (note and not note.points)
        if snapshot is None or (untouched and not snapshot.mark.points):
            # Nothing was ever read, so a first try with the wrong flags does not bind the group.
            mark = self._first_mark(place, snapshot, stored, note)
            self.states.load(place.partition, None)
            sampler = self.topic.decoder.sampler()
            return Partition(place, mark, mark, None, trail, sampler=sampler, prefixed=prefixed)

        self._check_flags(snapshot)
        read, committed = self._marks(place, snapshot.mark, stored, note)
        self.states.load(place.partition, snapshot.state)
        replaying = read.rank != committed.rank
        if replaying and is_old:
            _warn_of_replay_across_upgrade(place, read, committed)
        return Partition(
            place,
            read,
            committed,
            snapshot.mark if read == snapshot.mark else None,  # no replay could cross a gap the same way
            trail,
            len(snapshot.state),
            replaying,
            learnt=Learnt.from_json(kept) if (kept := snapshot.choices.get(LEARNT)) else None,
            measurements=snapshot.measurements,
            prefixed=prefixed,
        )

    def _first_mark(
        self, place: TopicPartition, snapshot: PartitionSnapshot | None, stored: Any, note: Mark | None
    ) -> Mark:
        continuity = self.continuity
        known = [mark for mark in (note, snapshot and snapshot.mark) if mark]
        mark = max(known, key=attrgetter("rank"), default=None)
        if stored is not None and not (note and note.offset == stored.offset):
            mark = Mark(stored.offset, era=mark.era if mark else 0)
        if mark is None:
            # A partition added since the group began holds only messages that are new to it.
            skip = self.topic.from_latest and place.partition < self.state_topic.partitions
            return continuity.present(place) if skip else continuity.beginning(place)
        if not continuity.holds(place, mark):
            return continuity.start_again(place, mark, continuity.beginning(place))
        return continuity.past_retention(place, mark, mark)[0]

    def _check_flags(self, snapshot: PartitionSnapshot) -> None:
        choices = self.topic.decoder.choices
        if changed := [name for name, value in choices.items() if snapshot.choices.get(name) != value]:
            was = ", ".join(f"{name} {snapshot.choices.get(name) or 'unset'}" for name in changed)
            raise OtherOptionsError(f"it was saved with other flags ({was}).")

    def _marks(self, place: TopicPartition, saved: Mark, stored: Any, note: Mark | None) -> tuple[Mark, Mark]:
        """Where to read from, and where the events that were delivered end."""
        continuity = self.continuity
        if not continuity.holds(place, saved):
            lost = replace(saved, era=max(saved.era, note.era if note else 0))
            beginning = replace(continuity.beginning(place), points=saved.points)
            start = continuity.start_again(place, lost, beginning)
            return start, start
        committed = _committed(place, saved, stored, note)
        if committed != saved and not continuity.holds(place, committed):
            saved = committed = continuity.start_again(place, committed, saved)
        return continuity.past_retention(place, saved, committed)


def _committed(place: TopicPartition, saved: Mark, stored: Any, note: Mark | None) -> Mark:
    if stored is None:
        log.warning(
            "The group's offset for partition %d of %r has expired. Resuming from its snapshot, "
            "so events after offset %d may come again, with the same ids.",
            place.partition,
            place.topic,
            saved.offset,
        )
        return saved
    if note and note.offset == stored.offset:
        # A zombie's plain commit can move the offset back. A snapshot proves delivery up to its own.
        return max(note, saved, key=attrgetter("rank"))
    if stored.offset < saved.offset:
        raise DataError(
            f"the group's offset was moved back to {stored.offset}, "
            f"and the detectors have seen everything before {saved.offset}."
        )
    return Mark(stored.offset, points=-1, era=saved.era)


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
