"""Messages to points."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain, repeat
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from scan_connectors.columns.records.layout import (
    VALUE,
    Layout,
    NoSuchFieldError,
    choose_layout,
    field_list,
)
from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.columns.records.naming import SELF_NAMING, checked_name, digest, key_text, own_keys
from scan_connectors.columns.records.notices import RecordNotices
from scan_connectors.columns.records.times import NO_TIME, TIME_TYPE, RecordTimes, Spelled
from scan_connectors.columns.records.values import RecordValues
from scan_connectors.contract import Batch
from scan_connectors.formats import messages
from scan_connectors.formats.envelopes import MARKS, NONE, Envelope, Fields, Record, unwrap
from scan_connectors.formats.json_columns import NUMBERS, SCALARS, columns_of
from scan_connectors.formats.json_paths import Absent, element
from scan_connectors.formats.line_protocol.parser import BadLine, Parsed
from scan_connectors.options import Options
from scan_connectors.phrases import Phrase

if TYPE_CHECKING:
    from scan_connectors.formats.schemas import Schemas

_RUN = 250  # messages tried together; an odd one among them slows only these
FAULTS = (ValueError, OverflowError, RecursionError)


class Message(NamedTuple):
    """What is used of a Kafka record. A line of a file has only a value."""

    value: bytes | None
    key: bytes | None = None
    timestamp: int | None = None  # in milliseconds


def open_message(message: Message, schemas: Schemas | None) -> tuple[bytes | None, list[Record]]:
    """Its key and its records. Raises one of `FAULTS`."""
    key, body, stamp = message.key, message.value, message.timestamp
    if body is None:
        raise ValueError("it is a tombstone")
    if key and schemas is not None:
        key = schemas.key(key)
    records: list[Record] = []
    values = [schemas.decode(body)] if schemas is not None and schemas.claims(body) else messages.decode(body)
    for value in values:
        if type(value) is dict and SCALARS.issuperset(map(type, value.values())) and MARKS.isdisjoint(value):
            records.append((NONE, value))
        elif type(value) is list and NUMBERS.issuperset(map(type, value)):
            records.append((NONE, {VALUE: value}))
        else:
            records += unwrap(value, stamp / 1000 if stamp and stamp > 0 else None)
    return key, records


class RecordReader:
    def __init__(
        self, options: Options, learnt: Learnt, notices: RecordNotices, schemas: Schemas | None = None
    ) -> None:
        self._options = options
        self._learnt = learnt
        self._notices = notices
        self._schemas = schemas
        self._clock = RecordTimes(options, learnt)
        self._numbers = RecordValues(options, learnt)
        self._layout = lru_cache(1024)(self._choose_layout)
        self._name = lru_cache(100_000, typed=True)(self._name_series)
        self._names: list[str] = []
        self._values: list[float] = []
        self._times: list[int | Spelled] = []

    def parse(self, messages: Sequence[Message]) -> Parsed:
        """Times are null where a message has none. A message with any fault gives no points at all."""
        self._names, self._values, self._times = [], [], []
        counts: list[int] = []  # of points, per message
        bad = []
        for start in range(0, len(messages), _RUN):
            run = messages[start : start + _RUN]
            if width := self._read_alike(run):
                counts += [width] * len(run)
                continue
            for message in run:
                before = len(self._values)
                try:
                    self._read(message)
                except FAULTS as error:
                    reason = error if isinstance(error, ValueError) else "it holds something out of range"
                    bad.append(BadLine(len(counts), Phrase("{}", reason)))
                    del self._names[before:], self._values[before:], self._times[before:]
                counts.append(len(self._values) - before)
        parsed = self._finish(np.repeat(np.arange(len(messages)), counts), bad)
        if len(parsed.rows):
            self._notices.announce()
        return parsed

    def _finish(self, rows: np.typing.NDArray[np.int64], bad: list[BadLine]) -> Parsed:
        """Parse the times that were put off, and leave out the messages in which one is unreadable."""
        times: list[Any] = self._times
        faults: dict[int, str] = {}
        if tuple in set(map(type, times)):
            known = self._clock.parse({time for time in times if type(time) is tuple})
            times = [known.get(time, time) for time in times]
            for at in [at for at, time in enumerate(times) if isinstance(time, str)]:
                faults.setdefault(int(rows[at]), times[at])
                times[at] = NO_TIME
        names = pa.array(self._names, pa.string())
        values, micros = np.array(self._values, np.float64), np.array(times, np.int64)
        if faults:
            kept = ~np.isin(rows, list(faults))
            names, values, micros, rows = names.filter(kept), values[kept], micros[kept], rows[kept]
            bad = sorted([*bad, *(BadLine(*fault) for fault in faults.items())])
        stamps = pa.array(micros, TIME_TYPE, mask=micros == NO_TIME)
        return Parsed(Batch(names.dictionary_encode(), values, stamps, None), rows, bad)

    def _read_alike(self, run: Sequence[Message]) -> int:
        """The usual case, a column at a time. Returns the points of each message, or 0 if it gave none.

        It gives exactly what `_read` would.
        """
        message_keys = list(map(attrgetter("key"), run))
        unkeyed = message_keys.count(None)
        if self._schemas is not None or self._learnt.binary or unkeyed not in (0, len(run)):
            return 0
        try:
            columns = columns_of(list(map(attrgetter("value"), run)))
            layout = self._layout(NONE, not unkeyed, *columns)
            watched = [name for name in layout.values if NUMBERS.issuperset(map(type, columns[name]))]
            others = [name for name in layout.values if name not in watched]
            if (
                not watched
                or len(layout.time) > 1
                or not all(self._is_text(n, layout, columns[n]) for n in others)
            ):
                return 0
            keys = layout.keys_of(columns, message_keys)
            names = [list(map(self._name, repeat(name, len(run)), *keys)) for name in watched]
            values = [list(map(float, columns[name])) for name in watched]
            times = self._clock.of_all(columns[layout.time[0]]) if layout.time else [NO_TIME] * len(run)
        except (TypeError, *FAULTS):
            return 0
        for name in others:
            self._notices.watch_text(name, columns[name], watched)
        for name in layout.spare:
            self._notices.watch_spare(layout, name, names[0], columns[name])
        self._names += _by_row(names)
        self._values += _by_row(values)
        self._times += _by_row([times] * len(watched))
        return len(watched)

    def _is_text(self, field: str, layout: Layout, cells: Sequence[Any]) -> bool:
        """Whether every one of these would be passed over."""
        return (
            layout.guessed and field not in self._learnt.readings and {str, bool}.issuperset(map(type, cells))
        )

    def _read(self, message: Message) -> None:
        key, records = open_message(message, self._schemas)
        for envelope, fields in records:
            if self._learnt.binary and fields.keys() == {VALUE} and b"{" not in (message.value or b""):
                raise ValueError("it is binary like its neighbours, though its bytes spell digits")
            if key and self._learnt.own_names and envelope.is_update(fields):
                self._notices.warn(
                    "updates", Phrase("rows are updated. If each row is a sensor, pass {--key _key}")
                )
            if envelope.kind in SELF_NAMING and not self._options.keys:
                self._read_named(envelope, fields, key)
            else:
                self._read_record(self._layout(envelope, key is not None, *fields), fields, key)

    def _read_record(self, layout: Layout, fields: Fields, key: bytes | None) -> None:
        watched = self._watched(layout, fields)
        if not watched:
            raise ValueError(Phrase("it has no numeric field. Give {--value} one of: {}", field_list(fields)))
        time = _time_of(layout, fields)
        keys = layout.keys_of(fields, key)
        before = len(self._names)
        for name in watched:
            self._add(name, fields[name], time, keys)
        for spare in layout.spare if len(self._names) > before else ():
            if type(fields[spare]) is not list:
                self._notices.watch_spare(layout, spare, [self._names[before]], [fields[spare]])

    def _read_named(self, envelope: Envelope, fields: Fields, key: bytes | None) -> None:
        """An envelope's own name for the series, unless the plain rule gives it one to itself."""
        try:
            layout = self._layout(envelope, key is not None, *fields)
        except NoSuchFieldError:
            if self._learnt.own_names:
                return  # another measurement
            raise
        own = own_keys(envelope, fields, key)
        if not self._learnt.own_names:
            plain = layout.keys_of(fields, key)
            if self._learnt.claims.get(digest([*plain, *layout.values]), digest(own)) == digest(own):
                self._read_record(layout, fields, key)
                return
        several = envelope.kind == "Telegraf" and len(self._options.values) != 1
        for name in self._watched(layout, fields):
            self._notices.watched(name)
            self._names.append(checked_name(own, name.removeprefix(envelope.root), several_columns=several))
            self._times.append(self._clock.of(_time_of(layout, fields)))
            self._values.append(self._number(name, fields[name]))

    def _watched(self, layout: Layout, fields: Fields) -> Sequence[str]:
        if not layout.guessed:
            return layout.values
        watched = [name for name in layout.values if self._numbers.holds_numbers(name, fields[name])]
        if len(watched) < len(layout.values):
            for name in set(layout.values).difference(watched):
                self._notices.watch_text(name, [fields[name]], watched)
        return watched

    def _number(self, field: str, value: Any) -> float:
        if type(value) is list:
            raise ValueError(f"its field {field!r} is an array")
        return self._numbers.number(field, value)

    def _add(self, field: str, value: Any, time: Any, keys: Sequence[Any]) -> None:
        if type(value) is not float:
            if type(value) is list:
                self._add_array(field, value, time, keys)
                return
            if value is Absent:
                return
            value = self._numbers.number(field, value)
        try:
            self._names.append(self._name(field, *keys))
        except TypeError:
            raise ValueError(f"its key is an array, and {field!r} is not") from None
        self._times.append(self._clock.of(time))
        self._values.append(value)

    def _add_array(self, field: str, values: list[Any], time: Any, keys: Sequence[Any]) -> None:
        count = len(values)
        parts = time if type(time) is tuple else (time,)
        if count and list not in map(type, (*parts, *keys)) and {float}.issuperset(map(type, values)):
            self._names += [self._name(field, *keys)] * count
            self._times += [self._clock.of(time)] * count
            self._values += values
            return
        for at, value in enumerate(values):
            own = tuple(element(part, at, count) for part in parts)
            self._add(
                field, value, own if len(own) > 1 else own[0], [element(key, at, count) for key in keys]
            )

    def _choose_layout(self, envelope: Envelope, keyed: bool, *fields: str) -> Layout:
        layout = choose_layout(self._options, self._learnt, envelope, keyed, fields)
        self._notices.chosen(envelope, layout, fields, own_names=self._learnt.own_names)
        return layout

    def _name_series(self, field: str, *keys: Any) -> str:
        self._notices.watched(field)
        asked = self._options.values
        parts = [] if keys == (None,) else [key_text(key) for key in keys]
        several = len(asked) > 1 if asked else field != VALUE
        return checked_name(parts, asked[0] if len(asked) == 1 else field, several_columns=several)


def _by_row(columns: list[Any]) -> Iterable[Any]:
    return columns[0] if len(columns) == 1 else chain.from_iterable(zip(*columns, strict=True))


def _time_of(layout: Layout, fields: Fields) -> Any:
    if len(layout.time) > 1:
        return tuple(fields[name] for name in layout.time)
    return fields[layout.time[0]] if layout.time else None
