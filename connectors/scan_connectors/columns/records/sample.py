"""The first records of a source, and what they show of how its envelopes name their series."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from scan_connectors.columns.kinds import FEW
from scan_connectors.columns.records.layout import Layout, choose_layout
from scan_connectors.columns.records.learning import Learner, Lesson
from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.columns.records.naming import SELF_NAMING, digest, own_keys
from scan_connectors.columns.records.notices import RecordNotices
from scan_connectors.columns.records.reader import FAULTS, Message, open_message
from scan_connectors.columns.survey import ROWS_TO_JUDGE
from scan_connectors.formats.envelopes import Envelope, Fields
from scan_connectors.formats.messages import BinaryError
from scan_connectors.options import Options

if TYPE_CHECKING:
    from scan_connectors.formats.schemas import Schemas

_MOST_CLAIMS = 5000  # they are stored in one Kafka message


class Sample:
    """On a topic, series keep the names that the rules for plain records give, if those tell them apart.

    Consumer groups hold state under those names. In a file, an envelope always names its own series.
    """

    def __init__(self, options: Options, schemas: Schemas | None = None, *, on_topic: bool) -> None:
        self._options = options
        self._schemas = schemas
        self._on_topic = on_topic
        self._entries: list[Lesson] = []
        self._layouts: dict[tuple[Any, ...], Layout] = {}
        self._lengths: Counter[str] = Counter()  # points by series
        self._binary = 0

    def add(self, messages: Sequence[Message]) -> None:
        for message in messages:
            try:
                key, records = open_message(message, self._schemas)
            except FAULTS as error:
                self._binary += isinstance(error, BinaryError)
                continue
            for envelope, fields in records:
                with suppress(ValueError):  # it lacks what a flag names, and will be reported when it is read
                    self._add(Lesson(key, envelope, fields, self._layout(envelope, key is not None, fields)))

    def _layout(self, envelope: Envelope, keyed: bool, fields: Fields) -> Layout:
        if (shape := (envelope, keyed, *fields)) not in self._layouts:
            self._layouts[shape] = choose_layout(self._options, Learnt(), envelope, keyed, list(fields))
        return self._layouts[shape]

    def _add(self, entry: Lesson) -> None:
        self._entries.append(entry)
        lengths = [len(cell) for name in entry.layout.values if type(cell := entry.fields[name]) is list]
        series = "" if entry.envelope.kind == "Debezium" else repr(entry.keys)
        self._lengths[series] += max(lengths, default=1)

    @property
    def is_empty(self) -> bool:
        return not self._entries

    @property
    def is_enough(self) -> bool:
        """Whether a series could soon raise an event, or there is only a time and a number to judge."""
        if max(self._lengths.values(), default=0) >= ROWS_TO_JUDGE:
            return True
        return not self._binary and all(
            entry.fields.keys() == {*entry.layout.time, *entry.layout.values}
            and len(entry.layout.values) == 1
            and not any(isinstance(cell, str) for cell in entry.fields.values())
            for entry in self._entries
        )

    def learn(self, notices: RecordNotices) -> Learnt:
        learnt = Learnt(binary=self._binary >= max(len(self._entries), FEW))
        if not self._entries:
            return learnt
        entries = self._entries
        if not self._options.keys:
            if named := [entry for entry in entries if entry.envelope.kind in SELF_NAMING]:
                learnt = self._learn_names(named, learnt)
            elif self._gains_rows([entry for entry in entries if entry.envelope.kind == "Debezium"]):
                learnt = replace(learnt, own_names=True)
                entries = [entry.laid_out(self._options, learnt) for entry in entries]
        return Learner(entries, self._options, notices).learn(learnt)

    def _learn_names(self, entries: list[Lesson], learnt: Learnt) -> Learnt:
        claims, devices = set(), set()
        for entry in entries:
            own = digest(own_keys(entry.envelope, entry.fields, entry.key))
            claims.add((digest([*entry.keys, *entry.layout.values]), own))
            devices.add((own, digest(entry.keys)))
        mixes, shatters = len(dict(claims)) < len(claims), len(dict(devices)) < len(devices)
        if mixes or shatters or not self._on_topic:
            return replace(learnt, own_names=True)
        return replace(learnt, claims=dict(sorted(claims)[:_MOST_CLAIMS]))

    def _gains_rows(self, changes: list[Lesson]) -> bool:
        """A table of readings does. In a table of devices, whose rows are updated, the key is the series."""
        if not changes or changes[0].key is None:
            return bool(changes) and not (self._on_topic and self._options.values)
        is_updated = any(entry.envelope.is_update(entry.fields) for entry in changes)
        return not is_updated and len({entry.key for entry in changes}) == len(changes)
