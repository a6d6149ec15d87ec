"""Lay the first records out as a table, and settle from it what no one record shows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa

from scan_connectors.columns.dates import DateParser
from scan_connectors.columns.key_roles import KeyFinder
from scan_connectors.columns.kinds import FEW
from scan_connectors.columns.names import KEY_NAME, REMARK_NAME, as_flags, leaf_words, listed
from scan_connectors.columns.numbers import tidy
from scan_connectors.columns.records.layout import MESSAGE_KEY, VALUE, Layout, choose_layout
from scan_connectors.columns.records.learnt import Learnt
from scan_connectors.columns.records.naming import SELF_NAMING, digest, key_text, own_keys
from scan_connectors.columns.records.notices import Notices
from scan_connectors.columns.records.reader import FAULTS, Message, open_message
from scan_connectors.columns.survey import NUMERIC, ROWS_TO_JUDGE, Survey
from scan_connectors.columns.time_roles import counts_time, time_format, time_parts
from scan_connectors.formats.envelopes import Envelope, Fields
from scan_connectors.formats.json_paths import Absent
from scan_connectors.formats.messages import BinaryError
from scan_connectors.formats.rows import SAMPLE_ROWS
from scan_connectors.options import Options

if TYPE_CHECKING:
    from scan_connectors.formats.schemas import Schemas

_MOST_FIELDS = 200  # judged by their cells; any others go by their names
_MOST_CLAIMS = 5000  # they are stored in one Kafka message
_KEYS_TO_DOUBT = 100  # message keys in a row, all new


class _Entry(NamedTuple):
    key: bytes | None
    envelope: Envelope
    fields: Fields
    layout: Layout  # as the names alone have it


class Sample:
    """On a topic, a plain rule that parts the series rightly keeps its names. A file has no such past."""

    def __init__(self, options: Options, schemas: Schemas | None = None, *, on_topic: bool) -> None:
        self._options = options
        self._schemas = schemas
        self._on_topic = on_topic
        self._entries: list[_Entry] = []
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
                with suppress(ValueError):
                    self._add(_Entry(key, envelope, fields, self._layout(envelope, key is not None, fields)))

    def _layout(self, envelope: Envelope, keyed: bool, fields: Fields) -> Layout:
        if (shape := (envelope, keyed, *fields)) not in self._layouts:
            self._layouts[shape] = choose_layout(self._options, Learnt(), envelope, keyed, list(fields))
        return self._layouts[shape]

    def _add(self, entry: _Entry) -> None:
        self._entries.append(entry)
        lengths = [len(cell) for name in entry.layout.values if type(cell := entry.fields[name]) is list]
        self._lengths["" if entry.envelope.kind == "Debezium" else digest(_keys(entry))] += max(
            lengths or [1]
        )

    @property
    def is_empty(self) -> bool:
        return not self._entries

    @property
    def is_enough(self) -> bool:
        """Whether a series could soon raise an event, or there is nothing but a time and a number to judge."""
        if max(self._lengths.values(), default=0) >= ROWS_TO_JUDGE:
            return True
        return not self._binary and all(
            entry.fields.keys() == {*entry.layout.time, *entry.layout.values}
            and len(entry.layout.values) == 1
            and not any(isinstance(cell, str) for cell in entry.fields.values())
            for entry in self._entries
        )

    def learn(self, notices: Notices) -> Learnt:
        learnt = Learnt(binary=self._binary >= max(len(self._entries), FEW))
        if not self._entries:
            return learnt
        learnt = self._learn_names(learnt)
        with suppress(ValueError):  # a flag's field is gone under the envelope's own names
            self._entries = [
                entry._replace(
                    layout=choose_layout(self._options, learnt, entry.envelope, False, list(entry.fields))
                )
                if learnt.own_names and entry.envelope.kind == "Debezium"
                else entry
                for entry in self._entries
            ]
        return _Table(self._entries, self._options, notices).learn(learnt)

    def _learn_names(self, learnt: Learnt) -> Learnt:
        if self._options.keys:
            return learnt
        if named := [entry for entry in self._entries if entry.envelope.kind in SELF_NAMING]:
            pairs = {
                (digest([*_keys(e), *e.layout.values]), digest(own_keys(e.envelope, e.fields, e.key)))
                for e in named
            }
            devices = {(digest(_keys(e)), digest(own_keys(e.envelope, e.fields, e.key))) for e in named}
            mixes, shatters = len(dict(pairs)) < len(pairs), len({own for _, own in devices}) < len(devices)
            if mixes or shatters or not self._on_topic:
                return replace(learnt, own_names=True)
            return replace(learnt, claims=dict(sorted(pairs)[:_MOST_CLAIMS]))
        changes = [entry for entry in self._entries if entry.envelope.kind == "Debezium"]
        if not changes or (self._on_topic and self._options.values and changes[0].key is None):
            return learnt
        # A table of readings gains rows. In a table of devices, whose rows are updated, the key is the series.
        keys = [entry.key for entry in changes if entry.key is not None]
        updates = any(entry.fields[f"{entry.envelope.outside}op"] == "u" for entry in changes if entry.key)
        return replace(learnt, own_names=len(set(keys)) == len(keys) and not updates)


class _Table:
    """The records as rows. A column is called by its field's own name, where no other field has that."""

    def __init__(self, entries: list[_Entry], options: Options, notices: Notices) -> None:
        self._options = options
        self._notices = notices
        self._named = entries[0].envelope.kind in SELF_NAMING
        layouts = list(dict.fromkeys(entry.layout for entry in entries))
        self._keys = list(dict.fromkeys(name for layout in layouts for name in layout.keys))
        self._values = {name for layout in layouts for name in layout.values}
        self._guessed = any(layout.guessed for layout in layouts)
        rows = list(islice((row for entry in entries for row in _rows(entry)), SAMPLE_ROWS))
        paths = list(dict.fromkeys(name for row in rows for name in row))[:_MOST_FIELDS]
        self._time = next((n for layout in layouts for n in layout.time if n in paths), None)
        self._unquoted = {name for row in rows for name, cell in row.items() if type(cell) in (int, float)}
        leaves = Counter(path.rpartition(".")[2] for path in paths)
        names = [leaf if leaves[leaf := path.rpartition(".")[2]] == 1 else path for path in paths]
        names = [name.encode(errors="backslashreplace").decode() for name in names]
        self._columns, self._paths = (
            dict(zip(paths, names, strict=True)),
            dict(zip(names, paths, strict=True)),
        )
        table = pa.table({name: _texts(rows, path) for name, path in self._paths.items()})
        asked = tuple(
            self._columns[path] for path in self._values if options.values and path in self._columns
        )
        self._survey = Survey(table, replace(options, values=asked), notices.where, untyped=True)

    def learn(self, learnt: Learnt) -> Learnt:
        learnt = self._learn_time(learnt)
        time = [
            self._columns[n]
            for n in learnt.parts.values() or [learnt.time or self._time]
            if n in self._columns
        ]
        learnt = replace(learnt, readings=self._hidden_readings(time))
        if self._options.keys == ("none",) or (self._named and not self._options.keys):
            return learnt
        keys = [path for path in self._keys if path in self._columns and path not in learnt.readings]
        self._doubt_message_keys(keys)
        joined = self._further_keys(keys, time, [self._columns[path] for path in learnt.readings])
        return replace(learnt, joined=joined)

    def _learn_time(self, learnt: Learnt) -> Learnt:
        survey, options = self._survey, self._options
        if options.time == "none":
            return learnt
        time = self._columns.get(self._time or "")
        if time is None and options.time is None and not self._named:
            time = next(filter(self._runs_like_time, survey.names), None)
            learnt = replace(learnt, time=time and self._paths[time])
        if parts := time_parts(survey, time, [self._columns[n] for n in self._keys if n in self._columns]):
            learnt = replace(learnt, parts={part: self._paths[name] for part, name in parts.items()})
            time = parts.get("date")
        elif time and survey.kind(time) == "clock" and options.time is None:
            return replace(learnt, time="")  # the record's own timestamp has the date as well
        elif time and not self._named:
            learnt = replace(learnt, time_format=time_format(survey, time))
        dates = DateParser("", None)
        if time and not options.date_order:
            dates.learn(tidy(survey.written(time)))
        return replace(learnt, date_order=dates.order)

    def _runs_like_time(self, name: str) -> bool:
        survey = self._survey
        if self._paths[name] in self._keys or (self._options.values and self._paths[name] in self._values):
            return False
        if survey.kind(name) == "date" or survey.fits_time_format(name):
            # The day on which a device was installed is the same in all its records.
            keys = [self._columns[path] for path in self._keys if path in self._columns]
            return (
                survey.distinct([*keys, name]) > survey.distinct(keys)
                or survey.distinct([name]) == survey.rows > 1
            )
        others = (n for n in survey.names if n not in (name, MESSAGE_KEY) and survey.kind(n) in NUMERIC)
        return survey.kind(name) in NUMERIC and counts_time(survey, name) and any(others)

    def _hidden_readings(self, time: list[str]) -> dict[str, list[str]]:
        """Numbers as text or with units, true and false where there is nothing else, and a "sensor" that is one."""
        survey, found = self._survey, {}
        labels = KeyFinder(survey, time, time)
        free = [name for name in survey.names if name not in (*time, MESSAGE_KEY)]
        for name in free:
            path = self._paths[name]
            if survey.kind(name) not in NUMERIC or (self._options.keys and path in self._keys):
                continue
            if KEY_NAME.fullmatch(leaf_words(path)):
                is_reading = self._guessed and not labels.is_label(name) and survey.distinct([name]) > FEW
                is_reading = is_reading and labels.wanders(name)
            else:
                is_text = path not in self._unquoted or survey.kind(name) == "measure"
                is_reading = is_text and path in self._values and not self._is_code(name)
            if is_reading:
                found[path] = survey.units(name) if survey.kind(name) == "measure" else []
        if not found and not self._values & self._unquoted:
            found = {
                self._paths[n]: []
                for n in free
                if survey.kind(n) == "flag" and self._paths[n] in self._values
            }
        return found

    def _is_code(self, name: str) -> bool:
        """Whether digits in quotes name something, as a version or a serial number does."""
        path = self._paths[name]
        if not self._guessed or path == VALUE:
            return False
        version = leaf_words(path).split()[-1:] in (["version"], ["firmware"], ["fw"], ["serial"], ["sn"])
        return version or bool(REMARK_NAME.fullmatch(leaf_words(path)))

    def _further_keys(self, keys: list[str], time: list[str], readings: list[str]) -> list[str]:
        survey, names = self._survey, [self._columns[path] for path in keys]
        finder = KeyFinder(survey, time, {*time, *names, *survey.options.values})
        found = [name for name in finder.beside(names) if name not in readings or name in finder.doubts]
        if survey.rows < ROWS_TO_JUDGE:  # too few to judge, so the name decides, as it would in a file
            named = (n for n in survey.names if KEY_NAME.fullmatch(leaf_words(n)) and finder.is_label(n))
            found = [name for name in named if survey.distinct([*names, name]) > survey.distinct(names)]
        joined = [] if self._options.keys else [self._paths[name] for name in found if name != MESSAGE_KEY]
        if doubts := [path for name in (*found, *finder.doubts) if (path := self._paths[name]) not in joined]:
            doubts = list(dict.fromkeys(doubts))
            self._notices.warn_of_mixing(f"series are not split by {listed(doubts)}", keys + joined, doubts)
        return joined

    def _doubt_message_keys(self, keys: list[str]) -> None:
        """A large fleet begins just the same, so this can only be a warning."""
        survey = self._survey
        if (
            keys != [MESSAGE_KEY]
            or self._options.keys
            or survey.distinct(keys) < max(survey.rows, _KEYS_TO_DOUBT)
        ):
            return
        named = [
            name for name in survey.names if KEY_NAME.fullmatch(leaf_words(name)) and name != MESSAGE_KEY
        ]
        if any(survey.sample[name].equals(survey.sample[MESSAGE_KEY]) for name in named):
            return
        remedy = as_flags(
            "--key", [self._paths[n] for n in named if survey.distinct([n]) < survey.rows] or ["none"]
        )
        self._notices.warn(
            MESSAGE_KEY,
            f"each of the first {survey.rows:,} messages has a new key, and so starts a new series. "
            f"If the key does not name the sensor, pass {remedy}",
        )


