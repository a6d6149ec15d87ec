"""One Kafka cluster: its clients, its topics, and its errors in words that a user can act on."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.admin import ConfigResource

from scan_connectors.errors import ConnectorError, DataError, UnavailableError, UsageError
from scan_connectors.kafka.config import client_settings
from scan_connectors.kafka.workarounds import create_no_topics, mend_clients, version_and_brokers
from scan_connectors.phrases import CommandOnly, Phrase

log = logging.getLogger(__name__)
# The client logs every retry as an error. What matters reaches the user through this package.
logging.getLogger("kafka").setLevel(logging.CRITICAL)
mend_clients()

_CODECS = "Install scan-stream with its 'kafka-codecs' extra: pip install '.[kafka-codecs]' in a checkout."
_NAP_SECONDS = 0.1
_RETRY_SECONDS = 2.0  # long enough to have tried the other brokers, if one has just died
_SHARED_REQUESTS = 128  # a few for each topic: past the default of 5, the client finds no broker ready


class Cluster:
    def __init__(self, servers: str, config: str | None, *, shared: bool = False) -> None:
        """A `shared` one serves several topics, which ask side by side, and which may be deleted."""
        self._is_shared = shared
        self._room = {"max_in_flight_requests_per_connection": _SHARED_REQUESTS} if shared else {}
        settings = client_settings(config)
        self.servers = servers = servers or settings.get("bootstrap_servers", "")
        if not servers:
            raise UsageError("Name a broker, as in kafka://HOST:PORT/TOPIC, or set bootstrap.servers.")
        self.settings: dict[str, Any] = {**settings, "bootstrap_servers": servers.split(",")}
        self.timeout: float = self.settings["request_timeout_ms"] / 1000  # for one request
        self.patience: float = self.settings["delivery_timeout_ms"] / 1000  # for an outage
        try:
            self._admin = self._client(KafkaAdminClient, **self._room)
        except errors.KafkaError as error:
            raise fatal(error) or UnavailableError.of(
                "Cannot reach Kafka at {}. Check the address, that the broker is running, and that the TLS "
                "and SASL settings ({--kafka-config}) are the ones it expects.",
                servers,
            ) from None
        self._version, self.brokers = version_and_brokers(self._admin)

    def consumer(self, **extra: Any) -> KafkaConsumer:
        consumer = self._client(
            KafkaConsumer,
            enable_auto_commit=False,
            auto_offset_reset="none",
            allow_auto_create_topics=False,
            isolation_level="read_uncommitted" if self.is_before(0, 11) else "read_committed",
            **self._room | extra,
        )
        if self._is_shared:
            create_no_topics(consumer)
        return consumer

    def producer(self, **extra: Any) -> KafkaProducer:
        if self.is_before(0, 11):
            # Without idempotence, only this keeps a retry from overtaking the next event.
            extra |= {"enable_idempotence": False, "max_in_flight_requests_per_connection": 1}
        return self._client(KafkaProducer, acks="all", **extra)

    def _client(self, kind: Any, **extra: Any) -> Any:
        settings = {name: value for name, value in self.settings.items() if name in kind.DEFAULT_CONFIG}
        try:
            return kind(**settings | extra)
        except (errors.KafkaConfigurationError, ValueError) as error:
            raise UsageError(f"The Kafka settings do not fit together: {error}") from None
        except RuntimeError as error:
            if isinstance(error, errors.KafkaError) or "codec" not in str(error):
                raise
            raise UsageError(f"{error}. {_CODECS}") from None

    def is_before(self, *version: int) -> bool:
        return bool(self._version < version)

    @property
    def has_transactions(self) -> bool:
        return not self.is_before(0, 11) and self.settings.get("enable_idempotence", True)

    def topics(self) -> list[str]:
        return sorted(_ask(self._admin.list_topics))

    def partition_count(self, topic: str) -> int:
        """Waits for a new topic to appear, but not for a leader of every partition."""
        deadline = time.monotonic() + self.timeout
        while not (partitions := _ask(self._admin.describe_topics, [topic])[0]["partitions"]):
            if time.monotonic() > deadline:
                raise errors.KafkaTimeoutError(f"the topic {topic} has no partitions")
            time.sleep(_NAP_SECONDS)
        return len(partitions)

    def with_leaders(self, places: Collection[TopicPartition]) -> list[TopicPartition]:
        """Any request for one of the others would wait for its time-out."""
        topics = _ask(self._admin.describe_topics, list({place.topic for place in places})) if places else []
        led = {
            (topic["name"], partition["partition_index"])
            for topic in topics
            for partition in topic["partitions"]
            if partition["leader_id"] >= 0
        }
        return [place for place in places if place in led]

    def client_ids(self, group: str) -> list[str]:
        """Of a group's members. There are none if the broker will not say."""
        try:
            return [
                member["client_id"] for member in _ask(self._admin.describe_groups, [group])[group]["members"]
            ]
        except errors.KafkaError:
            return []

    def ensure_topic(
        self,
        topic: str,
        *,
        partitions: int = -1,
        needed: dict[str, str] | None = None,
        wished: dict[str, str] | None = None,
    ) -> int:
        """Create a topic if it is absent, with these settings, and return its number of partitions."""
        # A broker too old to be asked creates a topic when it first hears the name.
        if topic in self.topics() or self.is_before(0, 10, 1):
            return self.partition_count(topic)
        needed = needed or {}
        refusal = self._create(topic, partitions, needed | (wished or {}))
        if refusal and wished:  # managed services fix some settings, or set limits on them
            first, refusal = refusal, self._create(topic, partitions, needed)
            if not refusal:
                log.warning("The topic %s was created without %s (%s).", topic, ", ".join(wished), first)
        if refusal:
            needs = "".join(f" with {name}={value}" for name, value in needed.items())
            raise UsageError(
                f"Kafka refused to create the topic {topic!r} ({refusal}). "
                f"Create it yourself{needs}, and let this client read and write it."
            )
        return self.partition_count(topic)

    def _create(self, topic: str, partitions: int, configs: dict[str, str]) -> str | None:
        """Return the broker's reason if it refuses."""
        wanted = {"num_partitions": partitions, "replication_factor": -1, "configs": configs}
        if self.is_before(2, 4):  # it cannot fill in its own defaults
            wanted |= {"num_partitions": abs(partitions), "replication_factor": min(len(self.brokers), 3)}
        try:
            [reply] = _ask(self._admin.create_topics, {topic: wanted}, raise_errors=False)["topics"]
        except errors.IncompatibleBrokerVersion:
            return "it takes no such request"
        kind = errors.for_code(reply["error_code"])
        if kind in (errors.NoError, errors.TopicAlreadyExistsError):  # another worker was quicker
            return None
        if issubclass(kind, errors.RetriableError):
            raise kind(reply.get("error_message"))
        return ": ".join(filter(None, [kind.__name__, (reply.get("error_message") or "").rstrip(".")]))

    def cleanup_policy(self, topic: str) -> str | None:
        """None if the broker will not say."""
        try:
            found = _ask(self._admin.describe_configs, [ConfigResource("topic", topic)], config_filter="all")
            return str(found["topic"][topic]["cleanup.policy"]["value"])
        except (errors.KafkaError, KeyError):
            return None

    @contextmanager
    def explaining_errors(self, doing: str) -> Iterator[None]:
        try:
            yield
        except errors.KafkaError as error:
            raise fatal(error) or UnavailableError(
                f"Cannot {doing} at {self.servers} ({describe(error)}). "
                "Repeat the command when the broker is healthy."
            ) from None

    def close(self) -> None:
        self._admin.close()


