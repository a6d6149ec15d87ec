"""Whether a partition still holds the log that was being read, and where to carry on if it does not."""

from __future__ import annotations

import logging
from collections import Counter
from dataclasses import replace

from kafka import TopicPartition

from scan_connectors.errors import DataError
from scan_connectors.kafka.marks import Mark, crc_of
from scan_connectors.kafka.ranges import RangeReader

log = logging.getLogger(__name__)

_MARKERS = 8  # offsets to look back for a message, since the last ones may be transaction markers


class GapError(DataError):
    """A partition cannot be read on from where the group stands, unless the user allows gaps."""


class Continuity:
    def __init__(self, reader: RangeReader, *, allow_gaps: bool) -> None:
        self.lost: Counter[int] = Counter()  # offsets that were passed over unread, by partition
        self._reader = reader
        self._allow_gaps = allow_gaps

    def beginning(self, place: TopicPartition) -> Mark:
        return Mark(self._reader.first(place))

    def present(self, place: TopicPartition) -> Mark:
        end = self._reader.end(place)
        last = list(self._reader.records(place, end - _MARKERS, end))
        return Mark(end).after(last[-1]) if last else Mark(end)

    def holds(self, place: TopicPartition, mark: Mark) -> bool:
        """Offsets say nothing of a topic that was made again, and not every broker gives topics an id."""
        if mark.offset > self._reader.end(place):
            return False
        # If retention or compaction has taken the message, there is nothing to compare.
        found = self._reader.records(place, mark.last_offset, mark.last_offset + 1)
        return all(crc_of(record) == mark.last_crc for record in found)

    def start_again(self, place: TopicPartition, lost: Mark, start: Mark) -> Mark:
        """Where to read on, now that the log which led to `lost` is gone."""
        self._allow(
            place,
            f"the messages before offset {lost.offset} are not those that were read. "
            "The topic was made again, or lost its end in a failover.",
            f"Reading it again from offset {start.offset}, with the detectors as last saved.",
        )
        return replace(start, era=lost.era + 1)

    def past_retention(self, place: TopicPartition, saved: Mark, committed: Mark) -> tuple[Mark, Mark]:
        """Where to read from, and from where to write events: the same marks, unless messages are gone."""
        first = self._reader.first(place)
        lost = first - saved.offset
        if lost <= 0:
            return saved, committed
        self._allow(
            place,
            f"it needs offset {saved.offset}, and retention has deleted everything before {first}.",
            f"Passing over {lost:,} offset{'s' * (lost > 1)}, and any change there.",
        )
        self.lost[place.partition] += lost
        start = Mark(first, saved.points, era=committed.era)
        return start, replace(committed, points=-1) if committed.offset > first else start

    def _allow(self, place: TopicPartition, fault: str, outcome: str) -> None:
        if not self._allow_gaps:
            raise GapError(fault)
        log.warning("A gap in partition %d of %r: %s %s", place.partition, place.topic, fault, outcome)
