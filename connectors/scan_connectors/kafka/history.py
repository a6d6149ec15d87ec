"""What a topic holds now, read without a trace: no group is joined, no offset moved, no topic created."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from kafka import TopicPartition

from scan_connectors.contract import Batch, Position, Source
from scan_connectors.errors import UnavailableError, UsageError
from scan_connectors.kafka.cluster import Cluster
from scan_connectors.kafka.config import parse_address
from scan_connectors.kafka.messages import Decoder
from scan_connectors.kafka.sampling import Sampler
from scan_connectors.kafka.trouble import Rejects
from scan_connectors.options import Options

_POLL_MS = 100


class TopicHistory(Source):
    ordered = False
    resumable = False

    def __init__(self, location: str, options: Options) -> None:
        address = parse_address(location)
        self._topic = address.topic
        self._decoder = Decoder(options, self._topic)
        self._rejects = Rejects()
        self._cluster = Cluster(address.servers, options.kafka_config)
        self._cleanup = ExitStack()
        self._cleanup.callback(self._cluster.close)
        self._cleanup.callback(self._decoder.close)

    def read(self, position: Position | None) -> Iterator[Batch]:
        with self._cluster.explaining_errors(f"read the topic {self._topic!r}"):
            if self._topic not in self._cluster.topics():
                raise UsageError(f"There is no topic {self._topic!r} at {self._cluster.servers}.")
            count = self._cluster.partition_count(self._topic)
            yield from self._to_the_end([TopicPartition(self._topic, number) for number in range(count)])
        self._rejects.stop_if_hopeless(caught_up=True, ended=True)

    def _to_the_end(self, places: list[TopicPartition]) -> Iterator[Batch]:
        consumer = self._cluster.consumer(group_id=None)
        self._cleanup.callback(consumer.close, autocommit=False, timeout_ms=2000)
        consumer.assign(places)
        ends = consumer.end_offsets(places)
        for place, offset in consumer.beginning_offsets(places).items():
            consumer.seek(place, offset)
        heard_at = time.monotonic()
        samplers = {place: self._decoder.sampler() for place in places}
        # The position is also past transaction markers and aborted records.
        while ends := {place: end for place, end in ends.items() if consumer.position(place) < end}:
            if time.monotonic() - heard_at > self._cluster.patience:
                raise UnavailableError(
                    f"Kafka at {self._cluster.servers} stopped sending before the end of the topic. "
                    "Repeat the command when the broker is healthy."
                )
            consumer.pause(*(place for place in places if place not in ends))
            fetched = consumer.poll(timeout_ms=_POLL_MS)
            for place, end in ends.items():
                records = [each for each in fetched.get(place, ()) if each.offset < end]
                heard_at = time.monotonic() if records else heard_at
                yield self._batch(records, samplers[place], last=consumer.position(place) >= end)

    def _batch(self, records: list[Any], sampler: Sampler | None, *, last: bool) -> Batch:
        if sampler and sampler.learnt is None:
            records = sampler.release(records, last=last) or []
        batch, rejects = self._decoder.decode(records, sampler.learnt if sampler else None)
        self._rejects.all_so_far &= not len(batch.values)
        self._rejects.report(rejects)
        self._rejects.stop_if_hopeless(caught_up=False, ended=False)
        return batch

    def close(self) -> None:
        self._cleanup.close()
