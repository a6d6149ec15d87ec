"""The topic that a run reads: its cluster, its partitions, and how its messages become points."""

from __future__ import annotations

import difflib
from contextlib import AbstractContextManager

from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition

from scan_connectors.errors import UsageError
from scan_connectors.kafka.cluster import Cluster
from scan_connectors.kafka.config import LONGEST_NAME, checked_name, parse_address
from scan_connectors.kafka.messages import Decoder
from scan_connectors.options import Options

STATE_PREFIX = "scan-stream-state."


class Topic:
    def __init__(self, location: str, options: Options, shared: Cluster | None = None) -> None:
        """Refuses bad flags before it connects. The topics of a list or a pattern have a `shared` cluster."""
        address = parse_address(location)
        if options.start_from not in (None, "earliest", "latest"):
            raise UsageError.of("{--from} must be earliest or latest, not {!r}.", options.start_from)
        self.options = options
        self.name = address.topic
        self.is_one_of_several = shared is not None
        self.from_latest = options.start_from == "latest"
        self.group = checked_name(options.group, "group") if options.group else f"scan-stream.{self.name}"
        self.state_name = _state_name(self.name, self.group)
        self.dead_letters = dead_letter_topic(options.dead_letter, address.servers, self.name)
        self.decoder = Decoder(options, self.name)
        self.cluster = shared or Cluster(address.servers, options.kafka_config)

    def opening(self) -> AbstractContextManager[None]:
        return self.cluster.explaining_errors(f"open the topic {self.name!r}")

    def places(self) -> list[TopicPartition]:
        check_exists(self.name, self.cluster.topics(), self.cluster)
        return [
            TopicPartition(self.name, number) for number in range(self.cluster.partition_count(self.name))
        ]

    def stored_offset(self, consumer: KafkaConsumer, place: TopicPartition) -> OffsetAndMetadata | None:
        """What the consumer's group has committed, with its note."""
        return consumer.committed(place, metadata=True, timeout_ms=self.cluster.timeout * 1000)

    def close(self) -> None:
        try:
            self.decoder.close()
        finally:
            if not self.is_one_of_several:
                self.cluster.close()


def _state_name(topic: str, group: str) -> str:
    name = f"{STATE_PREFIX}{topic}.{group}"
    if len(name) > LONGEST_NAME:
        raise UsageError.of(
            "The state topic {!r} would be longer than the {} characters that Kafka allows. "
            "Give a shorter {--group}, or read a topic with a shorter name.",
            name,
            LONGEST_NAME,
        )
    return name


def check_exists(name: str, topics: list[str], cluster: Cluster) -> None:
    if name not in topics:
        close = difflib.get_close_matches(name, topics, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else "Create it, or let this client see it."
        raise UsageError(f"There is no topic {name!r} at {cluster.servers}. {hint}")


def dead_letter_topic(given: str | None, servers: str, source_topic: str = "") -> str | None:
    if given is None:
        return None
    topic = given.removeprefix(f"kafka://{servers}/")
    if "://" in topic or (topic and topic == source_topic):
        raise UsageError.of("{--dead-letter} takes the name of another topic on the source's cluster.")
    return checked_name(topic, "dead-letter topic")
