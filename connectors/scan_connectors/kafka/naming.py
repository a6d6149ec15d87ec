"""Whether a topic's series are named TOPIC/name, which keeps them apart from those of other topics."""

from __future__ import annotations

import logging

import pyarrow as pa
import pyarrow.compute as pc

from scan_connectors.kafka.snapshots import PartitionSnapshot
from scan_connectors.kafka.state_topic import StateTopic
from scan_connectors.phrases import Mention

log = logging.getLogger(__name__)

PREFIXED = "prefixed"  # its name among a snapshot's choices, where it is absent for plain names
_REMEMBERED = 100_000  # series; bounds memory when keys never repeat


def with_topic(topic: str, series: pa.DictionaryArray) -> pa.DictionaryArray:
    """Nothing needs escaping, since a topic's name has no slash."""
    names = pc.binary_join_element_wise(topic, series.dictionary.cast(pa.string()), "/")
    return pa.DictionaryArray.from_arrays(series.indices, names)


class Naming:
    """A group's first snapshot settles it for the whole topic, since a series that is renamed starts anew."""

    def __init__(self, topic: str, state_topic: StateTopic, partitions: int, *, wished: bool) -> None:
        self._topic = topic
        self._state_topic = state_topic
        self._partitions = partitions
        self._wished = wished
        self._chosen: bool | None = None

    def is_prefixed(self, snapshot: PartitionSnapshot | None) -> bool:
        """For a partition that has this snapshot."""
        if self._chosen is None:
            known = snapshot or self._state_topic.any_snapshot(self._partitions)
            self._chosen = PREFIXED in known.choices if known else self._wished
            if self._chosen != self._wished:
                how = "with the topic's name in front" if self._chosen else "without the topic's name"
                log.info("The series of %r keep the names that its group began with, %s.", self._topic, how)
        return PREFIXED in snapshot.choices if snapshot else self._chosen


class SharedNames:
    """Warns of a name that two topics use. That takes a group that began on its topic alone."""

    def __init__(self) -> None:
        self._topics: dict[str, str] = {}  # by series
        self._warned: set[frozenset[str]] = set()

    def watch(self, topic: str, series: pa.DictionaryArray) -> None:
        first_of = self._topics.setdefault if len(self._topics) < _REMEMBERED else self._topics.get
        for name in series.dictionary.to_pylist():
            if (other := first_of(name, topic)) != topic and frozenset((other, topic)) not in self._warned:
                self._warned.add(frozenset((other, topic)))
                log.warning(
                    "The topics %r and %r both have a series named %r, since a group that began on one "
                    "topic keeps its names. They are watched apart, but their events look alike and may "
                    "share ids. To name them TOPIC/name, start afresh with a new %s.",
                    other,
                    topic,
                    name,
                    Mention("group"),
                )
