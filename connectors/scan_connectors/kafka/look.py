"""A topic read without a trace: no group is joined, no offset moved, no topic created."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from kafka import TopicPartition, errors

from scan_connectors.contract import Batch, Position, Source
from scan_connectors.kafka.messages import pieces
from scan_connectors.kafka.polling import CAUGHT_UP_SECONDS, POLL_MS, Ends, poll
from scan_connectors.kafka.rejects import Rejects
from scan_connectors.kafka.sampling import Sampler
from scan_connectors.kafka.topic import Topic
from scan_connectors.kafka.trouble import Watch
from scan_connectors.kafka.workarounds import known_places

log = logging.getLogger(__name__)


@dataclass
class _Reading:
    sampler: Sampler | None
    measurements: dict[str, str] = field(default_factory=dict)
    finished: bool = False


class Look(Source):
    ordered = False
    resumable = False

    def __init__(self, topic: Topic) -> None:
        self.endless = not topic.options.until_end
        self._topic = topic
        self._rejects = Rejects()
        self._readings: dict[TopicPartition, _Reading] = {}
        self._cleanup = ExitStack()
        self._cleanup.callback(topic.close)

    def read(self, position: Position | None) -> Iterator[Batch]:
        topic = self._topic
        with topic.opening():
            places = topic.places()
            self._consumer = topic.cluster.consumer(group_id=None, group_instance_id=None)
            self._cleanup.callback(self._consumer.close, autocommit=False, timeout_ms=2000)
            self._add(places, from_latest=topic.from_latest)
            self._ends = Ends(topic.cluster, self._consumer, [] if self.endless else places)
        self._watch = Watch(topic, self._consumer)
        while unfinished := {place for place, each in self._readings.items() if not each.finished}:
            fetched = self._poll(unfinished)
            for place in sorted(unfinished):
                yield from self._batches(place, fetched.get(place, []))
            self._rejects.stop_if_hopeless(caught_up=not fetched and self._is_caught_up(), ended=False)
            yield Batch.empty()
        self._rejects.stop_if_hopeless(caught_up=True, ended=True)

    def _add(self, places: list[TopicPartition], *, from_latest: bool) -> None:
        positions = {place: self._position(place) for place in self._readings}
        self._readings |= {place: _Reading(self._topic.decoder.sampler()) for place in places}
        self._consumer.assign(list(self._readings))
        (self._consumer.seek_to_end if from_latest else self._consumer.seek_to_beginning)(*places)
        for place, offset in positions.items():
            if offset is not None:
                self._consumer.seek(place, offset)

    def _poll(self, places: set[TopicPartition]) -> dict[TopicPartition, list[Any]]:
        try:
            fetched = poll(self._consumer, POLL_MS, self._watch.outage)
        except errors.OffsetOutOfRangeError as error:
            gone = list(error.args[0])
            log.warning(
                "Messages of %r were deleted before they were read. Going on with the rest.", gone[0].topic
            )
            self._consumer.seek_to_beginning(*gone)
            return {}
        except errors.LogTruncationError as error:
            log.warning("A failover cost %r its last messages. Going on from its new end.", self._topic.name)
            self._consumer.seek_to_end(*error.divergent_offsets)
            return {}
        if fetched is None:
            return {}
        self._watch.after_poll(places, heard=bool(fetched))
        if not fetched:
            time.sleep(CAUGHT_UP_SECONDS)
            self._follow_growth()
        return fetched

    def _follow_growth(self) -> None:
        if self.endless:
            known = known_places(self._consumer, self._topic.name)
            if new := [place for place in known if place not in self._readings]:
                self._add(new, from_latest=False)

    def _position(self, place: TopicPartition) -> int | None:
        """It is also past transaction markers and aborted records."""
        position: int | None = self._consumer.position(place, timeout_ms=0)
        return position

    def _is_caught_up(self) -> bool:
        ends = {place: self._consumer.highwater(place) for place in self._readings}
        return all(end is not None and (self._position(place) or 0) >= end for place, end in ends.items())

    def _batches(self, place: TopicPartition, records: list[Any]) -> Iterator[Batch]:
        reading = self._readings[place]
        if not self.endless and (position := self._position(place)) is not None:
            with self._topic.opening():
                end = self._ends.fixed(place)
            records, reading.finished = [each for each in records if each.offset < end], position >= end
            if reading.finished:
                self._consumer.pause(place)
        if (sampler := reading.sampler) and sampler.learnt is None:
            records = sampler.release(records, last=reading.finished) or []
        for piece in pieces(records):
            learnt = sampler.learnt if sampler else None
            batch, rejects = self._topic.decoder.decode(piece, learnt, reading.measurements)
            self._rejects.all_so_far &= not len(batch.values)
            self._rejects.report(rejects)
            yield batch

    def close(self) -> None:
        self._cleanup.close()
