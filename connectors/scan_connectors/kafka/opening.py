"""Whether a run joins the topic's default group, or only looks.

A group gives each message to one member, so whoever joins a service's group takes a part of its events away.
With --group the user has chosen. Without it, a run keeps out of a group whose events go somewhere else.
"""

from __future__ import annotations

import logging
from contextlib import ExitStack, closing

from scan_connectors.contract import Source
from scan_connectors.errors import DataError, UsageError
from scan_connectors.kafka.config import names_several, split_address
from scan_connectors.kafka.look import Look
from scan_connectors.kafka.looks import Looks
from scan_connectors.kafka.marks import destinations_in
from scan_connectors.kafka.membership import PRINTING_SUFFIX
from scan_connectors.kafka.roster import Roster
from scan_connectors.kafka.several import SeveralTopics
from scan_connectors.kafka.side_by_side import side_by_side
from scan_connectors.kafka.source import KafkaSource
from scan_connectors.kafka.topic import Topic
from scan_connectors.options import STDOUT, Options
from scan_connectors.outputs.layout import is_terminal
from scan_connectors.phrases import Mention

log = logging.getLogger(__name__)


def open_kafka_source(location: str, options: Options) -> Source:
    if names_several(split_address(location)[1]):
        return _open_several(location, options)
    with ExitStack() as on_failure:
        topic = on_failure.enter_context(closing(Topic(location, options)))
        looks = _is_watched(options, repr(topic.name)) or not _may_join(topic)
        on_failure.pop_all()
    return Look(topic) if looks else KafkaSource(topic)


def open_look(location: str, options: Options) -> Source:
    """For a command that never joins a group."""
    if names_several(split_address(location)[1]):
        return Looks(Roster(location, options))
    return Look(Topic(location, options))


def _open_several(location: str, options: Options) -> Source:
    """A run reads in one way, so if it must keep out of one topic's group, it only looks at them all."""

    def may_join(name: str) -> bool:
        with closing(roster.topic(name)) as topic:
            return _may_join(topic)

    with ExitStack() as on_failure:
        roster = on_failure.enter_context(closing(Roster(location, options)))
        looks = _is_watched(options, repr(roster.wanted)) or (
            _only_prints(options) and not all(job.result() for job in side_by_side(may_join, roster.find()))
        )
        on_failure.pop_all()
    return Looks(roster) if looks else SeveralTopics(roster, _may_join)


def _only_prints(options: Options) -> bool:
    return set(options.destinations) == {STDOUT} and options.dead_letter is None


def _is_watched(options: Options, what: str) -> bool:
    """Whether the events go only to a terminal, and no group was asked for."""
    if is_watched := options.group is None and _only_prints(options) and is_terminal():
        log.info(
            "Looking at %s without a group. To keep a place in it, give %s or %s.",
            what,
            Mention("group"),
            Mention("to"),
        )
    return is_watched


def _may_join(topic: Topic) -> bool:
    with topic.opening():
        return topic.options.group is not None or not topic.options.destinations or not _only_looks(topic)


def _only_looks(topic: Topic) -> bool:
    ours, theirs = set(topic.options.destinations), _destinations(topic)
    if _only_prints(topic.options):
        # A member may have committed nothing yet, or be of a release whose notes do not say.
        members = topic.cluster.client_ids(topic.group)
        if theirs - ours or not all(member.endswith(PRINTING_SUFFIX) for member in members):
            log.warning(
                "The group %s is a service's, so this run only looks at the topic, and keeps no place in "
                "it. To keep one, give %s.",
                topic.group,
                Mention("group"),
            )
            return True
    elif theirs and theirs.isdisjoint(ours):
        _take_over(topic, " and ".join(sorted(theirs)))
    return False


def _take_over(topic: Topic, theirs: str) -> None:
    group = topic.group
    if topic.cluster.client_ids(group):
        raise UsageError.of(
            "The group {} has a running worker that writes to {}, and this run would take events "
            "from it. Give {--group} a new name, or {} to share its work all the same.",
            group,
            theirs,
            Mention("group", group),
        )
    log.warning(
        "The events of the group %s went to %s so far, and this run carries on from there. "
        "To read the topic apart from it, give %s a new name.",
        group,
        theirs,
        Mention("group"),
    )


def _destinations(topic: Topic) -> set[str]:
    consumer = topic.cluster.consumer(group_id=topic.group, group_instance_id=None)  # it never joins
    try:
        stored = [topic.stored_offset(consumer, place) for place in topic.places()]
        return {kind for each in stored if each for kind in destinations_in(each.metadata)}
    except DataError as error:
        raise DataError.of(
            "Cannot tell whose the group {} is: {} Or give {--group}.", topic.group, error
        ) from None
    finally:
        consumer.close(autocommit=False, timeout_ms=1000)
