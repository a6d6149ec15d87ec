"""Events to a topic, as JSON keyed by series."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from functools import partial

import pyarrow as pa
from kafka import KafkaProducer

from scan_connectors.contract import Position, Sink
from scan_connectors.errors import UnavailableError
from scan_connectors.kafka.cluster import Cluster
from scan_connectors.kafka.config import parse_address
from scan_connectors.kafka.sending import Outgoing, send_all
from scan_connectors.kafka.workarounds import discard
from scan_connectors.options import Options
from scan_connectors.outputs.json_lines import json_objects
from scan_connectors.support.background import in_background

log = logging.getLogger(__name__)

MAX_UNSENT = 10_000
NAP_SECONDS = 0.05


class KafkaSink(Sink):
    def __init__(self, location: str, options: Options) -> None:
        address = parse_address(location)
        self.topic = address.topic
        self.cluster = Cluster(address.servers, options.kafka_config)
        self._producer: KafkaProducer | None = None
        self._unsent: list[Outgoing] = []
        self._take: Callable[[list[Outgoing]], None] = self._send_soon

    def hand_over_to(self, take: Callable[[list[Outgoing]], None]) -> None:
        """Leave the sending to a Kafka source, which commits events and offsets together."""
        self._take = take

    def open(self, position: Position | None, *, resumable: bool, endless: bool) -> None:
        with self.cluster.explaining_errors(f"open the topic {self.topic!r}"):
            self.cluster.ensure_topic(self.topic)

    def write(self, events: pa.RecordBatch) -> None:
        if len(events):
            keys, values = events["series"].to_pylist(), json_objects(events).to_pylist()
            self._take(
                [Outgoing(self.topic, v.encode(), k.encode()) for k, v in zip(keys, values, strict=True)]
            )

    def write_windows(self, windows: pa.RecordBatch) -> None:
        self.write(windows)

    def _send_soon(self, messages: list[Outgoing]) -> None:
        self._unsent += messages
        if len(self._unsent) >= MAX_UNSENT:
            self.commit()

    def commit(self) -> None:
        if self._unsent:
            with self.cluster.explaining_errors(f"write to the topic {self.topic!r}"):
                self._producer = self._producer or self.cluster.producer()
                self._send(self._producer)
            self._unsent = []

    def _send(self, producer: KafkaProducer) -> None:
        """Wait out an outage, but after a request to stop, only as long as one commit may take."""
        sending = in_background(partial(send_all, producer, self._unsent, self.cluster.patience))
        running_at = time.monotonic()
        while not wait([sending], NAP_SECONDS).done:
            if not self.stop.is_set():
                running_at = time.monotonic()
            elif time.monotonic() - running_at > self.cluster.timeout:
                raise UnavailableError(
                    f"Kafka at {self.cluster.servers} does not answer. "
                    "Stopped with events unwritten. No position was stored past them."
                )
        sending.result()

    def finish(self) -> None:
        self.commit()
        self.abort()

    def abort(self) -> None:
        if self._producer:
            discard(self._producer)
        self.cluster.close()


def sinks_on(cluster: Cluster, sinks: Sequence[Sink]) -> list[KafkaSink]:
    """Those that can write in this cluster's transactions."""
    return [sink for sink in sinks if isinstance(sink, KafkaSink) and sink.cluster.brokers & cluster.brokers]


def enlist(cluster: Cluster, sinks: Sequence[KafkaSink], take: Callable[[list[Outgoing]], None]) -> None:
    """Have these sinks write with the commits."""
    for sink in sinks:
        sink.hand_over_to(take)
    if sinks and not cluster.has_transactions:
        log.warning("Without transactions, an event may be written twice after a failure, with the same id.")
