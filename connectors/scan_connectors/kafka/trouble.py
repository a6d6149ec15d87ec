"""When to wait for things to get better, and when to stop and say why."""

from __future__ import annotations

import logging
import time
from dataclasses import dataclass

from kafka import KafkaConsumer, TopicPartition, errors

from scan_connectors.errors import UnavailableError
from scan_connectors.kafka.cluster import Cluster, describe, fatal
from scan_connectors.kafka.topic import Topic
from scan_connectors.kafka.workarounds import known_places, lacks_leader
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


@dataclass
class Pulse:
    """When any topic of a run may next probe the brokers.

    A probe waits behind the consumer's fetch, so one for each quiet topic would hold up the busy ones.
    """

    due_at: float = 0.0


class Watch:
    """A dead broker and a stuck group both look like an idle topic to `poll`. This tells them apart."""

    def __init__(self, topic: Topic, consumer: KafkaConsumer, pulse: Pulse) -> None:
        self.outage = Outage(topic.cluster, f"read the topic {topic.name!r}")
        self._consumer = consumer
        self._topic = topic
        self._pulse = pulse
        self._is_unanswered = False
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
                if heard:
                    self._note_answer()
                else:
                    self._probe(assigned or set())
                self.outage.over()
            except errors.KafkaError as error:
                self.outage.failed(error)
            self._heard_at = time.monotonic()

    def _probe(self, places: set[TopicPartition]) -> None:
        leaderless = {place for place in places if lacks_leader(self._consumer, place)}
        led = places - leaderless
        if leaderless:
            miss_leader(
                min(leaderless), self._warn, can_go_on=bool(led) and not self._topic.options.until_end
            )
        if self._is_unanswered or time.monotonic() >= self._pulse.due_at:
            self._is_unanswered = True
            # If this fails, it is for this topic to try again. The others would only wait as long.
            self._pulse.due_at = time.monotonic() + 3 * PROBE_SECONDS
            self._consumer.end_offsets(led or self._any_place(), timeout_ms=PROBE_SECONDS * 1000)
            self._note_answer()

    def _note_answer(self) -> None:
        self._is_unanswered = False
        # A run that is to end needs each of its topics, so there one's answer does not do for another.
        self._pulse.due_at = time.monotonic() + (0 if self._topic.options.until_end else PROBE_SECONDS)

    def _any_place(self) -> list[TopicPartition]:
        """For a member without a share, which must still notice that the brokers are gone."""
        known = known_places(self._consumer, self._topic.name)
        led = [place for place in known if not lacks_leader(self._consumer, place)]
        return led[:1] or [TopicPartition(self._topic.name, 0)]

    def _check_join(self) -> None:
        self._joining_since = self._joining_since or time.monotonic()
        group, waited = self._topic.group, time.monotonic() - self._joining_since
        if waited > self._longest_join:
            raise UnavailableError(
                f"The group {group} gave this worker no share in {waited:.0f} s. If the broker keeps "
                "dead members, remove them, and give each worker a group.instance.id from now on."
            )
        if waited > JOIN_WARNING_SECONDS:
            self._warn("Still waiting to join the group %s. A dead member may be holding it up.", group)


def miss_leader(place: TopicPartition, warn: Throttle, *, can_go_on: bool) -> None:
    """A service goes on without some of its partitions. For a run that is to end, it is an outage."""
    fact = f"Partition {place.partition} of {place.topic!r} has no leader"
    if not can_go_on:
        raise errors.LeaderNotAvailableError(fact)
    warn("%s. Waiting for one, and going on with the rest.", fact)