def _ask(request: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """The admin client picks a broker at random, and does not try another."""
    deadline = time.monotonic() + _RETRY_SECONDS
    while True:
        try:
            return request(*arguments, **options)
        except errors.RetriableError:
            if time.monotonic() > deadline:
                raise
            time.sleep(_NAP_SECONDS)


def fatal(error: BaseException) -> ConnectorError | None:
    """What to tell the user, if trying again cannot help."""
    name = type(error).__name__
    if isinstance(error, errors.UnsupportedCodecError):
        return UsageError(f"The topic is compressed ({describe(error)}). {_CODECS}")
    if isinstance(error, errors.TransactionalIdAuthorizationFailedError):
        return UsageError(
            "Kafka does not let this client use transactions. Allow the ids that start with "
            "'scan-stream-state.', or set enable.idempotence=false to accept at-least-once delivery."
        )
    if "Authorization" in name or "Authentication" in name or "Sasl" in name:
        return UsageError(f"Kafka refused this client ({describe(error)}). Check its login and its ACLs.")
    if isinstance(error, errors.FencedInstanceIdError):
        return UsageError("Another worker has joined with the same group.instance.id. Give each its own.")
    if isinstance(error, errors.InvalidSessionTimeoutError | errors.InconsistentGroupProtocolError):
        return UsageError.of(
            "The consumer group refused this worker ({}). Check {--group} and its settings.", name
        )
    if isinstance(error, errors.CorruptRecordError):
        remedy = CommandOnly(Phrase(" Use a new {--group} past it."))
        return DataError.of("The topic holds a damaged batch ({}).{}", describe(error), remedy)
    return None


def describe(error: BaseException) -> str:
    return (str(error) or type(error).__name__)[:300]
