"""Whether a run joins the topic's default group, or only looks.

A group gives each message to one member, so whoever joins a service's group takes a part of its events away.
With --group the user has chosen. Without it, a run keeps out of a group whose events go somewhere else.
"""

from __future__ import annotations

import logging
from contextlib import ExitStack, closing

from scan_connectors.contract import Source
from scan_connectors.errors import DataError, UsageError
from scan_connectors.kafka.look import Look
from scan_connectors.kafka.marks import destinations_in
from scan_connectors.kafka.source import PRINTING_SUFFIX, KafkaSource
from scan_connectors.kafka.topic import Topic
from scan_connectors.options import STDOUT, Options
from scan_connectors.outputs.layout import is_terminal

log = logging.getLogger(__name__)


def open_kafka_source(location: str, options: Options) -> Source:
    with ExitStack() as on_failure:
        topic = on_failure.enter_context(closing(Topic(location, options)))
        with topic.opening():
            looks = options.group is None and bool(options.destinations) and _only_looks(topic)
        on_failure.pop_all()
    return Look(topic) if looks else KafkaSource(topic)


def _only_looks(topic: Topic) -> bool:
    ours = set(topic.options.destinations)
    only_prints = ours == {STDOUT} and not topic.dead_letters
    if only_prints and is_terminal():
        log.info("Looking at %r without a group. To keep a place in it, give --group or --to.", topic.name)
        return True
    theirs = _destinations(topic)
    if only_prints:
        # A member may have committed nothing yet, or be of a release whose notes do not say.
        members = topic.cluster.client_ids(topic.group)
        if theirs - ours or not all(member.endswith(PRINTING_SUFFIX) for member in members):
            log.warning(
                "The group %s is a service's, so this run only looks at the topic, and keeps no place in it. "
                "To keep one, give --group.",
                topic.group,
            )
            return True
    elif theirs and theirs.isdisjoint(ours):
        _take_over(topic, " and ".join(sorted(theirs)))
    return False


def _take_over(topic: Topic, theirs: str) -> None:
    group = topic.group
    if topic.cluster.client_ids(group):
        raise UsageError(
            f"The group {group} has a running worker that writes to {theirs}, and this run would take events "
            f"from it. Give --group a new name, or --group {group} to share its work all the same."
        )
    log.warning(
        "The events of the group %s went to %s so far, and this run carries on from there. "
        "To read the topic apart from it, give --group a new name.",
        group,
        theirs,
    )


def _destinations(topic: Topic) -> set[str]:
    consumer = topic.cluster.consumer(group_id=topic.group, group_instance_id=None)  # it never joins
    try:
        stored = [topic.stored_offset(consumer, place) for place in topic.places()]
        return {kind for each in stored if each for kind in destinations_in(each.metadata)}
    except DataError as error:
        raise DataError(f"Cannot tell whose the group {topic.group} is: {error} Or give --group.") from None
    finally:
        consumer.close(autocommit=False, timeout_ms=1000)