def _keys(entry: _Entry) -> list[Any]:
    return [entry.key if name == MESSAGE_KEY else entry.fields[name] for name in entry.layout.keys]


def _rows(entry: _Entry) -> Iterator[dict[str, Any]]:
    """One row for each element of the record's arrays. Metadata is left out, unless it has a role."""
    used = {*entry.layout.keys, *entry.layout.values}
    is_tagged = entry.envelope.kind == "Telegraf"
    row = {
        n: c for n, c in entry.fields.items() if is_tagged or n.startswith(entry.envelope.root) or n in used
    }
    if entry.key is not None and (MESSAGE_KEY in used or entry.envelope.kind != "Debezium"):
        row[MESSAGE_KEY] = entry.key
    yield from _spread(row, entry.layout.values)


def _spread(row: dict[str, Any], values: tuple[str, ...]) -> Iterator[dict[str, Any]]:
    arrays = [cell for name in values if type(cell := row.get(name)) is list]
    if not arrays:
        yield {name: cell for name, cell in row.items() if type(cell) is not list and cell is not Absent}
        return
    count = max(map(len, arrays))
    for at in range(count):
        cells = {
            n: c[at] if type(c) is list else c
            for n, c in row.items()
            if type(c) is not list or len(c) == count
        }
        yield from _spread(cells, values)


def _texts(rows: list[dict[str, Any]], path: str) -> pa.Array:
    cells = (row.get(path) for row in rows)
    texts = [None if cell is None else key_text(cell).encode(errors="backslashreplace") for cell in cells]
    return pa.array(texts, pa.binary()).cast(pa.string())
