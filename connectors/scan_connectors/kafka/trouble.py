"""When to wait for things to get better, and when to stop and say why."""

from __future__ import annotations

import logging
import time

from kafka import KafkaConsumer, TopicPartition, errors

from scan_connectors.errors import DataError, UnavailableError
from scan_connectors.kafka.cluster import Cluster, describe, fatal
from scan_connectors.kafka.messages import Reject
from scan_connectors.support.throttle import Throttle

log = logging.getLogger(__name__)

PROBE_SECONDS = 2.0
JOIN_WARNING_SECONDS = 20.0
FEW_REJECTS = 10
MANY_REJECTS = 100_000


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

    def __init__(self, cluster: Cluster, consumer: KafkaConsumer, topic: str, group: str) -> None:
        self.outage = Outage(cluster, f"read the topic {topic!r}")
        self._consumer = consumer
        self._topic = topic
        self._group = group
        self._warn = Throttle(log)
        # A healthy group waits one poll interval for a slow member.
        self._longest_join = consumer.config["max_poll_interval_ms"] / 1000 + cluster.patience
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
                    places = assigned or [TopicPartition(self._topic, 0)]
                    self._consumer.end_offsets(places, timeout_ms=PROBE_SECONDS * 1000)
                self.outage.over()
            except errors.KafkaError as error:
                self.outage.failed(error)
            self._heard_at = time.monotonic()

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


class Rejects:
    """Logs unreadable messages, and notices when there are no others."""

    def __init__(self) -> None:
        self.all_so_far = True  # no message has given a point yet, in this run or an earlier one
        self._count = 0
        self._first: Reject | None = None
        self._warn = Throttle(log)

    def report(self, rejects: list[Reject]) -> None:
        if rejects:
            self._count += len(rejects)
            # A tombstone says nothing of what is wrong with the flags.
            if self._first is None or self._first.record.value is None:
                self._first = min(rejects, key=lambda reject: reject.record.value is None)
            self._warn("Skipped %s: %s (%d so far).", rejects[0].origin, rejects[0].reason, self._count)

    def stop_if_hopeless(self, *, caught_up: bool, ended: bool) -> None:
        enough = 1 if ended else FEW_REJECTS if caught_up else MANY_REJECTS
        if self.all_so_far and self._first and self._count >= enough:
            raise DataError(
                f"None of the {self._count:,} messages so far can be read. At {self._first.origin}, "
                f"{self._first.reason}. Check --format, --value, --key and --time. No offset was moved."
            )
