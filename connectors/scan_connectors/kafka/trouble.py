"""When to wait for things to get better, and when to stop and say why."""

from __future__ import annotations

import logging
import time

from kafka import KafkaConsumer, TopicPartition, errors

from scan_connectors.errors import UnavailableError
from scan_connectors.kafka.cluster import Cluster, describe, fatal
from scan_connectors.kafka.topic import Topic
from scan_connectors.support.throttle import Throttle

log = logging.getLogger(__name__)

PROBE_SECONDS = 2.0
JOIN_WARNING_SECONDS = 20.0


class Outage:
    """Warns while one kind of request fails, and gives up once it has failed for `delivery.timeout.ms`."""

    def __init__(self, cluster: Cluster, doing: str) -> None:
        self._cluster = cluster
        self._doing = doing
        self._warn = Throttle(log)
        self._first = self._latest = -float("inf")

    def failed(self, error: BaseException) -> None:
        if explained := fatal(error):
            raise explained from None
        now = time.monotonic()
        if now - self._latest > self._cluster.patience:
            self._first = now
        self._latest = now
        what = f"Cannot {self._doing} at {self._cluster.servers} ({describe(error)})."
        if now - self._first > self._cluster.patience:
            raise UnavailableError(
                f"{what} Gave up after {now - self._first:.0f} s. Nothing is lost: the same command resumes."
            ) from None
        self._warn("%s Trying again.", what)

    def over(self) -> None:
        self._latest = -float("inf")


class Watch:
    """A dead broker and a stuck group both look like an idle topic to `poll`. This tells them apart."""

    def __init__(self, topic: Topic, consumer: KafkaConsumer) -> None:
        self.outage = Outage(topic.cluster, f"read the topic {topic.name!r}")
        self._consumer = consumer
        self._topic = topic
        self._group = topic.group
        self._warn = Throttle(log)
        # A healthy group waits one poll interval for a slow member.
        self._longest_join = consumer.config["max_poll_interval_ms"] / 1000 + topic.cluster.patience
        self._heard_at = time.monotonic()
        self._joining_since: float | None = None

    def after_poll(self, assigned: set[TopicPartition] | None, *, heard: bool) -> None:
        if assigned is None:
            self._check_join()
        else:
            self._joining_since = None
        if heard or time.monotonic() - self._heard_at >= PROBE_SECONDS:
            try:
                if not heard:
                    self._probe(assigned or set())
                self.outage.over()
            except errors.KafkaError as error:
                self.outage.failed(error)
            self._heard_at = time.monotonic()

    def _probe(self, places: set[TopicPartition]) -> None:
        """A service goes on without some of its partitions. A run that is to end cannot."""
        led = self._topic.cluster.with_leaders(places or [TopicPartition(self._topic.name, 0)])
        if (leaderless := places.difference(led)) and (not led or self._topic.options.until_end):
            raise errors.LeaderNotAvailableError(f"partition {min(leaderless).partition} has no leader")
        if leaderless:
            warn_of_no_leader(self._warn, min(leaderless))
        self._consumer.end_offsets(led, timeout_ms=PROBE_SECONDS * 1000)

    def _check_join(self) -> None:
        self._joining_since = self._joining_since or time.monotonic()
        waited = time.monotonic() - self._joining_since
        if waited > self._longest_join:
            raise UnavailableError(
                f"The group {self._group} gave this worker no share in {waited:.0f} s. If the broker keeps "
                "dead members, remove them, and give each worker a group.instance.id from now on."
            )
        if waited > JOIN_WARNING_SECONDS:
            self._warn("Still waiting to join the group %s. A dead member may be holding it up.", self._group)


def warn_of_no_leader(warn: Throttle, place: TopicPartition) -> None:
    warn("Partition %d of %r has no leader. Waiting for one, and going on with the rest.", *place[::-1])
