"""A list or a pattern of topics as one source.

Each topic is a `KafkaSource` with the state, the transactions and the group that it would have alone. So a
topic can join a list, or leave it, and keep its history.
"""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from scan_connectors.contract import Batch, PartitionedSource, PartitionKey, Position, Sink, States
from scan_connectors.errors import ConnectorError, DataError, UsageError
from scan_connectors.kafka.membership import Membership
from scan_connectors.kafka.naming import SharedNames
from scan_connectors.kafka.roster import Roster
from scan_connectors.kafka.side_by_side import for_all, side_by_side
from scan_connectors.kafka.sink import enlist, sinks_on
from scan_connectors.kafka.source import KafkaSource, progress_of
from scan_connectors.kafka.topic import Topic
from scan_connectors.kafka.topic_states import TopicStates, key_of
from scan_connectors.kafka.trouble import Pulse
from scan_connectors.kafka.turns import Turn, wait_for_turns


class SeveralTopics(PartitionedSource):
    ordered = False

    def __init__(self, roster: Roster, may_join: Callable[[Topic], bool]) -> None:
        self.endless = not roster.options.until_end
        self._roster = roster
        self._may_join = may_join
        self._sources: dict[str, KafkaSource] = {}  # by topic, from the moment that they need closing
        self._turns: dict[str, Turn] = {}  # by group
        self._lock = threading.Lock()
        self._pulse = Pulse()
        self._names = SharedNames()

    def attach(self, states: States, sinks: Sequence[Sink]) -> None:
        cluster = self._roster.cluster
        self._states, self._sinks = states, sinks_on(cluster, sinks)
        enlist(cluster, self._sinks, lambda messages: self._current.send_with_next_commit(messages))
        self._roster.outputs.update(sink.topic for sink in self._sinks)
        self._add(self._roster.begin())

    def _add(self, names: list[str]) -> None:
        """Every topic is checked before any leaves a trace, and a group hears of all its topics at once."""
        names = self._for_each(self._prepare, names)
        names = self._for_each(self._open, names)
        for group in {self._sources[name].topic.group for name in names}:
            self._turns[group].membership.subscribe()
        self._for_each(lambda name: self._sources[name].find_ends(), names)

    def _for_each(self, work: Callable[[str], None], names: list[str]) -> list[str]:
        """Return the topics that are still read afterwards."""
        for name, job in zip(names, side_by_side(work, names), strict=True):
            with self._sparing_others(name, ConnectorError):
                job.result()
        return [name for name in names if name in self._sources]

    def _prepare(self, name: str) -> None:
        source = self._sources[name] = KafkaSource(self._roster.topic(name))
        source.check_sinks(self._sinks)
        if not self._may_join(source.topic):
            raise UsageError.of("The group {} is a service's. Give {--group} a new name.", source.topic.group)

    def _open(self, name: str) -> None:
        source = self._sources[name]
        with self._lock, source.topic.opening():
            if (group := source.topic.group) not in self._turns:
                self._turns[group] = Turn(Membership(source.topic))
            self._turns[group].sources.append(source)
        states = TopicStates(name, self._states, self._lock)
        source.open(states, self._turns[group].membership, self._pulse, has_sinks=bool(self._sinks))

    @contextmanager
    def _sparing_others(self, name: str, kind: type[ConnectorError]) -> Iterator[None]:
        try:
            yield
        except kind as error:
            self._roster.set_aside(name, error)
            self._remove(name)

    def _remove(self, name: str) -> None:
        if (source := self._sources.pop(name, None)) is None:
            return
        if (turn := self._turns.get(source.topic.group)) and source in turn.sources:
            turn.sources.remove(source)
            turn.membership.remove(name)
            if turn.sources:
                turn.membership.subscribe()
            else:
                self._turns.pop(source.topic.group).membership.close()
        source.close()

    def read(self, position: Position | None) -> Iterator[Batch]:
        while not self._has_ended():
            self._follow_roster()
            waiting = [name for name, source in self._sources.items() if source.has_to_take_up()]
            self._for_each(lambda name: self._sources[name].take_up(), waiting)
            turns = wait_for_turns(list(self._turns.values()))
            # A round takes no longer than one topic's poll would, however many topics are busy.
            busy = sum(turn.is_behind() for turn in turns)
            most = max(self._roster.cluster.settings["max_poll_records"] // max(busy, 1), 1)
            for turn in turns:
                yield from self._take(turn, most)
            for source in list(self._sources.values()) if self._has_ended() else ():
                yield from (self._as_ours(source, batch) for batch in source.last_batches())
            yield Batch.empty()
        for name, source in list(self._sources.items()):
            with self._sparing_others(name, DataError):
                source.end()

    def _has_ended(self) -> bool:
        return not self.endless and all(source.has_ended() for source in self._sources.values())

    def _follow_roster(self) -> None:
        new, gone = self._roster.changes()
        for name in gone:
            self._sources[name].save_for_return()
            self._remove(name)
        self._add(new)

    def _take(self, turn: Turn, most: int) -> Iterator[Batch]:
        fetched = turn.membership.poll(0, most)
        for source, polled in [(source, source.accept(fetched)) for source in turn.sources]:
            with self._sparing_others(source.topic.name, DataError):
                for batch in source.batches(polled):
                    yield self._as_ours(source, batch)
        turn.rest(heard=bool(fetched))

    def _as_ours(self, source: KafkaSource, batch: Batch) -> Batch:
        """Also make ready for the batch's events, which the loop writes before it asks for another."""
        name = source.topic.name
        self._current = source
        self.origin = replace(self.origin, source=f"kafka:{name}")  # as the registry has it for one topic
        self._names.watch(name, batch.series)
        progress = None if batch.progress is None else progress_of(list(self._sources.values()))
        return replace(batch, partition=key_of(name, batch.partition), progress=progress)

    def commit(self, *, last: bool) -> None:
        for_all(lambda source: source.commit(last=last), self._sources.values())

    def gauges(self) -> dict[str, dict[PartitionKey, float]]:
        merged: dict[str, dict[PartitionKey, float]] = defaultdict(dict)
        for name, source in list(self._sources.items()):
            for gauge, values in source.gauges().items():
                merged[gauge] |= {key_of(name, number): value for number, value in values.items()}
        return merged

    def close(self) -> None:
        sources, turns, self._sources, self._turns = self._sources, self._turns, {}, {}
        with ExitStack() as each:
            each.callback(self._roster.close)
            each.callback(for_all, Membership.close, [turn.membership for turn in turns.values()])
            for_all(KafkaSource.close, sources.values())
